"""The results of one test configuration, by name. A flag is one comparator, or one look at a pin.

A flag of the pins fails if any of its samples is wrong. A flag of a flip-flop is read back after
the last cycle. Flags are numbered: those of the pins first.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.formats.waveform import PinLevel, Waveform

__all__ = ["NO_FLAG", "Flag", "Flags", "States"]

NO_FLAG = -1

States: TypeAlias = NDArray[np.uint8]
"""A :class:`Flag` for each flag."""


class Flag(IntEnum):
    """Of several samples, the highest counts."""

    PASS = 0
    UNKNOWN = 1
    """It was undefined, or was not read. It neither blames nor clears anything."""
    FAIL = 2


@dataclass(frozen=True, eq=False)
class Flags:
    """Make them with a class method. ``expected`` is unknown where no flag looks."""

    names: Sequence[str]
    expected: Waveform
    flag_of: NDArray[np.int32]
    """The flag of each sample of ``expected``, or :data:`NO_FLAG`."""
    cells: Sequence[str] = ()
    """The flip-flops, by the names that ``read_state`` gives."""
    cell_levels: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))

    @classmethod
    def grouped(cls, expected: Waveform, flag_of: ArrayLike, names: Sequence[str]) -> Flags:
        """Any samples may share a flag. A scan chain has one cycle for each."""
        numbers = np.broadcast_to(flag_of, expected.levels.shape)
        looks = (expected.levels != PinLevel.UNKNOWN) & (numbers != NO_FLAG)
        levels = np.where(looks, expected.levels, np.uint8(PinLevel.UNKNOWN))
        masked = Waveform(expected.ports, levels, "expected trace")
        return cls(names, masked, np.where(looks, numbers, NO_FLAG).astype(np.int32))

    @classmethod
    def per_pin(cls, expected: Waveform) -> Flags:
        return cls.grouped(expected, np.arange(len(expected.ports)), expected.ports)

    @classmethod
    def per_sample(cls, expected: Waveform, names: Sequence[str] | None = None) -> Flags:
        """One for each level that is not unknown, cycle by cycle: by default ``PORT@CYCLE``."""
        looks = expected.levels != PinLevel.UNKNOWN
        if names is None:
            names = [f"{expected.ports[pin]}@{cycle}" for cycle, pin in np.argwhere(looks).tolist()]
        return cls.grouped(expected, np.cumsum(looks).reshape(looks.shape) - 1, names)

    @classmethod
    def none(cls, cycles: int) -> Flags:
        """No pin is looked at."""
        return cls.per_pin(Waveform((), np.empty((cycles, 0), np.uint8)))

    def with_flip_flops(
        self, cells: Sequence[str], passing: ArrayLike = 0, names: Sequence[str] | None = None
    ) -> Flags:
        """One more flag for each cell, which passes if its flip-flop ends at that level."""
        levels = np.broadcast_to(np.asarray(passing, np.uint8), len(cells))
        return replace(
            self,
            names=[*self.names, *(cells if names is None else names)],
            cells=[*self.cells, *cells],
            cell_levels=np.concatenate((self.cell_levels, levels)),
        )

    def __post_init__(self) -> None:
        if self.flag_of.max(initial=NO_FLAG) >= self.first_cell:
            raise ValueError("a flag has no name")

    def __len__(self) -> int:
        return len(self.names)

    @property
    def first_cell(self) -> int:
        """The number of the first flip-flop's flag, which is the count of the others."""
        return len(self.names) - len(self.cells)

    def expecting(self, flags: ArrayLike) -> Waveform:
        """The expected trace that looks at these flags alone."""
        looks = np.isin(self.flag_of, flags)
        levels = np.where(looks, self.expected.levels, np.uint8(PinLevel.UNKNOWN))
        return replace(self.expected, levels=levels)

    def judge(self, trace: Waveform, state: Mapping[str, PinLevel] | None = None) -> States:
        """The flags, from what the chip showed. A flip-flop that was not read is unknown."""
        found = np.full_like(self.expected.levels, PinLevel.RELEASED)
        for column, port in enumerate(self.expected.ports):
            if port in trace.ports:
                found[:, column] = trace.column(port)
        states, looks = np.zeros(len(self), np.uint8), self.flag_of != NO_FLAG
        samples = _compared(found[looks], self.expected.levels[looks])
        np.maximum.at(states, self.flag_of[looks], samples)
        held = [(state or {}).get(cell, PinLevel.UNKNOWN) for cell in self.cells]
        states[self.first_cell :] = _compared(np.array(held, np.uint8), self.cell_levels)
        return states


def _compared(found: NDArray[np.uint8], wanted: NDArray[np.uint8]) -> States:
    cases = [found == PinLevel.UNKNOWN, found != wanted]
    return np.select(cases, [Flag.UNKNOWN, Flag.FAIL], Flag.PASS).astype(np.uint8)
