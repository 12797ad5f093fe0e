"""Flatten a placed design into the arrays of :mod:`bitmend.pnr.trees`."""

from collections.abc import Iterable, Sequence

import numpy as np

from bitmend.design.family import family_of
from bitmend.fabric.arrays import Ints, starts
from bitmend.pnr.graph import MAX_SWITCHES, Graph, graph_around, routing_graph
from bitmend.pnr.implementation import Connections, Implementation, Instance, Net
from bitmend.pnr.switches import switches_of
from bitmend.pnr.trees import Demands, Trees
from bitmend.pnr.window import surroundings

__all__ = ["NO_ROUTE", "gather_demands", "gather_trees", "graph_for", "graph_of_routes"]

NO_ROUTE = np.empty(0, np.int32)


def graph_for(implementation: Implementation, roominess: int = 1) -> Graph:
    """A graph that holds all of a design's cells and routes, and so many times their leeway."""
    part = implementation.part
    switches, leeway = switches_of(part.fabric), family_of(part).rules(part).leeway
    if leeway is None and switches.tile_first[-1] <= MAX_SWITCHES:
        return routing_graph(part, None)
    signals = [each.placed.first_signal for each in implementation.instances if _has_nets(each)]
    cells = part.fabric.tiles_of(np.array(signals, np.int32))
    tiles = np.concatenate((cells, switches.describe(_switches_in(implementation)).tile))
    if leeway is None:
        return graph_around(part, tiles)
    return surroundings(part, tiles, roominess * leeway)


def graph_of_routes(implementation: Implementation) -> Graph:
    """The quickest to get that holds a design's routes."""
    part = implementation.part
    if family_of(part).rules(part).leeway is None or not len(used := _switches_in(implementation)):
        return graph_for(implementation)
    return Graph(part, None, np.unique(used))


def _switches_in(implementation: Implementation) -> Ints:
    return np.concatenate([NO_ROUTE, *implementation.routes.values()])


def _has_nets(instance: Instance) -> bool:
    return any(isinstance(load, Net) for load in (instance.inputs | instance.outputs).values())


def gather_demands(
    implementation: Implementation,
    connections: Connections,
    swappable: Iterable[Iterable[Sequence[str]]],
) -> tuple[Demands, list[str]]:
    """The demands, and the pin of each target. ``swappable`` has each instance's groups of pins."""
    part = implementation.part
    delays, output = family_of(part).delays(part), family_of(part).rules(part).logic.output
    sources: list[int] = []
    counts: list[int] = []
    pins: list[str] = []
    wires: list[int] = []
    slower: list[float] = []
    for instance, alike in zip(implementation.instances, swappable, strict=True):
        cell = instance.placed
        slots, wire_in = cell.site.pins, cell.tile.wires.item
        sources += [wire_in(slots[pin]) for pin in instance.outputs]
        groups = {pin: group for group in alike for pin in group}
        timing = delays.of_cell(instance.type, instance.fields)
        times = {pin: timing.setup.get(pin) or timing.through[pin].get(output, 0) for pin in groups}
        for pin, load in instance.inputs.items():
            if isinstance(load, Net):
                others = [other for other in groups.get(pin, ()) if other != pin]
                counts.append(1 + len(others))
                pins += pin, *others
                wires += [wire_in(slots[each]) for each in (pin, *others)]
                slower += 0, *(times[other] - times[pin] for other in others)
    demands = Demands(
        source=np.array(sources, np.int32),
        net_first=starts(np.bincount(connections.net, minlength=len(sources))),
        connections=np.argsort(connections.net, kind="stable").astype(np.int32),
        first_target=starts(counts),
        target=np.array(wires, np.int32),
        target_delay=np.array(slower, np.float32),
    )
    return demands, pins


def gather_trees(implementation: Implementation, connections: Connections, graph: Graph) -> Trees:
    routes = [implementation.routes.get(net, NO_ROUTE) for net in connections.nets]
    return Trees(starts(map(len, routes)), graph.edges(np.concatenate([NO_ROUTE, *routes])))
