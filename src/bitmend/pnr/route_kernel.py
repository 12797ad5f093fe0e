"""One sweep of PathFinder over all nets, with an A* search for each connection.

Method: McMurchie and Ebeling, "PathFinder" (FPGA 1995), with the timing-driven costs of Betz,
Rose and Marquardt. A sweep leaves alone every branch that is whole and in nobody's way. What is
banned is closed before the search, so no path is ever found through it.

Costs are in nanoseconds: an uncontested wire costs its own delay.
"""

from typing import NamedTuple

import numpy as np

from bitmend.compiled import compiled, helper, inlined
from bitmend.fabric.arrays import Ints
from bitmend.pnr.graph import NO_EDGE, Flags, Floats, GraphArrays, Shorts, tap_delay
from bitmend.pnr.trees import UNREACHED, Demands, Trees, reached_target

__all__ = ["ANYONE", "NOBODY", "NO_TRUNK", "Market", "Orders", "Scratch", "sweep"]

ANYONE, NOBODY = -1, -2
NO_TRUNK = -1

_SETTLED = -1.0
_REUSE_DISCOUNT = 0.25
_OFF_TRUNK_COST = 1e3


class Market(NamedTuple):
    """What wires and switches may be had, and at what price."""

    open: Flags
    """For each edge."""
    owner: Ints
    """For each wire: the only net that may use it, ``ANYONE`` or ``NOBODY``."""
    users: Ints
    history: Floats
    was_on: Ints
    """For each wire, the edge that drove it at the start. Taking that again changes no bit."""


class Orders(NamedTuple):
    nets: Ints
    """In the order in which they are routed."""
    fixed: Flags
    afresh: Flags
    """The nets that give up their whole tree."""
    trunk: Ints
    """For each net, the global wire that it must take, or ``NO_TRUNK``."""
    on_trunk: Flags
    """The connections that should branch off behind that wire."""
    criticality: Floats
    crowding: float
    """What each other user of a wire adds to its price, as a factor."""
    least_price: float
    swap_price: float
    """For ending on another pin of a LUT, which changes its table."""
    cost_per_tile: float
    """The search's guess at what lies ahead. With 0 it finds the cheapest path."""
    grow: bool
    """If not, trees only lose what they may not keep or do not need."""


class Scratch(NamedTuple):
    member: Ints
    """The net whose tree a wire was last part of."""
    tree: Ints
    via: Ints
    lead: Floats
    """The delay from the driver to the input of the edge ``via``."""
    behind_trunk: Flags
    needed: Flags
    seen_in: Ints
    cost: Floats
    goal: Ints
    """One more than a wire's place among the targets of this search."""
    searches: Ints
    heap_cost: Floats
    heap_wire: Ints

    @classmethod
    def for_graph(cls, graph: GraphArrays) -> "Scratch":
        wires = len(graph.to_pin)
        member, tree, via, seen_in, goal = np.zeros((5, wires), np.int32)
        lead, cost = np.empty((2, wires), np.float32)
        behind_trunk, needed = np.zeros((2, wires), np.bool_)
        room = wires + len(graph.sink)
        heap = np.empty(room, np.float32), np.empty(room, np.int32)
        searches = np.zeros(1, np.int32)
        return cls(
            member, tree, via, lead, behind_trunk, needed, seen_in, cost, goal, searches, *heap
        )


