"""The cells of the configuration memory, some of which may be faulty."""

import numpy as np

from bitmend.design.core import Levels
from bitmend.design.inject import BitEdits
from bitmend.devices.virtex4.frames import FRAME_BYTES, Data, FrameMap, Indices, Words
from bitmend.devices.virtex4.volatile import governors, masked_bits

__all__ = ["Cells"]


class Cells:
    """``masked`` is GLUTMASK: LUT RAM and the like then read as zeros, and ignore writes."""

    def __init__(self, layout: FrameMap, faults: BitEdits) -> None:
        self._layout = layout
        self.data: Data = np.zeros((layout.count, FRAME_BYTES), np.uint8)
        is_stuck = ~faults.kept
        self._upsets = faults.bits[faults.kept]
        self._stuck, self._stuck_levels = faults.bits[is_stuck], faults.toggled[is_stuck]
        self._hold()

    def clear(self) -> None:
        self.data[:] = 0
        self._hold()

    def read(self, frames: Indices, *, masked: bool) -> Words:
        data = self.data[frames] & ~self._mask(frames) if masked else self.data[frames]
        return self._layout.to_words(frames, data)

    def write(self, frames: Indices, words: Words, *, masked: bool) -> None:
        data = self._layout.to_data(frames, words)
        # A frame that says which LUTs are RAM is stored before the one that holds them.
        is_governed = governors(self._layout, frames)[:, 0] != frames
        for rows in ~is_governed, is_governed:
            if masked and rows.any():
                data[rows] ^= (data[rows] ^ self.data[frames[rows]]) & self._mask(frames[rows])
            self.data[frames[rows]] = data[rows]
            self._hold()

    def put(self, bits: Indices, levels: Levels) -> bool:
        """As the design or a capture writes them. Whether any changed."""
        wrong = np.unique(bits[self._levels(bits) != levels])
        self._flip(wrong)
        self._hold()
        return bool(len(wrong))

    def strike(self) -> bool:
        """The upsets that wait take place. Whether there were any."""
        upsets, self._upsets = self._upsets, self._upsets[:0]
        self._flip(upsets)
        return bool(len(upsets))

    def _mask(self, frames: Indices) -> Data:
        known = np.union1d(frames, governors(self._layout, frames))
        return masked_bits(self._layout, known, self.data[known])[np.searchsorted(known, frames)]

    def _hold(self) -> None:
        self._flip(self._stuck[self._levels(self._stuck) != self._stuck_levels])

    def _levels(self, bits: Indices) -> Levels:
        return np.asarray(self.data.ravel()[bits // 8] >> bits % 8 & 1, np.uint8)

    def _flip(self, bits: Indices) -> None:
        np.bitwise_xor.at(self.data.ravel(), bits // 8, (1 << bits % 8).astype(np.uint8))
