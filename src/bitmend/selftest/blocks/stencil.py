"""A panel that is placed and routed once, in terms that fit every panel like it.

Routes stay within the tiles of the panel, and take no wire that another panel could drive. They
pass through no pin of a block, so what a mode does to a pin affects nothing else.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.modes import CLOCK, Wiring
from bitmend.design.rules import Fields
from bitmend.fabric.arrays import Ints
from bitmend.fabric.fabric import Cell, Fabric
from bitmend.fabric.part import Part
from bitmend.fabric.tiles import Site
from bitmend.netlist.netlist import Lut
from bitmend.pnr.bans import NO_BANS
from bitmend.pnr.demands import NO_ROUTE
from bitmend.pnr.errors import UnroutableError
from bitmend.pnr.graph import Flags, Graph
from bitmend.pnr.implementation import Implementation, Instance, Net, Tie
from bitmend.pnr.pack import pack
from bitmend.pnr.pack.tables import table_over
from bitmend.pnr.place import NoRoomError, place
from bitmend.pnr.problem import Problem
from bitmend.pnr.route import solve
from bitmend.pnr.sites import sites_of
from bitmend.pnr.switches import OFF, switches_of
from bitmend.selftest.blocks.panels import Panel
from bitmend.selftest.blocks.ring import SIDES, Ring
from bitmend.selftest.blocks.trial import wire_of

__all__ = ["Bits", "Stencil", "field_bits", "outline_of"]

_ATTEMPTS = 3

Bits = NDArray[np.uint8]
"""A configuration with one bit to an element."""


class _Places(NamedTuple):
    """Slots, switches or bits: each by its tile among those of a panel, and its number there."""

    tile: Ints
    number: Ints

    def within(self, tiles: Ints, firsts: Ints) -> Ints:
        """``firsts`` has the chip-wide number at which those of each tile begin."""
        return np.asarray(firsts[tiles[self.tile]] + self.number)


class Stencil:
    """Raises ``NoRoomError`` or ``UnroutableError``. The clock is left for the whole chip."""

    def __init__(self, part: Part, panel: Panel, ring: Ring) -> None:
        self.ring, self._fabric, self._rules = ring, part.fabric, sites_of(part).rules
        self._switches, self._tiles = switches_of(part.fabric), panel.tiles
        self._position = np.full(part.fabric.tile_count, -1, np.int32)
        self._position[panel.tiles] = np.arange(len(panel.tiles))

        helpers, tested, clock = _instances(part, panel, ring)
        clocked = [
            [pin for pin, load in each.inputs.items() if load in clock] for each in helpers + tested
        ]
        for instance, pins in zip(helpers + tested, clocked, strict=True):
            instance.inputs = {k: load for k, load in instance.inputs.items() if k not in pins}
        routed = _routed(Implementation(self._rules.blank, helpers + tested), panel, ring.wiring)

        cells = [each.placed for each in routed.instances]
        self._helpers = {each.name: each for each in routed.instances[: len(helpers)]}
        self._numbers = {name: number for number, name in enumerate(ring.netlist.net_names)}
        self._registered = {flop.data: flop.output for flop in ring.netlist.flip_flops}
        self._clocks = self._slots(zip(cells, clocked, strict=True))
        self._fields = self._bits((each.placed, each.fields) for each in self._helpers.values())

        used = np.concatenate([NO_ROUTE, *routed.routes.values(), *self._ties(routed)])
        rows = self._switches.describe(used)
        tile = self._position[rows.tile]
        self._used = _Places(tile, used - self._switches.tile_first[rows.tile])
        self._pins = self._slots(
            (each.placed, [*each.inputs, *each.outputs]) for each in routed.instances
        )
        self._joints = self._joints_in(panel.tiles)

    def fits(self, panel: Panel) -> bool:
        """For a panel of the same outline: whether its switches join as they do in the first."""
        sinks = self._switches.describe(self.switches(panel.tiles)).sink
        is_own = not _with_several_drivers(self._fabric)[sinks].any()
        return is_own and np.array_equal(self._joints_in(panel.tiles), self._joints)

    def switches(self, tiles: Ints) -> Ints:
        return self._used.within(tiles, self._switches.tile_first)

    def clock_wires(self, tiles: Ints) -> Ints:
        return self._wires(self._clocks, tiles)

    def cell(self, tiles: Ints, net: int) -> Cell | None:
        """The one that drives a net of the ring, unless packing has done away with that."""
        if (helper := self._helpers.get(self.ring.netlist.net_names[net])) is None:
            return None
        cell, a = helper.placed, self._fabric.arrays
        home = self._tile_of(cell)
        tile = int(tiles[self._position[home]])
        shift = int(a.tile_first_signal[tile] - a.tile_first_signal[home])
        return Cell(self._fabric.tile(tile), cell.site, cell.first_signal + shift)

    def scan_input(self) -> tuple[str, int]:
        """A free pin of the first latch, and the table with which it shifts that in."""
        pins = self._nets_on(self._holder(self.ring.latches[0]))
        free = pins.index(None)
        pins[free] = self.ring.scan_in
        return self._rules.logic.inputs[free], table_over(self.ring.head, pins)

    def write(self, bits: Bits, panels: Iterable[Ints], tables: Mapping[str, int]) -> None:
        """Set the fields of the ring's logic in the tiles of each panel."""
        tuned = self._bits(
            self._tuned(replace(lut, table=tables[name]))
            for name, luts in self.ring.logic.tunables.items()
            for lut in luts
            if self._is_kept(lut.output)
        )
        for tiles in panels:
            for places, levels in self._fields, tuned:
                bits[places.within(tiles, self._fabric.arrays.tile_origin)] = levels

    def _is_kept(self, net: int) -> bool:
        names = self.ring.netlist.net_names
        return any(names[each] in self._helpers for each in (net, self._registered.get(net, net)))

    def _holder(self, net: int) -> Instance:
        """A LUT goes by the name of its flip-flop if they share a cell."""
        names = self.ring.netlist.net_names
        return self._helpers.get(names[net]) or self._helpers[names[self._registered[net]]]

    def _nets_on(self, helper: Instance) -> list[int | None]:
        loads = map(helper.inputs.get, self._rules.logic.inputs)
        return [self._numbers[load.name] if isinstance(load, Net) else None for load in loads]

    def _tuned(self, lut: Lut) -> tuple[Cell, Fields]:
        helper = self._holder(lut.output)
        return helper.placed, {self._rules.logic.table: table_over(lut, self._nets_on(helper))}

    def _ties(self, routed: Implementation) -> Iterator[Ints]:
        for instance in routed.instances:
            for pin, load in instance.inputs.items():
                if isinstance(load, Tie):
                    switch = self._switches.to_constant(instance.wire(pin), load)
                    yield np.array([] if switch == OFF else [switch], np.int32)

    def _joints_in(self, tiles: Ints) -> NDArray[np.intp]:
        """For each end of a switch and each pin, the first of them that is on the same wire."""
        rows = self._switches.describe(self.switches(tiles))
        wires = np.concatenate((rows.source, rows.sink, self._wires(self._pins, tiles)))
        _, firsts, wire = np.unique(wires, return_index=True, return_inverse=True)
        return firsts[wire]

    def _wires(self, slots: _Places, tiles: Ints) -> Ints:
        a = self._fabric.arrays
        return a.slot_wire[slots.within(tiles, a.tile_first_slot)]

    def _tile_of(self, cell: Cell) -> int:
        return int(self._fabric.tiles_of(np.array([cell.first_signal], np.int32))[0])

    def _slots(self, pins: Iterable[tuple[Cell, Sequence[str]]]) -> _Places:
        return self._places((cell, [cell.site.pins[pin] for pin in own]) for cell, own in pins)

    def _bits(self, settings: Iterable[tuple[Cell, Fields]]) -> tuple[_Places, Bits]:
        found = [(cell, *field_bits(cell.site, fields)) for cell, fields in settings]
        levels = np.array([level for _, _, own in found for level in own], np.uint8)
        return self._places((cell, offsets) for cell, offsets, _ in found), levels

    def _places(self, numbers: Iterable[tuple[Cell, Sequence[int]]]) -> _Places:
        rows = [(cell.first_signal, number) for cell, own in numbers for number in own]
        signals, local = np.array(rows, np.int32).reshape(-1, 2).T
        return _Places(self._position[self._fabric.tiles_of(signals)], local)


