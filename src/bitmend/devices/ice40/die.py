"""The four iCE40 dies: where their tiles lie, and the number of every configuration bit.

Geometry: Project IceStorm, "Bitstream File Format Documentation", and its ``icepack``.

Bits are numbered tile by tile, in order of x and then y. Within a tile a bit is
``row * columns + column``. A ``ramb`` tile is followed by the contents of its block RAM, as
``word * 16 + bit`` of a 256 x 16 memory. Last come the CRAM bits that lie in no tile, in order of
bank, x and y. Nothing here needs the chip database.

The memory is loaded in four *banks*, one for each quadrant and each counted from its outer
corner. Bit 0 of a bank's number is set in the top half of the die, and bit 1 in the right half.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "BANKS",
    "DIES",
    "RAM_BITS",
    "RAM_WORDS",
    "TILE_COLUMNS",
    "TILE_ROWS",
    "WORD_BITS",
    "Bank",
    "Die",
    "DieTile",
]

Bank: TypeAlias = NDArray[np.int32]
"""``bank[y, x]`` is the number of the bit at that place."""

BANKS = 4
RAM_WORDS = 256
WORD_BITS = 16
RAM_BITS = RAM_WORDS * WORD_BITS
TILE_ROWS = 16
TILE_COLUMNS: dict[str, int] = {
    "logic": 54,
    "io": 18,
    "ramb": 42,
    "ramt": 42,
    "dsp0": 54,
    "dsp1": 54,
    "dsp2": 54,
    "dsp3": 54,
    "ipcon": 54,
}

_DSP_TILES = 4
_SPINE_COLUMNS = 2  # Each bank ends, at the middle of the die, in columns of no tile.

# An I/O tile of the top or bottom edge is scattered over the width of the tiles in its column.
_EDGE_IO_ROWS = np.array([15, 14, 12, 13, 11, 10, 8, 9, 7, 6, 4, 5, 3, 2, 0, 1])
_EDGE_IO_COLUMNS = np.array([23, 25, 26, 27, 16, 17, 18, 19, 20, 14, 32, 33, 34, 35, 36, 37, 4, 5])


class DieTile(NamedTuple):
    x: int
    y: int
    kind: str
    origin: int
    """The number of its first bit."""

    @property
    def columns(self) -> int:
        return TILE_COLUMNS[self.kind]

    @property
    def end(self) -> int:
        """The number after its last bit, at which the contents of a ``ramb`` tile begin."""
        return self.origin + TILE_ROWS * self.columns


@dataclass(frozen=True, kw_only=True)
class Die:
    """``width`` and ``height`` count tiles, edges included."""

    name: str
    width: int
    height: int
    first_top_row: int
    net_count: int
    """How many nets IceStorm numbers. They are the first wires of the fabric."""
    ram_columns: tuple[int, ...] = ()
    dsp_rows: tuple[int, ...] = ()
    """The lowest tile of each DSP. A die with DSPs has no I/O tiles on its left and right."""

    def tile_kind(self, x: int, y: int) -> str | None:
        """``None`` in the corners and outside the die."""
        at_side, at_end = x in (0, self.width - 1), y in (0, self.height - 1)
        if not (0 <= x < self.width and 0 <= y < self.height) or (at_side and at_end):
            return None
        if at_side and self.dsp_rows:
            dsp_tiles = (f"dsp{y - row}" for row in self.dsp_rows if 0 <= y - row < _DSP_TILES)
            return next(dsp_tiles, "ipcon")
        if at_side or at_end:
            return "io"
        if x in self.ram_columns:
            return "ramb" if y % 2 else "ramt"
        return "logic"

    @cached_property
    def tiles(self) -> Mapping[tuple[int, int], DieTile]:
        """Every tile by its x and y, in the order of their bits."""
        tiles, origin = {}, 0
        for x, y in np.ndindex(self.width, self.height):
            if kind := self.tile_kind(x, y):
                tiles[x, y] = DieTile(x, y, kind, origin)
                origin = tiles[x, y].end + (RAM_BITS if kind == "ramb" else 0)
        return tiles

    @cached_property
    def rams(self) -> tuple[DieTile, ...]:
        """The bottom tile of each block RAM."""
        return tuple(tile for tile in self.tiles.values() if tile.kind == "ramb")

    def tile_origin(self, x: int, y: int) -> int:
        return self.tiles[x, y].origin

    def contents_origin(self, x: int, y: int) -> int:
        """The first bit of the contents of the block RAM whose bottom tile this is."""
        if self.tile_kind(x, y) != "ramb":
            raise KeyError((x, y))
        return self.tiles[x, y].end

    def bank_bit(self, bank: int, x: int, y: int) -> int:
        """The number of a CRAM bit, whether it lies in a tile or not."""
        if min(bank, x, y) < 0:
            raise IndexError((bank, x, y))
        return int(self.cram_banks[bank][y, x])

    @cached_property
    def first_extra_bit(self) -> int:
        """The first of the bits that lie in no tile."""
        return max(tile.end for tile in self.tiles.values())

    @cached_property
    def bit_count(self) -> int:
        cram_bits = sum(rows * columns for rows, columns in map(self.cram_shape, range(BANKS)))
        return cram_bits + RAM_BITS * len(self.rams)

    def cram_shape(self, bank: int) -> tuple[int, int]:
        """The rows and columns of a CRAM bank."""
        tile_rows = self.height - self.first_top_row if bank & 1 else self.first_top_row
        return TILE_ROWS * tile_rows, self._column_starts[-1] + _SPINE_COLUMNS

    @cached_property
    def cram_banks(self) -> tuple[Bank, ...]:
        banks = [np.full(self.cram_shape(bank), -1, np.int32) for bank in range(BANKS)]
        for tile in self.tiles.values():
            rows, columns = self._place_in_bank(tile)
            bits = np.arange(tile.origin, tile.end).reshape(TILE_ROWS, tile.columns)
            banks[self._bank_of(tile)][rows[:, None], columns] = bits
        next_bit = self.first_extra_bit
        for bank in banks:
            xs, ys = np.nonzero(bank.T < 0)
            bank[ys, xs] = next_bit + np.arange(len(xs))
            next_bit += len(xs)
        return tuple(banks)

    @cached_property
    def bram_banks(self) -> tuple[Bank, ...]:
        """A row holds one word of each RAM, from the lowest RAM up and top bit first."""
        block = np.arange(RAM_BITS, dtype=np.int32).reshape(RAM_WORDS, WORD_BITS)[:, ::-1]
        banks = [block[:, :0]] * BANKS
        for ram in self.rams:
            bank = self._bank_of(ram)
            banks[bank] = np.hstack([banks[bank], ram.end + block])
        return tuple(banks)

    @cached_property
    def extra_bits(self) -> NDArray[np.intp]:
        """The bank, x and y of each bit from ``first_extra_bit`` on."""
        places = [np.argwhere(self.first_extra_bit <= bank.T) for bank in self.cram_banks]
        return np.vstack([np.insert(xy, 0, bank, axis=1) for bank, xy in enumerate(places)])

    def _bank_of(self, tile: DieTile) -> int:
        return (tile.y >= self.first_top_row) | (tile.x >= self.width // 2) << 1

    @cached_property
    def _column_starts(self) -> list[int]:
        widths = [self.tiles[x, 1].columns for x in range(self.width // 2)]
        return [sum(widths[:x]) for x in range(len(widths) + 1)]

    def _place_in_bank(self, tile: DieTile) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The bank's y for each row of a tile, and its x for each column."""
        right, top = divmod(self._bank_of(tile), 2)
        from_side = self.width - 1 - tile.x if right else tile.x
        from_end = self.height - 1 - tile.y if top else tile.y
        if from_end == 0:
            rows, columns = _EDGE_IO_ROWS, _EDGE_IO_COLUMNS
        else:
            rows, columns = np.arange(TILE_ROWS)[:: -1 if top else 1], np.arange(tile.columns)
        start, stop = self._column_starts[from_side : from_side + 2]
        mirrored = right or (tile.kind == "io" and from_side == 0)
        return TILE_ROWS * from_end + rows, stop - 1 - columns if mirrored else start + columns


DIES: dict[str, Die] = {
    die.name: die
    for die in (
        Die(name="384", width=8, height=10, first_top_row=5, net_count=8294),
        Die(name="1k", width=14, height=18, first_top_row=9, net_count=27682, ram_columns=(3, 10)),
        Die(
            name="5k",
            width=26,
            height=32,
            first_top_row=21,
            net_count=103383,
            ram_columns=(6, 19),
            dsp_rows=(5, 10, 15, 23),
        ),
        Die(
            name="8k", width=34, height=34, first_top_row=17, net_count=135174, ram_columns=(8, 25)
        ),
    )
}
