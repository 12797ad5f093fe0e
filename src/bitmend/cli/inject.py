"""``bitmend inject``."""

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import print_json


@click.command()
@click.argument("bitstream", type=options.INPUT)
@options.fault_option(required=True)
@click.option("--out", type=options.OUTPUT, required=True, help="The faulty bitstream.")
@options.as_json
def command(*, bitstream: str, faults: tuple[str, ...], out: str, as_json: bool) -> None:
    """Write a copy of a bitstream with some bits flipped or stuck, and a checksum to match.

    A faulty bitstream can make drivers fight, inside the chip and on its pins. Take care before
    you load it on a board.

    \b
    Example:
      bitmend inject design.bin --fault 'X12Y7B3[45]' --out faulty.bin
    """
    good = bitmend.read_bitstream(bitstream)
    faulty = bitmend.inject(good, faults)
    faulty.write(out)
    changed = good.part.bit_names(good.configuration.differences(faulty.configuration))
    if as_json:
        print_json({"out": out, "changed": changed})
    else:
        click.echo(f"{out}: changed {' '.join(changed) or 'no bit'}")
