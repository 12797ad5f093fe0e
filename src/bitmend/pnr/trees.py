"""Nets as compiled code sees them: what each must reach, and the tree that it has."""

from typing import NamedTuple

import numpy as np

from bitmend.compiled import compiled, helper
from bitmend.fabric.arrays import Ints
from bitmend.pnr.graph import NO_EDGE, Flags, Floats, GraphArrays, tap_delay

__all__ = ["UNREACHED", "Demands", "Trees", "measure", "reached_target"]

UNREACHED = -1


class Demands(NamedTuple):
    """A connection is met at any one of its targets; the first is the pin that it is on now."""

    source: Ints
    """For each net, the wire of its driver."""
    net_first: Ints
    connections: Ints
    """Net ``n`` has the connections ``connections[net_first[n] : net_first[n + 1]]``."""
    first_target: Ints
    target: Ints
    target_delay: Floats
    """How much slower the cell is from that target than from the first."""


class Trees(NamedTuple):
    """Net ``n`` has ``edges[first[n] : first[n + 1]]``, each after the one that feeds it."""

    first: Ints
    edges: Ints

    def of(self, net: int) -> Ints:
        return self.edges[self.first[net] : self.first[net + 1]]

    def nets(self) -> Ints:
        """The net of each edge."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))

    def differing(self, other: "Trees") -> Flags:
        """The nets whose trees are not the same in both."""
        differs = np.diff(self.first) != np.diff(other.first)
        nets = self.nets()
        own, others = ~differs[nets], ~differs[other.nets()]
        differs[nets[own][self.edges[own] != other.edges[others]]] = True
        return np.asarray(differs)


@helper
def reached_target(demands: Demands, connection: int, member: Ints, net: int) -> int:
    """``member`` has ``net`` at the wires of its tree."""
    for target in range(demands.first_target[connection], demands.first_target[connection + 1]):
        if member[demands.target[target]] == net:
            return target
    return UNREACHED


@compiled
def measure(graph: GraphArrays, demands: Demands, trees: Trees) -> tuple[Ints, Floats]:
    """The target that each connection reaches, and its delay to there."""
    wires, count = len(graph.to_pin), len(demands.connections)
    member, via = np.full(wires, -1, np.int32), np.empty(wires, np.int32)
    lead = np.empty(wires, np.float32)
    reached, delays = np.empty(count, np.int32), np.zeros(count, np.float32)
    for net, source in enumerate(demands.source):
        member[source], via[source], lead[source] = net, NO_EDGE, 0
        for edge in trees.edges[trees.first[net] : trees.first[net + 1]]:
            parent, wire = graph.source[edge], graph.sink[edge]
            if member[parent] == net:
                member[wire], via[wire] = net, edge
                lead[wire] = lead[parent] + tap_delay(graph, via[parent], edge)
        for connection in demands.connections[demands.net_first[net] : demands.net_first[net + 1]]:
            target = reached[connection] = reached_target(demands, connection, member, net)
            if target != UNREACHED:
                wire = demands.target[target]
                delay = lead[wire] + tap_delay(graph, via[wire], via[wire])
                delays[connection] = delay + demands.target_delay[target]
    return reached, delays
