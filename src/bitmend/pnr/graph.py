"""The routing of a chip, or of a window on it, as a flat graph for compiled searches.

A node is a wire, under its number in the fabric. An edge is a switch; edges are sorted by their
source. A box is ``(left, right, bottom, top)`` in tiles, all inclusive.
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.compiled import compiled, inlined
from bitmend.design.family import family_of
from bitmend.errors import InputError
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.part import Part
from bitmend.pnr.switches import Switches, switches_of

__all__ = [
    "MAX_SWITCHES",
    "NO_EDGE",
    "ROUTABLE",
    "Box",
    "Flags",
    "Floats",
    "Graph",
    "GraphArrays",
    "Shorts",
    "graph_around",
    "named_wires",
    "pin_wires",
    "routing_graph",
    "tap_delay",
]

Box: TypeAlias = tuple[int, int, int, int]
Flags: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float32]
Shorts: TypeAlias = NDArray[np.int16]

MAX_SWITCHES = 12_000_000
NO_EDGE = -1

_WINDOW_MARGIN = 6
_FAR = np.iinfo(np.int16).max
_HOPS_TO_A_PIN = 5
# A mux of any other kind takes its bits from a cell's field, and is not the router's to set.
ROUTABLE = Resource.ROUTING, Resource.CLOCK, Resource.CARRY


class GraphArrays(NamedTuple):
    first_edge: Ints
    source: Ints
    sink: Ints
    x: Shorts
    y: Shorts
    profile: Shorts
    """An edge's row in ``profiles``."""
    profiles: Floats
    """The delay through a switch to a tap, by the tiles between them."""
    entry: Shorts
    """For each wire, the tile of a switch that drives it."""
    taps: Shorts
    """For each wire, the box around the switches that it feeds."""
    reach: Shorts
    """For each wire, a box around all to which it can ever lead."""
    to_pin: Floats
    """For each wire, about the least delay from there to a cell."""


class Graph:
    """It has the switches that are ``chosen``, in rising order; or else all in the ``window``."""

    def __init__(self, part: Part, window: Box | None, chosen: Ints | None = None) -> None:
        self.part, self.window = part, window
        self.is_whole = window is None and chosen is None
        self.switches = switches = switches_of(part.fabric)
        fabric = part.fabric.arrays
        self._numbers = _switches_within(switches, window) if chosen is None else chosen
        rows = switches.describe(self._numbers)
        order = np.argsort(rows.source, kind="stable")
        tile, row, source, sink = (column[order] for column in rows)

        self.switch = self._numbers[order]
        """The chip-wide number of each edge."""
        self._edges = np.empty(len(order), np.int32)
        self._edges[order] = np.arange(len(order))
        free = np.array([mux.resource in ROUTABLE for mux in switches.muxes])
        self.set_by_fields = np.flatnonzero(~free[switches.row_mux][row])
        permanent = np.diff(fabric.mux_first_bit) == 0
        # Whoever connects a pin that has no other way in allows for the inversion.
        is_plain = (fabric.switch_inverts == 0) | permanent[switches.row_mux]
        self.routable: Flags = (free[switches.row_mux] & is_plain)[row]

        wires = part.fabric.wire_count
        profiles, profile_of_row = _profiles(part, switches)
        self.arrays = GraphArrays(
            starts(np.bincount(source, minlength=wires)),
            source,
            sink,
            fabric.tile_x[tile].astype(np.int16),
            fabric.tile_y[tile].astype(np.int16),
            profile_of_row[row],
            profiles,
            entry=np.zeros((wires, 2), np.int16),
            taps=np.zeros((wires, 4), np.int16),
            reach=np.zeros((wires, 4), np.int16),
            to_pin=np.full(wires, np.inf, np.float32),
        )
        rules = family_of(part).rules(part)
        self.global_wires = named_wires(part.fabric, rules.global_nets.wires)
        self.is_global = np.zeros(wires, np.bool_)
        self.is_global[self.global_wires] = True
        logic = rules.logic
        self.arrays.to_pin[pin_wires(part.fabric, logic.cell_type, logic.inputs)[1]] = 0
        _look_ahead(self.arrays)

    def edges(self, switches: ArrayLike) -> Ints:
        """The edges of those of the switches that lie in the window, in their order."""
        numbers = np.asarray(switches, np.int32)
        if self.is_whole:
            return self._edges[numbers]
        places = np.searchsorted(self._numbers, numbers).clip(max=len(self._numbers) - 1)
        inside: Flags = self._numbers[places] == numbers
        return np.asarray(self._edges[places[inside]], np.int32)

    def edges_from(self, wire: int) -> Ints:
        return np.arange(*self.arrays.first_edge[wire : wire + 2], dtype=np.int32)


@lru_cache(maxsize=4)
def routing_graph(part: Part, window: Box | None) -> Graph:
    return Graph(part, window)


def graph_around(part: Part, tiles: ArrayLike) -> Graph:
    """The whole chip if it is within ``MAX_SWITCHES``; else the surroundings of some tiles."""
    if switches_of(part.fabric).tile_first[-1] <= MAX_SWITCHES:
        return routing_graph(part, None)
    a, chosen = part.fabric.arrays, np.asarray(tiles, np.int32)
    x, y, margin = a.tile_x[chosen].tolist(), a.tile_y[chosen].tolist(), _WINDOW_MARGIN
    return routing_graph(part, (min(x) - margin, max(x) + margin, min(y) - margin, max(y) + margin))


