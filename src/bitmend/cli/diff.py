"""``bitmend diff``."""

from dataclasses import asdict

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import print_json, print_table


@click.command()
@click.argument("first", metavar="A", type=options.INPUT)
@click.argument("second", metavar="B", type=options.INPUT)
@click.option("--out", type=options.OUTPUT, help="Write the partial bitstream from A to B.")
@options.as_json
def command(*, first: str, second: str, out: str | None, as_json: bool) -> None:
    """List the bits in which two bitstreams differ, by what they mean.

    \b
    Example:
      bitmend diff golden.bin readback.bin
    """
    before, after = bitmend.read_bitstream(first), bitmend.read_bitstream(second)
    differences = bitmend.diff(before, after)
    if out:
        after.changes_from(before).write(out)
    bits = sum(len(difference.bits) for difference in differences)
    if as_json:
        print_json({"bits": bits, "differences": [asdict(each) for each in differences]})
        return
    if differences:
        rows = ((d.resource, d.what, d.before, d.after, " ".join(d.bits)) for d in differences)
        print_table([("resource", "what", "in A", "in B", "bits"), *rows])
    click.echo("1 bit differs" if bits == 1 else f"{bits:,} bits differ")
