"""``bitmend selftest lut``."""

from __future__ import annotations

import re
import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from bitmend.cli import options
from bitmend.cli.output import plain, print_json, print_table, showing_progress
from bitmend.errors import BitmendWarning, InputError

if TYPE_CHECKING:
    from bitmend.selftest.chip import Chip
    from bitmend.selftest.lut import LutSuite
    from bitmend.selftest.lut_spice import Estimate

__all__ = ["instead", "suite"]

_PUBLISHED_TRANSISTORS, _PUBLISHED_LEAKAGE = (896, 1072), "+25%"


@click.option("--published", is_flag=True, help="The paper's mode, which misses some faults.")
@click.option("--contents", metavar="HEX", help="The LUTs' table in that mode.  [default: B46D]")
def suite(chip: Chip, *, published: bool, contents: str | None) -> LutSuite:
    """Let every block test its own LUTs, and name the faulty cell, mux or pin.

    \b
    Examples:
      bitmend selftest lut --device island16-lut --twin --defect 'X3Y4B2[13] sa0'
      bitmend selftest lut --device island16-lut --spice block
    """
    from bitmend.selftest.lut import LutSuite

    if contents is not None and not re.fullmatch(r"(0x)?[0-9a-f]{4}", contents, re.IGNORECASE):
        raise InputError(f"--contents: {contents!r:.40} is not four hexadecimal digits")
    made = LutSuite(chip, published=published, contents=int(contents, 16) if contents else None)
    if published:
        caveat = "the published mode detects {detected_per_block} of a block's {faults_per_block} "
        warnings.warn(caveat.format_map(made.facts()) + "faults", BitmendWarning, stacklevel=1)
    return made


@click.option(
    "--spice", metavar="DIR", type=options.FOLDER, help="Only run one block's transistors there."
)
@click.option("--model", type=options.INPUT, help="For --spice: your models 'nmos' and 'pmos'.")
@click.option("--supply", metavar="V", type=float, help="For --spice.  [default: 1]")
def instead(as_json: bool, *, spice: str | None, model: str | None, supply: float | None) -> None:
    from bitmend.selftest.lut_spice import estimate_block

    if spice is None:
        raise InputError("--model and --supply go with --spice DIR")
    supply = 1.0 if supply is None else supply
    with showing_progress() as progress:
        estimate = estimate_block(spice, model, supply, progress)
    if as_json:
        print_json({"folder": spice, "model": model, "supply": supply, **asdict(estimate)})
        return
    _print(estimate)
    source = f"the models of {plain(model)}" if model else "bitmend's own BSIM4 parameters"
    click.echo(
        f"\nEstimates, from {source} at {supply:g} V and 27 C; {plain(spice)} has the sizes."
    )


def _print(estimate: Estimate) -> None:
    def rise(without: float, with_hardware: float) -> str:
        return f"{with_hardware / without - 1:+.1%}"

    click.echo("the published example, with cell 14 of LUT 3 stuck at 0:")
    for number, gates in enumerate(estimate.example, 1):
        results = (
            f"{gate} fails at address {', '.join(map(str, wrong))}" if wrong else f"{gate} passes"
            for gate, wrong in gates.items()
        )
        click.echo(f"  configuration {number}: {', '.join(results)}")
    click.echo()
    print_table([("part", "transistors"), *estimate.parts.items()])
    click.echo()
    counts, watts = estimate.transistors, estimate.leakage_watts
    print_table(
        [
            ("test hardware", "without", "with", "rise"),
            ("leakage, uW", *(f"{each * 1e6:.3g}" for each in watts), rise(*watts)),
            ("  published", "", "", _PUBLISHED_LEAKAGE),
            ("transistors", *counts, rise(*counts)),
            ("  published", *_PUBLISHED_TRANSISTORS, rise(*_PUBLISHED_TRANSISTORS)),
        ]
    )
