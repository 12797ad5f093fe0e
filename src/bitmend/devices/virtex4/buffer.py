"""The frame buffer and the frame address: which words end up in which frame.

A frame that arrives through FDRI waits in the buffer. It is stored, and the address counts on,
only when the next frame is complete; hence the pad frame at the end of every write.

The buffer does not look at the words. The twin gives it data; the reader of files gives it their
offsets, and so learns where each frame lies in the file.
"""

import numpy as np

from bitmend.devices.virtex4.frames import FRAME_WORDS, PAD, FrameMap, Indices, Words

__all__ = ["NOWHERE", "FrameBuffer"]

NOWHERE = -2
"""In place of a frame: the address is outside the chip."""


class FrameBuffer:
    def __init__(self, layout: FrameMap) -> None:
        self._layout = layout
        self._slot = 0
        self._words: Words = np.zeros(0, np.uint32)
        self.last: Words | None = None
        """The latest whole frame, which MFWR copies."""

    @property
    def frame(self) -> int:
        """The frame at the address."""
        order = self._layout.order
        return int(order[self._slot]) if self._slot < len(order) else NOWHERE

    def seek(self, address: int) -> None:
        frame = self._layout.at(address)
        self._slot = len(self._layout.order) if frame is None else int(self._layout.slot[frame])
        self.rewind()

    def rewind(self) -> None:
        """Forget the words that wait, as the start of a new write does."""
        self._words = self._words[:0]

    def advance(self, count: int) -> Indices:
        """The next frames, ``PAD`` and ``NOWHERE`` among them."""
        frames = np.full(count, NOWHERE, np.int64)
        inside = self._layout.order[self._slot : self._slot + count]
        frames[: len(inside)] = inside
        self._slot += count
        return frames

    def push(self, words: Words) -> tuple[Indices, Words]:
        """The frames that these words push into the memory, and their contents."""
        words = np.concatenate([self._words, words])
        whole = words[: len(words) // FRAME_WORDS * FRAME_WORDS].reshape(-1, FRAME_WORDS)
        if len(whole):
            self.last = whole[-1]
        stored = whole[:-1]
        self._words = words[stored.size :]
        frames = self.advance(len(stored))
        return frames[frames != PAD], stored[frames != PAD]
