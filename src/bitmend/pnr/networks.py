"""Give global networks to the nets that ask for one."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bitmend.fabric.arrays import Ints
from bitmend.pnr.graph import Flags, Graph

__all__ = ["Bid", "assign_networks", "served_directly"]

_CLOCK_PIN = 1 << 20
_DEDICATED = 1 << 16
_HOPS_OF_A_DEDICATED_ENTRY = 2


class Bid(NamedTuple):
    net: int
    source: int
    targets: Ints
    is_clock: Flags
    holds: int | None
    """The global wire that the net has now."""
    fixed: bool


def served_directly(graph: Graph, open_edges: Flags, free: Flags) -> dict[int, Flags]:
    """For each global wire that is free, the wires one switch behind it or its buffers."""
    served, g = {}, graph.arrays
    for wire, (edges, buffers) in _last_switches(graph).items():
        if free[wire]:
            whole = open_edges[edges] & open_edges[buffers] & free[g.source[edges]]
            served[wire] = np.zeros(len(free), np.bool_)
            served[wire][g.sink[edges[whole]]] = True
    return served


def assign_networks(
    graph: Graph,
    bids: Sequence[Bid],
    served: Mapping[int, Flags],
    refused: Collection[tuple[int, int]],
) -> dict[int, int]:
    """The global wire of each net that gets one. ``refused`` has pairs that cannot be joined.

    Clocks choose first, and must reach every clock pin so as to have no skew. Any other net keeps
    its network while that serves half of the pins that the best one would.
    """
    held, assigned = {bid.holds for bid in bids}, dict[int, int]()
    entries = {bid.net: _dedicated_entries(graph, bid.source) for bid in bids}

    def precedence(bid: Bid) -> tuple[int, ...]:
        clocks = int(bid.is_clock.sum())
        return (
            bid.fixed,
            clocks > 0,
            bool(entries[bid.net]),
            bid.holds is not None,
            len(bid.targets),
        )

    def worth(bid: Bid, wire: int) -> tuple[int, ...]:
        reached = served[wire][bid.targets]
        pins = int(reached.sum())
        clocks = int((reached & bid.is_clock).sum())
        own = 2 * pins + 1 if wire == bid.holds else pins + _DEDICATED * (wire in entries[bid.net])
        distance = int(np.abs(graph.arrays.entry[wire] - graph.arrays.taps[bid.source, ::2]).sum())
        return (
            bid.fixed and wire == bid.holds,
            _CLOCK_PIN * clocks + own,
            wire not in held,
            -distance,
        )

    for bid in sorted(bids, key=precedence, reverse=True):
        free = [w for w in served if w not in assigned.values() and (bid.net, w) not in refused]
        if bid.holds not in free and not bid.is_clock.any():
            free = [wire for wire in free if wire not in held]
        if free and any(max(worths := {worth(bid, wire): wire for wire in free})[:2]):
            assigned[bid.net] = worths[max(worths)]
    return assigned


def _dedicated_entries(graph: Graph, source: int) -> set[int]:
    g, wires = graph.arrays, [source]
    for _ in range(_HOPS_OF_A_DEDICATED_ENTRY):
        wires += [sink for wire in wires for sink in g.sink[graph.edges_from(wire)].tolist()]
    return set(wires).intersection(graph.global_wires.tolist())


@lru_cache(maxsize=4)
def _last_switches(graph: Graph) -> dict[int, tuple[Ints, Ints]]:
    """The edges that leave a network, each with that of its buffer, or itself if it has none."""
    g, found = graph.arrays, {}
    is_buffer = np.bincount(g.sink, minlength=len(g.to_pin)) == 1
    for wire in graph.global_wires.tolist():
        direct = graph.edges_from(wire)
        buffers = direct[is_buffer[g.sink[direct]]]
        behind = [graph.edges_from(sink) for sink in g.sink[buffers].tolist()]
        feeding = np.repeat(buffers, [len(edges) for edges in behind])
        found[wire] = np.concatenate([direct, *behind]), np.concatenate((direct, feeding))
    return found