@compiled
def sweep(
    graph: GraphArrays, demands: Demands, market: Market, orders: Orders, s: Scratch, old: Trees
) -> tuple[Trees, int, int]:
    """The new trees; or a net and its connection (``UNREACHED`` for its trunk) that has no path."""
    nets = len(demands.source)
    pool, used = np.empty(len(old.edges) + len(s.tree), np.int32), 0
    begins, first = np.zeros(nets, np.int32), np.zeros(nets + 1, np.int32)
    no_delay = np.zeros(1, np.float32)
    s.member[:] = -1

    for net in orders.nets:
        edges = old.edges[old.first[net] : old.first[net + 1]]
        size = _take_up(graph, demands, market, orders, s, net, edges)
        connections = demands.connections[demands.net_first[net] : demands.net_first[net + 1]]
        trunk = orders.trunk[net : net + 1]
        if orders.grow and trunk[0] != NO_TRUNK and s.member[trunk[0]] != net:
            size = _connect(graph, market, orders, s, net, size, trunk, no_delay, 0.9, False)
            if size == UNREACHED:
                return old, net, UNREACHED
        for connection in connections:
            if orders.grow and reached_target(demands, connection, s.member, net) == UNREACHED:
                span = slice(demands.first_target[connection], demands.first_target[connection + 1])
                urge, on_trunk = orders.criticality[connection], orders.on_trunk[connection]
                targets, delays = demands.target[span], demands.target_delay[span]
                size = _connect(
                    graph, market, orders, s, net, size, targets, delays, urge, on_trunk
                )
                if size == UNREACHED:
                    return old, net, connection
        if used + size > len(pool):
            pool = np.concatenate((pool, pool))
        begins[net] = used
        first[net + 1] = _lay_down(graph, demands, market, orders, s, net, size, pool[used:])
        used += first[net + 1]

    edges = np.empty(used, np.int32)
    for net in range(nets):
        for place in range(first[net + 1]):
            edges[first[net] + place] = pool[begins[net] + place]
        first[net + 1] += first[net]
    return Trees(first, edges), UNREACHED, UNREACHED


@helper
def _take_up(
    graph: GraphArrays,
    demands: Demands,
    market: Market,
    orders: Orders,
    s: Scratch,
    net: int,
    edges: Ints,
) -> int:
    """Take a net off the market, and put what it can keep of its tree in ``s``."""
    source, size = demands.source[net], 1
    s.tree[0], s.member[source], s.via[source], s.lead[source] = source, net, NO_EDGE, 0
    s.behind_trunk[source] = False
    for edge in edges:
        wire = graph.sink[edge]
        market.users[wire] -= 1
        allowed = market.open[edge] and market.owner[wire] in (ANYONE, net)
        wanted = not (orders.grow and (orders.afresh[net] or market.users[wire] > 0))
        if (
            allowed
            and s.member[graph.source[edge]] == net
            and (wanted or market.owner[wire] == net)
        ):
            _join(graph, orders, s, net, edge)
            s.tree[size] = wire
            size += 1
    return size


@inlined
def _join(graph: GraphArrays, orders: Orders, s: Scratch, net: int, edge: int) -> None:
    parent, wire = graph.source[edge], graph.sink[edge]
    s.member[wire], s.via[wire] = net, edge
    s.lead[wire] = s.lead[parent] + tap_delay(graph, s.via[parent], edge)
    s.behind_trunk[wire] = s.behind_trunk[parent] or wire == orders.trunk[net]


@helper
def _lay_down(
    graph: GraphArrays,
    demands: Demands,
    market: Market,
    orders: Orders,
    s: Scratch,
    net: int,
    size: int,
    edges: Ints,
) -> int:
    """Put the tree in ``s`` on the market and into ``edges``, less branches that lead nowhere."""
    for wire in s.tree[:size]:
        s.needed[wire] = orders.fixed[net] and market.was_on[wire] == s.via[wire]
    for connection in demands.connections[demands.net_first[net] : demands.net_first[net + 1]]:
        target = reached_target(demands, connection, s.member, net)
        if target != UNREACHED:
            s.needed[demands.target[target]] = True
    for place in range(size - 1, 0, -1):
        if s.needed[s.tree[place]]:
            s.needed[graph.source[s.via[s.tree[place]]]] = True
    count = 0
    for wire in s.tree[1:size]:
        if s.needed[wire]:
            market.users[wire] += 1
            edges[count] = s.via[wire]
            count += 1
    return count


@helper
def _connect(
    graph: GraphArrays,
    market: Market,
    orders: Orders,
    s: Scratch,
    net: int,
    size: int,
    targets: Ints,
    delays: Floats,
    urge: float,
    on_trunk: bool,
) -> int:
    """Grow the tree to one of the targets, and give its new size."""
    for place, target in enumerate(targets):
        s.goal[target] = place + 1
    end = _search(graph, market, orders, s, net, size, targets[0], delays, urge, on_trunk)
    for target in targets:
        s.goal[target] = 0
    if end == UNREACHED:
        return UNREACHED

    length, wire = 0, end
    while s.member[wire] != net:
        length, wire = length + 1, graph.source[s.via[wire]]
    wire = end
    for place in range(size + length - 1, size - 1, -1):
        s.tree[place], wire = wire, graph.source[s.via[wire]]
    for wire in s.tree[size : size + length]:
        _join(graph, orders, s, net, s.via[wire])
    return size + length


