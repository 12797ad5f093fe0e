"""Where each word of a RAM lies on the silicon. A *position* is ``row * columns + column``."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import xor

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError

__all__ = ["AddressMap"]

_LINE = r"\d{1,2}(\^\d{1,2})*"
_SIDE = re.compile(rf"\s*{_LINE}(\s+{_LINE})*\s*", re.ASCII)


@dataclass(frozen=True)
class AddressMap:
    lines: tuple[int, ...]
    """For each bit of the position, the mask of the address bits whose XOR it is."""
    column_bits: int

    @classmethod
    def square(cls, address_bits: int) -> AddressMap:
        """The lower half of the address picks the column."""
        return cls(tuple(1 << bit for bit in range(address_bits)), address_bits // 2)

    @classmethod
    def parse(cls, text: str, address_bits: int) -> AddressMap:
        """``7 6 5 4 / 3 2 1 0^1``: the bits of the row and of the column, the highest first."""
        hint = f"the default is '{cls.square(address_bits)}'; write 0^1 for the XOR of two bits"
        rows, _, columns = text.partition("/")
        if not (_SIDE.fullmatch(rows) and _SIDE.fullmatch(columns)):
            raise InputError(
                f"the address map {text!r:.80} is not the address bits of the row, "
                "a '/', and those of the column",
                hint=hint,
            )
        words = reversed([*rows.split(), *columns.split()])
        lines = tuple(reduce(xor, (1 << int(bit) for bit in word.split("^"))) for word in words)
        parsed = cls(lines, len(columns.split()))
        fits = len(lines) == address_bits and not max(lines) >> address_bits
        if not fits or len(np.unique(parsed._positions)) < 1 << address_bits:
            raise InputError(
                f"the address map {text!r:.80} does not give each of the RAM's "
                f"{1 << address_bits} words one place",
                hint=hint,
            )
        return parsed

    def __str__(self) -> str:
        bits = range(len(self.lines))
        words = ["^".join(str(bit) for bit in bits if line >> bit & 1) for line in self.lines]
        words.insert(self.column_bits, "/")
        return " ".join(reversed(words))

    @property
    def row_bits(self) -> int:
        return len(self.lines) - self.column_bits

    @cached_property
    def addresses(self) -> NDArray[np.intp]:
        """By row and column."""
        return np.argsort(self._positions).reshape(1 << self.row_bits, -1)

    def sources(self, address_bit: int) -> list[int]:
        """The bits of the position whose XOR is that of the address."""
        bits = range(len(self.lines))
        return [bit for bit in bits if self.addresses.flat[1 << bit] >> address_bit & 1]

    @property
    def _positions(self) -> NDArray[np.int64]:
        addresses = np.arange(1 << len(self.lines))[:, None]
        levels = np.bitwise_count(addresses & self.lines) % 2
        return np.asarray(levels @ (1 << np.arange(len(self.lines))))