def outline_of(fabric: Fabric, panel: Panel) -> bytes:
    """Equal for panels with the same tiles in the same places, and blocks on the same sites."""
    a, tiles = fabric.arrays, panel.tiles
    signals = np.array([c.first_signal for b in panel.blocks for c in b.values()], np.int32)
    homes = fabric.tiles_of(signals)
    x, y = a.tile_x - a.tile_x[tiles[0]], a.tile_y - a.tile_y[tiles[0]]
    columns = x[tiles], y[tiles], a.tile_type[tiles], x[homes], y[homes]
    return np.concatenate(([len(tiles)], *columns, signals - a.tile_first_signal[homes])).tobytes()


def field_bits(site: Site, fields: Fields) -> tuple[list[int], list[int]]:
    """The offsets of their bits in the tile, and the levels that are stored there."""
    offsets, levels = list[int](), list[int]()
    for name, value in fields.items():
        if size := len((bits := site.fields[name]).offsets):
            if value >> size:
                raise ValueError(f"{name} of {site.name} has {size} bits: {value}")
            offsets += bits.offsets
            levels += map(int, reversed(f"{value ^ bits.inverted:0{size}b}"))
    return offsets, levels


def _instances(
    part: Part, panel: Panel, ring: Ring
) -> tuple[list[Instance], list[Instance], set[Net]]:
    """The ring's logic, with the blocks in the place of its pads; and the nets of the clock."""
    rules, (packed, ports) = sites_of(part).rules, pack(ring.netlist, part)
    pads = {port: packed.instances[number] for port, number in ports.items()}
    driver = rules.global_nets.driver
    buffers = [each for each in packed.instances if driver and each.type.name == driver.cell_type]
    clock = [net for each in (pads[CLOCK], *buffers) for net in each.outputs.values()]
    dropped = {*pads.values(), *buffers}
    helpers, tested = [each for each in packed.instances if each not in dropped], list[Instance]()

    constants: dict[int, Net] = {}

    def constant(wire: int, level: int) -> Net | Tie:
        if switches_of(part.fabric).to_constant(wire, level) is not None:
            return Tie(level)
        if level not in constants:
            logic, constants[level] = rules.logic, Net(f"constant {level}")
            table = {logic.table: level * ((1 << (1 << len(logic.inputs))) - 1)}
            kind, outputs = (
                sites_of(part).type_of(logic.cell_type),
                {logic.output: constants[level]},
            )
            helpers.append(Instance(constants[level].name, kind, table, outputs=outputs))
        return constants[level]

    for number, block in enumerate(panel.blocks):
        own = {name: Instance(c.name, c.type, site=c, fixed=True) for name, c in block.items()}
        tested += own.values()
        for output in ring.wiring.outputs:
            name, pin = output.split("/")
            own[name].outputs[pin] = pads[f"{number}:{output}"].outputs[rules.pad.from_pad]
        for sink, source in ring.wiring.pins.items():
            name, pin = sink.split("/")
            if isinstance(source, int):
                load = constant(own[name].wire(pin), source)
            elif source == CLOCK:
                load = clock[0]
            elif "/" in source:
                giver, output = source.split("/")
                load = own[giver].outputs.setdefault(output, Net(f"{number}:{source}"))
            else:
                load = pads[f"{number % SIDES}:{source}"].inputs[rules.pad.to_pad]
            own[name].inputs[pin] = load
    return helpers, tested, set(clock)


