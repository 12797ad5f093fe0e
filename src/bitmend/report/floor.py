"""A chip as the map draws it: its tiles, and the place and name of each bit in them.

Like the fabric, this is stored by tile type. A bit for which the database has no entry lies in no
tile, and one that serves two tiles lies in both.
"""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.cells import Resource
from bitmend.fabric.part import Part
from bitmend.fabric.tiles import TileType

__all__ = ["NOWHERE", "Floor", "floor_of"]

NOWHERE = -1

Numbers = NDArray[np.int64]

_NUMBER = re.compile(r"\d+")
_PROBES, _MOST_NUMBERS = 12, 8
_LEAST_FILL, _LONGEST_ASPECT = 0.3, 12


@lru_cache(maxsize=2)
def floor_of(part: Part) -> Floor:
    return Floor(part)


class Floor:
    def __init__(self, part: Part) -> None:
        self._part, self._arrays = part, part.fabric.arrays
        self._offsets = [_offsets(tile_type) for tile_type in part.fabric.types]

    def tiles_of(self, bits: Numbers) -> Numbers:
        """The smallest tile that holds each bit, or :data:`NOWHERE`."""
        if not len(bits):
            return bits
        wanted, group = np.unique(bits, return_inverse=True)
        tiles = np.full(len(wanted), NOWHERE)
        sizes = np.array([len(offsets) for offsets in self._offsets])[self._arrays.tile_type]
        for tile in np.argsort(-sizes, kind="stable").tolist():
            own = self._bits(tile)
            nearest = np.searchsorted(wanted, own).clip(max=len(wanted) - 1)
            tiles[nearest[wanted[nearest] == own]] = tile
        return tiles[group]

    def data(self) -> dict[str, Any]:
        """Ready for JSON."""
        arrays, types = self._arrays, []
        spellings: list[list[str]] = []
        spelling = np.zeros(len(arrays.tile_type), np.int64)
        shifts = np.zeros((len(spelling), _MOST_NUMBERS), np.int64)
        for number, tile_type in enumerate(self._part.fabric.types):
            tiles = np.flatnonzero(arrays.tile_type == number)
            types.append({"name": tile_type.name, **self._layout(number, tiles[0])})
            for alike, moved in self._spelled_alike(tiles):
                spelling[alike], shifts[alike] = len(spellings), moved
                spellings.append(self._part.bit_names(self._bits(alike[0])))
        return {
            "part": self._part.name,
            "resources": [str(resource) for resource in Resource],
            "types": types,
            "spellings": spellings,
            "tiles": {
                "x": arrays.tile_x.tolist(),
                "y": arrays.tile_y.tolist(),
                "type": arrays.tile_type.tolist(),
                "origin": arrays.tile_origin.tolist(),
                "spelling": spelling.tolist(),
                "shift": shifts.tolist(),
            },
        }

    def _bits(self, tile: int) -> Numbers:
        return self._offsets[int(self._arrays.tile_type[tile])] + int(
            self._arrays.tile_origin[tile]
        )

    def _layout(self, tile_type: int, example: int) -> dict[str, Any]:
        """The contents of a RAM get a grid of their own, since they lie far from its settings."""
        bits = self._bits(example)
        if not len(bits):
            return {"offsets": [], "resources": [], "grids": []}
        resources = self._part.fabric.resources(bits[0], bits[-1] + 1)[bits - bits[0]]
        is_contents = resources == Resource.RAM_CONTENTS
        shares = (np.flatnonzero(share) for share in (~is_contents, is_contents))
        return {
            "offsets": self._offsets[tile_type].tolist(),
            "resources": resources.tolist(),
            "grids": [self._grid(bits, members) for members in shares if len(members)],
        }

    def _grid(self, bits: Numbers, members: Numbers) -> dict[str, Any]:
        """A row for each frame; or, where that would be mostly empty or a sliver, in order."""
        frames, places = self._part.positions(bits[members])
        row, column = (np.unique(each, return_inverse=True)[1] for each in (frames, places))
        rows, columns = int(row.max()) + 1, int(column.max()) + 1
        if len(members) < _LEAST_FILL * rows * columns or rows > _LONGEST_ASPECT * columns:
            columns = 1 << math.ceil(math.log2(2 * len(members)) / 2)
            row, column = np.divmod(np.arange(len(members)), columns)
            rows = int(row[-1]) + 1
        cells = np.full((rows, columns), NOWHERE)
        cells[row, column] = members
        return {"rows": rows, "columns": columns, "cells": cells.ravel().tolist()}

    def _spelled_alike(self, tiles: Numbers) -> list[tuple[Numbers, Numbers]]:
        """Groups of tiles whose bits' names differ only by a shift of the numbers in them.

        A page cannot hold fifty million names. It gets those of the first tile of each group, and
        the shifts of the others. A few bits of each tile, of every shape of name, tell its group.
        """
        first = self._bits(tiles[0])
        if len(tiles) == 1 or not len(first):
            return [(tiles, np.zeros((len(tiles), _MOST_NUMBERS), np.int64))]
        shapes = [_NUMBER.sub("", name) for name in self._part.bit_names(first)]
        spread = np.linspace(0, len(first) - 1, _PROBES).astype(np.int64)
        probes = np.union1d(spread, np.unique(shapes, return_index=True)[1])
        origins = self._arrays.tile_origin[tiles]
        names = self._part.bit_names((origins - origins[0])[:, None] + first[probes])
        numbers = np.array([_numbers(name) for name in names]).reshape(len(tiles), len(probes), -1)
        letters = np.unique([_NUMBER.sub("", name) for name in names], return_inverse=True)[1]
        traits = [each.reshape(len(tiles), -1) for each in (numbers - numbers[:, :1], letters)]
        group = np.unique(np.hstack(traits), axis=0, return_inverse=True)[1].ravel()
        groups = (np.flatnonzero(group == each) for each in range(group.max() + 1))
        return [(tiles[each], numbers[each, 0] - numbers[each[0], 0]) for each in groups]


def _numbers(name: str) -> list[int]:
    found = list(map(int, _NUMBER.findall(name)))
    return found + [0] * (_MOST_NUMBERS - len(found))


def _offsets(tile_type: TileType) -> Numbers:
    fields = [bits for site in tile_type.sites for bits in site.fields.values()]
    groups = [mux.bits for mux in tile_type.muxes] + fields
    offsets = [offset for bits in groups for offset in bits.offsets]
    return np.unique(np.array(offsets + [bit.offset for bit in tile_type.spare_bits], np.int64))
