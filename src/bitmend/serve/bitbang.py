"""OpenOCD's remote_bitbang protocol: a byte for each action on the pins.

``0`` to ``7`` set TCK (4), TMS (2) and TDI (1); ``R`` asks for TDO, as ``0`` or ``1``; ``Q`` ends.
"""

import numpy as np

from bitmend.jtag.model import ChainModel
from bitmend.serve.session import ProtocolError, Session

__all__ = ["BitbangSession"]

_WITHOUT_EFFECT = b"rstuBbZz\r\n"
"""Resets, for which the chain has no pins; the adapter's LED; pauses."""


class BitbangSession(Session):
    def __init__(self, chain: ChainModel) -> None:
        super().__init__(chain)
        self._tck, self._held_tdo = 0, 1

    def awaits_answer(self, received: bytes) -> bool:
        return b"R" in received or b"Q" in received

    def answer(self, received: bytes) -> bytes:
        received, quits, _ = received.partition(b"Q")
        self.is_over |= bool(quits)
        actions = np.frombuffer(received.translate(None, _WITHOUT_EFFECT), np.uint8)
        is_read = actions == ord("R")
        pins = actions[~is_read] - np.uint8(ord("0"))
        if (pins > 7).any():
            raise ProtocolError("a byte that is no command of remote_bitbang")
        tck = np.concatenate([np.array([self._tck], np.uint8), pins >> 2])
        rises = np.flatnonzero(tck[1:] > tck[:-1])
        before_rises = self.chain.clock(pins[rises] >> 1 & 1, pins[rises] & 1)

        # TDO changes on the falling edge, so while TCK is high it is as before the last rise.
        tdo = np.concatenate([[self._held_tdo], before_rises, [self.chain.tdo]]).astype(np.uint8)
        reads = np.flatnonzero(is_read)
        writes_before = reads - np.arange(len(reads))
        answers = tdo[np.searchsorted(rises, writes_before) + 1 - tck[writes_before]]
        self._tck, self._held_tdo = int(tck[-1]), int(tdo[-2])
        return bytes(answers + ord("0"))
