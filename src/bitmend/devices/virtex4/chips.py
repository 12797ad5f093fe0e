"""The parts, and the few ways in which the two generations differ.

The facts are from Xilinx's UG071 and from Project Combine's database; the tests hold them against
that database and against the frame addresses in the vendor's debug bitstreams.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

__all__ = [
    "CHIPS",
    "POWERPC_HEIGHT",
    "POWERPC_WIDTH",
    "REVISION",
    "VIRTEX4",
    "VIRTEX5",
    "Chip",
    "FrameAddress",
    "Generation",
    "Kind",
]

REVISION = 0xF000_0000
"""The bits of an IDCODE that tell the steppings of one part apart."""


class Kind(StrEnum):
    """What a column of frames configures."""

    IO = "I/O"
    CLB = "CLB"
    BRAM = "block RAM"
    BRAM_DATA = "block RAM contents"
    DSP = "DSP"
    CENTRE = "centre"
    SPINE = "clock spine"
    GT = "transceiver"


class FrameAddress(NamedTuple):
    """The fields of the FAR. ``row`` counts outwards from the middle of the chip."""

    bottom: int
    block: int
    row: int
    major: int
    minor: int


@dataclass(frozen=True, eq=False)
class Generation:
    name: str
    address_shifts: FrameAddress
    minors: Mapping[Kind, int]
    blocks: Mapping[Kind, int]
    """The block type of each kind of column, where it is not 0."""
    tiles_per_frame: int
    mirrors_bottom: bool
    interconnect_minors: int
    """A column's first frames, which hold nothing but its switch boxes."""


VIRTEX4 = Generation(
    name="Virtex-4",
    address_shifts=FrameAddress(bottom=22, block=19, row=14, major=6, minor=0),
    minors={
        Kind.IO: 30,
        Kind.CLB: 22,
        Kind.BRAM: 20,
        Kind.BRAM_DATA: 64,
        Kind.DSP: 21,
        Kind.CENTRE: 30,
        Kind.SPINE: 3,
        Kind.GT: 20,
    },
    blocks={Kind.BRAM: 1, Kind.BRAM_DATA: 2},
    tiles_per_frame=16,
    mirrors_bottom=True,
    interconnect_minors=18,
)
VIRTEX5 = Generation(
    name="Virtex-5",
    address_shifts=FrameAddress(bottom=20, block=21, row=15, major=7, minor=0),
    minors={
        Kind.IO: 54,
        Kind.CLB: 36,
        Kind.BRAM: 30,
        Kind.BRAM_DATA: 128,
        Kind.DSP: 28,
        Kind.CENTRE: 54,
        Kind.SPINE: 4,
        Kind.GT: 32,
    },
    blocks={Kind.BRAM_DATA: 1},
    tiles_per_frame=20,
    mirrors_bottom=False,
    interconnect_minors=26,
)

_LETTERS = {"I": Kind.IO, "B": Kind.BRAM, "D": Kind.DSP, "X": Kind.CENTRE, "G": Kind.GT}
POWERPC_WIDTH, POWERPC_HEIGHT = 9, 24


@dataclass(frozen=True)
class Chip:
    """Tiles count from the south-west corner. A *region* is a row of frames, from the south."""

    name: str
    idcode: int
    package: str
    regions: int
    columns: str
    """From the west: a letter for each kind of column, and a number for so many of CLBs."""
    centre: tuple[str, str] = ("", "")
    """The blocks at the south and north end of the centre column, each from the edge inwards:
    ``s`` is a system monitor, ``d`` a DCM and ``p`` a pair of phase-matched dividers."""
    powerpcs: tuple[tuple[int, int], ...] = ()
    """The south-west corner of each."""
    generation: Generation = VIRTEX4

    @property
    def kinds(self) -> list[Kind]:
        """The kind of each column of tiles."""
        return [
            kind
            for word in re.findall(r"\d+|\D", self.columns)
            for kind in ([Kind.CLB] * int(word) if word.isdigit() else [_LETTERS[word]])
        ]

    @property
    def height(self) -> int:
        return self.regions * self.generation.tiles_per_frame

    @property
    def bottom_regions(self) -> int:
        return (self.regions + 1) // 2

    @cached_property
    def centre_rows(self) -> str:
        """For each row of tiles the letter of its block in the centre column, or a space."""
        south, north = (
            "".join(block * (8 if block == "s" else 4) for block in end) for end in self.centre
        )
        return south + north[::-1].rjust(self.height - len(south))

    @property
    def ir_length(self) -> int:
        """A second PowerPC adds its own four bits."""
        return 14 if len(self.powerpcs) == 2 else 10

    def has_centre_pads(self, y: int) -> bool:
        """The configuration logic takes the sixteen rows around the middle."""
        return self.centre_rows[y] == " " and not -8 <= y - self.height // 2 < 8

    def is_in_powerpc(self, x: int, y: int) -> bool:
        return any(
            0 <= x - west < POWERPC_WIDTH and 0 <= y - south < POWERPC_HEIGHT
            for west, south in self.powerpcs
        )


