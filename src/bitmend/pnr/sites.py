"""Every site of a part under one number, with what its fabric says of how sites hang together.

Sites are numbered tile by tile. A *kind* is the name of a cell type: pads that differ in a field
or two are one kind. Where an array has no site or wire to give, it holds ``NONE``.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.family import family_of
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.cells import CellType
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Part
from bitmend.fabric.primitives import Level
from bitmend.fabric.tiles import Site

__all__ = ["NONE", "Sharing", "Sites", "sites_of"]

NONE = -1


class Sharing(NamedTuple):
    """The inputs and fields that some sites have in common. A *thing* is one such wire or field."""

    columns: dict[str, int]
    things: Ints
    """By site and column."""
    wires: NDArray[np.int64]
    """The wire that each thing is, or a number that no wire has."""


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
        columns = self.sharing.columns.items()
        return {name for name, column in columns if len(np.unique(things[:, column])) < len(things)}

    def wires(self, pin: str) -> Ints:
        """The wire on that pin of each site."""
        slots, arrays = self._each(lambda site: site.pins.get(pin, NONE)), self.fabric.arrays
        wires = arrays.slot_wire[arrays.tile_first_slot[self.tile] + slots]
        return np.where(slots == NONE, NONE, wires)

    @cached_property
    def sharing(self) -> Sharing:
        types = {site.type: None for site in self._models}
        things = {pin: self.wires(pin) for each in types for pin in each.inputs}
        things |= {name: self._first_bits(name) for each in types for name in each.fields}
        numbers, users = np.unique(np.concatenate(list(things.values())), return_counts=True)
        common = numbers[(users > 1) & (numbers != NONE)]
        names = [name for name, row in things.items() if np.isin(row, common).any()]
        table = np.array([things[name] for name in names]).reshape(-1, self.count).T
        # A site that lacks the pin or field gets a thing of its own, so that it agrees with all.
        table = np.where(table == NONE, NONE - np.arange(table.size).reshape(table.shape), table)
        numbers, things_by_site = np.unique(table, return_inverse=True)
        return Sharing(
            {name: column for column, name in enumerate(names)},
            np.ascontiguousarray(things_by_site.reshape(table.shape), np.int32),
            numbers,
        )

    @cached_property
    def successor(self) -> Ints:
        """The site to which each one hands its carry."""
        successor = np.full(self.count, NONE, np.int32)
        if carry := self.rules.logic.carry:
            givers = self._by_wire(carry.carry_out)
            for wire, site in self._by_wire(carry.carry_in).items():
                for source in [wire] if wire in givers else self.fabric.sources(wire):
                    if source in givers:
                        successor[givers[source]] = site
        return successor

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

    def _first_bits(self, field: str) -> Ints:
        """Counted on from the wires."""

        def offsets(site: Site) -> tuple[int, ...]:
            return site.fields[field].offsets if field in site.fields else ()

        bits = self._each(lambda site: min(offsets(site), default=0))
        bits += self.fabric.arrays.tile_origin[self.tile] + self.fabric.wire_count
        return np.where(self._each(lambda site: len(offsets(site))) > 0, bits, NONE)

    def _each(self, value: Callable[[Site], int]) -> Ints:
        return np.array([value(site) for site in self._models], np.int32)[self._model]


@cache
def sites_of(part: Part) -> Sites:
    return Sites(part)
