"""``bitmend convert``."""

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import print_json


@click.command()
@click.argument("source", metavar="IN", type=options.INPUT)
@click.argument("out", metavar="OUT", type=options.OUTPUT)
@click.option(
    "--compress/--expand", default=None, help="Send equal frames once, or each in its turn."
)
@options.as_json
def command(*, source: str, out: str, compress: bool | None, as_json: bool) -> None:
    """Write a bitstream in the format that OUT's extension names.

    Every configuration bit is kept. If the format has no place for something else, such as the
    names of nets, a warning says so.

    \b
    Example:
      bitmend convert design.bin design.asc
    """
    bitstream = bitmend.read_bitstream(source)
    if compress is not None:
        bitstream = bitstream.compressed() if compress else bitstream.expanded()
    bitstream.write(out)
    if as_json:
        print_json({"part": bitstream.part.name, "out": out})