_DCMS_4 = "dd", "dd"
_DCMS_8 = "sdddp", "dddddp"
_DCMS_12 = "sddddddpp", "sddddddpp"
_DCMS_20 = "sddddddddddpp", "sddddddddddpp"

# fmt: off
CHIPS = (
    Chip("xc4vlx15",  0x01658093, "ff668",   4, "I4B4D4X4B4B4I", _DCMS_4),
    Chip("xc4vlx25",  0x0167C093, "ff668",   6, "I4B4D6X6B4B4I", _DCMS_8),
    Chip("xc4vlx40",  0x016A4093, "ff668",   8, "I4B4D10X10B4B4I", _DCMS_8),
    Chip("xc4vlx60",  0x016B4093, "ff668",   8, "I4B4B4D14X14B4B4B4I", _DCMS_8),
    Chip("xc4vlx80",  0x016D8093, "ff1148", 10, "I4B4B4D16X16B4B4B4I", _DCMS_12),
    Chip("xc4vlx100", 0x01700093, "ff1148", 12, "I4B4B4D20X20B4B4B4I", _DCMS_12),
    Chip("xc4vlx160", 0x01718093, "ff1148", 12, "I4B4B4D4B28X32B4B4B4I", _DCMS_12),
    Chip("xc4vlx200", 0x01734093, "ff1513", 12, "I4B4B4D4B42X42B4B4B4B4I", _DCMS_12),
    Chip("xc4vsx25",  0x02068093, "ff668",   4, "I4B2D2B4B2D2B4X4B2D2B4B2D2B4I", _DCMS_4),
    Chip("xc4vsx35",  0x02088093, "ff668",   6, "I4B2D2B4B2D2B4X4B2D2B4B2D2B4I", _DCMS_8),
    Chip("xc4vsx55",  0x020B0093, "ff1148",  8, "I4B2D2B2D2B2D2B2D2B4X4B2D2B2D2B2D2B2D2B4I",
         _DCMS_8),
    Chip("xc4vfx12",  0x01E58093, "ff668",   4, "I4B4B4X4D4B4I", _DCMS_4, ((5, 12),)),
    Chip("xc4vfx20",  0x01E64093, "ff672",   4, "G2B4I4B4B4X4D4B4I4B2G", _DCMS_4, ((13, 12),)),
    Chip("xc4vfx40",  0x01E8C093, "ff1152",  6, "G2B4I4B4B4B8X8B4D4B4I4B2G",
         _DCMS_8, ((13, 12), (13, 60))),
    Chip("xc4vfx60",  0x01EB4093, "ff1152",  8, "G2B4I4B4B4D4B4X4B4D4B4B4I4B2G",
         _DCMS_12, ((13, 28), (13, 76))),
    Chip("xc4vfx100", 0x01EE4093, "ff1152", 10, "G2B4I4B4B4B4D4B8X8B4D4B4B4B4I4B2G",
         _DCMS_12, ((13, 28), (13, 108))),
    Chip("xc4vfx140", 0x01F14093, "ff1517", 12, "G2B4I4B4B4B4D4B4B12X12B4B4D4B4B4B4I4B2G",
         _DCMS_20, ((13, 44), (13, 124))),
    Chip("xc5vlx20t", 0x02A56093, "ff323",   3, "I4B2D8X8B4BG", generation=VIRTEX5),
)
# fmt: on
