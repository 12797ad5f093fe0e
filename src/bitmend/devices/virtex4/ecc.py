"""The twelve check bits of a frame: a Hamming code that locates one error and detects two.

Each bit has a code of eleven bits, by its position in the frame as that travels. The check bits are
the XOR of the codes of all bits that are set, and a twelfth that makes the parity even. Volatile
bits count as zero. ``frames`` is as for :mod:`bitmend.devices.virtex4.volatile`.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bitmend.devices.virtex4.frames import (
    FRAME_BITS,
    FRAME_BYTES,
    TILE_BITS,
    Data,
    FrameMap,
    Indices,
)
from bitmend.devices.virtex4.volatile import volatile_bits

__all__ = ["ECC_PLACES", "culprit", "syndromes", "with_ecc", "with_ecc_following"]

ECC_PLACES = range(TILE_BITS, TILE_BITS + 12)

_PARITY = 1 << 11
_ECC_BYTE = ECC_PLACES.start // 8


def syndromes(layout: FrameMap, frames: Indices, data: Data) -> NDArray[np.uint16]:
    """The check bits that each frame has, XOR those that it should have."""
    counted = data & ~volatile_bits(layout, frames, data)
    rows = np.flatnonzero(counted.any(axis=1))
    tables = layout.is_mirrored[frames[rows], None] * FRAME_BYTES + np.arange(FRAME_BYTES)
    found = np.zeros(len(frames), np.uint16)
    found[rows] = np.bitwise_xor.reduce(_byte_codes(layout)[tables, counted[rows]], axis=1)
    return found


def culprit(layout: FrameMap, frame: int, syndrome: int) -> int | None:
    """The place of the one bit whose upset gives this syndrome."""
    places = np.flatnonzero(_codes(layout, frame) == syndrome)
    return int(places[0]) if len(places) else None


def with_ecc(layout: FrameMap, frames: Indices, data: Data) -> Data:
    return _toggled(data, syndromes(layout, frames, data))


def with_ecc_following(layout: FrameMap, frames: Indices, old: Data, new: Data) -> Data:
    """``new``, with check bits that follow its changes.

    An error that ``old`` had stays visible, and so does a change to the check bits themselves.
    A frame whose ECC is already right is left alone.
    """
    syndrome = syndromes(layout, frames, new)
    deliberate = syndromes(layout, frames, old) ^ _stored(old) ^ _stored(new)
    return _toggled(new, np.where(syndrome == 0, 0, syndrome ^ deliberate))


def _stored(data: Data) -> NDArray[np.uint16]:
    return np.asarray(data[:, _ECC_BYTE : _ECC_BYTE + 2].view("<u2")[:, 0] & 0xFFF, np.uint16)


def _toggled(data: Data, check_bits: NDArray[np.uint16]) -> Data:
    result = data.copy()
    result[:, _ECC_BYTE : _ECC_BYTE + 2] ^= check_bits.astype("<u2")[:, None].view(np.uint8)
    return result


def _codes(layout: FrameMap, frame: int) -> NDArray[np.uint16]:
    """What the bit at each place adds to the syndrome."""
    position = layout.positions(frame, np.arange(FRAME_BITS))
    code = position + np.where(position < 320, 704, 736)  # so that none is a power of two
    code |= np.where(np.bitwise_count(code) % 2, 0, _PARITY)
    code[ECC_PLACES] = 1 << np.arange(len(ECC_PLACES))
    return code.astype(np.uint16)


@cache
def _byte_codes(layout: FrameMap) -> NDArray[np.uint16]:
    """The same for each value of each byte; first of a top frame, then of a bottom one."""
    codes = np.concatenate([_codes(layout, layout.count - 1), _codes(layout, 0)]).reshape(-1, 1, 8)
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
    return np.asarray(np.bitwise_xor.reduce(codes * bits, axis=2), np.uint16)
