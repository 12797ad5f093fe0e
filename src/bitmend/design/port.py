"""The way into a chip's configuration memory while it is on a board, as a family offers it.

The memory is read and written in *frames* of equal size. Bit ``n`` of a part lies in frame
``n // frame_bits``. ``frames`` is always in rising order, and ``data`` has a row of bytes for each,
packed as in a ``Configuration``. A mask has the shape of ``data``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.design.core import Cores, Levels, Surroundings
from bitmend.fabric.part import Configuration, Part
from bitmend.jtag.bsdl import Bsdl
from bitmend.jtag.chain import Tap
from bitmend.jtag.model import TapModel
from bitmend.netlist.netlist import Net, Netlist
from bitmend.progress import Progress, silent

if TYPE_CHECKING:
    from bitmend.design.family import Bitstream
    from bitmend.design.inject import BitEdits
    from bitmend.fabric.fabric import Cell

__all__ = [
    "Data",
    "FlipFlops",
    "Indices",
    "Link",
    "Memory",
    "Port",
    "Report",
    "UserSites",
    "WordPort",
    "Words",
]

Data: TypeAlias = NDArray[np.uint8]
Words: TypeAlias = NDArray[np.uint32]
Indices: TypeAlias = NDArray[np.int64]

Report: TypeAlias = Callable[[str], None]
"""Told what a twin does and what it rejects, on which a chip is silent."""


class FlipFlops(NamedTuple):
    """By the names of their cells: the bit that shows each after a capture, and if inverted."""

    cells: Sequence[str]
    bits: Indices
    inverted: Levels


class WordPort(Protocol):
    """A port of 32 bits inside the chip, such as an ICAP, and whatever leads to it."""

    def write(self, words: Words, /) -> None: ...

    def read(self, count: int, /) -> Words: ...


class Link(ABC):
    """A connection to the configuration logic of one chip, whose IDCODE has been checked."""

    @abstractmethod
    def download(self, bitstream: Bitstream, progress: Progress) -> None:
        """A whole bitstream erases the chip and starts it; a partial one leaves it running."""

    @abstractmethod
    def read(self, frames: Indices, progress: Progress = silent) -> Data:
        """It fails, and does not give zeros, if the chip is not answering."""

    @abstractmethod
    def write(self, frames: Indices, data: Data) -> None: ...

    @abstractmethod
    def is_running(self) -> bool: ...

    @abstractmethod
    def capture(self) -> None:
        """Copy the flip-flops into the bits that give them their first levels."""

    @abstractmethod
    def write_user_access(self, word: int) -> None:
        """Hand a word to the design. It does not reset the TAP."""

    @abstractmethod
    def stop(self) -> None:
        """Shut the design down. Until it starts, nothing is hidden from reads and writes."""

    @abstractmethod
    def start(self) -> None:
        """Start it again, with its flip-flops as after a download.

        A chip that was not running may hold half a design, and is not started.
        """


class Memory(ABC):
    """What is known of a part's frames. Masks and ECC need the governors among ``frames``."""

    frame_bits: int
    frame_count: int

    @abstractmethod
    def name(self, frame: int) -> str: ...

    @abstractmethod
    def frame_at(self, address: int | Sequence[int]) -> int:
        """From an address, or from its fields. An error if the part has no such frame."""

    @abstractmethod
    def to_words(self, frames: Indices, data: Data) -> Words:
        """A row for each frame, as it travels."""

    @abstractmethod
    def to_data(self, frames: Indices, words: Words) -> Data: ...

    @abstractmethod
    def to_bitstream(self, frames: Indices, data: Data) -> Bitstream:
        """A file of just these bits, with the ECC as it is."""

    @abstractmethod
    def governors(self, frames: Indices) -> Indices:
        """For each frame, a row of those that say which of its bits are volatile; or itself."""

    @abstractmethod
    def volatile(self, frames: Indices, data: Data) -> Data:
        """The bits that a running design may change."""

    @abstractmethod
    def hides_bits(self, frames: Indices, data: Data) -> bool:
        """Whether some of those read back as zeros while it runs."""

    @abstractmethod
    def is_busy(self, frames: Indices) -> NDArray[np.bool_]:
        """Whether even reading a frame may disturb a running design."""

    @abstractmethod
    def is_hazard(self, bits: Indices) -> NDArray[np.bool_]:
        """Whether a bit sets what a pin does electrically."""

    @abstractmethod
    def has_wrong_ecc(self, frames: Indices, data: Data) -> NDArray[np.bool_]: ...

    @abstractmethod
    def upsets_by_ecc(self, frames: Indices, data: Data) -> Indices:
        """The bits that the ECC names as the one upset of their frames."""

    @abstractmethod
    def with_ecc_following(self, frames: Indices, old: Data, new: Data) -> Data:
        """``new``, with check bits that follow its changes. An older error stays visible."""

    def with_governors(self, frames: Indices) -> Indices:
        return np.union1d(frames, self.governors(frames))

    def with_governed(self, frames: Indices) -> Indices:
        is_governed = np.isin(self.governors(np.arange(self.frame_count)), frames).any(axis=1)
        return np.union1d(frames, np.flatnonzero(is_governed))

    def is_governed(self, frames: Indices) -> NDArray[np.bool_]:
        """Whether another frame says which of a frame's bits are volatile."""
        return np.asarray((self.governors(frames) != frames[:, None]).any(axis=1))

    def mask_of(self, frames: Indices, bits: Indices) -> Data:
        mask = np.zeros((len(frames), self.frame_bits // 8), np.uint8)
        frame, place = np.divmod(bits, self.frame_bits)
        ones = (1 << place % 8).astype(np.uint8)
        np.bitwise_or.at(mask, (np.searchsorted(frames, frame), place // 8), ones)
        return mask

    def bits_in(self, frames: Indices, mask: Data) -> Indices:
        rows, columns = np.nonzero(mask)
        byte, bit = np.nonzero(np.unpackbits(mask[rows, columns, None], axis=1, bitorder="little"))
        return np.asarray(frames[rows[byte]] * self.frame_bits + 8 * columns[byte] + bit, np.int64)

    def levels(self, frames: Indices, data: Data, bits: Indices) -> NDArray[np.uint8]:
        frame, place = np.divmod(bits, self.frame_bits)
        byte = data[np.searchsorted(frames, frame), place // 8]
        return np.asarray(byte >> place % 8 & 1, np.uint8)


class UserSites(ABC):
    """The sites that join a design to the TAP. USER registers count from 1.

    A register has the pins DRCK, SEL, TDI, TDO, SHIFT, CAPTURE, UPDATE and RESET. The user access
    register has DATAVALID, and DATA_0 to DATA_31.
    """

    instructions: Sequence[int]

    @abstractmethod
    def add_register(self, netlist: Netlist, number: int, tdo: Net) -> Mapping[str, Net]:
        """The nets at the site's other pins."""

    @abstractmethod
    def add_access(self, netlist: Netlist) -> Mapping[str, Net]: ...

    @abstractmethod
    def register_cell(self, number: int) -> Cell: ...

    @abstractmethod
    def access_cell(self) -> Cell: ...


class Port(ABC):
    part: Part
    idcode: int
    ir_length: int
    memory: Memory
    user_sites: UserSites | None = None

    @abstractmethod
    def flip_flops(self, configuration: Configuration) -> FlipFlops:
        """Those that a design may change, and that a capture shows."""

    @abstractmethod
    def ram_frames(self, configuration: Configuration) -> Indices:
        """Those that a design may write to."""

    @abstractmethod
    def pulled_levels(self, configuration: Configuration, pads: Sequence[Cell], /) -> Levels:
        """What the design reads at pads that nothing drives."""

    @abstractmethod
    def twin_bsdl(self, package: str) -> Bsdl: ...

    @abstractmethod
    def over_jtag(self, tap: Tap) -> Link: ...

    @abstractmethod
    def over_words(self, port: WordPort) -> Link: ...

    @abstractmethod
    def twin(
        self,
        faults: BitEdits,
        cores: Cores,
        board: Surroundings,
        holding: Bitstream | None,
        report: Report,
    ) -> tuple[TapModel, WordPort]:
        """The two ports of a simulated chip, which is blank unless it is ``holding`` a design.

        Stuck bits among ``faults`` outlive every download; upsets strike the first.
        """
