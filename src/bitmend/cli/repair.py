"""``bitmend repair``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

import bitmend
from bitmend.cli import options
from bitmend.cli.output import plain, print_json, showing_progress

if TYPE_CHECKING:
    from bitmend import Bitstream, Design


@click.command()
@options.design_options
@click.option(
    "--avoid", type=options.INPUT, required=True, help="A file of defects, one to a line."
)
@click.option(
    "--level",
    type=click.Choice(["mux", "sb", "tile"]),
    help="Shun the mux, switch box or tile of each defect.  [default: the least that works]",
)
@click.option("--seed", metavar="S", type=click.IntRange(0), default=0, help="For another result.")
@click.option("--out", type=options.OUTPUT, required=True, help="The repaired bitstream.")
@options.as_json
def command(
    *,
    bitstream: Bitstream,
    design: Design,
    avoid: str,
    level: str | None,
    seed: int,
    out: str,
    as_json: bool,
) -> None:
    """Move a design off the defects of its chip. Its pins stay where they are.

    The new bits are checked against the old ones, with the defects present, before they are
    written. If no repair is found, nothing is written and the exit status is 1.

    \b
    Example:
      bitmend repair design.bin --pcf design.pcf --avoid defects.txt --out repaired.bin
    """
    with showing_progress() as progress:
        repair = bitmend.repair_design(design, avoid, level, seed=seed, progress=progress)
    repair.write(bitstream, out)
    if as_json:
        print_json({"out": out, **repair.summary()})
        return
    if not repair.bits_changed:
        click.echo(f"{plain(out)}: unchanged, since the defects do not affect the design")
    else:
        nets, cells = len(repair.rerouted_nets), len(repair.moved_cells)
        changes = f"bits changed {repair.bits_changed}, nets re-routed {nets}, cells moved {cells}"
        click.echo(f"{plain(out)}: repaired and checked; {changes}")
    before, after = repair.critical_path_before, repair.critical_path_after
    click.echo(f"critical path: {before:.2f} ns before, {after:.2f} ns after")
