"""What a cable is asked to do: batches of steps, each of which ends in Run-Test/Idle."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bitmend.errors import BitmendError
from bitmend.interrupts import uninterrupted
from bitmend.jtag.bits import Bits, zeros

__all__ = [
    "Cable",
    "CableError",
    "ClockedCable",
    "DataScan",
    "Idle",
    "InstructionScan",
    "Reset",
    "Scan",
    "Sent",
    "Step",
]

Sent: TypeAlias = Callable[[float], None]
"""Told what share of a batch has gone out."""


class CableError(BitmendError):
    """The way to the chip is broken. What was being sent may have arrived in part."""


@dataclass(frozen=True)
class Reset:
    """Through Test-Logic-Reset, from any state."""


@dataclass(frozen=True)
class Idle:
    clocks: int


@dataclass(frozen=True, eq=False)
class Scan:
    """TDO is read only if there is a ``mask``.

    It has ones where TDO is the same on every good board; a recording checks just those.
    """

    tdi: Bits
    mask: Bits | None = None


class InstructionScan(Scan):
    """A cable may reset the chain before one that is read."""


class DataScan(Scan):
    pass


Step: TypeAlias = Reset | Idle | Scan

_RESET = np.array([1, 1, 1, 1, 1, 0], np.uint8)
_TO_SHIFT: dict[type[Scan], Bits] = {
    InstructionScan: np.array([1, 1, 0, 0], np.uint8),
    DataScan: np.array([1, 0, 0], np.uint8),
}
_FROM_SHIFT = np.array([1, 1, 0], np.uint8)
"""Its first clock shifts the last bit."""


class Cable(ABC):
    def __init__(self, name: str) -> None:
        self.name = name
        self.clocks = 0
        """The cycles of TCK that the steps so far need. An adapter may add a few."""
        self._failure: CableError | None = None

    def run(self, steps: Sequence[Step], sent: Sent = lambda share: None) -> list[Bits]:
        """The TDO of each scan that has a mask. After a failure, nothing more is sent."""
        if self._failure:
            raise CableError(str(self._failure))
        self.clocks += sum(map(_clocks, steps))
        try:
            return self._run(steps, sent)
        except CableError as failure:
            self._failure = failure
            raise

    def close(self) -> None:  # noqa: B027 (not every cable holds something)
        pass

    @abstractmethod
    def _run(self, steps: Sequence[Step], sent: Sent) -> list[Bits]: ...


class ClockedCable(Cable):
    """A cable that takes TMS and TDI for each clock, at most ``_longest`` of them at a time."""

    _longest = 1 << 20

    @abstractmethod
    def _clock(self, tms: Bits, tdi: Bits) -> Bits:
        """TDO as it is before each rising edge."""

    def _run(self, steps: Sequence[Step], sent: Sent) -> list[Bits]:
        tms, tdi, reads = _waveform(steps)
        tdo = zeros(len(tms))
        for first in range(0, len(tms), self._longest):
            piece = slice(first, first + self._longest)
            with uninterrupted():
                tdo[piece] = self._clock(tms[piece], tdi[piece])
            sent(min(piece.stop / len(tms), 1))
        return [tdo[read] for read in reads]


def _clocks(step: Step) -> int:
    if isinstance(step, Scan):
        return len(_TO_SHIFT[type(step)]) + len(step.tdi) - 1 + len(_FROM_SHIFT)
    return step.clocks if isinstance(step, Idle) else len(_RESET)


def _waveform(steps: Sequence[Step]) -> tuple[Bits, Bits, list[slice]]:
    """TMS, TDI, and the clocks in which each scan with a mask shifts."""
    tms, tdi = np.zeros((2, sum(map(_clocks, steps))), np.uint8)
    reads, start = [], 0
    for step in steps:
        stop = start + _clocks(step)
        if isinstance(step, Reset):
            tms[start:stop] = _RESET
        elif isinstance(step, Scan):
            first = start + len(_TO_SHIFT[type(step)])
            shifting = slice(first, first + len(step.tdi))
            tms[start:first] = _TO_SHIFT[type(step)]
            tms[shifting.stop - 1 : stop] = _FROM_SHIFT
            tdi[shifting] = step.tdi
            if step.mask is not None:
                reads.append(shifting)
        start = stop
    return tms, tdi, reads
