"""What a design must keep away from on a chip with defects.

A design that keeps to its bans works whether or not each defect is really there.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import product
from typing import NamedTuple

import numpy as np

from bitmend.fabric.cells import Resource, Role
from bitmend.fabric.fabric import Cell, FieldBit, MuxBit
from bitmend.fabric.part import Configuration
from bitmend.fabric.tiles import SWITCH_BOX
from bitmend.faults.avoid import AvoidList
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS, SWITCH_EDITS
from bitmend.faults.table import Edit
from bitmend.pnr.switches import PlacedMux, switches_of

__all__ = ["NO_BANS", "Bans", "Level", "StuckBit", "find_bans"]

_STUCK_AT = {Edit.FLIP_BIT: (0, 1), Edit.BIT_STUCK_0: (0,), Edit.BIT_STUCK_1: (1,)}


class Level(StrEnum):
    """How much is given up around each defect."""

    MUX = "mux"
    """Only what the defect touches."""
    SB = "sb"
    """Also the switch box that it is in."""
    TILE = "tile"
    """Also the routing and the cells of its tile, unless that holds pads."""


class StuckBit(NamedTuple):
    field: str
    place: int
    levels: frozenset[int]
    """What it may be held at: one level, or both if that is in doubt."""
    reason: str


@dataclass(frozen=True)
class Bans:
    """Each thing maps to the entry of the avoid list that is to blame. Cells go by name."""

    sites: Mapping[str, str] = field(default_factory=dict)
    wires: Mapping[int, str] = field(default_factory=dict)
    switches: Mapping[int, str] = field(default_factory=dict)
    restless: Mapping[int, str] = field(default_factory=dict)
    """Wires that a defect may drive, so that they cannot serve as constants."""
    unreachable: Mapping[int, str] = field(default_factory=dict)
    """Wires that are sound, but have lost every way in."""
    stuck: Mapping[str, list[StuckBit]] = field(default_factory=dict)
    flawed: frozenset[str] = frozenset()
    """The cells with any such fault in a bit or a pin. Some instances may still do there."""
    shunned: frozenset[int] = frozenset()
    """Those of ``wires`` that are banned only for feeding a switch that is stuck on."""

    def allows(self, cell: Cell) -> bool:
        """Whether any instance may go there."""
        return not self.flawed or cell.name not in self.flawed

    def has_stuck(self, cell: Cell, field: str) -> bool:
        return bool(self.stuck) and any(bit.field == field for bit in self.stuck.get(cell.name, ()))

    def relaxed(self) -> Bans:
        """Trust that a switch leads one way only, and so cannot harm its source."""
        wires = {wire: why for wire, why in self.wires.items() if wire not in self.shunned}
        return replace(self, wires=wires, shunned=frozenset())


NO_BANS = Bans()


def find_bans(avoid: AvoidList, base: Configuration, level: Level = Level.MUX) -> Bans:
    """``base`` is the configuration to be changed: it decides what a stuck bit switches on."""
    finder = _Finder(base, level)
    for tile, why in avoid.tiles.items():
        finder.ban_tile(tile, why, kept=())
    for cell, why in avoid.cells.items():
        finder.sites[cell.name] = why
        finder.widen_cell(cell, why)
    for (kind, target, other), why in avoid.edits.items():
        if kind in BIT_EDITS:
            finder.note_bit(target, _STUCK_AT[kind], why)
        elif kind in SWITCH_EDITS:
            finder.ban_switch(other, target, why, stuck_on=kind is Edit.SWITCH_ON)
        else:
            for wire in (target, other) if kind in BRIDGE_EDITS else (target,):
                finder.ban_wire(wire, why)
    return finder.finish()


class _Finder:
    def __init__(self, base: Configuration, level: Level) -> None:
        self.base, self.level, self.fabric = base, level, base.part.fabric
        self.numbers = switches_of(self.fabric)
        self.sites: dict[str, str] = {}
        self.wires: dict[int, str] = {}
        self.switches: dict[int, str] = {}
        self.restless: dict[int, str] = {}
        self.shunned: dict[int, str] = {}
        self.stuck: dict[str, list[StuckBit]] = {}
        self._bits: dict[int, tuple[frozenset[int], str]] = {}
        self._boxes: set[int] = set()
        """The tiles whose switch boxes are banned."""
        self._narrowed: dict[int, str] = {}
        """The wires that may have lost a way in."""

    def ban_tile(self, tile: int, why: str, kept: Collection[Resource]) -> None:
        self.sites |= {cell.name: why for cell in self.fabric.cells_in(tile)}
        self._ban(self.numbers.in_tile(tile, lambda mux: mux.resource not in kept).tolist(), why)

    def ban_wire(self, wire: int, why: str) -> None:
        self.wires[wire] = why
        if self.numbers.is_constant(wire):
            self._ban_ties_to(wire, why)
        if self.level is Level.MUX:
            return
        muxes = list(self.numbers.muxes_into(wire))
        for mux in [mux for mux in muxes if self._is_on(mux)] or muxes[:1]:
            self._widen_mux(mux, why)
        for cell in () if muxes else self._cells_on(wire):
            self.widen_cell(cell, why)

    def ban_switch(self, source: int, sink: int, why: str, *, stuck_on: bool) -> None:
        muxes = [mux for mux in self.numbers.muxes_into(sink) if source in mux.sources]
        numbers = [n for mux in muxes for n, wire in mux.inputs() if wire == source]
        if stuck_on:
            self._give_up_sink(sink, numbers, why)
            if self.numbers.driving(self.base, [sink])[0] not in numbers:
                self._shun(source, why)
        else:
            self._ban(numbers, why)
        for mux in muxes:
            self._widen_mux(mux, why)

    def note_bit(self, bit: int, levels: Iterable[int], why: str) -> None:
        known, _ = self._bits.get(bit, (frozenset(), ""))
        self._bits[bit] = known.union(levels), why

    def widen_cell(self, cell: Cell, why: str) -> None:
        if self.level is Level.TILE:
            (tile,) = self.fabric.tiles_of(np.array([cell.first_signal], np.int32))
            self._widen_to_tile(int(tile), why)

    def finish(self) -> Bans:
        for bit, (levels, why) in self._bits.items():
            for use in self.fabric.uses(bit):
                if isinstance(use.what, FieldBit):
                    cell = self.fabric.cells_in(use.tile)[use.what.site]
                    self._stick_field(cell, use.what, levels, why)
                elif isinstance(use.what, MuxBit):
                    sink = self.fabric.tile(use.tile).wires.item(use.what.mux.sink)
                    muxes = self.numbers.muxes_into(sink)
                    self._stick_mux(next(mux for mux in muxes if bit in mux.bits), why)
        wires = self.shunned | self.wires
        unreachable = {
            w: why for w, why in self._narrowed.items() if not self._has_way_in(w, wires)
        }
        troubled = [*wires, *self.restless, *unreachable, *filter(self._lost_tie, self._narrowed)]
        on_pins = (cell.name for wire in troubled for cell in self._cells_on(wire))
        return Bans(
            sites=self.sites,
            wires=wires,
            switches=self.switches,
            restless=self.restless,
            unreachable=unreachable,
            stuck=self.stuck,
            flawed=frozenset((*self.sites, *self.stuck, *on_pins, *self._cut_off_cells())),
            shunned=frozenset(self.shunned.keys() - self.wires.keys()),
        )

    def _ban_ties_to(self, constant: int, why: str) -> None:
        for tile, _ in self.fabric.segments(constant):
            own = self.numbers.in_tile(tile)
            rows = self.numbers.describe(own)
            self._ban(own[rows.source == constant].tolist(), why)
            self._narrowed |= dict.fromkeys(rows.sink[rows.source == constant].tolist(), why)

    def _lost_tie(self, wire: int) -> bool:
        return any(self.numbers.to_constant(wire, level) in self.switches for level in (0, 1))

    def _has_way_in(self, wire: int, banned: Collection[int]) -> bool:
        return any(
            switch not in self.switches and source not in banned
            for mux in self.numbers.muxes_into(wire)
            for switch, source in mux.inputs()
        )

    def _stick_field(self, cell: Cell, bit: FieldBit, stored: frozenset[int], why: str) -> None:
        inverted = cell.site.fields[bit.field].inverted >> bit.index & 1
        levels = frozenset(level ^ inverted for level in stored)
        self.stuck.setdefault(cell.name, []).append(StuckBit(bit.field, bit.index, levels, why))
        self.widen_cell(cell, why)

    def _stick_mux(self, mux: PlacedMux, why: str) -> None:
        """Ban the patterns that the mux cannot hold, and allow for what it does when it is off."""
        stuck = {
            place: self._bits[bit][0] for place, bit in enumerate(mux.bits) if bit in self._bits
        }
        mask, inverted = sum(1 << place for place in stuck), mux.mux.bits.inverted

        def outcomes(pattern: int) -> set[int]:
            held = (
                sum(level << place for place, level in zip(stuck, levels, strict=True))
                for levels in product(*stuck.values())
            )
            return {pattern & ~mask | (stored ^ inverted) & mask for stored in held}

        patterns = zip(mux.switches, (switch.pattern for switch in mux.mux.switches), strict=True)
        self._ban((number for number, pattern in patterns if outcomes(pattern) != {pattern}), why)
        now = mux.pattern(self.base)
        serves = self._is_on(mux) and outcomes(now) == {now}
        for pattern in outcomes(mux.at_rest(now)):
            choice = mux.choice(pattern)
            if choice is not None or pattern & mux.mux.enable:
                self._give_up_sink(mux.sink, mux.switches, why)
            if choice is not None and not serves:
                self._shun(mux.sources[choice], why)
        self._widen_mux(mux, why)

    def _give_up_sink(self, sink: int, spared: Iterable[int], why: str) -> None:
        """Something drives the wire for good, so no other switch may."""
        self.restless[sink] = why
        every = {number for mux in self.numbers.muxes_into(sink) for number in mux.switches}
        self._ban(every.difference(spared), why)

    def _shun(self, source: int, why: str) -> None:
        """Only plain routing is shunned: a cell's output or a global network has no stand-in."""
        if any(mux.mux.resource is Resource.ROUTING for mux in self.numbers.muxes_into(source)):
            self.shunned[source] = why

    def _widen_mux(self, mux: PlacedMux, why: str) -> None:
        self._narrowed[mux.sink] = why
        if self.level is Level.TILE:
            self._widen_to_tile(mux.tile, why)
        elif self.level is Level.SB and mux.mux.group == SWITCH_BOX:
            self._boxes.add(mux.tile)
            self._ban(self.numbers.in_tile(mux.tile, lambda m: m.group == SWITCH_BOX).tolist(), why)

    def _widen_to_tile(self, tile: int, why: str) -> None:
        """Pads cannot move, and clock buffers serve other tiles."""
        if not any(site.type.role is Role.PAD for site in self.fabric.tile(tile).type.sites):
            self.ban_tile(tile, why, kept=(Resource.CLOCK,))

    def _cut_off_cells(self) -> Iterator[str]:
        """Those whose outputs have no way out of their tile but a switch box that is banned."""
        for tile in self._boxes:
            tile_type = self.fabric.tile(tile).type
            feeding = {
                s.source for m in tile_type.muxes if m.group == SWITCH_BOX for s in m.switches
            }
            for cell in self.fabric.cells_in(tile):
                if any(cell.site.pins.get(pin) in feeding for pin in cell.type.outputs):
                    yield cell.name

    def _ban(self, switches: Iterable[int], why: str) -> None:
        self.switches.update(dict.fromkeys(switches, why))

    def _is_on(self, mux: PlacedMux) -> bool:
        return mux.choice(mux.pattern(self.base)) is not None

    def _cells_on(self, wire: int) -> Iterator[Cell]:
        for tile, slot in self.fabric.segments(wire):
            if any(slot in site.pins.values() for site in self.fabric.tile(tile).type.sites):
                yield from (c for c in self.fabric.cells_in(tile) if slot in c.site.pins.values())