def pin_wires(fabric: Fabric, cell_type: str, pins: tuple[str, ...]) -> tuple[Ints, Ints]:
    """The tile and the wire of these pins, for every cell of a type."""
    a, tiles, wires = fabric.arrays, [], []
    for number, tile_type in enumerate(fabric.types):
        sites = [site for site in tile_type.sites if site.type.name == cell_type]
        slots = np.array([site.pins[pin] for site in sites for pin in pins], np.int32)
        of_type = np.flatnonzero(a.tile_type == number).astype(np.int32)
        tiles.append(np.repeat(of_type, len(slots)))
        wires.append(a.slot_wire[a.tile_first_slot[of_type, None] + slots].ravel())
    return np.concatenate(tiles), np.concatenate(wires)


@lru_cache(maxsize=8)
def named_wires(fabric: Fabric, names: tuple[str, ...]) -> Ints:
    """The wires that have one of these names in some tile."""
    a, found = fabric.arrays, []
    for number, tile_type in enumerate(fabric.types):
        slots = [n for n, slot in enumerate(tile_type.slots) if set(names) & set(slot.names)]
        firsts = a.tile_first_slot[:-1][a.tile_type == number]
        found.append(a.slot_wire[firsts[:, None] + np.array(slots, np.int32)].ravel())
    return np.unique(np.concatenate(found))


@inlined
def tap_delay(graph: GraphArrays, edge: int, tap: int) -> float:
    """From the input of one switch to that of the next. A cell's output is behind no switch."""
    if edge == NO_EDGE:
        return 0.0
    tiles = max(abs(graph.x[edge] - graph.x[tap]), abs(graph.y[edge] - graph.y[tap]))
    return float(graph.profiles[graph.profile[edge], min(tiles, graph.profiles.shape[1] - 1)])


def _switches_within(switches: Switches, window: Box | None) -> Ints:
    a = switches.fabric.arrays
    left, right, bottom, top = window or (0, _FAR, 0, _FAR)
    inside = (left <= a.tile_x) & (a.tile_x <= right) & (bottom <= a.tile_y) & (a.tile_y <= top)
    count = int(np.diff(switches.tile_first)[inside].sum())
    if count > MAX_SWITCHES:
        raise InputError(
            f"the design spreads over {count:,} switches; the limit is {MAX_SWITCHES:,}"
        )
    return np.concatenate([switches.in_tile(tile) for tile in np.flatnonzero(inside).tolist()])


@lru_cache(maxsize=8)
def _profiles(part: Part, switches: Switches) -> tuple[Floats, Shorts]:
    """The different delay profiles, and the one of each switch row of the fabric."""
    delays = family_of(part).delays(part)
    numbers: dict[tuple[float, ...], int] = {}
    of_row = [
        numbers.setdefault(delays.of_switch(tile_type, mux, switch), len(numbers))
        for tile_type in part.fabric.types
        for mux in sorted(tile_type.muxes, key=lambda mux: mux.sink)
        for switch in mux.switches
    ]
    width = max(map(len, numbers))
    padded = [np.pad(profile, (0, width - len(profile)), "edge") for profile in numbers]
    return np.array(padded, np.float32), np.array(of_row, np.int16)


@compiled
def _look_ahead(graph: GraphArrays) -> None:
    """Fill in what a search needs to know of each wire. ``to_pin`` is 0 at the pins so far."""
    wires = len(graph.to_pin)
    for edge, sink in enumerate(graph.sink):
        graph.entry[sink, 0], graph.entry[sink, 1] = graph.x[edge], graph.y[edge]
    for wire in range(wires):
        for side in range(4):
            graph.taps[wire, side] = graph.entry[wire, side // 2]
            graph.reach[wire, side] = _FAR if side % 2 else -_FAR
    for edge, source in enumerate(graph.source):
        x, y = graph.x[edge], graph.y[edge]
        _widen(graph.taps[source], x, x, y, y)

    box = np.empty(4, np.int16)
    for _ in range(_HOPS_TO_A_PIN):
        for wire in range(wires):
            for side in range(4):
                box[side] = graph.taps[wire, side]
            for edge in range(graph.first_edge[wire], graph.first_edge[wire + 1]):
                sink = graph.sink[edge]
                beyond = graph.reach[sink]
                _widen(box, beyond[0], beyond[1], beyond[2], beyond[3])
                through = graph.profiles[graph.profile[edge], 0] + graph.to_pin[sink]
                graph.to_pin[wire] = min(graph.to_pin[wire], through)
            for side in range(4):
                graph.reach[wire, side] = box[side]
    for wire in range(wires):
        if graph.to_pin[wire] == np.inf:
            graph.to_pin[wire] = 0


@inlined
def _widen(box: Shorts, left: int, right: int, bottom: int, top: int) -> None:
    box[0], box[1] = min(box[0], left), max(box[1], right)
    box[2], box[3] = min(box[2], bottom), max(box[3], top)
