"""A chip as its family describes it: tile types, and where tiles of each type lie.

Within a tile type, a wire is the number of a *slot*, and a bit is an offset from the tile's
origin. Either may belong to another tile, which is how a cell spreads over several.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.primitives import FLOATING_WIRE, Level

__all__ = ["SWITCH_BOX", "Bits", "Mux", "Site", "Slot", "SpareBit", "Switch", "Tile", "TileType"]

SWITCH_BOX = "switch box"
"""The group of the muxes that lead from one track to another."""


@dataclass(frozen=True)
class Bits:
    """Least significant first. ``inverted`` has a 1 for each bit that is stored inverted."""

    offsets: tuple[int, ...]
    inverted: int = 0


@dataclass(frozen=True)
class Slot:
    """A wire as one tile knows it, and what it reads when nothing drives it."""

    names: tuple[str, ...]
    idle: Level = FLOATING_WIRE


@dataclass(frozen=True)
class Switch:
    pattern: int
    source: int
    inverts: bool = False


@dataclass(frozen=True)
class Mux:
    """Drives ``sink`` from the switch whose pattern its bits spell. With no bits it is permanent.

    Under any other pattern it drives an undefined level if one of the bits of ``enable`` is
    set, and nothing if none is.
    """

    sink: int
    bits: Bits
    switches: tuple[Switch, ...]
    enable: int
    resource: Resource = Resource.ROUTING
    group: str = ""
    """The part of the tile to which it belongs. Shared code knows only :data:`SWITCH_BOX`."""
    one_hot: int = 0
    """The bits that each work a pass gate. One of them that is set in excess opens no switch, and
    may close another, whose source is then joined to the first. If it closes none, the level is
    undefined as under any other pattern."""

    def closed(self, pattern: int) -> list[Switch]:
        return [s for s in self.switches if pattern & (s.pattern | ~self.one_hot) == s.pattern]


@dataclass(frozen=True)
class Site:
    """A place for a cell. Every input pin and field is given; an output may lead nowhere."""

    name: str
    type: CellType
    pins: Mapping[str, int]
    fields: Mapping[str, Bits]


@dataclass(frozen=True)
class SpareBit:
    """A bit that the database names, and that is documented to do nothing in this tile."""

    offset: int
    name: str
    resource: Resource


@dataclass(frozen=True, eq=False)
class TileType:
    name: str
    slots: tuple[Slot, ...]
    muxes: tuple[Mux, ...]
    sites: tuple[Site, ...] = ()
    spare_bits: tuple[SpareBit, ...] = ()


@dataclass(frozen=True, eq=False)
class Tile:
    """``wires`` has the chip-wide number of the wire in each slot."""

    x: int
    y: int
    type: TileType
    origin: int
    wires: NDArray[np.int32] = field(repr=False)
