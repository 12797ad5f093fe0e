"""From the vendor's names of LUTs and block RAMs to bits, and from a bit to what it is part of.

The offsets are from Project Combine's database. Only a Virtex-4 has names here.
"""

import re

import numpy as np
from numpy.typing import NDArray

from bitmend.devices.virtex4.cells.ram_port import BYTES, DATA_BITS, WORD_BITS, WORDS
from bitmend.devices.virtex4.chips import VIRTEX4, Kind
from bitmend.devices.virtex4.ecc import ECC_PLACES
from bitmend.devices.virtex4.frames import FRAME_BITS, TILE_BITS, Column, FrameMap, Indices
from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.fabric.part import Landmark

__all__ = ["find_lut", "find_site_bit", "is_hazard", "landmark", "usercode_bits"]

_LUT = re.compile(r"SLICE_X(\d{1,9})Y(\d{1,9})/([FG])", re.IGNORECASE)
_RAM = re.compile(r"RAMB16_X(\d{1,9})Y(\d{1,9})/(DATAP?)", re.IGNORECASE)
_RAM_WORD = re.compile(
    r"(RAMB16_)?X(\d{1,9})Y(\d{1,9})/ram\[(\d{1,9})\]\[(\d{1,9})\]", re.IGNORECASE
)
_INDEXED = re.compile(r"(.+)\[(\d{1,9})\]")

_LUT_MINORS = 21, 19
"""Of the slices with an even X, which can be RAM, and with an odd one."""
_LUT_ENTRY_0 = {"F": 15, "G": 38}
_LUT_ENTRIES = 16
_SLICE_BITS, _CLB_BITS, _RAM_BITS, _RAM_ROWS = 40, 80, 320, 4

# Each frame holds 256 data and 32 parity bits of a block RAM, interleaved in groups of 16 places.
_INTERLEAVE = np.array([4, 11, 5, 10, 6, 9, 7, 8, 3, 12, 2, 13, 1, 14, 0, 15])[:, None]
_DATA_GROUPS = [8, 24, 40, 56, 88, 104, 120, 136, 176, 192, 208, 224, 256, 272, 288, 304]
_RAM_PLACES = {
    "DATA": (_INTERLEAVE + np.array(_DATA_GROUPS)).ravel(),
    "DATAP": (_INTERLEAVE + np.array([72, 240])).ravel(),
}
_RAM_BIT_AT = {
    place: (array, index)
    for array, places in _RAM_PLACES.items()
    for index, place in enumerate(places.tolist())
}

_USERCODE_PLACES = 5, 8, 9, 11, 12, 14, 34, 35, 37, 38, 41, 44, 45, 46, 65, 67
_CONFIGURATION_MINOR = 18
_FIRST_PAD_MINOR = 19
"""Those before it are the switch box."""

_RESOURCES = {
    Kind.IO: str(Resource.IO),
    Kind.CLB: "logic",
    Kind.BRAM: str(Resource.RAM),
    Kind.BRAM_DATA: str(Resource.RAM_CONTENTS),
    Kind.DSP: str(Resource.DSP),
    Kind.CENTRE: str(Resource.HARD_BLOCK),
    Kind.SPINE: str(Resource.CLOCK),
    Kind.GT: str(Resource.HARD_BLOCK),
}


