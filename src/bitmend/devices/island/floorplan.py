"""Where the tiles of an island lie, and where their bits do.

Logic tiles fill X1Y1 to the far corner of the array, with I/O tiles around them and the clock
tile at X0Y0. Bits are numbered tile by tile, along each row of tiles from the bottom one up.
"""

from itertools import product

import numpy as np

from bitmend.devices.island.description import Description
from bitmend.devices.island.tiles import clock_tile, io_tile, logic_tile
from bitmend.devices.island.tracks import Heading
from bitmend.fabric.arrays import starts

__all__ = ["Floorplan"]


class Floorplan:
    """``x``, ``y``, ``plan_of`` (among ``plans``) and ``origins`` (first bits) go by tile."""

    def __init__(self, description: Description) -> None:
        self.description = description
        columns, rows = (
            range(1, n + 1) for n in (description.array.columns, description.array.rows)
        )
        self.edges = {
            Heading.EAST: [(columns.stop, y) for y in rows],
            Heading.NORTH: [(x, rows.stop) for x in columns],
            Heading.WEST: [(0, y) for y in rows],
            Heading.SOUTH: [(x, 0) for x in columns],
        }
        io_places = [place for edge in self.edges.values() for place in edge]
        places = {
            logic_tile(description): list(product(columns, rows)),
            **{io_tile(description, edge): self.edges[edge] for edge in Heading},
            clock_tile(description, io_places): [(0, 0)],
        }
        self.plans = list(places)
        tiles = sorted((y, x, n) for n, group in enumerate(places.values()) for x, y in group)
        self.y, self.x, self.plan_of = np.array(tiles).T
        self.origins = starts(np.array([plan.bit_count for plan in self.plans])[self.plan_of])
        self.tile_at = {(x, y): tile for tile, (y, x, _) in enumerate(tiles)}
