"""Figures as a report writes them. Rounding never turns a few into none, or most into all."""

import math
import re

from bitmend.campaign.figures import as_number

__all__ = ["counted", "figure", "percent", "set_bits"]


def figure(value: float) -> str:
    """A count in full, and anything else to three digits."""
    return f"{value:,}" if isinstance(value, int) else as_number(value)


def counted(count: int, noun: str) -> str:
    return f"{figure(count)} {noun}{'s' * (count != 1)}"


def percent(part: float, whole: float = 1) -> str:
    share = 100 * part / whole if whole else 0
    if share in (0, 100):
        return f"{share:.0f}%"
    nearest_end = min(share, abs(100 - share))
    return f"{share:.{max(2, -math.floor(math.log10(nearest_end)))}f}%"


def set_bits(mask: int) -> str:
    """Such as ``0-3, 7``."""
    runs = (match.span() for match in re.finditer("1+", f"{mask:b}"[::-1]))
    return ", ".join(
        f"{start}-{stop - 1}" if stop > start + 1 else str(start) for start, stop in runs
    )
