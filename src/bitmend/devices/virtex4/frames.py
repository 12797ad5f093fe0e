"""The frames of a part: their numbers, their addresses, and their bits as words.

Frames are numbered as they lie on the die: region by region from the south, column by column from
the west. A block RAM's contents follow its settings, and the clock spine the centre column.

Bit ``frame * 1312 + place`` is bit ``place`` of a frame. Places 0 to 1279 are the tiles' bits from
south to north, in both halves of the chip; 1280 to 1311 are word 20, with the ECC and the clock
row. So a tile's bits have the same offsets wherever the tile lies.

*Data* is an array with a row of 164 bytes for each frame, packed as in a ``Configuration``.
*Words* has a row of 41 words for each frame, as they travel.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.port import Data, Indices, Words
from bitmend.devices.virtex4.chips import Chip, FrameAddress, Kind

__all__ = [
    "FRAME_BITS",
    "FRAME_BYTES",
    "FRAME_WORDS",
    "PAD",
    "REVERSED_BYTES",
    "TILE_BITS",
    "Column",
    "Data",
    "FrameMap",
    "Indices",
    "Words",
    "frame_count",
]

FRAME_WORDS = 41
FRAME_BYTES = 4 * FRAME_WORDS
FRAME_BITS = 32 * FRAME_WORDS
TILE_BITS = FRAME_BITS - 32

PAD = -1
"""In the order of a download, a frame of zeros that has no address."""

REVERSED_BYTES = np.packbits(
    np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little"), bitorder="big"
)

_MIDDLE = TILE_BITS // 2
_PLACE_OF_POSITION = np.r_[:_MIDDLE, TILE_BITS:FRAME_BITS, _MIDDLE:TILE_BITS]
_POSITION_OF_PLACE = np.argsort(_PLACE_OF_POSITION)
_PADS_AFTER_ROW = 2


@dataclass(frozen=True)
class Column:
    """``first`` is its first frame within a region. ``x`` is that of the tiles that it serves."""

    kind: Kind
    x: int
    block: int
    major: int
    first: int
    minors: int


class FrameMap:
    """Its arrays have an element for each frame."""

    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self.columns = _columns(chip)
        self.count = frame_count(chip)
        self.per_region = self.count // chip.regions

        self.region, within = np.divmod(np.arange(self.count), self.per_region)
        first, block, major = np.array([(c.first, c.block, c.major) for c in self.columns]).T
        self.column = np.searchsorted(first, within, side="right") - 1
        self.minor = within - first[self.column]
        bottom = self.region < chip.bottom_regions
        self.is_mirrored = bottom & chip.generation.mirrors_bottom
        row = self.region - chip.bottom_regions
        row[bottom] = -1 - row[bottom]
        self._fields = np.stack([bottom, block[self.column], row, major[self.column], self.minor])
        self.address = np.array([1 << n for n in chip.generation.address_shifts]) @ self._fields

    def fields(self, frames: ArrayLike) -> Indices:
        """A row for each field of a :class:`FrameAddress`."""
        return self._fields[:, np.asarray(frames, np.int64)]

    def at(self, address: int) -> int | None:
        return self._frame_at.get(address)

    def find(self, fields: FrameAddress) -> int | None:
        shifts = self.chip.generation.address_shifts
        frame = self.at(sum(field << shift for field, shift in zip(fields, shifts, strict=True)))
        return frame if frame is not None and tuple(self.fields(frame)) == fields else None

    def name(self, frame: int) -> str:
        return f"0x{self.address[frame]:06X}"

    def columns_of(self, kind: Kind) -> list[Column]:
        return [column for column in self.columns if column.kind is kind]

    def is_of(self, frames: Indices, kind: Kind) -> NDArray[np.bool_]:
        return np.array([column.kind is kind for column in self.columns])[self.column[frames]]

    def bit_of(self, column: Column, y: int, minor: int = 0) -> int:
        """The first bit that the tile in row ``y`` has in one of its column's frames."""
        tiles = self.chip.generation.tiles_per_frame
        frame = y // tiles * self.per_region + column.first + minor
        return frame * FRAME_BITS + y % tiles * (TILE_BITS // tiles)

    def row_of(self, frames: ArrayLike, places: ArrayLike) -> Indices:
        """The row of tiles that each bit serves. Word 20 lies in the middle of its region."""
        tiles = self.chip.generation.tiles_per_frame
        places = np.where(np.asarray(places) < TILE_BITS, places, _MIDDLE)
        first = self.region[np.asarray(frames)] * tiles
        return np.asarray(first + places // (TILE_BITS // tiles), np.int64)

    @cached_property
    def order(self) -> Indices:
        """The frame in each *slot* of a whole download: the order in which the FAR counts."""
        bottom, block, row, major, minor = self._fields
        frames = np.lexsort((minor, major, row, bottom, block))
        ends = np.flatnonzero(np.diff(self._fields[:3, frames], append=-1).any(axis=0)) + 1
        return np.insert(frames, np.repeat(ends, _PADS_AFTER_ROW), PAD)

    @cached_property
    def slot(self) -> Indices:
        return np.argsort(self.order)[-self.count :]

    def runs(self, frames: Indices) -> list[Indices]:
        """Indices into ``frames``, in groups that each need only one write of the FAR."""
        ranked = np.argsort(self.slot[frames])
        breaks = np.flatnonzero(np.diff(self.slot[frames[ranked]]) != 1) + 1
        return np.split(ranked, breaks) if len(frames) else []

    def positions(self, frames: ArrayLike, places: ArrayLike) -> Indices:
        """Where places lie in their frames as those travel: ``32 * word + bit``."""
        return _POSITION_OF_PLACE[self._reflected(frames, np.asarray(places))]

    def places(self, frames: ArrayLike, positions: ArrayLike) -> Indices:
        return self._reflected(frames, _PLACE_OF_POSITION[np.asarray(positions)])

    def to_words(self, frames: Indices, data: Data) -> Words:
        words = self._mirror(frames, data.copy()).view("<u4")
        return np.asarray(words.take(_PLACE_OF_POSITION[::32] // 32, axis=1), np.uint32)

    def to_data(self, frames: Indices, words: Words) -> Data:
        ordered = words.take(_POSITION_OF_PLACE[::32] // 32, axis=1).astype("<u4", copy=False)
        return self._mirror(frames, ordered.view(np.uint8))

    def _reflected(self, frames: ArrayLike, places: Indices) -> Indices:
        mirrored = self.is_mirrored[np.asarray(frames)] & (places < TILE_BITS)
        return np.where(mirrored, TILE_BITS - 1 - places, places)

    def _mirror(self, frames: Indices, data: Data) -> Data:
        mirrored, tiles = self.is_mirrored[frames], data[:, : TILE_BITS // 8]
        tiles[mirrored] = REVERSED_BYTES[tiles[mirrored, ::-1]]
        return data

    @cached_property
    def _frame_at(self) -> dict[int, int]:
        return dict(zip(self.address.tolist(), range(self.count), strict=True))


def frame_count(chip: Chip) -> int:
    return chip.regions * sum(column.minors for column in _columns(chip))


def _columns(chip: Chip) -> list[Column]:
    followers = {Kind.BRAM: [Kind.BRAM_DATA], Kind.CENTRE: [Kind.SPINE]}
    columns = []
    majors: Counter[int] = Counter()
    first = 0
    for x, leader in enumerate(chip.kinds):
        for kind in leader, *followers.get(leader, ()):
            block, minors = chip.generation.blocks.get(kind, 0), chip.generation.minors[kind]
            columns.append(Column(kind, x, block, majors[block], first, minors))
            majors[block] += 1
            first += minors
    return columns