def _routed(unplaced: Implementation, panel: Panel, wiring: Wiring) -> Implementation:
    part, sites = unplaced.part, sites_of(unplaced.part)
    outside = compress(sites.numbers, ~np.isin(sites.tile, panel.tiles))
    unplaced = replace(unplaced, taken_sites=frozenset(outside))
    graph = None if len(panel.tiles) == part.fabric.tile_count else _graph_of(part, panel, wiring)
    for seed in range(_ATTEMPTS):
        placed = _placed(unplaced, seed, panel.spread)
        try:
            return solve(
                Problem(placed, NO_BANS, graph=graph), NO_BANS, seed=seed, goal=inf
            ).implementation
        except UnroutableError as error:
            failure = error
    raise failure


def _placed(unplaced: Implementation, seed: int, spread: int) -> Implementation:
    try:
        return place(unplaced, seed=seed, spread=spread)
    except NoRoomError:
        if not spread:
            raise
    return _placed(unplaced, seed, spread - 1)


def _graph_of(part: Part, panel: Panel, wiring: Wiring) -> Graph:
    switches = switches_of(part.fabric)
    inside = np.concatenate([switches.in_tile(tile) for tile in np.sort(panel.tiles).tolist()])
    rows = switches.describe(inside)
    ends = [wire_of(block, pin) for block in panel.blocks for pin in wiring.pins]
    for tile in panel.tiles.tolist():
        cells = {cell.site.name: cell for cell in part.fabric.cells_in(tile)}
        ends += [wire_of(cells, pin) for pin in wiring.spared if pin.split("/")[0] in cells]
    closed = _with_several_drivers(part.fabric)[rows.sink] | np.isin(rows.source, ends)
    return Graph(part, None, inside[~closed])


@lru_cache(maxsize=2)
def _with_several_drivers(fabric: Fabric) -> Flags:
    """By wire: whether more than one tile has a mux for it."""
    a, driven = fabric.arrays, []
    for number, kind in enumerate(fabric.types):
        slots = np.unique(np.array([mux.sink for mux in kind.muxes if mux.switches], np.int32))
        driven.append(
            a.slot_wire[a.tile_first_slot[:-1][a.tile_type == number, None] + slots].ravel()
        )
    return np.bincount(np.concatenate(driven), minlength=fabric.wire_count) > 1
