"""The CRC of the configuration logic.

It is CRC-32C from zero, with no final inversion. Each word that is written to a register adds its
32 bits and then the register's five, lowest bit first. Symbols of 37 bits fit no library's kernel,
but the code is linear: neighbours are merged in pairs, on whole arrays, until one word is left.
"""

from functools import cache

import numpy as np

from bitmend.devices.virtex4.frames import Words

__all__ = ["Crc"]

_POLYNOMIAL = 0x82F63B78
_REGISTER_BITS = 5
_MOST_PENDING = 1 << 12


class Crc:
    """Words are collected as they come, and summed when the value is asked for."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._value = 0
        self._words: list[Words] = []
        self._registers: list[int] = []

    def feed(self, register: int, words: Words) -> None:
        self._words.append(words)
        self._registers.append(register)
        if len(self._words) > _MOST_PENDING:
            self._sum()

    @property
    def value(self) -> int:
        self._sum()
        return self._value

    def _sum(self) -> None:
        if not (lengths := list(map(len, self._words))):
            return
        of_registers = _shifted(np.array(self._registers, np.uint32), _REGISTER_BITS)
        terms = _advanced(np.concatenate(self._words), 0) ^ of_registers.repeat(lengths)
        terms = np.concatenate([np.array([self._value], np.uint32), terms])
        for level in range((len(terms) - 1).bit_length()):
            if len(terms) % 2:
                terms = np.concatenate([np.zeros(1, np.uint32), terms])
            terms = _advanced(terms[0::2], level) ^ terms[1::2]
        self.reset()
        self._value = int(terms[0])


def _shifted(states: Words, bits: int) -> Words:
    for _ in range(bits):
        states = states >> 1 ^ (states & 1) * np.uint32(_POLYNOMIAL)
    return states


def _advanced(states: Words, level: int) -> Words:
    """Each state after ``2 ** level`` symbols of zeros."""
    low, second, third, high = _tables(level)
    bytes_ = states.astype("<u4")[:, None].view(np.uint8).T
    return np.asarray(low[bytes_[0]] ^ second[bytes_[1]] ^ third[bytes_[2]] ^ high[bytes_[3]])


@cache
def _tables(level: int) -> Words:
    if level:
        return _advanced(_tables(level - 1).ravel(), level - 1).reshape(4, 256)
    lone_bytes = np.arange(256, dtype=np.uint32) << np.arange(0, 32, 8, dtype=np.uint32)[:, None]
    return _shifted(lone_bytes, 32 + _REGISTER_BITS)
