"""The options that give a design its stimulus. They go below ``design_options``."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, TypeAlias

import click

import bitmend
from bitmend.cli.options import INPUT, Command
from bitmend.errors import InputError

if TYPE_CHECKING:
    from bitmend import Design, Waveform

__all__ = ["Reader", "reading_options", "stimulus_options", "workload_options"]

Reader: TypeAlias = Callable[..., "Waveform"]

_reset_option = click.option(
    "--reset",
    "resets",
    metavar="PORT[=LEVEL]",
    multiple=True,
    help="Under --random, make this port active at the start only.",
)


def reading_options(command: Command) -> Command:
    """Passes ``read_stimulus``, which takes a path."""

    @click.option("--scope", metavar="NAME", help="Where in a waveform the ports are: tb.dut.")
    @click.option(
        "--signal",
        "pairs",
        metavar="PORT=SIGNAL",
        multiple=True,
        help="A port or bus that has another name in a waveform.",
    )
    @click.option(
        "--unknown-as",
        metavar="LEVEL",
        type=click.IntRange(0, 1),
        help="Take an x on a waveform's input as 0 or 1.",
    )
    @click.option(
        "--allow-mismatch", is_flag=True, help="Go on if the file's outputs are not the twin's."
    )
    @wraps(command)
    def with_reader(
        *,
        design: Design,
        scope: str | None,
        pairs: tuple[str, ...],
        unknown_as: int | None,
        allow_mismatch: bool,
        **others: Any,
    ) -> None:
        signals: dict[str, str] = {}
        for pair in pairs:
            port, _, signal = map(str.strip, pair.partition("="))
            if not (port and signal) or signals.setdefault(port, signal) != signal:
                raise InputError(f"--signal: expected one PORT=SIGNAL for a port, found '{pair}'")
        reader = partial(
            bitmend.read_stimulus,
            design=design,
            scope=scope,
            signals=signals,
            unknown_as=unknown_as,
            allow_mismatch=allow_mismatch,
        )
        command(design=design, read_stimulus=reader, **others)

    return with_reader


def workload_options(command: Command) -> Command:
    """Passes ``workloads``, of which there may be several, and ``seed``."""

    @click.option(
        "--stimulus",
        "paths",
        type=INPUT,
        multiple=True,
        help="CSV, VCD or FST. May be repeated.",
    )
    @click.option(
        "--random", "lengths", metavar="N", type=int, multiple=True, help="N random cycles."
    )
    @click.option(
        "--seed", metavar="S", default=0, help="The seed for all that is random.  [default: 0]"
    )
    @_reset_option
    @reading_options
    @wraps(command)
    def with_workloads(
        *,
        design: Design,
        paths: tuple[str, ...],
        lengths: tuple[int, ...],
        seed: int,
        resets: tuple[str, ...],
        read_stimulus: Reader,
        **others: Any,
    ) -> None:
        if not paths and not lengths:
            raise InputError("give either --stimulus FILE or --random N")
        if resets and not lengths:
            raise InputError("--reset goes with --random, not with --stimulus")
        workloads = [read_stimulus(path) for path in paths] + [
            bitmend.random_stimulus(design, cycles, seed=seed + number, resets=resets)
            for number, cycles in enumerate(lengths)
        ]
        command(design=design, workloads=workloads, seed=seed, **others)

    return with_workloads


def stimulus_options(command: Command) -> Command:
    """Passes ``stimulus``. Other outputs in its file are only warned of: a trace explains them."""

    @click.option("--stimulus", "path", type=INPUT, help="CSV, VCD or FST.")
    @click.option("--random", "cycles", metavar="N", type=int, help="N random cycles instead.")
    @click.option("--seed", metavar="S", type=int, help="The seed for --random.  [default: 0]")
    @_reset_option
    @reading_options
    @wraps(command)
    def with_stimulus(
        *,
        design: Design,
        path: str | None,
        cycles: int | None,
        seed: int | None,
        resets: tuple[str, ...],
        read_stimulus: Reader,
        **others: Any,
    ) -> None:
        if cycles is not None and path is None:
            stimulus = bitmend.random_stimulus(design, cycles, seed=seed or 0, resets=resets)
        elif path is None or cycles is not None:
            raise InputError("give either --stimulus FILE or --random N")
        elif resets or seed is not None:
            raise InputError("--seed and --reset go with --random, not with --stimulus")
        else:
            stimulus = read_stimulus(path, allow_mismatch=True)
        command(design=design, stimulus=stimulus, **others)

    return with_stimulus
