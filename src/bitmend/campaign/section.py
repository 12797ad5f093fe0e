"""One answer of an assessment."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bitmend.campaign.bounds import Bounds

__all__ = ["Section"]


@dataclass(frozen=True)
class Section:
    summary: dict[str, Any]
    """Ready for JSON."""
    figures: Mapping[str, Bounds] = field(default_factory=dict)
    """What a gate may name."""
    parsers: Mapping[str, Callable[[str, str], float]] = field(default_factory=dict)
    """For a figure whose limit is not a plain number, what reads it: as in ``units``."""
    warnings: Sequence[str] = ()
