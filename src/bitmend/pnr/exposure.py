"""How a routing lays a design open to upsets."""

import numpy as np

from bitmend.fabric.arrays import Ints
from bitmend.fabric.rows import rows_of
from bitmend.pnr.graph import Floats, Graph

__all__ = ["bits_into_wires", "shorting_edges"]


def bits_into_wires(graph: Graph) -> Floats:
    """For each wire, the bits of all muxes that can drive it. An idle mux adds a second driver."""
    a, switches = graph.part.fabric.arrays, graph.switches
    share = np.diff(a.mux_first_bit) / np.maximum(np.diff(a.mux_first_switch), 1)
    of_edges = share[switches.row_mux][switches.describe(graph.switch).row]
    return np.bincount(graph.arrays.sink, of_edges, len(graph.is_global)).astype(np.float32)


def shorting_edges(graph: Graph, used: Ints, domains: Ints) -> Ints:
    """The edges that one upset would close beside those in use, from one domain into another.

    ``domains`` has a number for each wire, and 0 for one that is in none.
    """
    g, a, switches = graph.arrays, graph.part.fabric.arrays, graph.switches
    in_use = np.full(len(domains), -1, np.int32)
    in_use[g.sink[used]] = used
    _, edges = rows_of(g.first_edge, np.flatnonzero(domains))
    into = domains[g.sink[edges]]
    edges = edges[(into > 0) & (into != domains[g.source[edges]]) & (in_use[g.sink[edges]] >= 0)]

    idle, on = (switches.describe(graph.switch[each]) for each in (edges, in_use[g.sink[edges]]))
    mux = switches.row_mux[idle.row]
    is_rival = (mux == switches.row_mux[on.row]) & (idle.tile == on.tile)
    wanted, now = a.switch_pattern[idle.row], a.switch_pattern[on.row] * is_rival
    missing = wanted & ~now
    # Within the mux in use, only a bit with a pass gate of its own leaves the old switch closed.
    keeps_old = ~is_rival | ((wanted ^ now) & ~a.mux_one_hot[mux] == 0)
    return np.asarray(edges[(missing > 0) & (missing & missing - 1 == 0) & keeps_old], np.int32)
