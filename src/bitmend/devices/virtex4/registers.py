"""Where the state of a design lies among its bits, found in a time that hardly grows with the chip.

A flip-flop of a slice has its first level in minor 20, and a capture puts its present one there.
LUT RAM, shift registers and block RAM keep their contents in the configuration memory itself.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bitmend.design.port import FlipFlops
from bitmend.devices.virtex4.chips import Kind
from bitmend.devices.virtex4.frames import FRAME_BITS, FRAME_BYTES, TILE_BITS, FrameMap, Indices
from bitmend.devices.virtex4.volatile import ram_bits
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.fabric.tiles import Site

__all__ = ["flip_flops", "is_captured", "is_ram", "ram_frames", "registers_in_use"]

_RAM_SETTINGS_MINOR, _CAPTURE_MINOR, _LUT_RAM_MINOR = 19, 20, 21
_ROWS = 16
_RAM_ROWS = 4


def is_captured(layout: FrameMap, bits: Indices) -> NDArray[np.bool_]:
    """Of bits that give registers their first levels: those that a capture overwrites."""
    return _in_slices(layout, bits, _CAPTURE_MINOR)


def is_ram(layout: FrameMap, bits: Indices) -> NDArray[np.bool_]:
    """Of the same: those that are cells of a RAM."""
    in_blocks = layout.is_of(bits // FRAME_BITS, Kind.BRAM_DATA)
    return _in_slices(layout, bits, _LUT_RAM_MINOR) | in_blocks


def ram_frames(layout: FrameMap, configuration: Configuration) -> Indices:
    """Those that the design can write to."""
    data, frames = configuration.packed.reshape(-1, FRAME_BYTES), np.arange(layout.count)
    slices = frames[layout.is_of(frames, Kind.CLB) & (layout.minor >= _CAPTURE_MINOR)]
    with_luts = slices[ram_bits(layout, slices, data[slices]).any(axis=1)]
    contents = frames[layout.is_of(frames, Kind.BRAM_DATA)]
    settings = contents - layout.minor[contents] - 1
    return np.union1d(with_luts, contents[data[settings].any(axis=1)])


def flip_flops(configuration: Configuration) -> FlipFlops:
    """Those of each CLB that has a bit set."""
    a, names, bits, inverted = configuration.part.fabric.arrays, [], [], []
    for site, _, tiles in _sites_in_use(configuration):
        if first := site.fields.get("INIT"):
            places = zip(a.tile_x[tiles].tolist(), a.tile_y[tiles].tolist(), strict=True)
            names += [f"X{x}Y{y}/{site.name}" for x, y in places]
            bits += (a.tile_origin[tiles] + first.offsets[0]).tolist()
            inverted += [first.inverted] * len(tiles)
    return FlipFlops(names, np.array(bits, np.int64), np.array(inverted, np.uint8))


def registers_in_use(configuration: Configuration) -> list[int]:
    """The signals of those flip-flops, and of each RAM that is set up as one."""
    a, signals = configuration.part.fabric.arrays, []
    for site, first, tiles in _sites_in_use(configuration):
        ops = np.array([node.op for node in site.type.lowered.nodes])
        registers = first + np.flatnonzero(np.isin(ops, (Op.FLOP, Op.READ)))
        signals += (a.tile_first_signal[tiles, None] + registers).ravel().tolist()
    return signals


def _in_slices(layout: FrameMap, bits: Indices, minor: int) -> NDArray[np.bool_]:
    frames = bits // FRAME_BITS
    return np.asarray(layout.is_of(frames, Kind.CLB) & (layout.minor[frames] == minor))


def _sites_in_use(configuration: Configuration) -> Iterator[tuple[Site, int, NDArray[np.intp]]]:
    """Each site of a tile type, its first signal within a tile, and the tiles that use it."""
    fabric, data = configuration.part.fabric, configuration.packed.reshape(-1, FRAME_BYTES)
    is_set = np.zeros((len(data), _ROWS), np.bool_)
    in_use = np.flatnonzero(data.view(np.uint32).any(axis=1))
    by_row = data[in_use, : TILE_BITS // 8].reshape(len(in_use), _ROWS, TILE_BITS // 8 // _ROWS)
    is_set[in_use] = by_row.any(axis=2)
    origins = fabric.arrays.tile_origin
    frame, place = np.divmod(origins[:, None], FRAME_BITS)
    row = place // (TILE_BITS // _ROWS)

    for number, tile_type in enumerate(fabric.types):
        kinds = {site.type.name for site in tile_type.sites}
        tiles, first = np.flatnonzero(fabric.arrays.tile_type == number), 0
        if "logic" in kinds:
            used = is_set[frame[tiles] + np.arange(_LUT_RAM_MINOR + 1), row[tiles]]
        elif "ramb16" in kinds:
            used = is_set[frame[tiles] + _RAM_SETTINGS_MINOR, row[tiles] + np.arange(_RAM_ROWS)]
        else:
            continue
        tiles = tiles[used.any(axis=1)]
        for site in tile_type.sites if len(tiles) else ():
            if site.type.name == "lutram":
                modes = [site.fields[name] for name in ("RAM_ENABLE", "SHIFT_ENABLE")]
                on = [configuration[origins[tiles] + m.offsets[0]] != m.inverted for m in modes]
                yield site, first, tiles[on[0] | on[1]]
            else:
                yield site, first, tiles
            first += len(site.type.lowered.nodes)
