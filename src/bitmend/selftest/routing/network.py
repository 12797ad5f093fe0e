"""The routing of a whole chip as a graph that can be walked both ways.

A node is a wire. An edge joins two wires, by the first switch that does so without inverting, or
through a clock buffer. Edges are sorted by their sink.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled
from bitmend.design.family import family_of
from bitmend.design.relays import LOOP_BACK
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.cells import Resource
from bitmend.fabric.part import Configuration, Part
from bitmend.fabric.primitives import Op
from bitmend.fabric.tiles import Site
from bitmend.pnr.graph import ROUTABLE, named_wires
from bitmend.pnr.switches import OFF, switches_of
from bitmend.selftest.chip import UnsuitableChipError
from bitmend.selftest.routing.cells import NONE, cells_of

__all__ = ["FAR", "FLOATS", "Edges", "Mask", "Network", "network_of"]

Mask: TypeAlias = NDArray[np.bool_]

FAR = 255
FLOATS = 2
"""Beside 0 and 1, the level of a wire that nothing drives."""

MAX_SWITCHES = 40_000_000


class Edges(NamedTuple):
    first_in: Ints
    source: Ints
    sink: Ints
    first_out: Ints
    outward: Ints
    """The edges again, sorted by their source."""


class Network:
    def __init__(self, part: Part) -> None:
        self.part, fabric = part, part.fabric
        self.switches = switches = switches_of(fabric)
        self.rules, self.relays = family_of(part).rules(part), family_of(part).relays(part)
        self.wire_count = wires = fabric.wire_count
        if (count := int(switches.tile_first[-1])) > MAX_SWITCHES:
            raise UnsuitableChipError(
                f"the {part.name} has {count:,} switches; the routing test takes {MAX_SWITCHES:,}"
            )
        rows = switches.describe(np.arange(count))
        plain = np.flatnonzero(fabric.arrays.switch_inverts[rows.row] == 0)
        buffered = np.empty((2, 0), np.int32)
        if buffer := self.rules.global_nets.driver:
            cells = cells_of(fabric, buffer.cell_type)
            buffered = np.array([cells.wires(pin) for pin in buffer.pins.values()])
        source, sink = np.hstack(((rows.source[plain], rows.sink[plain]), buffered))
        self._keys, once = np.unique(sink.astype(np.int64) * wires + source, return_index=True)
        source, sink = source[once], sink[once]
        self.edges = Edges(
            starts(np.bincount(sink, minlength=wires)),
            source,
            sink,
            starts(np.bincount(source, minlength=wires)),
            np.argsort(source, kind="stable").astype(np.int32),
        )
        self.is_buffer: Mask = once >= len(plain)
        self.switch = np.where(self.is_buffer, NONE, plain[once.clip(max=len(plain) - 1)])
        """The chip-wide number of each edge's switch."""
        mux = switches.row_mux[rows.row[self.switch]]
        resource = np.array([each.resource for each in switches.muxes], np.uint8)[mux]
        has_bits = np.array([bool(each.bits.offsets) for each in switches.muxes])[mux]
        self.programmable: Mask = has_bits & ~self.is_buffer
        self.routable: Mask = np.isin(resource, ROUTABLE) & ~self.is_buffer
        self._for_clocks = (resource == Resource.CLOCK) | self.is_buffer
        loops_back = np.array([each.group == LOOP_BACK for each in switches.muxes])[mux]
        self._loop_backs = np.flatnonzero(loops_back & ~self.is_buffer)
        self.global_wires = np.union1d(
            named_wires(fabric, self.rules.global_nets.wires), buffered[1]
        )

    @cached_property
    def idle(self) -> NDArray[np.uint8]:
        """The level of each wire while no switch drives it; :data:`FLOATS` on a cell's output."""
        a = self.part.fabric.arrays
        entry = a.type_first_entry[a.tile_type[a.segment_tile]] + a.segment_slot
        firsts = a.wire_first_segment[:-1]
        driven = np.add.reduceat(np.diff(a.entry_first_input)[entry], firsts) > 0
        value = a.entry_first_value[entry[firsts]]
        known = (a.values[value] == Op.GATE) & ~driven
        return np.where(known, a.values[value + 1], FLOATS).astype(np.uint8)

    @cached_property
    def resting_source(self) -> Ints:
        """The wire that drives each one in a blank chip, or :data:`NONE`."""
        return self.sources_in(self.rules.blank)

    @cached_property
    def on_pins(self) -> Mask:
        """The wires that some cell reads."""
        return self.pins_of(lambda site: site.type.inputs)

    @cached_property
    def buffer_pins(self) -> Mask:
        """The wires by which a clock passes through a buffer."""
        wires = np.zeros(self.wire_count, np.bool_)
        wires[self.edges.source[self.is_buffer]] = wires[self.edges.sink[self.is_buffer]] = True
        return wires

    @cached_property
    def clock_network(self) -> Mask:
        """The global wires, and what they reach with no skew."""
        every = np.ones(self.wire_count, np.bool_)
        return self.distances(self.global_wires, every, self._for_clocks, forward=True) < FAR

    def open_beside(self, outputs: Ints) -> Mask:
        """The edges for data. A tile's loop-backs are, where they displace none of these."""
        edges, usable = self.edges, self.routable | self.is_buffer
        if len(loops := self._loop_backs):
            through = np.ones(self.wire_count, np.bool_)
            resting = self.resting_source[edges.sink] == edges.source
            taken = self.distances(outputs, through, resting, forward=True) < FAR
            tile = self.switches.describe(self.switch[loops]).tile
            loops = loops[~np.isin(tile, tile[taken[edges.sink[loops]]])]
            usable[np.isin(edges.sink, edges.sink[loops])] = False
            usable[loops] = True
        return usable

    def sources_in(self, configuration: Configuration) -> Ints:
        switch = self.switches.driving(configuration, np.arange(self.wire_count))
        return np.where(switch > OFF, self.switches.describe(switch.clip(0)).source, NONE)

    def edges_between(self, sources: Ints, sinks: Ints) -> NDArray[np.intp]:
        return np.searchsorted(self._keys, sinks.astype(np.int64) * self.wire_count + sources)

    def tie(self, wire: int, level: int) -> int:
        """The switch that gives a wire this level from an idle one, as it is or inverted."""
        return next(
            number
            for mux in self.switches.muxes_into(wire)
            for (number, source), switch in zip(mux.inputs(), mux.mux.switches, strict=True)
            if self.idle[source] ^ switch.inverts == level
        )

    def pins_of(self, chosen: Callable[[Site], Iterable[str]]) -> Mask:
        """The wires on some pins of every site."""
        a, wires = self.part.fabric.arrays, np.zeros(self.wire_count, np.bool_)
        for number, tile_type in enumerate(self.part.fabric.types):
            slots = [s.pins[pin] for s in tile_type.sites for pin in chosen(s) if pin in s.pins]
            firsts = a.tile_first_slot[:-1][a.tile_type == number]
            wires[a.slot_wire[firsts[:, None] + np.array(slots, np.int32)]] = True
        return wires

    def distances(
        self, origins: NDArray[np.integer], through: Mask, open_edges: Mask, *, forward: bool
    ) -> NDArray[np.uint8]:
        """In edges, along them or against them, to each wire of ``through``; or :data:`FAR`."""
        return _distances(self.edges, origins.astype(np.int32), through, open_edges, forward)

    def configure(
        self, bits: NDArray[np.uint8], driver: Ints, also: Sequence[int] = ()
    ) -> NDArray[np.uint8]:
        """The packed bits, with the edges of ``driver`` on, and ``also`` these switches."""
        used = driver[driver != NONE]
        if buffer := self.rules.global_nets.driver:
            cells, (_, output) = cells_of(self.part.fabric, buffer.cell_type), buffer.pins.values()
            passed = self.edges.sink[used[self.is_buffer[used]]]
            for field, value in buffer.fields.items():
                cells.set(bits, np.flatnonzero(np.isin(cells.wires(output), passed)), field, value)
        used, packed = used[~self.is_buffer[used]], np.packbits(bits, bitorder="little")
        # The output of a cell may have bits that must be set while it is in use.
        outputs = self.edges.source[used]
        outputs = np.unique(outputs[(driver[outputs] == NONE) | self.is_buffer[driver[outputs]]])
        self.switches.drive(packed, outputs, np.full(len(outputs), OFF))
        self.switches.drive(packed, self.edges.sink[used], self.switch[used])
        self.switches.drive(packed, self.switches.describe(also).sink, also)
        return packed


@lru_cache(maxsize=2)
def network_of(part: Part) -> Network:
    return Network(part)


@compiled
def _distances(
    edges: Edges, origins: Ints, through: Mask, open_edges: Mask, forward: bool
) -> NDArray[np.uint8]:
    distance = np.full(len(through), FAR, np.uint8)
    queue, end = np.empty(len(through) + len(origins), np.int32), len(origins)
    for place, origin in enumerate(origins):
        distance[origin], queue[place] = 0, origin
    first, place = edges.first_out if forward else edges.first_in, 0
    while place < end:
        wire = queue[place]
        for index in range(first[wire], first[wire + 1]):
            edge = edges.outward[index] if forward else index
            other = edges.sink[edge] if forward else edges.source[edge]
            if distance[other] == FAR and through[other] and open_edges[edge]:
                distance[other], queue[end] = min(distance[wire] + 1, FAR - 1), other
                end += 1
        place += 1
    return distance
