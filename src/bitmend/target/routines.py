"""The part of a board that reads and writes bits, words and frames by their addresses."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.inject import BitEdits
from bitmend.design.port import Indices, Link, Port
from bitmend.errors import InputError
from bitmend.target.editor import FrameEditor

__all__ = ["FrameRoutines"]


class FrameRoutines:
    def __init__(self, port: Port, link: Link) -> None:
        self.part, self._memory, self._editor = port.part, port.memory, FrameEditor(port, link)

    def read_bits(self, bits: ArrayLike) -> NDArray[np.uint8]:
        """Bits go by their names or their numbers."""
        return self._editor.read_bits(self._numbers(bits))

    def write_bits(self, bits: ArrayLike, levels: ArrayLike) -> None:
        self._set(self._numbers(bits), levels, update_ecc=False)

    # The published routines. An address is a value of the FAR.

    def read_frame(self, address: int) -> list[int]:
        frames = np.array([self._memory.frame_at(address)])
        words: list[int] = self._memory.to_words(frames, self._editor.read(frames))[0].tolist()
        return words

    def write_frame(self, address: int, words: Iterable[int]) -> None:
        """The ECC is written as given. Unless it restarts, the design keeps its RAM."""
        memory, frames = self._memory, np.array([self._memory.frame_at(address)])
        new, known = memory.to_data(frames, self._frame_of(words)), memory.with_governors(frames)
        with self._editor.access():
            old, row = self._editor.read(known), known == frames
            flips = (old[row] ^ new) & ~self._editor.out_of_reach(known, old)[row]
            bits = memory.bits_in(frames, flips)
            self._set(bits, memory.levels(frames, new, bits), update_ecc=False)

    def modify_frame_word(self, address: int, word: int, value: int, mask: int) -> None:
        """The bits of ``mask`` take those of ``value``, and the ECC follows."""
        self._modify(self._memory.frame_at(address), word, value, mask, update_ecc=True)

    def inject_fault(
        self,
        bottom: int,
        block_type: int,
        row: int,
        column: int,
        frame: int,
        word: int,
        bit: int,
        stuck_at: int,
    ) -> None:
        """Force one bit until its frame is next written. The ECC stays as it is."""
        if not 0 <= bit < 32 or stuck_at not in (0, 1):
            raise InputError(f"a word has the bits 0 to 31, each 0 or 1; not {bit} at {stuck_at}")
        number = self._memory.frame_at((bottom, block_type, row, column, frame))
        self._modify(number, word, stuck_at << bit, 1 << bit, update_ecc=False)

    def _modify(self, frame: int, word: int, value: int, mask: int, *, update_ecc: bool) -> None:
        memory, frames, count = self._memory, np.array([frame]), self._memory.frame_bits // 32
        if not 0 <= word < count:
            raise InputError(f"a frame has the words 0 to {count - 1}, and no word {word}")
        values, masks = (
            memory.to_data(frames, self._frame_of(each * (n == word) for n in range(count)))
            for each in (value, mask)
        )
        bits = memory.bits_in(frames, masks)
        self._set(bits, memory.levels(frames, values, bits), update_ecc=update_ecc)

    def _frame_of(self, words: Iterable[int]) -> NDArray[np.uint32]:
        listed, count = list(words), self._memory.frame_bits // 32
        if len(listed) != count or not all(0 <= word < 1 << 32 for word in listed):
            raise InputError(f"a frame is {count} words, each from 0 to 0xFFFFFFFF")
        return np.array([listed], np.uint32)

    def _set(self, bits: Indices, levels: ArrayLike, *, update_ecc: bool) -> None:
        given = np.ravel(levels)
        if len(given) not in (1, len(bits)) or not np.isin(given, (0, 1)).all():
            raise InputError("give a level of 0 or 1 for each bit, or one for all")
        if len(np.unique(bits)) < len(bits):
            raise InputError("a bit is given twice")
        edits = BitEdits(bits, np.zeros(len(bits), np.bool_), np.resize(given == 1, len(bits)))
        self._editor.edit(edits, np.full(len(bits), update_ecc))

    def _numbers(self, bits: ArrayLike) -> Indices:
        given = np.ravel(bits)
        if given.dtype.kind == "U":
            return np.array([self._number(name) for name in given.tolist()], np.int64)
        if ((given < 0) | (given >= self.part.bit_count)).any():
            raise InputError(f"the {self.part.name} has the bits 0 to {self.part.bit_count - 1:,}")
        return given.astype(np.int64)

    def _number(self, name: str) -> int:
        if (bit := self.part.find_bit(name)) is None:
            raise InputError(f"{name!r} is not the name of a bit of the {self.part.name}")
        return bit
