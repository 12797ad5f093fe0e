"""Upsets that strike, and may be rewritten, while the design runs.

A fault with such upsets goes through *phases*. Within one, its configuration does not change, so
each phase is traced as a fault of the ordinary kind.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.rows import rows_between, rows_of
from bitmend.faults.table import Edit, FaultTable

__all__ = ["A_BIT", "FOREVER", "POWER_UP", "Phases", "Timing", "first_overlap", "phases_of"]

POWER_UP, FOREVER = -1, (1 << 31) - 1
"""When a fault without a time begins, and when one that is never rewritten ends."""
A_BIT = -1
"""In the place of a cell, for an upset whose target is a bit of the configuration."""


class Timing(NamedTuple):
    """Fault ``n`` owns the upsets ``first[n]:first[n + 1]``, beside the edits of its table."""

    first: Ints
    target: Ints
    """A bit, or the signal of a flip-flop or a memory."""
    cell: Ints
    """:data:`A_BIT`; 0 for a flip-flop; ``word * width + bit`` in a memory."""
    begin: Ints
    end: Ints
    """It strikes before the cycle ``begin``, and is rewritten before the cycle ``end``."""
    watched_from: Ints
    """For each fault, the first cycle in which its outputs count."""

    @classmethod
    def of(cls, first: ArrayLike, *upsets: ArrayLike) -> Timing:
        """From ``target``, ``cell``, ``begin`` and ``end``, of which some may be one number."""
        bounds = np.asarray(first, np.int32)
        target, cell, begin, end = (np.full(bounds[-1], each, np.int32) for each in upsets)
        return cls(bounds, target, cell, begin, end, np.zeros(len(bounds) - 1, np.int32))

    @property
    def owner(self) -> NDArray[np.int64]:
        """The fault of each upset."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def among(self, faults: NDArray[np.integer]) -> Timing:
        _, rows = rows_of(self.first, faults)
        upsets = self.target[rows], self.cell[rows], self.begin[rows], self.end[rows]
        return Timing(starts(np.diff(self.first)[faults]), *upsets, self.watched_from[faults])

    def as_one(self) -> Timing:
        return self._replace(first=self.first[[0, -1]], watched_from=np.zeros(1, np.int32))


class Phases(NamedTuple):
    """Fault ``n`` owns the phases ``first[n]:first[n + 1]``; the first is that of power-up."""

    first: Ints
    table: FaultTable
    """The edits that are present in each phase."""
    begin: Ints
    end: Ints


def phases_of(table: FaultTable, timing: Timing) -> Phases:
    def key(fault: NDArray[np.int64], cycle: ArrayLike) -> NDArray[np.int64]:
        return (fault << 32) + (np.asarray(cycle, np.int64) - POWER_UP)

    faults, of_bits = np.arange(table.size), timing.cell == A_BIT
    struck = key(timing.owner, timing.begin)[of_bits]
    rewritten = key(timing.owner, timing.end)[of_bits]
    changes = key(faults, POWER_UP), struck, rewritten[timing.end[of_bits] != FOREVER]
    keys = np.unique(np.concatenate(changes))
    first = np.searchsorted(keys >> 32, np.arange(table.size + 1)).astype(np.int32)
    begin = ((keys & 0xFFFF_FFFF) + POWER_UP).astype(np.int32)
    end = np.roll(begin, -1)
    end[first[1:] - 1] = FOREVER

    lasting = np.repeat(faults, np.diff(table.first))
    earliest = np.concatenate((first[lasting], np.searchsorted(keys, struck)))
    gone = np.concatenate((first[lasting + 1], np.searchsorted(keys, rewritten)))
    edit, phase = rows_between(earliest, gone)
    edit = edit[np.argsort(phase, kind="stable")]
    upsets = FaultTable.of_upsets(timing.target[of_bits])
    columns = (np.concatenate(pair)[edit] for pair in zip(table[1:], upsets[1:], strict=True))
    present = FaultTable(starts(np.bincount(phase, minlength=len(keys))), *columns)
    return Phases(first, present, begin, end)


def first_overlap(table: FaultTable, timing: Timing) -> int | None:
    """An upset that strikes what another part of its fault then holds, or changes."""
    of_bits = table.kind <= Edit.BIT_STUCK_1
    lasting = np.repeat(np.arange(table.size), np.diff(table.first))[of_bits]
    until = np.where(timing.cell == A_BIT, timing.end, timing.begin)
    fault, target, cell, begin, end = (
        np.concatenate((timed, np.full(len(lasting), untimed)))
        for timed, untimed in (
            (timing.owner, lasting),
            (timing.target, table.target[of_bits]),
            (timing.cell, A_BIT),
            (timing.begin, POWER_UP),
            (until, FOREVER),
        )
    )
    order = np.lexsort((begin, cell, target, fault))
    a, b = order[:-1], order[1:]
    same = (fault[a] == fault[b]) & (target[a] == target[b]) & (cell[a] == cell[b])
    overlapping = b[same & np.greater_equal(end[a], begin[b]) & (begin[b] != POWER_UP)]
    return int(overlapping.min()) if len(overlapping) else None
