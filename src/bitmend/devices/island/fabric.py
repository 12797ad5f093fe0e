"""The fabric of an island: its tiles, with a chip-wide number for each wire.

Tracks come first, then the clock network, then the wires within tiles. A bitstream gives net
names by these numbers, so they are part of its format.
"""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bitmend.devices.island.draft import Link, Shared, Wire
from bitmend.devices.island.floorplan import Floorplan
from bitmend.devices.island.tiles import CLOCK_TAP, tap_of
from bitmend.devices.island.tracks import Heading, Track
from bitmend.fabric.cache import cached_fabric
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.tiles import Tile

__all__ = ["build_fabric", "load_fabric"]

Column = NDArray[np.int64]


def load_fabric(name: str, floorplan: Floorplan) -> Fabric:
    return cached_fabric(name, Path(__file__).parent.glob("*.py"), partial(build_fabric, floorplan))


def build_fabric(floorplan: Floorplan) -> Fabric:
    numbering, tiles = _Numbering(floorplan), {}
    for number, plan in enumerate(floorplan.plans):
        alike = np.flatnonzero(floorplan.plan_of == number)
        x, y = floorplan.x[alike], floorplan.y[alike]
        wires = np.column_stack([numbering.wires(wire, x, y) for wire in plan.wires])
        for row, tile in enumerate(alike):
            tiles[tile] = Tile(x[row], y[row], plan.type, floorplan.origins[tile], wires[row])
    return Fabric.of_tiles([tiles[tile] for tile in sorted(tiles)])


class _Numbering:
    def __init__(self, floorplan: Floorplan) -> None:
        self._array = floorplan.description.array
        self._starting = floorplan.description.routing.starting
        self._count = 0
        self._tile_at = floorplan.tile_at
        self._links: Column | None = None
        self._tracks = {
            (heading, length): self._claim_tracks(heading, length)
            for heading in Heading
            for length in self._starting
        }
        shared = (w for plan in floorplan.plans for w in plan.wires if isinstance(w, Shared))
        self._shared = {wire: self._claim(1)[0] for wire in dict.fromkeys(shared)}

    def wires(self, wire: Wire, x: Column, y: Column) -> Column:
        """The number of the wire in one slot of some alike tiles."""
        if isinstance(wire, Track):
            lane, position = self._on_the_way(wire.heading, x, y)
            start = position - wire.behind + wire.length - 1
            return np.asarray(self._tracks[wire.heading, wire.length][lane, start, wire.number])
        if isinstance(wire, Shared):
            return np.full_like(x, self._shared[wire])
        if isinstance(wire, Link):
            return self._linked(wire, x, y)
        if wire == CLOCK_TAP:
            return np.array([self._shared[tap] for tap in map(tap_of, x, y)])
        return self._claim(len(x))

    def _linked(self, link: Link, x: Column, y: Column) -> Column:
        if self._links is None:
            self._links = self._claim(len(self._tile_at) - 1)
        if link.tiles_on is None:
            return np.full_like(x, self._links[-1])
        places = np.array([self._tile_at[place] - 1 for place in zip(x, y, strict=True)])
        return np.asarray(self._links[places + link.tiles_on])

    def _on_the_way(self, heading: Heading, x: Column, y: Column) -> tuple[Column, Column]:
        """The row or column, from 0, and the distance from the edge at which a heading enters."""
        return {
            Heading.EAST: (y - 1, x),
            Heading.NORTH: (x - 1, y),
            Heading.WEST: (y - 1, self._array.columns + 1 - x),
            Heading.SOUTH: (x - 1, self._array.rows + 1 - y),
        }[heading]

    def _claim_tracks(self, heading: Heading, length: int) -> Column:
        """Wires that would start beyond the edge are cut short, and start in the I/O tile."""
        rows, columns = self._array.rows, self._array.columns
        lanes, extent = (rows, columns) if heading.horizontal else (columns, rows)
        return self._claim(lanes, extent + length, self._starting[length])

    def _claim(self, *shape: int) -> Column:
        numbers = self._count + np.arange(np.prod(shape)).reshape(shape)
        self._count += numbers.size
        return numbers