def find_lut(frames: FrameMap, name: str) -> Indices | None:
    """The bits of ``SLICE_X54Y2/G``. Entry k is the output while inputs 4 to 1 spell k."""
    if not (match := _LUT.fullmatch(name)):
        return None
    i, j = int(match[1]), int(match[2])
    column = _column(frames, name, Kind.CLB, i // 2, j // 2)
    first = frames.bit_of(column, j // 2, _LUT_MINORS[i % 2]) + j % 2 * _SLICE_BITS
    return first + _LUT_ENTRY_0[match[3].upper()] - np.arange(_LUT_ENTRIES)


def find_site_bit(frames: FrameMap, name: str) -> int | None:
    """The bit that is spelled ``SLICE_X54Y2/G[3]`` or ``RAMB16_X4Y10/DATA[16382]``."""
    if match := _RAM_WORD.fullmatch(name):
        return _find_word_bit(frames, match)
    if not (match := _INDEXED.fullmatch(name)):
        return None
    site, index = match[1], int(match[2])
    if (bits := find_lut(frames, site)) is None and (bits := _find_ram(frames, site)) is None:
        return None
    if index >= len(bits):
        raise InputError(f"{name}: {site} has the bits 0 to {len(bits) - 1}")
    return int(bits[index])


def usercode_bits(frames: FrameMap) -> Indices:
    """From the lowest. They are stored inverted."""
    (centre,), middle = frames.columns_of(Kind.CENTRE), frames.chip.height // 2
    firsts = [frames.bit_of(centre, y, _CONFIGURATION_MINOR) for y in (middle - 1, middle)]
    return np.add.outer(firsts, _USERCODE_PLACES).ravel()


def is_hazard(frames: FrameMap, bits: Indices) -> NDArray[np.bool_]:
    """The settings of pads, transceivers and configuration pins, and of a bank's DCI and LVDS."""
    frame, place = np.divmod(bits, FRAME_BITS)
    minor, y = frames.minor[frame], frames.row_of(frame, place)
    is_io, is_centre = frames.is_of(frame, Kind.IO), frames.is_of(frame, Kind.CENTRE)
    rows = np.arange(frames.chip.height)
    has_pads = np.array([frames.chip.has_centre_pads(row) for row in rows.tolist()])
    has_pins = ~has_pads & (np.array(list(frames.chip.centre_rows)) == " ")
    at_pads = is_io | frames.is_of(frame, Kind.GT) | is_centre & has_pads[y]
    of_tiles = at_pads & (minor >= _FIRST_PAD_MINOR)
    of_tiles |= is_centre & has_pins[y] & (minor == _CONFIGURATION_MINOR)
    return np.where(place < TILE_BITS, of_tiles, (is_io | is_centre) & (place >= ECC_PLACES.stop))


def landmark(frames: FrameMap, bit: int) -> Landmark:
    frame, place = divmod(bit, FRAME_BITS)
    column, minor = frames.columns[frames.column[frame]], int(frames.minor[frame])
    generation = frames.chip.generation
    if place in ECC_PLACES:
        ecc = (frame * FRAME_BITS + each for each in ECC_PLACES)
        return Landmark("ecc", f"frame {frames.name(frame)}", tuple(ecc))
    y = int(frames.row_of(frame, place))
    tile = f"X{column.x}Y{y} {column.kind}"
    if place >= TILE_BITS:
        return Landmark(str(Resource.CLOCK), f"{tile}, clock row")
    if column.kind not in (Kind.BRAM_DATA, Kind.SPINE) and minor < generation.interconnect_minors:
        return Landmark(str(Resource.ROUTING), tile)
    if frames.chip.is_in_powerpc(column.x, y):
        return Landmark(str(Resource.HARD_BLOCK), f"X{column.x}Y{y} PowerPC")
    if generation is VIRTEX4 and (site := _site(frames, column, y, minor, place)):
        return site
    is_pad = column.kind is Kind.CENTRE and frames.chip.has_centre_pads(y)
    return Landmark(_RESOURCES[Kind.IO if is_pad else column.kind], tile)


def _site(frames: FrameMap, column: Column, y: int, minor: int, place: int) -> Landmark | None:
    number = frames.columns_of(column.kind).index(column)
    if column.kind is Kind.BRAM_DATA and place % _RAM_BITS in _RAM_BIT_AT:
        array, index = _RAM_BIT_AT[place % _RAM_BITS]
        index += minor * len(_RAM_PLACES[array])
        name = f"RAMB16_X{number}Y{y // _RAM_ROWS}/{array}[{index}]"
        return Landmark(str(Resource.RAM_CONTENTS), name)
    if column.kind is Kind.CLB and minor in _LUT_MINORS:
        upper, within = divmod(place % _CLB_BITS, _SLICE_BITS)
        for letter, entry_0 in _LUT_ENTRY_0.items():
            name = f"SLICE_X{2 * number + _LUT_MINORS.index(minor)}Y{2 * y + upper}/{letter}"
            if (
                0 <= entry_0 - within < _LUT_ENTRIES
                and (bits := find_lut(frames, name)) is not None
            ):
                return Landmark(str(Resource.LUT), name, tuple(bits.tolist()))
    return None


def _find_word_bit(frames: FrameMap, match: re.Match[str]) -> int:
    """``X13Y40/ram[511][30]``, by the RAM's lowest tile or by its site. Parity is bits 32 to 35."""
    name, (x, y, word, bit) = match[0], map(int, match.groups()[1:])
    if not match[1]:
        columns = [column.x for column in frames.columns_of(Kind.BRAM_DATA)]
        if x not in columns or y % _RAM_ROWS:
            raise InputError(
                f"{name}: block RAMs begin in every fourth row of X{', X'.join(map(str, columns))}"
            )
        x, y = columns.index(x), y // _RAM_ROWS
    if word >= WORDS or bit >= WORD_BITS:
        raise InputError(f"{name}: a block RAM has ram[0][0] to ram[{WORDS - 1}][{WORD_BITS - 1}]")
    array, size = ("DATA", DATA_BITS) if bit < DATA_BITS else ("DATAP", BYTES)
    return int(_ram_bits(frames, name, x, y, array)[word * size + bit % DATA_BITS])


def _find_ram(frames: FrameMap, name: str) -> Indices | None:
    if not (match := _RAM.fullmatch(name)):
        return None
    return _ram_bits(frames, name, int(match[1]), int(match[2]), match[3].upper())


def _ram_bits(frames: FrameMap, name: str, i: int, j: int, array: str) -> Indices:
    y = j * _RAM_ROWS
    column = _column(frames, name, Kind.BRAM_DATA, i, y)
    firsts = frames.bit_of(column, y) + FRAME_BITS * np.arange(column.minors)
    return np.ravel(firsts[:, None] + _RAM_PLACES[array])


def _column(frames: FrameMap, name: str, kind: Kind, number: int, y: int) -> Column:
    chip, columns = frames.chip, frames.columns_of(kind)
    if chip.generation is not VIRTEX4:
        raise InputError(f"{name}: on a {chip.generation.name}, bits go by frame, word and bit")
    lacking = f"the {chip.name} has no {name.partition('/')[0]}"
    if number >= len(columns) or y >= chip.height:
        if kind is Kind.CLB:
            last = f"SLICE_X{2 * len(columns) - 1}Y{2 * chip.height - 1}"
        else:
            last = f"RAMB16_X{len(columns) - 1}Y{chip.height // _RAM_ROWS - 1}"
        raise InputError(f"{lacking}: its last is {last}")
    if chip.is_in_powerpc(columns[number].x, y):
        raise InputError(f"{lacking}: a PowerPC lies there")
    return columns[number]