@helper
def _search(
    graph: GraphArrays,
    market: Market,
    orders: Orders,
    s: Scratch,
    net: int,
    size: int,
    aim: int,
    goal_delays: Floats,
    urge: float,
    on_trunk: bool,
) -> int:
    """The goal that is cheapest from the tree. ``urge`` is the weight of delay against price."""
    x, y, queued = graph.entry[aim, 0], graph.entry[aim, 1], 0
    fastest = 0.0
    for delay in goal_delays:
        fastest = min(fastest, delay)
    s.searches[0] += 1
    search = s.searches[0]
    for wire in s.tree[:size]:
        cost = urge * (s.lead[wire] + tap_delay(graph, s.via[wire], s.via[wire]))
        cost += _OFF_TRUNK_COST if on_trunk and not s.behind_trunk[wire] else 0.0
        s.seen_in[wire], s.cost[wire] = search, cost
        if _distance(graph.reach, wire, x, y) == 0:
            queued = _push(s, queued, cost + _ahead(graph, orders, wire, x, y), wire)

    while queued:
        wire, queued = _pop(s, queued), queued - 1
        if s.goal[wire]:
            return wire
        so_far, via = s.cost[wire], s.via[wire]
        if so_far == _SETTLED:
            continue
        s.cost[wire] = _SETTLED
        paid = tap_delay(graph, via, via)
        for edge in range(graph.first_edge[wire], graph.first_edge[wire + 1]):
            sink = graph.sink[edge]
            if _distance(graph.reach, sink, x, y) or not market.open[edge]:
                continue
            if s.member[sink] == net or market.owner[sink] not in (ANYONE, net):
                continue
            delay = tap_delay(graph, via, edge) - paid + graph.profiles[graph.profile[edge], 0]
            price = _price(graph, market, orders, edge)
            if s.goal[sink]:
                price += orders.swap_price * (s.goal[sink] > 1)
                delay += goal_delays[s.goal[sink] - 1] - fastest
            elif graph.first_edge[sink] == graph.first_edge[sink + 1]:
                continue
            cost = so_far + urge * delay + (1 - urge) * price
            if s.seen_in[sink] != search or cost < s.cost[sink]:
                s.seen_in[sink], s.cost[sink], s.via[sink] = search, cost, edge
                queued = _push(s, queued, cost + _ahead(graph, orders, sink, x, y), sink)
    return UNREACHED


@inlined
def _price(graph: GraphArrays, market: Market, orders: Orders, edge: int) -> float:
    wire = graph.sink[edge]
    price = max(graph.profiles[graph.profile[edge], -1], orders.least_price)
    if market.was_on[wire] == edge and market.users[wire] == 0:
        price *= _REUSE_DISCOUNT
    return float(price * (1 + market.history[wire]) * (1 + orders.crowding * market.users[wire]))


@inlined
def _ahead(graph: GraphArrays, orders: Orders, wire: int, x: int, y: int) -> float:
    if orders.cost_per_tile == 0:
        return 0.0
    return float(graph.to_pin[wire] + orders.cost_per_tile * _distance(graph.taps, wire, x, y))


@inlined
def _distance(boxes: Shorts, wire: int, x: int, y: int) -> int:
    across = max(boxes[wire, 0] - x, x - boxes[wire, 1], 0)
    return int(across + max(boxes[wire, 2] - y, y - boxes[wire, 3], 0))


@inlined
def _push(s: Scratch, queued: int, cost: float, wire: int) -> int:
    place = queued
    while place and s.heap_cost[(place - 1) >> 1] > cost:
        parent = (place - 1) >> 1
        s.heap_cost[place], s.heap_wire[place] = s.heap_cost[parent], s.heap_wire[parent]
        place = parent
    s.heap_cost[place], s.heap_wire[place] = cost, wire
    return queued + 1


@inlined
def _pop(s: Scratch, queued: int) -> int:
    cheapest, last, place = s.heap_wire[0], queued - 1, 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and s.heap_cost[child + 1] < s.heap_cost[child]
        if s.heap_cost[child] >= s.heap_cost[last]:
            break
        s.heap_cost[place], s.heap_wire[place] = s.heap_cost[child], s.heap_wire[child]
        place = child
    s.heap_cost[place], s.heap_wire[place] = s.heap_cost[last], s.heap_wire[last]
    return int(cheapest)
