"""The options by which a campaign chooses its faults, and those that describe a scrubber."""

import re
from collections.abc import Callable
from functools import wraps
from typing import Any, Literal

import click

import bitmend
from bitmend.cli import options

__all__ = ["fault_model_options", "scrub_options"]

Command = Callable[..., None]

_AT = re.compile(r"([0-9]{1,9})|random(?::([0-9]{1,9})\.\.([0-9]{1,9}))?")


def fault_model_options(command: Command) -> Command:
    """Passes ``faults`` for :func:`bitmend.run_campaign`. It needs ``design`` and ``seed``."""

    @click.option("--faults", type=options.INPUT, help="A list of faults.  [default: every bit]")
    @click.option(
        "--upsets",
        "storage",
        type=click.Choice(["configuration", "flip-flop", "ram", "all"]),
        multiple=True,
        help="The class of bits to upset; flip-flops and RAM at random cycles.",
    )
    @click.option("--at", metavar="WHEN", help="Upset before a cycle: 120, random or random:A..B.")
    @click.option("--cluster", metavar="SHAPE", help="Upset neighbours, as FRAMESxBITS: 2x1.")
    @click.option(
        "--rewrite-after",
        metavar="K",
        type=int,
        help="Rewrite each bit after K cycles, and see whether the outputs recover.",
    )
    @click.option("--grace", metavar="N", type=int, help="They have N cycles to.  [default: 32]")
    @click.option(
        "--accumulate", metavar="TRIALS", type=int, help="Pile up upsets until the design fails."
    )
    @wraps(command)
    def with_faults(*, faults: str | None, accumulate: int | None, **others: Any) -> None:
        from bitmend.faults.fault_list import load_faults

        names = "storage", "at", "cluster", "rewrite_after", "grace"
        upsets = {name: value for name in names if (value := others.pop(name)) not in (None, ())}
        if (faults is not None) + (accumulate is not None) + bool(upsets) > 1:
            raise bitmend.InputError(
                "give only one of: --faults; --accumulate; "
                "--upsets, --at, --cluster and --rewrite-after"
            )
        model: object = None
        if faults is not None:
            model = load_faults(faults, others["design"].part, timed=True)
        elif accumulate is not None:
            model = bitmend.Accumulation(accumulate, seed=others["seed"])
        elif upsets:
            model = _upsets(**upsets)
        command(faults=model, **others)

    return with_faults


def scrub_options(command: Command) -> Command:
    """Passes ``scrub_periods``, ``reset_time`` and ``clock_rate`` for an assessment."""
    for option in (
        click.option("--clock-rate", metavar="RATE", help="Of the stimulus's rows, such as 50MHz."),
        click.option(
            "--reset-time", metavar="TIME", help="To notice a lasting error and start again: 20ms."
        ),
        click.option(
            "--scrub-period",
            "scrub_periods",
            metavar="TIME",
            multiple=True,
            help="For a run with --rewrite-after or --accumulate.  [default: 1ms to 1d]",
        ),
    ):
        command = option(command)
    return command


def _upsets(storage: tuple[str, ...] = (), at: str | None = None, **others: Any) -> object:
    if "grace" in others and "rewrite_after" not in others:
        raise bitmend.InputError("--grace goes with --rewrite-after")
    classes = storage if storage and "all" not in storage else None
    return bitmend.Upsets(storage=classes, at=None if at is None else _cycles(at), **others)


def _cycles(text: str) -> int | range | Literal["random"]:
    if not (spelled := _AT.fullmatch(text.strip().lower())):
        raise bitmend.InputError(f"--at: '{text}' is no cycle, 'random' or 'random:FIRST..STOP'")
    if spelled[1]:
        return int(spelled[1])
    return range(int(spelled[2]), int(spelled[3])) if spelled[2] else "random"
