"""Cut a chip into panels. Each has a ring of blocks, and the tiles for the logic that tests it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.arrays import Ints
from bitmend.fabric.fabric import Fabric
from bitmend.selftest.blocks.trial import Block

__all__ = ["Panel", "Shape", "panels_of"]

_SMALL = 0.75
"""A panel with no more than this share of the usual number of blocks joins a neighbour."""


class Shape(NamedTuple):
    columns: int
    """Of blocks."""
    rows: int
    """Of tiles."""
    reach: int = 0
    """How many columns of tiles on either side of the blocks belong to it."""
    spread: int = 0
    """How many logic cells of each tile stay empty if there is room. Wide buses route sooner."""


class Panel(NamedTuple):
    tiles: Ints
    """From the south-west, so that those of congruent panels correspond."""
    blocks: list[Block]
    """Those under test, in the order of the ring."""
    spread: int


def panels_of(
    fabric: Fabric, blocks: Sequence[Block], shape: Shape | None, role: int, roles: int
) -> list[Panel]:
    """With no ``shape``, the chip is one panel. Roles lie as the colours of a chessboard do."""
    a, homes = fabric.arrays, [next(iter(block.values())).tile for block in blocks]
    x, y = np.array([(tile.x, tile.y) for tile in homes]).T
    column, row = (np.unique(axis, return_inverse=True)[1] for axis in (x, y))
    of_block, of_tile = np.zeros(len(blocks), np.intp), np.zeros(fabric.tile_count, np.intp)
    if shape:
        of_block, of_tile = _grouped(fabric, x, y, shape)

    tested, order = (column + row) % roles == role, np.lexsort((a.tile_y, a.tile_x))
    panels = []
    for number in np.unique(of_block):
        own = np.flatnonzero(tested & (of_block == number))
        ring = [blocks[each] for each in own[_round_trip(x[own], y[own])]]
        panels.append(
            Panel(
                order[of_tile[order] == number].astype(np.int32), ring, shape.spread if shape else 0
            )
        )
    return panels


def _grouped(
    fabric: Fabric, x: NDArray[np.intp], y: NDArray[np.intp], shape: Shape
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The panel of each block, and that of each tile or -1."""
    a, columns = fabric.arrays, np.unique(x)
    strip = np.abs(a.tile_x[:, None] - columns).argmin(axis=1) // shape.columns
    west, east = (
        columns[(strip * shape.columns + n).clip(max=len(columns) - 1)]
        for n in (0, shape.columns - 1)
    )
    inside = (west - shape.reach <= a.tile_x) & (a.tile_x <= east + shape.reach)
    bands = int(a.tile_y.max()) // shape.rows + 1
    of_tile = np.where(inside, strip * bands + (a.tile_y - y.min()).clip(0) // shape.rows, -1)
    of_block = np.searchsorted(columns, x) // shape.columns * bands + (y - y.min()) // shape.rows

    usual = np.bincount(of_block).max()
    while len(found := np.unique(of_block, return_counts=True)[0]) > 1:
        sizes = np.bincount(of_block)[found]
        if sizes.min() > _SMALL * usual:
            break
        own = of_block == (small := found[sizes.argmin()])
        apart = np.abs(x[~own, None] - x[own]) + np.abs(y[~own, None] - y[own])
        nearest = of_block[~own][apart.min(axis=1) == apart.min()]
        of_block[own] = of_tile[of_tile == small] = np.bincount(nearest).argmax()
    return of_block, of_tile


def _round_trip(x: NDArray[np.intp], y: NDArray[np.intp]) -> NDArray[np.intp]:
    """Up one column and down the next; in a lone column, up and down by every other place."""
    lane = np.unique(x, return_inverse=True)[1]
    if not lane.any():
        lane = np.argsort(np.argsort(y)) % 2
    return np.lexsort((np.where(lane % 2, -y, y), lane))
