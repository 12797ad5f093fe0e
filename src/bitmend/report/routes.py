"""The way that each net of a design takes from tile to tile, read from its bits."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bitmend.design.circuit import FIRST_TRACED
from bitmend.design.design import Design
from bitmend.design.harness import Harness
from bitmend.design.nets import Nets
from bitmend.design.trace import Traced, trace
from bitmend.fabric.arrays import FabricArrays, Ints
from bitmend.fabric.rows import rows_of
from bitmend.report.floor import NOWHERE

__all__ = ["Route", "routes_of", "traced_as_used"]


@dataclass
class Route:
    """Tiles go by their numbers in the fabric."""

    wires: set[int] = field(default_factory=set)
    hops: set[tuple[int, int]] = field(default_factory=set)
    """From the tile in which a wire is driven to one in which it is read."""
    drivers: set[int] = field(default_factory=set)
    readers: set[int] = field(default_factory=set)

    def data(self) -> dict[str, object]:
        """Ready for JSON."""
        return {name: sorted(getattr(self, name)) for name in ("hops", "drivers", "readers")}


def traced_as_used(design: Design) -> Traced:
    """With every input driven, for want of a stimulus."""
    ports = design.ports.values()
    columns = [port.name for port in ports if port.usage.read and port.name not in design.clocks]
    harness = Harness(design, columns, (), "")
    return trace(design.configuration, harness.terminals, harness.roots)


def routes_of(design: Design, traced: Traced) -> dict[str, Route]:
    """By the names that a campaign gives the nets."""
    fabric, circuit, nets = design.part.fabric, traced.circuit, Nets(design, traced)
    in_cell = circuit.signal >= fabric.wire_count

    # A switch that inverts is a node of its own, which stands for no signal.
    behind = np.arange(len(circuit.op))
    between = np.flatnonzero((circuit.signal < 0) & (circuit.arity > 0))
    behind[between] = circuit.inputs[circuit.first[between]]
    sources, readers = behind[nets.sources], nets.readers

    tile = np.where(in_cell, fabric.tiles_of(circuit.signal), NOWHERE)
    driven = in_cell[sources] & nets.is_wire[readers]
    tile[readers[driven]] = tile[sources[driven]]
    switched = nets.is_wire[sources] & nets.is_wire[readers]
    ends = circuit.signal[sources[switched]], circuit.signal[readers[switched]]
    tile[readers[switched]] = _tiles_of_switches(fabric.arrays, *ends)

    # A wire that only carries a constant goes by the name of the net that it feeds.
    carries = nets.is_wire & (nets.driver >= FIRST_TRACED) & (tile != NOWHERE)
    names = nets.names(np.arange(len(tile), dtype=np.int32))
    routes: dict[str, Route] = defaultdict(Route)
    for node in readers[driven].tolist():
        routes[names[node]].drivers.add(int(tile[node]))
    used = carries[sources] & (tile[readers] != NOWHERE)
    sources, readers = sources[used], readers[used]
    columns = (
        names[sources],
        circuit.signal[sources],
        tile[sources],
        tile[readers],
        in_cell[readers],
    )
    for name, wire, start, end, is_pin in zip(*(each.tolist() for each in columns), strict=True):
        route = routes[name]
        route.wires.add(wire)
        if start != end:
            route.hops.add((start, end))
        if is_pin:
            route.readers.add(end)
    return {name: route for name, route in routes.items() if name}


def _tiles_of_switches(fabric: FabricArrays, sources: Ints, sinks: Ints) -> NDArray[np.int64]:
    """For each pair of wires, a tile with a switch from the one to the other."""
    pair, segment = rows_of(fabric.wire_first_segment, sinks)
    tile = fabric.segment_tile[segment]
    entry = fabric.type_first_entry[fabric.tile_type[tile]] + fabric.segment_slot[segment]
    first_switch = fabric.mux_first_switch[fabric.entry_first_mux]
    place, switch = rows_of(first_switch, entry)
    pair, tile = pair[place], tile[place]
    fits = (
        fabric.slot_wire[fabric.tile_first_slot[tile] + fabric.switch_source[switch]]
        == sources[pair]
    )
    tiles = np.full(len(sinks), NOWHERE)
    tiles[pair[fits]] = tile[fits]
    return tiles
