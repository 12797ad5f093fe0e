"""A placed design as the router sees it, whatever is banned."""

import numpy as np

from bitmend.design.family import family_of
from bitmend.fabric.arrays import Ints
from bitmend.pnr.bans import Bans
from bitmend.pnr.bits import with_fields
from bitmend.pnr.demands import gather_demands, gather_trees, graph_for
from bitmend.pnr.graph import Flags, Graph
from bitmend.pnr.implementation import Implementation, Instance, Tie
from bitmend.pnr.luts import movable_pins
from bitmend.pnr.route_kernel import Scratch
from bitmend.pnr.timing import TimingGraph

__all__ = ["Problem"]


class Problem:
    """Nets and connections count as in ``connections``.

    Of ``bans`` it matters only which LUTs have a stuck entry: their inputs are not permuted.
    With a ``graph``, routes keep to that.
    """

    def __init__(
        self,
        implementation: Implementation,
        bans: Bans,
        roominess: int = 1,
        *,
        graph: Graph | None = None,
    ) -> None:
        self.given = implementation
        self.rules = rules = family_of(implementation.part).rules(implementation.part)
        self.graph = graph or graph_for(implementation, roominess)
        self.timing = TimingGraph(implementation)
        self.connections = rows = self.timing.connections
        groups = [
            []
            if bans.has_stuck(each.placed, rules.logic.table)
            else movable_pins(each, rules.logic)
            for each in implementation.instances
        ]
        self.demands, self.target_pins = gather_demands(implementation, rows, groups)
        self.trees = gather_trees(implementation, rows, self.graph)

        self.own_wire = self.demands.target[self.demands.first_target[:-1]]
        """For each connection, the wire of the pin that it is on."""
        places = np.array([(i.placed.tile.x, i.placed.tile.y) for i in implementation.instances])
        self.driver_place, self.sink_place = (
            places.reshape(-1, 2)[end] for end in (rows.driver, rows.sink)
        )
        self.is_clock = np.array([pin in rules.global_nets.clocks for pin in rows.sink_pin], bool)
        self.is_fixed = np.array([net in implementation.fixed_nets for net in rows.nets], bool)
        self.global_nets = [number for number, net in enumerate(rows.nets) if net.on_global]
        tied = map(_tied_wires, implementation.instances, groups)
        self.closed_wires = np.array([*implementation.taken_wires.union(*tied)], np.int32)
        self.open_edges = self._open_edges()
        self.scratch = Scratch.for_graph(self.graph.arrays)

    def connections_of(self, net: int) -> Ints:
        first = self.demands.net_first
        return self.demands.connections[first[net] : first[net + 1]]

    def targets_of(self, connection: int) -> Ints:
        first = self.demands.first_target
        return self.demands.target[first[connection] : first[connection + 1]]

    def _open_edges(self) -> Flags:
        graph, edges = self.graph, self.graph.set_by_fields
        allowed = graph.routable.copy()
        if len(edges):
            blocks = [i for i in self.given.instances if i.type.name != self.rules.logic.cell_type]
            settings = with_fields(self.given.base, blocks)
            on = graph.switches.driving(settings, graph.arrays.sink[edges])
            allowed[edges] = on == graph.switch[edges]
        # The cell behind a switch that inverts counts on that.
        given = self.trees.edges
        for edge in given[~allowed[given] & ~np.isin(given, edges)].tolist():
            rivals = graph.edges_from(graph.arrays.source[edge])
            allowed[rivals[graph.arrays.sink[rivals] == graph.arrays.sink[edge]]] = False
        allowed[given] = True
        return allowed


def _tied_wires(instance: Instance, movable: list[tuple[str, ...]]) -> list[int]:
    """A movable pin is not among them: if a net takes it, its constant goes into the table."""
    tied = (pin for pin, load in instance.inputs.items() if isinstance(load, Tie))
    return [instance.wire(pin) for pin in tied if not any(pin in group for group in movable)]
