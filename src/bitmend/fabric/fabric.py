"""An immutable chip: its wires, muxes and cells, found by name, number or bit."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NewType

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.arrays import FabricArrays, pack
from bitmend.fabric.cells import CellType, Resource, Role
from bitmend.fabric.tiles import Mux, Site, SpareBit, Tile, TileType

__all__ = ["BITS_AT_A_TIME", "BitUse", "Cell", "Fabric", "FieldBit", "MuxBit", "SignalId", "WireId"]

SignalId = NewType("SignalId", int)
WireId = NewType("WireId", SignalId)

BITS_AT_A_TIME = 1 << 17
"""A size of window for :meth:`Fabric.resources` that stays in the processor's cache."""

_PLACED_NAME = re.compile(r"X(\d{1,6})Y(\d{1,6})/(.+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Cell:
    """A site in one tile."""

    tile: Tile
    site: Site
    first_signal: int

    @property
    def name(self) -> str:
        return f"X{self.tile.x}Y{self.tile.y}/{self.site.name}"

    @property
    def type(self) -> CellType:
        return self.site.type

    def wire(self, pin: str) -> WireId | None:
        slot = self.site.pins.get(pin)
        return None if slot is None else WireId(SignalId(int(self.tile.wires[slot])))

    def terminal(self, name: str) -> SignalId:
        return SignalId(self.first_signal + self.type.lowered.terminals[name])

    def bits(self, field: str) -> NDArray[np.int64]:
        return self.tile.origin + np.array(self.site.fields[field].offsets, np.int64)


@dataclass(frozen=True)
class MuxBit:
    mux: Mux
    index: int


@dataclass(frozen=True)
class FieldBit:
    site: int
    field: str
    index: int


@dataclass(frozen=True)
class BitUse:
    """One of the things that a bit serves."""

    tile: int
    resource: Resource
    what: MuxBit | FieldBit | SpareBit


class Fabric:
    """Everything but the identity of wires is stored once for each tile type."""

    def __init__(
        self, types: Sequence[TileType], arrays: FabricArrays, reasons: Sequence[str]
    ) -> None:
        self.types = tuple(types)
        self.arrays = arrays
        self.reasons = tuple(reasons)
        self.tile_count = len(arrays.tile_type)
        self.wire_count = len(arrays.wire_first_segment) - 1
        self.signal_count = int(arrays.tile_first_signal[-1])

    @classmethod
    def of_tiles(cls, tiles: Sequence[Tile]) -> Fabric:
        types = list(dict.fromkeys(tile.type for tile in tiles))
        return cls(types, *pack(tiles, types))

    def tile(self, index: int) -> Tile:
        a = self.arrays
        wires = a.slot_wire[a.tile_first_slot[index] : a.tile_first_slot[index + 1]]
        x, y, origin = int(a.tile_x[index]), int(a.tile_y[index]), int(a.tile_origin[index])
        return Tile(x, y, self.types[a.tile_type[index]], origin, wires)

    def tiles_at(self, x: int, y: int) -> list[int]:
        return self._grid.get((x, y), [])

    def segments(self, wire: int) -> Iterator[tuple[int, int]]:
        """Each tile that knows the wire, with the wire's slot there."""
        a = self.arrays
        span = slice(a.wire_first_segment[wire], a.wire_first_segment[wire + 1])
        return zip(a.segment_tile[span].tolist(), a.segment_slot[span].tolist(), strict=True)

    def slot_names(self, tile: int, slot: int) -> list[str]:
        a = self.arrays
        names = self.types[a.tile_type[tile]].slots[slot].names
        return [f"X{a.tile_x[tile]}Y{a.tile_y[tile]}/{name}" for name in names]

    def wire_names(self, wire: int) -> list[str]:
        """All names of a wire. If it is a cell's output, its name there is the first."""
        a = self.arrays

        def lacks_driver(segment: tuple[int, int]) -> bool:
            entry = a.type_first_entry[a.tile_type[segment[0]]] + segment[1]
            return bool(a.entry_first_input[entry] == a.entry_first_input[entry + 1])

        segments = sorted(self.segments(wire), key=lacks_driver)
        return [name for segment in segments for name in self.slot_names(*segment)]

    def find_wire(self, name: str) -> WireId | None:
        """A wire by any of its names, in any letter case."""
        for tile, local in self._places(name):
            slot = self._slots_by_name[self.arrays.tile_type[tile]].get(local)
            if slot is not None:
                return WireId(SignalId(int(self.tile(tile).wires[slot])))
        return None

    def sources(self, wire: int) -> list[WireId]:
        """The wires from which a switch leads to this one."""
        a, found = self.arrays, []
        for tile, slot in self.segments(wire):
            entry = a.type_first_entry[a.tile_type[tile]] + slot
            first, last = a.mux_first_switch[a.entry_first_mux[entry : entry + 2]]
            found += a.slot_wire[a.tile_first_slot[tile] + a.switch_source[first:last]].tolist()
        return found

    def cells_in(self, tile: int) -> list[Cell]:
        placed, first, cells = self.tile(tile), int(self.arrays.tile_first_signal[tile]), []
        for site in placed.type.sites:
            cells.append(Cell(placed, site, first))
            first += len(site.type.lowered.nodes)
        return cells

    def cells(self, role: Role) -> list[Cell]:
        """All cells of a role that is rare, such as the pads."""
        return self._cells_with_terminals[role]

    def find_cell(self, name: str) -> Cell | None:
        for tile, local in self._places(name):
            for cell in self.cells_in(tile):
                if cell.site.name.lower() == local:
                    return cell
        return None

    def tiles_of(self, signals: NDArray[np.int32]) -> NDArray[np.intp]:
        """The tile of each signal that is no wire."""
        return np.searchsorted(self.arrays.tile_first_signal, signals, side="right") - 1

    def cell_of(self, signal: int) -> Cell:
        """The cell that holds a signal which is no wire."""
        cells = self.cells_in(int(self.tiles_of(np.array([signal], np.int32))[0]))
        return next(cell for cell in reversed(cells) if cell.first_signal <= signal)

    def bits_of(self, signal: int) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        """The bits of a signal that is no wire, and whether each is stored inverted."""
        a, tile = self.arrays, int(self.tiles_of(np.array([signal], np.int32))[0])
        first = a.type_first_entry[a.tile_type[tile]] + a.type_slots[a.tile_type[tile]]
        entry = first + signal - a.tile_first_signal[tile]
        codes = a.entry_bits[a.entry_first_bit[entry] : a.entry_first_bit[entry + 1]]
        return (a.tile_origin[tile] + (codes >> 1)).astype(np.int64), (codes & 1).astype(np.uint8)

    def uses(self, bit: int) -> list[BitUse]:
        """All that a bit serves, its chief use first."""
        found = [
            BitUse(tile, resource, what)
            for tile in self._tiles_reaching(bit, bit + 1).tolist()
            for resource, what in self._uses_by_offset[self.arrays.tile_type[tile]].get(
                bit - int(self.arrays.tile_origin[tile]), ()
            )
        ]
        return sorted(found, key=lambda use: -use.resource)

    def resources(self, start: int, stop: int) -> NDArray[np.uint8]:
        """The :class:`Resource` of each bit in a window of the configuration memory."""
        window = np.zeros(stop - start, np.uint8)
        tiles = self._tiles_reaching(start, stop)
        for tile_type in np.unique(self.arrays.tile_type[tiles]):
            offsets, resources = self._resources_by_offset[tile_type]
            origins = self.arrays.tile_origin[tiles[self.arrays.tile_type[tiles] == tile_type]]
            places = origins[:, None] + offsets - start
            inside = (places >= 0) & (places < len(window))
            np.maximum.at(window, places[inside], np.broadcast_to(resources, places.shape)[inside])
        return window

    @cached_property
    def resource_counts(self) -> NDArray[np.int64]:
        """How many bits each :class:`Resource` has. Those that are unassigned are not counted."""
        starts = range(0, int(self._bit_spans[1].max()) + 1, BITS_AT_A_TIME)
        windows = (self.resources(start, start + BITS_AT_A_TIME) for start in starts)
        counts = np.zeros(len(Resource), np.int64)
        for window in windows:
            counts += np.bincount(window[window != Resource.UNASSIGNED], minlength=len(Resource))
        return counts

    def _places(self, name: str) -> list[tuple[int, str]]:
        match = _PLACED_NAME.fullmatch(name)
        tiles = self.tiles_at(int(match[1]), int(match[2])) if match else []
        return [(tile, name.partition("/")[2].lower()) for tile in tiles]

    def _tiles_reaching(self, start: int, stop: int) -> NDArray[np.intp]:
        lowest, highest = self._bit_spans
        return np.flatnonzero((lowest < stop) & (highest >= start))

    @cached_property
    def _grid(self) -> dict[tuple[int, int], list[int]]:
        grid = defaultdict(list)
        places = zip(self.arrays.tile_x.tolist(), self.arrays.tile_y.tolist(), strict=True)
        for tile, place in enumerate(places):
            grid[place].append(tile)
        return dict(grid)

    @cached_property
    def _slots_by_name(self) -> list[dict[str, int]]:
        return [
            {name.lower(): index for index, slot in enumerate(t.slots) for name in slot.names}
            for t in self.types
        ]

    @cached_property
    def _cells_with_terminals(self) -> dict[Role, list[Cell]]:
        wanted = np.array([any(s.type.lowered.terminals for s in t.sites) for t in self.types])
        cells: dict[Role, list[Cell]] = {role: [] for role in Role}
        for tile in np.flatnonzero(wanted[self.arrays.tile_type]).tolist():
            for cell in self.cells_in(tile):
                if cell.type.lowered.terminals:
                    cells[cell.type.role].append(cell)
        return cells

    @cached_property
    def _uses_by_offset(
        self,
    ) -> list[dict[int, list[tuple[Resource, MuxBit | FieldBit | SpareBit]]]]:
        tables = []
        for tile_type in self.types:
            table: dict[int, list[tuple[Resource, MuxBit | FieldBit | SpareBit]]] = {}
            for mux in tile_type.muxes:
                for index, offset in enumerate(mux.bits.offsets):
                    table.setdefault(offset, []).append((mux.resource, MuxBit(mux, index)))
            for number, site in enumerate(tile_type.sites):
                for name, bits in site.fields.items():
                    resource = site.type.fields[name].resource
                    for index, offset in enumerate(bits.offsets):
                        use = resource, FieldBit(number, name, index)
                        table.setdefault(offset, []).append(use)
            for spare in tile_type.spare_bits:
                table.setdefault(spare.offset, []).append((spare.resource, spare))
            tables.append(table)
        return tables

    @cached_property
    def _resources_by_offset(self) -> list[tuple[NDArray[np.int64], NDArray[np.uint8]]]:
        return [
            (
                np.array(list(table), np.int64),
                np.array([max(resource for resource, _ in uses) for uses in table.values()], "u1"),
            )
            for table in self._uses_by_offset
        ]

    @cached_property
    def _bit_spans(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        spans = np.array([(min(t, default=0), max(t, default=-1)) for t in self._uses_by_offset])
        lowest, highest = self.arrays.tile_origin + spans[self.arrays.tile_type].T
        return lowest, highest
