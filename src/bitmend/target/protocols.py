"""What a method may ask of a chip. It asks for a protocol, never for a class."""

from collections.abc import Iterable, Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.design import Design
from bitmend.design.family import Bitstream
from bitmend.design.port import Data, Indices
from bitmend.fabric.part import Part
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.progress import Progress

__all__ = [
    "ReadsState",
    "Runs",
    "ScansUsers",
    "Scrubbable",
    "StartsOver",
    "TakesFiles",
    "Target",
    "WritesBits",
]


@runtime_checkable
class Target(Protocol):
    """A chip that may be faulty, and that tells nothing but pass or fail."""

    part: Part
    downloads: int
    """Configurations sent to the chip so far."""
    cycles: int
    """Rows of stimulus applied so far."""

    def load(self, design: Design) -> None:
        """Configure the chip. That clears upsets, but not defects."""

    def passes(self, stimulus: Waveform, expected: Waveform) -> bool:
        """Whether the outputs are as expected in every cycle, where that is not unknown.

        Call it once after each :meth:`load`: a tester's rig starts each call from power-up, while
        a twin goes on from where it was.
        """


@runtime_checkable
class Runs(Target, Protocol):
    """A chip whose outputs can be recorded."""

    def run(self, stimulus: Waveform) -> Waveform:
        """Apply more cycles, and give the outputs after each."""


@runtime_checkable
class ReadsState(Runs, Protocol):
    """A chip whose flip-flops can be read back."""

    def read_state(self) -> Mapping[str, PinLevel]:
        """The flip-flop of each logic cell in a used tile, by the name of the cell."""


@runtime_checkable
class TakesFiles(Target, Protocol):
    """A chip that takes compressed and partial bitstreams."""

    def download(self, design: Design, bitstream: Bitstream) -> None:
        """Send the file, after which the chip holds ``design``. A partial one may reset nothing."""


@runtime_checkable
class WritesBits(Protocol):
    """A chip whose configuration memory can be changed without a download."""

    part: Part

    def read_bits(self, bits: ArrayLike) -> NDArray[np.uint8]: ...

    def write_bits(self, bits: ArrayLike, levels: ArrayLike) -> None:
        """It fails unless the bits then read back so."""

    def restore(self) -> None:
        """Undo all writes since the last download."""


@runtime_checkable
class StartsOver(ReadsState, Protocol):
    """A chip that takes faults in its configuration memory, and starts anew with no download."""

    @property
    def force(self) -> bool:
        """Whether even the bits are written that can harm a board."""

    @property
    def is_twin(self) -> bool:
        """Whether it is simulated in this process. A report must not pass it off as a chip."""

    def start_over(self, faults: Iterable[str] = ()) -> object:
        """As after the last download, but with these faults."""


@runtime_checkable
class ScansUsers(Target, Protocol):
    """A chip whose TAP leads into the design. USER registers count from 1."""

    def load(self, design: Design | Bitstream, *, progress: Progress = ...) -> None: ...

    def reset_tap(self) -> None: ...

    def scan_user(self, number: int, bits: ArrayLike) -> NDArray[np.uint8]:
        """Select the register and shift the bits in. The result is those that came out."""

    def clock_user(self, number: int, cycles: int) -> None:
        """So many rising edges on the register's DRCK."""

    def write_user_access(self, word: int) -> None: ...


class Scrubbable(Protocol):
    """A chip whose frames can be read back and corrected."""

    part: Part

    def read(self, frames: Indices, progress: Progress = ...) -> Data: ...

    def correct(self, bits: Indices, levels: NDArray[np.uint8]) -> Indices:
        """Write them for good, without a check. The result is those that were not so before."""
