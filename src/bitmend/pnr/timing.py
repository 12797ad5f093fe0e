"""Static timing analysis, in nanoseconds.

The critical path is the longest from any register or input pad to any register or output pad.
All clocks count as one, with no skew. A combinational loop is cut at an arbitrary place.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bitmend.compiled import compiled
from bitmend.design.family import family_of
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.part import Part
from bitmend.pnr.demands import gather_demands, gather_trees, graph_of_routes
from bitmend.pnr.graph import Flags, Floats, Graph, graph_around, pin_wires
from bitmend.pnr.implementation import Implementation
from bitmend.pnr.trees import UNREACHED, measure

__all__ = ["Timing", "TimingGraph", "analyse_timing", "distance_delays", "distance_table"]

_NOT_AN_END = -np.inf


class Timing(NamedTuple):
    critical_path: float
    criticality: Floats
    """For each connection, one less its slack as a share of the critical path; at least 0."""


class _Arcs(NamedTuple):
    """Through a cell, from a connection to a net. An arc comes after all that lead to it."""

    connection: Ints
    net: Ints
    delay: Floats


class TimingGraph:
    """The paths of a design, for any delays of its connections. It needs no placement."""

    def __init__(self, implementation: Implementation) -> None:
        part, instances = implementation.part, implementation.instances
        delays, logic = family_of(part).delays(part), family_of(part).rules(part).logic
        self.connections = connections = implementation.connections()
        cells = [delays.of_cell(instance.type, instance.fields) for instance in instances]
        numbers = {net: number for number, net in enumerate(connections.nets)}

        launch = np.zeros(len(numbers), np.float32)
        special = np.zeros(len(numbers), np.bool_)
        for instance, cell in zip(instances, cells, strict=True):
            for pin, net in instance.outputs.items():
                launch[numbers[net]] = cell.launch.get(pin, 0)
                special[numbers[net]] = (
                    instance.type.name == logic.cell_type and pin not in logic.open_outputs
                )
        self._launch = launch
        self.dedicated: Flags = special[connections.net]
        """The connections that need no general routing, such as carries."""

        loads = list(zip(connections.sink.tolist(), connections.sink_pin, strict=True))
        self._setup = np.array([cells[n].setup.get(pin, _NOT_AN_END) for n, pin in loads], "f4")
        arcs = [
            (connection, numbers[instances[sink].outputs[output]], delay)
            for connection, (sink, pin) in enumerate(loads)
            for output, delay in cells[sink].through.get(pin, {}).items()
            if output in instances[sink].outputs
        ]
        table = np.array(arcs, np.float64).reshape(-1, 3)
        self._arcs = _in_order(table, connections.net, len(numbers))

    def analyse(self, delays: Floats) -> Timing:
        """``delays`` has one for each of ``connections``."""
        given = np.ascontiguousarray(delays, np.float32)
        longest, slack = _slacks(self._arcs, self.connections.net, given, self._launch, self._setup)
        return Timing(float(longest), np.clip(1 - slack / np.float32(longest or 1), 0, 1))


def analyse_timing(implementation: Implementation) -> Timing:
    """The timing of a design that is routed in full."""
    timing, graph = TimingGraph(implementation), graph_of_routes(implementation)
    connections = timing.connections
    demands, _ = gather_demands(implementation, connections, [()] * len(implementation.instances))
    trees = gather_trees(implementation, connections, graph)
    reached, delays = measure(graph.arrays, demands, trees)
    if (open_ends := np.flatnonzero(reached == UNREACHED)).size:
        raise ValueError(
            f"net {connections.nets[connections.net[open_ends[0]]].name} is not routed"
        )
    return timing.analyse(delays)


def distance_delays(part: Part) -> Floats:
    """About the delay from a logic cell to one that is ``[|dx|, |dy|]`` tiles away."""
    if (stated := _stated_table(part)) is not None:
        return stated
    return distance_table(graph_around(part, [part.fabric.tile_count // 2]))


def distance_table(graph: Graph) -> Floats:
    """The same, for a router that has its graph."""
    stated = _stated_table(graph.part)
    return _measured_table(graph) if stated is None else stated


def _stated_table(part: Part) -> Floats | None:
    a = part.fabric.arrays
    tiles = np.add.outer(np.arange(a.tile_x.max() + 1), np.arange(a.tile_y.max() + 1))
    table = family_of(part).delays(part).of_distances(tiles)
    return None if table is None else table.astype(np.float32)


@lru_cache(maxsize=4)
def _measured_table(graph: Graph) -> Floats:
    """The mean of the fastest paths from the four corners; beyond them, the nearest figure."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    fabric, g = graph.part.fabric, graph.arrays
    a, logic = fabric.arrays, family_of(graph.part).rules(graph.part).logic
    tiles, outputs = pin_wires(fabric, logic.cell_type, (logic.output,))
    inside = np.diff(g.first_edge)[outputs] > 0
    outputs, x, y = outputs[inside], a.tile_x[tiles[inside]], a.tile_y[tiles[inside]]
    corners = [int(np.argmin(slant)) for slant in (x + y, x - y, y - x, -x - y)]

    # A sparse matrix has no place for an edge that costs nothing.
    weights = g.profiles[g.profile, -1].astype(np.float64) + 1e-6
    weights[graph.is_global[g.sink]] = np.inf
    matrix = csr_array((weights, g.sink, g.first_edge), shape=(fabric.wire_count,) * 2)
    tiles, inputs = pin_wires(fabric, logic.cell_type, logic.inputs)
    tables = np.full((len(corners), a.tile_x.max() + 1, a.tile_y.max() + 1), np.inf)
    for table, corner in zip(tables, corners, strict=True):
        apart = abs(a.tile_x[tiles] - x[corner]), abs(a.tile_y[tiles] - y[corner])
        np.minimum.at(table, apart, dijkstra(matrix, indices=outputs[corner])[inputs])

    known = np.isfinite(tables)
    mean = np.where(known, tables, 0).sum(axis=0) / known.sum(axis=0).clip(min=1)
    filled = np.maximum.accumulate(np.maximum.accumulate(mean, axis=0), axis=1)
    return np.where(known.any(axis=0), mean, filled).astype(np.float32)


