"""``bitmend inject``."""

from __future__ import annotations

import sys
import time
import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.inject_each import one_at_a_time, words_of
from bitmend.cli.output import plain, print_json, showing_progress
from bitmend.cli.target_options import TargetChoice, frame_options
from bitmend.design.family import find_part
from bitmend.errors import BitmendWarning, InputError
from bitmend.faults.fault_list import resolve
from bitmend.faults.spelling import parse_fault, read_faults

if TYPE_CHECKING:
    from bitmend import Bitstream, Scrub
    from bitmend.faults.models import Fault

_WAYS = "--out FILE, --openocd CONFIG, --xvc HOST:PORT, --svf FILE or --twin"
_ON_A_CHIP_ONLY = (
    *("--defect", "--device", "--chain", "--timeout", "--restart", "--force"),
    *("--no-load", "--update-ecc", "--hold", "--each", "--scrub", "--readback"),
)
_CLASHES = {
    "--out": _ON_A_CHIP_ONLY,
    "--scrub": ("--fault", "--faults", "--hold", "--each", "--svf"),
    "--svf": ("--hold", "--each", "--readback"),
    "--each": ("--hold", "--readback"),
}
_LONGEST_HOLD = 1_000_000


@click.command()
@click.argument("bitstream", type=options.INPUT, required=False)
@options.fault_option(required=False)
@click.option("--faults", "fault_file", type=options.INPUT, help="A list of faults.")
@click.option("--out", type=options.OUTPUT, help="Write the faulty bitstream.")
@frame_options
@click.option("--no-load", is_flag=True, help="The chip holds BITSTREAM already.")
@click.option("--update-ecc", is_flag=True, help="Hide the faults from the chip's frame ECC.")
@click.option("--hold", metavar="S", type=float, help="Restore the chip after S seconds.")
@click.option("--each", metavar="COMMAND", help="Plant one at a time; run COMMAND FAULT; restore.")
@click.option("--scrub", is_flag=True, help="Correct upsets, by BITSTREAM or else by the ECC.")
@click.option("--readback", type=options.OUTPUT, help="Write what the chip then holds.")
@options.as_json
def command(
    *,
    bitstream: str | None,
    faults: tuple[str, ...],
    fault_file: str | None,
    out: str | None,
    target: TargetChoice,
    no_load: bool,
    update_ecc: bool,
    hold: float | None,
    each: str | None,
    scrub: bool,
    readback: str | None,
    as_json: bool,
) -> None:
    """Write faults into a copy of a bitstream, or plant them in a running chip.

    A chip is first loaded with BITSTREAM, if that is given, and keeps the faults until its frames
    are next written. A faulty bitstream can make drivers fight, inside the chip and on its pins.
    Take care before you load it on a board.

    \b
    Examples:
      bitmend inject design.bin --fault 'X12Y7B3[45]' --out faulty.bin
      bitmend inject --fault 'Tb0r2c1f21w40b31 1' --xvc localhost:2542
      bitmend inject design.bit --scrub --openocd adapter.cfg
    """
    _check_options(target, out)
    if hold is not None and not 0 <= hold <= _LONGEST_HOLD:
        raise InputError(f"--hold takes 0 to {_LONGEST_HOLD:,} seconds, not {hold:g}")
    tester = None if each is None else words_of(each)
    good = bitmend.read_bitstream(bitstream) if bitstream else None
    listed = [*map(parse_fault, faults), *(read_faults(fault_file) if fault_file else ())]
    if not listed and (out or each or not (good or scrub or readback)):
        raise InputError("give --fault FAULT or --faults FILE")
    if out:
        _into_file(good, listed, out, as_json)
        return

    if good and listed and target.svf:
        good.check_is_whole()
    tell = _Teller(as_json)
    is_loaded = no_load or scrub
    if good and target.device:
        good.check_is_for(find_part(target.device))
    if target.svf and not good:
        raise InputError("--svf needs the BITSTREAM, since a file cannot read the chip")
    with target.board(good if is_loaded or not good else good.part) as board:
        if tester:
            resolve(listed, board.part)  # a misspelt name must not wait for its turn
        else:
            board.check(listed)
        if good and no_load and listed:
            board.check_holds(good)
        if good and not is_loaded:
            with showing_progress() as progress:
                board.load(good, progress=progress)
            tell(f"loaded {good.source}", loaded=good.source)
        elif not scrub and not board.is_running():
            _warn(f"the {board.part.name} runs no design: DONE is low")

        if scrub:
            with showing_progress() as progress:
                result = board.scrub(good, progress=progress)
            tell(_in_words(result), **asdict(result))
        elif tester:
            trials = []
            for trial in one_at_a_time(board, listed, tester, update_ecc=update_ecc):
                trials.append(trial._asdict())
                tell(str(trial), faults=trials)
        elif listed:
            changed = board.inject(listed, update_ecc=update_ecc)
            tell(f"{board.part.name}: changed {' '.join(changed) or 'no bit'}", changed=changed)
        if readback:
            golden = None if good is None or good.is_partial else good
            with showing_progress() as progress:
                board.read_back(golden, progress=progress).write(readback)
        if hold is None:
            board.keep()
        else:
            time.sleep(hold)
            board.restore()
            tell("restored", restored=True)
    if target.svf:
        tell(f"{target.svf} does this when it is played; no chip was touched", svf=target.svf)
    if as_json:
        print_json({"part": board.part.name, **tell.facts, "tck_cycles": board.tck_cycles})
    if scrub and not result.is_mended:
        sys.exit(1)


class _Teller:
    """Prints each result as it comes, or keeps it for the JSON object."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self.facts: dict[str, Any] = {}

    def __call__(self, text: str, **facts: object) -> None:
        self.facts |= facts
        if not self._as_json:
            click.echo("\n".join(map(plain, text.split("\n"))))


def _check_options(target: TargetChoice, out: str | None) -> None:
    if len(target.ways) + (out is not None) != 1:
        raise InputError(f"give one of {_WAYS}")
    context = click.get_current_context()
    given = {
        parameter.opts[0]
        for parameter in context.command.params
        if context.get_parameter_source(parameter.name or "")
        is click.core.ParameterSource.COMMANDLINE
    }
    for option, others in _CLASHES.items():
        for other in others:
            if {option, other} <= given:
                raise InputError(f"{other} does not go with {option}")


def _into_file(good: Bitstream | None, faults: list[Fault], out: str, as_json: bool) -> None:
    if good is None:
        raise InputError("--out needs the BITSTREAM to copy")
    faulty = bitmend.inject(good, faults)
    faulty.write(out)
    changed = good.part.bit_names(good.configuration.differences(faulty.configuration))
    if as_json:
        print_json({"out": out, "changed": changed})
    else:
        click.echo(f"{out}: changed {' '.join(changed) or 'no bit'}")


def _in_words(scrub: Scrub) -> str:
    lines = [
        *(f"corrected  {bit}" for bit in scrub.corrected),
        *(f"stuck      {bit}" for bit in scrub.stuck),
        *(f"unlocated  errors in frame {frame}" for frame in scrub.unlocated),
    ]
    summary = (
        f"{len(scrub.corrected):,} corrected, {len(scrub.stuck):,} stuck, "
        f"{len(scrub.unlocated):,} frames with unlocated errors\n"
        f"{scrub.bits_checked:,} bits checked; "
        f"{scrub.bits_unchecked:,} that the design may change, such as RAM, were not"
    )
    return "\n".join([*lines, summary])


def _warn(message: str) -> None:
    warnings.warn(message, BitmendWarning, stacklevel=2)
