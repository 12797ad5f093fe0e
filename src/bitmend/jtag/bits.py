"""The bits of a scan: one to a byte, in the order in which they are shifted."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = ["Bits", "from_bytes", "from_int", "ones", "to_bytes", "to_hex", "to_int", "zeros"]

Bits: TypeAlias = NDArray[np.uint8]


def zeros(count: int) -> Bits:
    return np.zeros(count, np.uint8)


def ones(count: int) -> Bits:
    return np.ones(count, np.uint8)


def from_bytes(data: bytes, count: int) -> Bits:
    """As everywhere in JTAG, the lowest bit goes first."""
    return np.unpackbits(np.frombuffer(data, np.uint8), count=count, bitorder="little")


def to_bytes(bits: Bits) -> bytes:
    return np.packbits(bits, bitorder="little").tobytes()


def from_int(value: int, count: int) -> Bits:
    return from_bytes(value.to_bytes((count + 7) // 8, "little"), count)


def to_int(bits: Bits) -> int:
    return int.from_bytes(to_bytes(bits), "little")


def to_hex(bits: Bits) -> str:
    return to_bytes(bits)[::-1].hex()[-((len(bits) + 3) // 4) :]
