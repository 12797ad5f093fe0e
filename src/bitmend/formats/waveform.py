"""Levels at named ports, cycle by cycle: a stimulus, or a trace."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError

__all__ = ["SYMBOLS", "PinLevel", "Waveform"]


class PinLevel(IntEnum):
    LOW = 0
    HIGH = 1
    RELEASED = 2
    UNKNOWN = 3
    """In a trace: undefined. In an expected trace: don't look."""


SYMBOLS = "01zx"


@dataclass(frozen=True, eq=False)
class Waveform:
    """``levels[cycle, column]`` is the :class:`PinLevel` of ``ports[column]``."""

    ports: tuple[str, ...]
    levels: NDArray[np.uint8]
    source: str = "stimulus"
    """Where it came from, for messages."""

    def __post_init__(self) -> None:
        ports, levels = tuple(self.ports), np.asarray(self.levels)
        if levels.ndim != 2 or levels.shape[1] != len(ports):
            raise InputError(
                f"{self.source}: the levels need a row for each cycle and a column for each of "
                f"{len(ports)} ports, but their shape is {levels.shape}"
            )
        if len(set(ports)) < len(ports):
            raise InputError(f"{self.source}: two columns are '{max(ports, key=ports.count)}'")
        if levels.dtype != np.uint8 and not np.isin(levels, list(PinLevel)).all():
            raise InputError(f"{self.source}: a level must be 0, 1, 2 for z, or 3 for x")
        object.__setattr__(self, "ports", ports)
        object.__setattr__(self, "levels", levels.astype(np.uint8, copy=False))

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, cycles: slice) -> Waveform:
        return Waveform(self.ports, self.levels[cycles], self.source)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Waveform)
            and self.ports == other.ports
            and np.array_equal(self.levels, other.levels)
        )

    __hash__ = None  # type: ignore[assignment]

    def column(self, port: str) -> NDArray[np.uint8]:
        return self.levels[:, self.ports.index(port)]

    def only(self, ports: Sequence[str]) -> Waveform:
        columns = [self.ports.index(port) for port in ports]
        return Waveform(tuple(ports), self.levels[:, columns], self.source)
