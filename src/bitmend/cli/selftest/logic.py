"""``bitmend selftest logic``."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bitmend.cli.selftest.blocks import block_options, make

if TYPE_CHECKING:
    from bitmend.selftest.blocks.suite import Results
    from bitmend.selftest.chip import Chip
    from bitmend.selftest.suite import Suite

__all__ = ["suite"]


@block_options
def suite(chip: Chip, *, results: Results | None, download: str) -> Suite:
    """Test the LUTs, carries and flip-flops of every logic block, and name one that is faulty.

    \b
    Example:
      bitmend selftest logic --device hx1k --pcf board.pcf --tester ./rig.py
    """
    from bitmend.selftest.blocks.logic import LogicSuite

    return make(LogicSuite, chip, results, download)
