"""What VCD and FST have in common: variables in scopes, and the times at which they change."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError
from bitmend.formats.buses import split_name
from bitmend.formats.waveform import PinLevel

__all__ = ["MAX_DEPTH", "Bit", "Changes", "Dump", "History", "Recording", "Times", "Variable"]

MAX_DEPTH = 256
MAX_WIDTH = 4096
"""Of a variable that carries a port. Others may be wider."""
MAX_CHANGED_BITS = 1 << 30

Times: TypeAlias = NDArray[np.float64]
"""In ticks of the dump. A clock that is derived from another has edges between ticks."""

_PREFIXES = "f", "p", "n", "u", "m", ""
_LEVEL_OF = np.full(256, PinLevel.UNKNOWN, np.uint8)
_LEVEL_OF[[*b"0lL"]], _LEVEL_OF[[*b"1hH"]] = PinLevel.LOW, PinLevel.HIGH
_LEVEL_OF[[*b"zZ"]] = PinLevel.RELEASED


class Variable(NamedTuple):
    scope: str
    name: str
    bits: range
    """Their numbers, from the left of a value to its right."""
    code: str | int
    """Variables with one code are one signal."""

    @classmethod
    def declared(cls, scopes: Sequence[str], reference: str, width: int, code: str | int) -> Self:
        """A range that does not fit the width picks a word of an array, and is part of the name."""
        spelled = re.sub(r"^\\|\s", "", reference)
        name, bits = split_name(spelled)
        if bits is None or len(bits) != width:
            name, bits = spelled, range(width - 1, -1, -1)
        return cls(".".join(filter(None, scopes)), name, bits, code)

    @property
    def path(self) -> str:
        return f"{self.scope}.{self.name}" if self.scope else self.name


class Bit(NamedTuple):
    variable: Variable
    number: int


@dataclass
class Changes:
    """Those of one signal. Each value has a character for every bit."""

    width: int
    times: list[float] = field(default_factory=list)
    values: bytearray = field(default_factory=bytearray)


@dataclass(frozen=True, eq=False)
class History:
    """The levels of one bit, each from its time on. The first is unknown, and has always been."""

    times: Times
    levels: NDArray[np.uint8]

    @classmethod
    def of(cls, times: Times, levels: NDArray[np.uint8]) -> Self:
        """Of several values at one time the last counts, and only if it is a change."""
        is_last = np.diff(times, append=np.inf) > 0
        times = np.append(-np.inf, times[is_last])
        levels = np.append(np.uint8(PinLevel.UNKNOWN), levels[is_last])
        is_change = np.append(True, levels[1:] != levels[:-1])
        return cls(times[is_change], levels[is_change])

    def at(self, times: Times) -> NDArray[np.uint8]:
        return self.levels[np.searchsorted(self.times, times, side="right") - 1]

    def before(self, times: Times) -> NDArray[np.uint8]:
        return self.levels[np.searchsorted(self.times, times, side="left") - 1]

    def rises(self) -> Times:
        return self.times[1:].compress((self.levels[:-1] == 0) & (self.levels[1:] == 1))

    def equals(self, other: Self) -> bool:
        return np.array_equal(self.times, other.times) and np.array_equal(self.levels, other.levels)


class Recording(NamedTuple):
    histories: dict[Bit, History]
    end: float


class Dump(ABC):
    """A file whose declarations have been read. Reals, strings and events are left out."""

    source: str
    variables: list[Variable]
    tick: float | None = None
    """In seconds, if the file says."""

    @abstractmethod
    def _fill(self, wanted: dict[str | int, Changes]) -> tuple[float, list[tuple[float, bool]]]:
        """Gives the last time, and those at which dumping was switched on or off."""

    def record(self, bits: Collection[Bit]) -> Recording:
        for variable, _ in bits:
            if len(variable.bits) > MAX_WIDTH:
                raise InputError(
                    f"{self.source}: '{variable.path}' is wider than the limit of {MAX_WIDTH} bits"
                )
        wanted = {variable.code: Changes(len(variable.bits)) for variable, _ in bits}
        last, switched = self._fill(wanted)
        stop = self._stop(switched)
        times = {code: np.array(changes.times, np.float64) for code, changes in wanted.items()}
        histories = {}
        for bit in bits:
            code, place = bit.variable.code, bit.variable.bits.index(bit.number)
            values = np.frombuffer(wanted[code].values, np.uint8)[place :: wanted[code].width]
            kept = times[code] < stop
            histories[bit] = History.of(times[code][kept], _LEVEL_OF[values[kept]])
        return Recording(histories, min(last, stop))

    def time(self, ticks: float) -> str:
        """For a message."""
        if self.tick is None:
            return f"time {ticks:.15g}"
        power = min(max(int(np.log10(self.tick) + 15.5) // 3, 2), len(_PREFIXES) - 1)
        return f"{ticks * self.tick / 1000.0 ** (power - 5):.12g} {_PREFIXES[power]}s"

    def _stop(self, switched: list[tuple[float, bool]]) -> float:
        """When dumping ends for good. A pause that takes no time loses nothing."""
        stop = np.inf
        for time, is_on in switched:
            if is_on and time > stop:
                raise InputError(
                    f"{self.source}: nothing was dumped from {self.time(stop)} "
                    f"to {self.time(time)}",
                    hint="the twin needs all inputs since power-up; take out the $dumpoff",
                )
            stop = np.inf if is_on else min(stop, time)
        return stop

    def _count(self, changed_bits: int) -> None:
        if changed_bits > MAX_CHANGED_BITS:
            raise InputError(
                f"{self.source}: its ports change more often than the limit of "
                f"{MAX_CHANGED_BITS:,} bits allows"
            )
