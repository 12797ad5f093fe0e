"""``bitmend selftest dsp``."""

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
    """Test every DSP block in each of its modes, and name one that is faulty.

    \b
    Example:
      bitmend selftest dsp --device xc4vsx35 --download partial --out tests
    """
    from bitmend.selftest.blocks.hard import DspSuite

    return make(DspSuite, chip, results, download)
