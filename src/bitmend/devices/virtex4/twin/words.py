"""Turn a stream of bits into words for the configuration logic, and its words into bits."""

import numpy as np

from bitmend.devices.virtex4.packets import SYNC, bits_of, words_of
from bitmend.devices.virtex4.twin.logic import ConfigurationLogic
from bitmend.jtag.bits import Bits, zeros

__all__ = ["WordsIn", "WordsOut"]

_SYNC_BITS = bits_of(np.array([SYNC], np.uint32)).tobytes()


class WordsIn:
    """The sync word is found at any bit, and aligns the words. Odd bits end with their scan."""

    tdo = 0

    def __init__(self, logic: ConfigurationLogic) -> None:
        self._logic, self._waiting = logic, zeros(0)

    def shift(self, tdi: Bits) -> Bits:
        bits, logic = np.concatenate([self._waiting, tdi]), self._logic
        while len(bits) >= 32:
            if logic.is_synchronised:
                bits = bits[32 * logic.take(words_of(bits[: len(bits) // 32 * 32])) :]
            elif (at := bits.tobytes().find(_SYNC_BITS)) >= 0:
                bits, logic.is_synchronised = bits[at + 32 :], True
            else:
                bits = bits[-31:]
        self._waiting = bits
        return zeros(len(tdi))


class WordsOut:
    """The rest of a word that a scan has begun is lost."""

    def __init__(self, logic: ConfigurationLogic) -> None:
        self._logic, self._waiting = logic, zeros(0)

    @property
    def tdo(self) -> int:
        return int(self._waiting[0] if len(self._waiting) else self._logic.peek(1)[0] >> 31)

    def shift(self, tdi: Bits) -> Bits:
        words = self._logic.read(-((len(self._waiting) - len(tdi)) // 32))
        bits = np.concatenate([self._waiting, bits_of(words)])
        self._waiting = bits[len(tdi) :]
        return bits[: len(tdi)]
