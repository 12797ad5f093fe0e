"""Every site of a part under one number, with what its fabric says of how sites hang together.

Sites are numbered tile by tile. A *kind* is the name of a cell type: pads that differ in a field
or two are one kind. Where an array has no site or wire to give, it holds ``NONE``.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.design.family import family_of
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.cells import CellType
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Part
from bitmend.fabric.primitives import Level
from bitmend.fabric.tiles import Site
from bitmend.pnr.implementation import Instance, Net, Tie

__all__ = ["NONE", "Sharing", "Sites", "sites_of"]

NONE = -1

Longs: TypeAlias = NDArray[np.int64]


class Sharing(NamedTuple):
    """The inputs and fields that some sites have in common. A *thing* is one such wire or field."""

    columns: dict[str, int]
    things: Ints
    """By site and column."""
    wires: Longs
    """The wire that each thing is, or a number that no wire has."""
    kinds: set[str]
    """Those whose sites are in the table."""


class Sites:
    def __init__(self, part: Part) -> None:
        self.fabric = fabric = part.fabric
        self.rules = family_of(part).rules(part)
        arrays = fabric.arrays
        counts = np.array([len(tile_type.sites) for tile_type in fabric.types])
        self.tile_first = starts(counts[arrays.tile_type])
        self.count = int(self.tile_first[-1])
        self.tile = np.repeat(
            np.arange(fabric.tile_count, dtype=np.int32), np.diff(self.tile_first)
        )
        self.index = np.arange(self.count, dtype=np.int32) - self.tile_first[self.tile]
        self.x, self.y = arrays.tile_x[self.tile], arrays.tile_y[self.tile]

        self._models = [site for tile_type in fabric.types for site in tile_type.sites]
        self._model = starts(counts)[arrays.tile_type[self.tile]] + self.index
        self.kinds = list(dict.fromkeys(site.type.name for site in self._models))
        self.kind = self._each(lambda site: self.kinds.index(site.type.name))

    @cached_property
    def cells(self) -> list[Cell]:
        return [c for tile in range(self.fabric.tile_count) for c in self.fabric.cells_in(tile)]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """By the name of the cell."""
        return {cell.name: number for number, cell in enumerate(self.cells)}

    def of_kind(self, kind: str) -> NDArray[np.intp]:
        return np.flatnonzero(self.kind == (self.kinds.index(kind) if kind in self.kinds else NONE))

    def per_tile(self, kind: str) -> int:
        return int(np.bincount(self.tile[self.of_kind(kind)]).max())

    def type_of(self, kind: str) -> CellType:
        """The cell type for an instance that has no site yet: the one with the most fields."""
        return self._types[kind]

    def idle_levels(self, kind: str) -> dict[str, int]:
        """The inputs that, while they are not routed, read one known level on all such sites."""
        return self._idle_levels[kind]

    def shared_by(self, kind: str) -> set[str]:
        """The inputs and fields that sites of one kind have in common with each other."""
        things = self.sharing.things[self.of_kind(kind)]
        own = self.type_of(kind)
        columns = [each for each in self.sharing.columns.items() if each[0] in _names_in(own)]
        return {name for name, column in columns if len(np.unique(things[:, column])) < len(things)}

    def named(self, names: Collection[str]) -> NDArray[np.bool_]:
        """The sites that have one of these names in their tile."""
        return self._each(lambda site: site.name in names) > 0

    def attach(
        self, instance: Instance, pin: str, load: Net | Tie, *, inverted: bool = False
    ) -> None:
        """Give a pin a net or a level. Where it has an inverter, either level needs no driver."""
        if inverter := self.rules.inverter_of(instance.type, pin):
            if isinstance(load, Tie):
                idle = Tie(self.idle_levels(instance.type.name)[pin])
                load, inverted = idle, inverted != (load != idle)
            instance.fields[inverter] = int(inverted)
        instance.inputs[pin] = load

    def can_tie(self, cell_type: CellType, pin: str, level: int) -> bool:
        idle = self.idle_levels(cell_type.name).get(pin)
        return idle == level or bool(idle is not None and self.rules.inverter_of(cell_type, pin))

    def wires(self, pin: str) -> Ints:
        """The wire on that pin of each site."""
        slots, arrays = self._each(lambda site: site.pins.get(pin, NONE)), self.fabric.arrays
        wires = arrays.slot_wire[arrays.tile_first_slot[self.tile] + slots]
        return np.where(slots == NONE, NONE, wires)

    @cached_property
    def sharing(self) -> Sharing:
        """Among the kinds that a build places."""
        rules, rows = self.rules, defaultdict(list)
        kinds = {rules.logic.cell_type, rules.pad.cell_type}
        kinds |= {rule.cell_type for rule in rules.blocks.values()}
        for model, site in enumerate(self._models):
            if site.type.name in kinds:
                members = np.flatnonzero(self._model == model)
                for name, things in self._things(site, members):
                    rows[name].append((members, things))
        everything = np.concatenate([things for row in rows.values() for _, things in row])
        numbers, users = np.unique(everything, return_counts=True)
        common = numbers[(users > 1) & (numbers != NONE)]
        columns = {
            name: tuple(map(np.concatenate, zip(*row, strict=True))) for name, row in rows.items()
        }
        shared = {name: each for name, each in columns.items() if _any_among(each[1], common)}

        found = np.concatenate([np.empty(0, np.int64), *(things for _, things in shared.values())])
        # A site that lacks the field gets a thing of its own, so that it agrees with all.
        found = np.where(found == NONE, NONE - np.arange(len(found)), found)
        numbers, things_in_a_row = np.unique(found, return_inverse=True)
        table, done = np.zeros((self.count, len(shared)), np.int32), 0
        for column, (members, _) in enumerate(shared.values()):
            table[members, column] = things_in_a_row[done : done + len(members)]
            done += len(members)
        return Sharing({name: n for n, name in enumerate(shared)}, table, numbers, kinds)

    @cached_property
    def successor(self) -> Ints:
        """The site to which each one hands its carry."""
        successor = np.full(self.count, NONE, np.int32)
        if carry := self.rules.logic.carry or self.rules.logic.mux_carry:
            givers = self._by_wire(carry.carry_out)
            for wire, site in self._by_wire(carry.carry_in).items():
                for source in [wire] if wire in givers else self.fabric.sources(wire):
                    if source in givers:
                        successor[givers[source]] = site
        return successor

    @cached_property
    def sharing_a_clock(self) -> int:
        """How many logic sites in a row do."""
        logic = self.rules.logic
        clocks = self.wires(logic.flip_flop.clock)[self.of_kind(logic.cell_type)]
        return int(np.count_nonzero(clocks == clocks[0]))

    def longest_chain(self, usable: NDArray[np.bool_]) -> int:
        """How many usable sites lie in a row, from the first of a tile."""
        tips, length = np.flatnonzero(usable & (self.index == 0) & (self.successor != NONE)), 0
        while len(tips):
            onward, length = self.successor[tips].astype(np.intp), length + 1
            tips = onward[(onward != NONE) & usable[onward]]
        return length

    @cached_property
    def _types(self) -> dict[str, CellType]:
        def field_count(cell_type: CellType) -> int:
            return sum(field.width > 0 for field in cell_type.fields.values())

        types = sorted(dict.fromkeys(site.type for site in self._models), key=field_count)
        return {cell_type.name: cell_type for cell_type in types}

    @cached_property
    def _idle_levels(self) -> dict[str, dict[str, int]]:
        levels: dict[tuple[str, str], set[Level]] = defaultdict(set)
        for tile_type in self.fabric.types:
            for site in tile_type.sites:
                for pin in site.type.inputs:
                    levels[site.type.name, pin].add(tile_type.slots[site.pins[pin]].idle)
        known: dict[str, dict[str, int]] = {kind: {} for kind in self.kinds}
        for (kind, pin), (level, *others) in levels.items():
            if isinstance(level, int) and not others:
                known[kind][pin] = level
        return known

    def _by_wire(self, pin: str) -> dict[int, int]:
        return {wire: site for site, wire in enumerate(self.wires(pin).tolist()) if wire != NONE}

    def _things(self, site: Site, members: NDArray[np.intp]) -> Iterator[tuple[str, Longs]]:
        """The wire of each input, and the first bit of each field, counted on from the wires."""
        arrays, tiles = self.fabric.arrays, self.tile[members]
        first_slots = arrays.tile_first_slot[tiles]
        origins = arrays.tile_origin[tiles].astype(np.int64) + self.fabric.wire_count
        for pin in site.type.inputs:
            yield pin, arrays.slot_wire[first_slots + site.pins[pin]].astype(np.int64)
        for name, bits in site.fields.items():
            yield name, origins + min(bits.offsets) if bits.offsets else np.full_like(origins, NONE)
        widest = self.type_of(site.type.name)
        for name in sorted(_names_in(widest) - _names_in(site.type)):
            yield name, np.full_like(origins, NONE)

    def _each(self, value: Callable[[Site], int]) -> Ints:
        return np.array([value(site) for site in self._models], np.int32)[self._model]


def _names_in(cell_type: CellType) -> set[str]:
    return {*cell_type.inputs, *cell_type.fields}


def _any_among(things: Longs, rising: Longs) -> bool:
    return bool((np.searchsorted(rising, things, "right") > np.searchsorted(rising, things)).any())


@cache
def sites_of(part: Part) -> Sites:
    return Sites(part)
