"""The bits of the configuration memory that a running design may change.

The places are from Project Combine's database. On a Virtex-4 the ECC of the vendor's bitstreams
confirms them, since it leaves such bits out; on a Virtex-5 nothing does.

``frames`` is in rising order and includes its own :func:`governors`. Results are masks in the
shape of ``data``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.devices.virtex4.chips import VIRTEX4, VIRTEX5, Kind
from bitmend.devices.virtex4.frames import FRAME_BITS, TILE_BITS, Data, FrameMap, Indices

__all__ = ["governors", "has_dynamic_ports", "masked_bits", "ram_bits", "volatile_bits"]


class _LutRams(NamedTuple):
    minors: tuple[int, ...]
    switches: dict[int, tuple[tuple[int, int], ...]]
    """For each LUT's first bit in its tile, the minors and bits that make it RAM or a shifter."""

    @property
    def governing_minors(self) -> list[int]:
        return sorted({minor for switches in self.switches.values() for minor, _ in switches})


_LUT_RAMS = {
    VIRTEX4: _LutRams(
        (21,),
        {
            0: ((20, 8), (20, 37)),
            23: ((20, 7), (20, 36)),
            40: ((20, 48), (20, 78)),
            63: ((20, 40), (20, 77)),
        },
    ),
    VIRTEX5: _LutRams(
        (32, 33, 34, 35),
        {
            0: ((31, 1), (30, 1)),
            16: ((31, 13), (30, 15)),
            32: ((31, 32), (30, 31)),
            48: ((31, 37), (30, 38)),
        },
    ),
}
_LUT_BITS = 16

_RAM_LATCH_MINOR = 19
# fmt: off
_RAM_LATCHES = [
      8,  12,  14,  19,  21,  26,  27,  32,  35,  39,  41,  46,  48,  52,  55,  59,  61,  66,
     68,  72,  74,  79,  81,  86,  88,  92,  95,  99, 101, 106, 108, 112, 114, 119, 121, 126,
    200, 204, 207, 211, 213, 218, 220, 224, 227, 231, 233, 237, 240, 244, 247, 251, 253, 258,
    260, 264, 266, 271, 273, 277, 280, 284, 287, 291, 293, 298, 300, 304, 306, 311, 313, 318,
]
# fmt: on
_RAM_BITS = 320

# A register of a dynamic reconfiguration port takes 20 places. One of them opens it to the design.
_PORT_BITS, _PORT_VALUE, _PORT_SWITCH = 20, slice(1, 17), 18
_GT_PORT_MINORS, _DCM_PORT_MINORS = (19,), (19, 20)
_MONITOR_MINORS = 19, 20, 21, 24, 25, 26, 27, 28


def governors(layout: FrameMap, frames: Indices) -> Indices:
    """For each frame, a row of those that say which of its bits are RAM; or else itself."""
    rams = _LUT_RAMS[layout.chip.generation]
    firsts = frames - layout.minor[frames]
    has_luts = _in(layout, frames, Kind.CLB, rams.minors)
    return np.where(has_luts[:, None], firsts[:, None] + rams.governing_minors, frames[:, None])


def has_dynamic_ports(layout: FrameMap, frames: Indices) -> NDArray[np.bool_]:
    """Whether a frame may itself say which of its bits are volatile."""
    if layout.chip.generation is VIRTEX5:
        return layout.is_of(frames, Kind.GT) | layout.is_of(frames, Kind.CENTRE)
    has_dcms = _in(layout, frames, Kind.CENTRE, _DCM_PORT_MINORS)
    has_dcms[has_dcms] = _centre_places(layout, frames[has_dcms], "d").any(axis=1)
    return has_dcms | _in(layout, frames, Kind.GT, _GT_PORT_MINORS)


def masked_bits(layout: FrameMap, frames: Indices, data: Data) -> Data:
    """LUT RAM, shift registers and dynamic ports: what GLUTMASK hides from readback."""
    mask = np.zeros_like(data)
    rams = _LUT_RAMS[layout.chip.generation]
    rows = _in(layout, frames, Kind.CLB, rams.minors)
    tiles = layout.chip.generation.tiles_per_frame
    firsts = frames[rows] - layout.minor[frames[rows]]
    modes = {
        minor: _groups(data[np.searchsorted(frames, firsts + minor)], TILE_BITS // tiles)
        for minor in rams.governing_minors
    }
    luts = np.zeros((len(firsts), tiles, TILE_BITS // tiles), np.uint8)
    for first, switches in rams.switches.items():
        for minor, bit in switches:
            luts[..., first : first + _LUT_BITS] |= modes[minor][..., bit, None]
    mask[rows] = _packed(luts)

    if layout.chip.generation is VIRTEX4:
        rows = has_dynamic_ports(layout, frames)
        registers = _groups(data[rows], _PORT_BITS)
        open_values = np.zeros_like(registers)
        open_values[..., _PORT_VALUE] = registers[..., _PORT_SWITCH, None]
        is_port = _centre_places(layout, frames[rows], "d")
        is_port[layout.is_of(frames[rows], Kind.GT)] = True
        mask[rows] = _packed(open_values) & _packed(is_port)
    return mask


def ram_bits(layout: FrameMap, frames: Indices, data: Data) -> Data:
    """The design's own data, which a write of its frame may wipe or rewind."""
    mask = masked_bits(layout, frames, data)
    mask[layout.is_of(frames, Kind.BRAM_DATA), : TILE_BITS // 8] = 0xFF
    return mask


def volatile_bits(layout: FrameMap, frames: Indices, data: Data) -> Data:
    """All that the ECC leaves out, and that no readback can be held against."""
    mask = ram_bits(layout, frames, data)
    if layout.chip.generation is VIRTEX4:
        latches = np.isin(np.arange(TILE_BITS) % _RAM_BITS, _RAM_LATCHES)
        mask[_in(layout, frames, Kind.BRAM, (_RAM_LATCH_MINOR,))] |= _packed(latches[None])
        rows = _in(layout, frames, Kind.CENTRE, _MONITOR_MINORS)
        mask[rows] |= _packed(_centre_places(layout, frames[rows], "s"))
    return mask


def _in(
    layout: FrameMap, frames: Indices, kind: Kind, minors: tuple[int, ...]
) -> NDArray[np.bool_]:
    return layout.is_of(frames, kind) & np.isin(layout.minor[frames], minors)


def _centre_places(layout: FrameMap, frames: Indices, block: str) -> NDArray[np.bool_]:
    """Whether each of the tiles' places lies beside such a block of the centre column."""
    rows = np.array(list(layout.chip.centre_rows)) == block
    by_tile = rows.reshape(layout.chip.regions, -1)[layout.region[frames]]
    return np.asarray(by_tile.repeat(TILE_BITS // by_tile.shape[1], axis=1))


def _groups(data: Data, size: int) -> Data:
    bits = np.unpackbits(data, axis=1, count=TILE_BITS, bitorder="little")
    return bits.reshape(len(data), TILE_BITS // size, size)


def _packed(tile_bits: NDArray[np.uint8] | NDArray[np.bool_]) -> Data:
    bits = np.zeros((len(tile_bits), FRAME_BITS), np.uint8)
    bits[:, :TILE_BITS] = tile_bits.reshape(len(tile_bits), TILE_BITS)
    return np.packbits(bits, axis=1, bitorder="little")
