"""Faults packed into arrays: each is a run of edits to the chip."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bitmend.fabric.arrays import Ints

__all__ = ["NO_OTHER", "Edit", "EditRow", "FaultTable"]

NO_OTHER = -1


class Edit(IntEnum):
    """``target`` is a bit or a wire; ``other`` is a switch's source, or a bridge's second wire.

    Below 0 are the defects of a cell of RAM. Their ``other`` is the cell that an address reaches,
    or the one whose edge strikes the target.
    """

    FLIP_BIT = 0
    BIT_STUCK_0 = 1
    BIT_STUCK_1 = 2
    WIRE_STUCK_0 = 3
    WIRE_STUCK_1 = 4
    WIRE_OPEN = 5
    SWITCH_STUCK_0 = 6
    SWITCH_STUCK_1 = 7
    SWITCH_ON = 8
    SWITCH_OFF = 9
    BRIDGE_AND = 10
    BRIDGE_OR = 11
    BRIDGE_DOMINANT = 12
    """``target`` wins."""

    ADDRESS_OPEN = -11
    ADDRESS_INSTEAD = -10
    ADDRESS_ALSO = -9
    NO_RISE = -8
    NO_FALL = -7
    RISE_CLEARS = -6
    RISE_SETS = -5
    RISE_FLIPS = -4
    FALL_CLEARS = -3
    FALL_SETS = -2
    FALL_FLIPS = -1


EditRow: TypeAlias = tuple[Edit, int, int]
"""Kind, target and other."""


class FaultTable(NamedTuple):
    """Fault ``n`` owns the edits ``first[n]:first[n + 1]``. No two of them have one target."""

    first: Ints
    kind: Ints
    target: Ints
    other: Ints

    @classmethod
    def of_upsets(cls, bits: ArrayLike) -> FaultTable:
        """One fault for each bit."""
        target = np.array(bits, np.int32)
        kind = np.full(len(target), Edit.FLIP_BIT, np.int32)
        return cls(np.arange(len(target) + 1, dtype=np.int32), kind, target, np.full_like(kind, -1))

    @property
    def size(self) -> int:
        return len(self.first) - 1

    def as_one(self) -> FaultTable:
        """All edits together, as a single fault."""
        return self._replace(first=self.first[[0, -1]])