def _in_order(table: np.ndarray, net_of: Ints, nets: int) -> _Arcs:
    connection, net = table[:, :2].T.astype(np.int32)
    by_net = np.argsort(net, kind="stable")
    rank = _ranks(starts(np.bincount(net, minlength=nets)), net_of[connection[by_net]])
    forward = np.flatnonzero(rank[net_of[connection]] < rank[net])
    order = forward[np.argsort(rank[net[forward]], kind="stable")]
    return _Arcs(connection[order], net[order], table[order, 2].astype(np.float32))


@compiled
def _ranks(first: Ints, feeders: Ints) -> Ints:
    """Each net's place in an order in which its feeders come first, as far as loops allow."""
    nets = len(first) - 1
    rank, stack = np.empty(nets, np.int32), np.empty(nets, np.int32)
    cursor, met, count = first[:-1].copy(), np.zeros(nets, np.bool_), 0
    for root in range(nets):
        depth = 0 if met[root] else 1
        stack[0], met[root] = root, True
        while depth:
            net = stack[depth - 1]
            if cursor[net] == first[net + 1]:
                rank[net], count, depth = count, count + 1, depth - 1
                continue
            feeder = feeders[cursor[net]]
            cursor[net] += 1
            if not met[feeder]:
                stack[depth], met[feeder], depth = feeder, True, depth + 1
    return rank


@compiled
def _slacks(
    arcs: _Arcs, net_of: Ints, delays: Floats, launch: Floats, setup: Floats
) -> tuple[float, Floats]:
    arrival = launch.copy()
    for arc, connection in enumerate(arcs.connection):
        at_pin = arrival[net_of[connection]] + delays[connection]
        arrival[arcs.net[arc]] = max(arrival[arcs.net[arc]], at_pin + arcs.delay[arc])

    # The longest way to an end of a path: from each connection's pin, and from each net's driver.
    from_pin, from_driver = setup.copy(), np.full(len(launch), _NOT_AN_END, np.float32)
    longest = 0.0
    for connection, net in enumerate(net_of):
        from_driver[net] = max(from_driver[net], delays[connection] + setup[connection])
        longest = max(longest, arrival[net] + from_driver[net])
    for arc in range(len(arcs.net) - 1, -1, -1):
        connection = arcs.connection[arc]
        net = net_of[connection]
        from_pin[connection] = max(
            from_pin[connection], arcs.delay[arc] + from_driver[arcs.net[arc]]
        )
        from_driver[net] = max(from_driver[net], delays[connection] + from_pin[connection])
    for connection, net in enumerate(net_of):
        from_pin[connection] = longest - arrival[net] - delays[connection] - from_pin[connection]
    return longest, from_pin
