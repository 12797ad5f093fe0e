"""A fabric while it is put together.

A draft speaks of wires and bits by their chip-wide numbers, so that a cell may use those of any
tile. :meth:`ChipDraft.finish` makes them relative, and gives one type to tiles that then agree.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bitmend.devices.ice40.chipdb import ChipDatabase
from bitmend.devices.ice40.die import DieTile
from bitmend.devices.ice40.routing import (
    GLOBAL_NETS,
    TileRouting,
    column_buffers,
    idle_level,
    read_routing,
)
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.tiles import Bits, Mux, Site, Slot, SpareBit, Switch, Tile, TileType

__all__ = ["Bit", "ChipDraft", "TileDraft"]

_SPARE_RESOURCES = {
    "ColBufCtrl": Resource.CLOCK,
    "PLL": Resource.PLL,
    "IoCtrl.IE": Resource.INPUT_ENABLE,
    "IoCtrl.REN": Resource.PULL_UP,
    "IoCtrl.cf_bit": Resource.PULL_UP,
}


class Bit(NamedTuple):
    number: int
    active_low: bool = False


class ChipDraft:
    def __init__(self, database: ChipDatabase) -> None:
        self.database = database
        self.die = die = database.die
        columns = [f"glb_column_{net}" for net in range(GLOBAL_NETS)] * len(column_buffers(die))
        self.wire_names = database.wire_names + columns
        self.claimed_bits: set[int] = set()
        self.tiles = {
            place: TileDraft(self, die.tiles[place], routing)
            for place, routing in read_routing(database).items()
        }

    def __getitem__(self, place: tuple[int, ...]) -> TileDraft:
        return self.tiles[place[0], place[1]]

    def tiles_of_kind(self, kind: str) -> list[TileDraft]:
        return [tile for tile in self.tiles.values() if tile.kind == kind]

    def finish(self) -> Fabric:
        types: dict[Hashable, TileType] = {}
        return Fabric.of_tiles([tile.finish(types) for tile in self.tiles.values()])


class TileDraft:
    def __init__(self, chip: ChipDraft, place: DieTile, routing: TileRouting) -> None:
        self.x, self.y, self.kind, self.origin = place
        self.named_bits = chip.database.named_bits[self.kind]
        self._chip = chip
        self._routing = routing.type
        self._slot_of_wire = {wire: slot for slot, wire in enumerate(routing.wires)}
        self._wire_of_name = {
            name: wire
            for slot, wire in zip(routing.type.slots, routing.wires, strict=True)
            for name in slot.names
        }
        self._slots: list[Slot] = []
        self._muxes: list[Mux] = []
        self._sites: list[Site] = []

    def __contains__(self, name: str) -> bool:
        return name in self._wire_of_name

    def wire(self, name: str) -> int:
        return self._wire_of_name[name]

    def bits(self, *names: str, active_low: bool = False) -> list[Bit]:
        offsets = (offset for name in names for offset in self.named_bits[name])
        return [Bit(self.origin + offset, active_low) for offset in offsets]

    def add_wire(self, name: str) -> int:
        """A wire that IceStorm does not have."""
        wire = self._wire_of_name[name] = len(self._chip.wire_names)
        self._chip.wire_names.append(name)
        self._slot(wire, name)
        return wire

    def add_mux(
        self, sink: int, bits: Sequence[Bit], sources: Mapping[int, int], resource: Resource
    ) -> None:
        """``sources`` has the wire for each pattern."""
        switches = tuple(Switch(pattern, self._slot(wire)) for pattern, wire in sources.items())
        every_bit = (1 << len(bits)) - 1
        self._muxes.append(Mux(self._slot(sink), self._claim(bits), switches, every_bit, resource))

    def add_site(
        self,
        name: str,
        cell_type: CellType,
        pins: Mapping[str, int],
        fields: Mapping[str, Sequence[Bit]],
    ) -> None:
        """A field that the type declares with no width has as many bits as it gets, or none."""
        unknown = (pins.keys() - cell_type.inputs.keys() - set(cell_type.outputs)) | (
            fields.keys() - cell_type.fields.keys()
        )
        if unknown:
            raise ValueError(f"{cell_type.name} has no {sorted(unknown)}")
        bits = {field: self._claim(fields.get(field, ())) for field in cell_type.fields}
        cell_type = _with_widths(cell_type, tuple(len(field.offsets) for field in bits.values()))
        slots = {pin: self._slot(wire) for pin, wire in pins.items()}
        self._sites.append(Site(name, cell_type, slots, bits))

    def finish(self, types: dict[Hashable, TileType]) -> Tile:
        """``types`` gathers the tile types, by all that tells one from another."""
        slots, muxes, spare = tuple(self._slots), tuple(self._muxes), tuple(self._spare_bits())
        sites = ((s.name, s.type, *s.pins.items(), *s.fields.values()) for s in self._sites)
        base = self._routing
        tile_type = types.setdefault(
            (base, slots, muxes, spare, *sites),
            TileType(self.kind, base.slots + slots, base.muxes + muxes, tuple(self._sites), spare),
        )
        wires = np.fromiter(self._slot_of_wire, np.int32)
        return Tile(self.x, self.y, tile_type, self.origin, wires)

    def _slot(self, wire: int, *names: str) -> int:
        if wire not in self._slot_of_wire:
            self._slot_of_wire[wire] = len(self._slot_of_wire)
            self._slots.append(Slot(names, idle_level(self._chip.wire_names[wire])))
        return self._slot_of_wire[wire]

    def _claim(self, bits: Sequence[Bit]) -> Bits:
        self._chip.claimed_bits.update(bit.number for bit in bits)
        inverted = sum(1 << index for index, bit in enumerate(bits) if bit.active_low)
        return Bits(tuple(bit.number - self.origin for bit in bits), inverted)

    def _spare_bits(self) -> Iterable[SpareBit]:
        for name, offsets in self.named_bits.items():
            for offset in offsets:
                if self.origin + offset not in self._chip.claimed_bits:
                    kinds = (r for prefix, r in _SPARE_RESOURCES.items() if name.startswith(prefix))
                    yield SpareBit(offset, name, next(kinds, Resource.HARD_BLOCK))


@cache
def _with_widths(cell_type: CellType, widths: tuple[int, ...]) -> CellType:
    fields = {}
    for (name, field), width in zip(cell_type.fields.items(), widths, strict=True):
        if field.width not in (0, width):
            raise ValueError(f"{name} of {cell_type.name} has {field.width} bits, not {width}")
        fields[name] = replace(field, width=width)
    return cell_type if fields == cell_type.fields else replace(cell_type, fields=fields)
