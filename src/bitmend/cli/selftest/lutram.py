"""``bitmend selftest lutram``."""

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
    """Test every LUT that can be RAM or a shift register, and name a block that is faulty.

    \b
    Example:
      bitmend selftest lutram --device xc4vfx12 --download compressed --twin
    """
    from bitmend.selftest.blocks.logic import LutRamSuite

    return make(LutRamSuite, chip, results, download)
