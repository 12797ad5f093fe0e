"""The failing bits of one RAM, put together again from the chip's log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitmend.selftest.memory.address_map import AddressMap
from bitmend.testgen.fail_log import FailLog, Kind, Pattern

__all__ = ["Bitmap"]

_PATTERNS_SHOWN = 24
_MARKS = np.array(list(".-|+oooo"))
"""By the set of the kinds that lie on a word."""


@dataclass(frozen=True)
class Bitmap:
    ram: str
    address_map: AddressMap
    log: FailLog
    records: Sequence[Pattern]

    @cached_property
    def masks(self) -> NDArray[np.int64]:
        """The failing bits of each word, by row and column."""
        masks = np.zeros(self.address_map.addresses.shape, np.int64)
        for record in self.records:
            masks[_span(record)] |= record.mask
        return masks

    @cached_property
    def patterns(self) -> list[Pattern]:
        """The chip starts no run at a word that it has told of, but a crossing belongs to both."""
        return sorted(set(map(self._from_its_start, self.records)))

    @property
    def log_bits(self) -> int:
        return len(self.records) * self.log.record_bits

    @property
    def raw_bits(self) -> int:
        """Of a log with a start bit, a position and a mask for each failing word."""
        return self._failing_words * (1 + len(self.address_map.lines) + self.log.width)

    def summary(self) -> dict[str, Any]:
        return {
            "ram": self.ram,
            "patterns": [each._asdict() | {"kind": str(each.kind)} for each in self.patterns],
            "failing_words": self._failing_words,
            "log_bits": self.log_bits,
            "raw_bits": self.raw_bits,
            "masks": self.masks.tolist(),
            "addresses": self.address_map.addresses.tolist(),
        }

    def lines(self) -> list[str]:
        """For people."""
        kinds = np.zeros_like(self.masks)
        for pattern in self.patterns:
            kinds[_span(pattern)] |= 1 << pattern.kind
        hidden = len(self.patterns) - _PATTERNS_SHOWN
        words = f"{self._failing_words:,} failing word" + "s" * (self._failing_words > 1)
        return [
            f"{self.ram}: {words}; log {self.log_bits:,} bits, raw {self.raw_bits:,} bits",
            *(f"  {self._describe(pattern)}" for pattern in self.patterns[:_PATTERNS_SHOWN]),
            *[f"  ... {hidden:,} more; --json lists all"] * (hidden > 0),
            "",
            "      " + " ".join(str(column % 10) for column in range(kinds.shape[1])),
            *(f"  {row:3} {' '.join(marks)}" for row, marks in enumerate(_MARKS[kinds])),
        ]

    @property
    def _failing_words(self) -> int:
        return int(np.count_nonzero(self.masks))

    def _from_its_start(self, run: Pattern) -> Pattern:
        kind, row, column, length, mask = run
        up, left = kind is Kind.COLUMN, kind is Kind.ROW
        while (up and row) or (left and column):
            if self.masks[row - up, column - left] & mask != mask:
                break
            row, column, length = row - up, column - left, length + 1
        return Pattern(kind, row, column, length, mask)

    def _describe(self, pattern: Pattern) -> str:
        kind, row, column, length, mask = pattern
        place = {
            Kind.ROW: f"row {row}, columns {column} to {column + length - 1}",
            Kind.COLUMN: f"column {column}, rows {row} to {row + length - 1}",
            Kind.WORD: f"word {self.address_map.addresses[row, column]} "
            f"(row {row}, column {column})",
        }
        return f"{place[kind]}: bits {mask:#0{2 + -(-self.log.width // 4)}x}"


def _span(pattern: Pattern) -> tuple[slice, slice]:
    kind, row, column, length, _ = pattern
    rows, columns = (length, 1) if kind is Kind.COLUMN else (1, length)
    return slice(row, row + rows), slice(column, column + columns)
