"""TARGET: the options that name a chip. Each command takes those groups of them that it can use."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeAlias

import click

from bitmend.cli.options import INPUT, OUTPUT, device_option
from bitmend.flows.target_choice import TargetChoice

__all__ = ["TargetChoice", "board_options", "frame_options", "rig_options", "target_options"]

Command: TypeAlias = Callable[..., None]

_TWIN = (
    click.option("--twin", is_flag=True, help="A simulated chip."),
    click.option(
        "--defect", "defects", metavar="FAULT", multiple=True, help="Hide it in the twin."
    ),
)
_CABLE = (
    click.option(
        "--openocd",
        metavar="CONFIG",
        type=INPUT,
        help="A board, by OpenOCD's file for its adapter.",
    ),
    click.option("--xvc", metavar="HOST:PORT", help="A board behind a Xilinx Virtual Cable."),
    click.option("--chain", metavar="LIST", help="The devices from TDI to TDO: 16,fpga,8."),
    click.option(
        "--timeout",
        metavar="S",
        type=float,
        help="For each answer.  [default: 30; of a tester, 600]",
    ),
)
_ANY_CHIP = *_TWIN, *_CABLE
_BSDL = click.option("--bsdl", type=INPUT, help="The board's chip, for boundary scan.")
_FORCE = click.option("--force", is_flag=True, help="Write even bits that can harm a board.")
_TESTER = click.option("--tester", metavar="COMMAND", help="A chip in your own rig.")
_PASS_OR_FAIL = (
    _TESTER,
    click.option(
        "--undefined",
        type=click.Choice(["low", "high", "random", "last", "fail"]),
        help="How the twin's opens and fights settle.  [default: random]",
    ),
    click.option("--repeat", metavar="N", default=1, help="Take the majority of N answers."),
    click.option("--run", metavar="RUN", help="A folder that keeps the answers, to resume from."),
)
_FRAMES = (
    click.option("--svf", type=OUTPUT, help="Write the scans to a file, for any player."),
    device_option("Refuse any other part."),
    click.option("--restart", is_flag=True, help="Shut the design down, and start it anew."),
)


def _with_options(options: tuple[Callable[[Command], Command], ...], command: Command) -> Command:
    """Passes ``target``, a :class:`TargetChoice`."""

    @wraps(command)
    def with_target(**given: Any) -> None:
        command(target=TargetChoice(**{name: given.pop(name) for name in names}), **given)

    parameters = with_target.__dict__.setdefault("__click_params__", [])
    others = len(parameters)
    for option in reversed(options):
        option(with_target)
    names = [parameter.name for parameter in parameters[others:]]
    return with_target


target_options = partial(_with_options, (*_ANY_CHIP, _BSDL, *_PASS_OR_FAIL))
"""For a command that tests a chip."""
board_options = partial(_with_options, (*_ANY_CHIP, _BSDL, _FORCE))
"""For one that plants faults and applies a stimulus."""
frame_options = partial(_with_options, (*_ANY_CHIP, *_FRAMES, _FORCE))
"""For one that only reads and writes frames."""
rig_options = partial(_with_options, (*_CABLE, _BSDL, _TESTER))
"""For one that only needs to know the way to a real chip."""
