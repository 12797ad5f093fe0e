"""``bitmend selftest memory``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from bitmend.selftest.chip import Chip
    from bitmend.selftest.memory.suite import MemorySuite

__all__ = ["suite"]


@click.option("--march", default="c-", show_default=True, help="mats+, c-, ss, or your own.")
@click.option("--address-map", metavar="MAP", help="Row and column bits, as '7 6 5 4 / 3 2 1 0^1'.")
@click.option("--ram", metavar="NAME", multiple=True, help="Test only this one, as X3Y7/ram.")
def suite(chip: Chip, *, march: str, address_map: str | None, ram: tuple[str, ...]) -> MemorySuite:
    """Run a March test in the block RAMs, and draw the rows, columns and words that fail.

    \b
    Examples:
      bitmend selftest memory --device hx1k --twin --defect 'X3Y7/ram[32..47][0..15] sa0'
      bitmend selftest memory --device hx1k --twin --march 'any(w0) up(r0,w1) down(r1,w0)'
    """
    from bitmend.selftest.memory.suite import MemorySuite

    return MemorySuite(chip, march=march, address_map=address_map, rams=ram)
