"""``bitmend selftest bram``."""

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
    """Test every block RAM in each of its modes, and name one that is faulty.

    \b
    Example:
      bitmend selftest bram --device hx1k --twin --defect 'X3Y7/ram[200][5] sa1'
    """
    from bitmend.selftest.blocks.hard import BramSuite

    return make(BramSuite, chip, results, download)
