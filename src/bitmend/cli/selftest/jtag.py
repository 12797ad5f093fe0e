"""``bitmend selftest jtag``. It is a dialogue with the TAP, and so has a command of its own."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, NoReturn

import click

from bitmend.cli import options
from bitmend.cli.chip_options import chip_options
from bitmend.cli.output import plain, print_json, print_table, showing_progress
from bitmend.cli.target_options import TargetChoice, target_options
from bitmend.errors import InputError

if TYPE_CHECKING:
    from bitmend.selftest.chip import Chip


def suite(chip: Chip) -> NoReturn:
    """It is not graded."""
    raise InputError(
        "the JTAG test has no configurations to grade",
        hint="'bitmend selftest jtag --twin --defect FAULT' shows what it makes of a fault",
    )


@click.command("jtag")
@chip_options
@target_options
@click.option("--out", metavar="DIR", type=options.FOLDER, help="Only write it there, with an SVF.")
@options.as_json
def command(*, chip: Chip, target: TargetChoice, out: str | None, as_json: bool) -> None:
    """Test the USER registers and the user access register, and name a stuck signal.

    It erases the chip, and uses none of its pins.

    \b
    Example:
      bitmend selftest jtag --device xc4vlx60 --openocd adapter.cfg
    """
    from bitmend.flows.selftest import run_jtag_test
    from bitmend.selftest.jtag import JtagTest

    if target.given == (out is not None):
        raise InputError("give either a target, such as --twin or --openocd, or --out DIR")
    if out:
        target.refuse_options("--out")
        bitstream, svf = map(str, JtagTest(chip.part).write(out))
        if as_json:
            print_json({"suite": "jtag", "bitstream": bitstream, "svf": svf})
        else:
            click.echo(plain(f"{bitstream} is the circuit; {svf} loads and checks it"))
        return

    with showing_progress() as progress:
        summary = run_jtag_test(chip, target, progress=progress).summary()
    (print_json if as_json else _print)(summary)
    sys.exit(int(not summary["passed"]))


def _print(summary: dict[str, Any]) -> None:
    click.echo("the chip passed the JTAG test\n" if summary["passed"] else "faulty\n")
    rows = [
        (phase["phase"], *map(_value, phase["read"], phase["expected"]))
        for phase in summary["phases"]
    ]
    print_table([("phase", "USER1", "USER2", "USER3", "USER4"), *rows])
    if signals := summary["signals"]:
        click.echo("\nthe test cannot tell these apart:" if signals[1:] else "\nsuspect:")
        click.echo("\n".join(f"  {signal}" for signal in signals))
    elif not summary["passed"]:
        click.echo("\nno single stuck signal gives these values; the fabric may be at fault")


def _value(read: str, expected: str) -> str:
    return read if read == expected else f"{read}, not {expected}"
