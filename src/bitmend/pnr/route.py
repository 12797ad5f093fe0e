"""Route a placed design: timing-driven PathFinder, around bans and beside given routes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bitmend.design.family import family_of
from bitmend.fabric.arrays import Ints
from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.bits import with_fields
from bitmend.pnr.blockage import UnroutableError, wall_around
from bitmend.pnr.demands import gather_demands, gather_trees, graph_for
from bitmend.pnr.graph import NO_EDGE, Flags, Floats
from bitmend.pnr.implementation import Implementation, Instance, Tie
from bitmend.pnr.luts import movable_pins, rewired
from bitmend.pnr.networks import Bid, assign_networks, served_directly
from bitmend.pnr.route_kernel import ANYONE, NO_TRUNK, NOBODY, Market, Orders, Scratch, sweep
from bitmend.pnr.timing import TimingGraph, analyse_timing, distance_table
from bitmend.pnr.trees import UNREACHED, Trees, measure
from bitmend.progress import Progress, silent

__all__ = ["Routed", "Router", "UnroutableError", "route"]

MAX_SWEEPS = 150

_TUNING_SWEEPS = 24
_WORTH_TUNING = 0.85
_MOST_CRITICAL = 0.99
_CRITICALITY_EXPONENT = 3
_CRITICALITY_MEMORY = 0.9
_FIRST_CROWDING, _CROWDING_OF_GIVEN_ROUTES, _CROWDING_GROWTH, _MOST_CROWDING = 0.3, 4.0, 1.4, 1e3
_HISTORY_STEP = 0.5
_GREED = 1.2
_OBSTACLES_IN_A_MESSAGE = 3


class Routed(NamedTuple):
    implementation: Implementation
    critical_path: float


def route(
    implementation: Implementation,
    bans: Bans = NO_BANS,
    *,
    seed: int = 0,
    rip_up: bool = True,
    progress: Progress = silent,
) -> Implementation:
    """A copy in which every connection is routed, or an :class:`UnroutableError`.

    A given route loses the branches that are banned or that lead nowhere. The rest stays, unless
    another net needs its wires and ``rip_up`` allows that. Routes of fixed nets only ever grow.
    """
    router = Router(implementation, bans)
    return router.route(bans, seed=seed, rip_up=rip_up, progress=progress).implementation


class Router:
    """A placed design in arrays, to be routed any number of times.

    The inputs of a LUT are permuted where that helps, unless ``bans`` has a bit of its table
    stuck. Those given to :meth:`route` may be others, but must leave the same LUTs whole.
    """

    def __init__(self, implementation: Implementation, bans: Bans = NO_BANS) -> None:
        part = implementation.part
        self.given, self.rules = implementation, family_of(part).rules(part)
        self.graph = graph_for(implementation)
        self.timing = TimingGraph(implementation)
        self.connections = connections = self.timing.connections
        self._idle: list[int] = []

        def swappable(instance: Instance) -> list[tuple[str, ...]]:
            """Also notes the tied pins that are not among them, which no net may touch."""
            cell, logic = instance.placed, self.rules.logic
            groups = [] if bans.has_stuck(cell, logic.table) else movable_pins(instance, logic)
            for pin, load in instance.inputs.items():
                if isinstance(load, Tie) and not any(pin in group for group in groups):
                    self._idle.append(cell.tile.wires.item(cell.site.pins[pin]))
            return groups

        self.demands, self._target_pins = gather_demands(implementation, connections, swappable)
        self.trees = gather_trees(implementation, connections, self.graph)
        self.fixed = np.array([net in implementation.fixed_nets for net in connections.nets], bool)
        self.own_wire = self.demands.target[self.demands.first_target[:-1]]
        """For each connection, the wire of the pin that it is on."""
        clocks = self.rules.global_nets.clocks
        self.is_clock = np.array([pin in clocks for pin in connections.sink_pin], bool)
        self.global_nets = [n for n, net in enumerate(connections.nets) if net.on_global]
        self.open_edges = self._open_edges()
        self.closed_wires = np.array([*self._idle, *implementation.taken_wires], np.int32)
        self.scratch = Scratch.for_graph(self.graph.arrays)

    def route(
        self, bans: Bans, *, seed: int = 0, rip_up: bool = True, progress: Progress = silent
    ) -> Routed:
        refused: set[tuple[int, int]] = set()
        while True:
            try:
                trees, critical_path = _Negotiation(self, bans, refused, seed, rip_up).run(progress)
            except _NoEntryError as error:
                refused.add(error.args)
            else:
                return self._routed(trees, critical_path)

    def nets_of(self, trees: Trees) -> Ints:
        """The net of each edge."""
        return np.repeat(np.arange(len(self.fixed), dtype=np.int32), np.diff(trees.first))

    def _open_edges(self) -> Flags:
        graph, edges = self.graph, self.graph.set_by_fields
        allowed = graph.routable.copy()
        if len(edges):
            blocks = [i for i in self.given.instances if i.type.name != self.rules.logic.cell_type]
            on = graph.switches.driving(
                with_fields(self.given.base, blocks), graph.arrays.sink[edges]
            )
            allowed[edges] = on == graph.switch[edges]
        allowed[self.trees.edges] = True
        return allowed

    def _routed(self, trees: Trees, critical_path: float) -> Routed:
        connections, given = self.connections, self.given
        routes, switches = dict(given.routes), self.graph.switch[trees.edges]
        for net in self._changed_nets(trees).tolist():
            routes[connections.nets[net]] = switches[trees.first[net] : trees.first[net + 1]]

        reached, _ = measure(self.graph.arrays, self.demands, trees)
        moves: dict[int, dict[str, str]] = {}
        for row in np.flatnonzero(reached != self.demands.first_target[:-1]).tolist():
            pins = moves.setdefault(int(connections.sink[row]), {})
            pins[connections.sink_pin[row]] = self._target_pins[reached[row]]
        permuted = {n: rewired(given.instances[n], self.rules.logic, moves[n]) for n in moves}
        routed = replace(given.with_instances(permuted), routes=routes)
        # The delays of other pins were allowed for only along a LUT's main path.
        exact = all(len(instance.outputs) == 1 for instance in permuted.values())
        return Routed(routed, critical_path if exact else analyse_timing(routed).critical_path)

    def _changed_nets(self, trees: Trees) -> Ints:
        changed = np.diff(trees.first) != np.diff(self.trees.first)
        old, new = (~changed[self.nets_of(each)] for each in (self.trees, trees))
        changed[self.nets_of(trees)[new][self.trees.edges[old] != trees.edges[new]]] = True
        return np.flatnonzero(changed).astype(np.int32)


class _NoEntryError(Exception):
    """A net, and the global wire that it was given but cannot reach."""


class _Negotiation:
    """One run of PathFinder."""

    def __init__(
        self, router: Router, bans: Bans, refused: set[tuple[int, int]], seed: int, rip_up: bool
    ) -> None:
        self.router, self.bans, self.trees = router, bans, router.trees
        self.market = self._open_market()
        nets, g = len(router.fixed), router.graph.arrays
        table = distance_table(router.graph)
        self.orders = Orders(
            np.random.default_rng(seed).permutation(nets).astype(np.int32),
            router.fixed,
            np.zeros(nets, np.bool_),
            *self._give_out_networks(refused),
            criticality=np.zeros(len(router.own_wire), np.float32),
            crowding=_CROWDING_OF_GIVEN_ROUTES if len(self.trees.edges) else _FIRST_CROWDING,
            least_price=float(table[1, 0]) / 4,
            cost_per_tile=_GREED * float(table[-1, -1] - table[1, 0]) / sum(table.shape),
            grow=False,
        )
        self._trim(rip_up)
        apart = np.abs(
            g.entry[router.own_wire] - g.taps[router.demands.source, ::2][router.connections.net]
        )
        self.estimates = np.where(router.timing.dedicated, 0, table[apart[:, 0], apart[:, 1]])

    def run(self, progress: Progress) -> tuple[Trees, float]:
        router, users = self.router, self.market.users
        tunable = np.diff(router.trees.first) == 0
        best: tuple[Trees, float] | None = None
        self._time()
        for count in range(1, MAX_SWEEPS + 1):
            self._sweep()
            critical_path, criticality = self._time()
            contested = np.flatnonzero(users > 1)
            progress("routing", count, None)
            if not len(contested) and (best is None or critical_path < best[1]):
                best = self.trees, critical_path

            afresh = np.zeros_like(tunable)
            if count < _TUNING_SWEEPS:
                afresh[router.connections.net[criticality > _WORTH_TUNING]] = True
            if best and not (afresh & tunable).any():
                return best
            self.market.history[contested] += _HISTORY_STEP
            crowding = min(self.orders.crowding * _CROWDING_GROWTH, _MOST_CROWDING)
            self.orders = self.orders._replace(afresh=afresh & tunable, crowding=crowding)
        raise self._congestion()

    def _open_market(self) -> Market:
        router, g = self.router, self.router.graph.arrays
        wires, edges = len(g.to_pin), self.trees.edges
        market = Market(
            open=router.open_edges.copy(),
            owner=np.full(wires, ANYONE, np.int32),
            users=np.bincount(g.sink[edges], minlength=wires).astype(np.int32),
            history=np.zeros(wires, np.float32),
            was_on=np.full(wires, NO_EDGE, np.int32),
        )
        market.open[router.graph.edges(list(self.bans.switches))] = False
        market.owner[router.closed_wires] = NOBODY
        market.owner[list(self.bans.wires)] = NOBODY
        market.was_on[g.sink[edges]] = edges
        return market

    def _give_out_networks(self, refused: set[tuple[int, int]]) -> tuple[Ints, Flags]:
        """Each net's trunk, and the connections that it serves."""
        router, graph, owner = self.router, self.router.graph, self.market.owner
        demands, sinks = router.demands, graph.arrays.sink[self.trees.edges]
        on_global = np.flatnonzero(np.isin(sinks, graph.global_wires))
        holders = dict(
            zip(
                sinks[on_global].tolist(),
                router.nets_of(self.trees)[on_global].tolist(),
                strict=True,
            )
        )
        holds = {net: wire for wire, net in holders.items()}
        rows = {
            net: demands.connections[demands.net_first[net] : demands.net_first[net + 1]]
            for net in sorted({*router.global_nets, *holds})
        }
        bids = [
            Bid(
                net,
                demands.source[net],
                router.own_wire[own],
                router.is_clock[own],
                holds.get(net),
                router.fixed[net],
            )
            for net, own in rows.items()
        ]
        served = served_directly(graph, self.market.open, owner != NOBODY) if bids else {}
        assigned = assign_networks(graph, bids, served, refused)

        trunk, on_trunk = (
            np.full(len(router.fixed), NO_TRUNK, np.int32),
            np.zeros_like(router.is_clock),
        )
        owner[graph.global_wires] = NOBODY
        for wire, net in holders.items():
            if wire in served and assigned.get(net) == holds[net]:
                owner[wire] = net
        for net, wire in assigned.items():
            trunk[net], owner[wire] = wire, net
            on_trunk[rows[net]] = served[wire][router.own_wire[rows[net]]]
        self._clocks_off_trunk = (
            router.is_clock & ~on_trunk & np.isin(router.connections.net, list(holds))
        )
        return trunk, on_trunk

    def _trim(self, rip_up: bool) -> None:
        """Cut from the given routes what cannot stay, and reserve what must."""
        router, g, market = self.router, self.router.graph.arrays, self.market
        if len(self.trees.edges):
            self._sweep()
        self.orders = self.orders._replace(grow=True)
        for net in np.flatnonzero(
            router.fixed & (np.diff(self.trees.first) < np.diff(router.trees.first))
        ):
            raise self._broken_fixed_net(int(net))
        nets = router.nets_of(self.trees)
        staying = router.fixed[nets] | (not rip_up)
        market.owner[g.sink[self.trees.edges[staying]]] = nets[staying]

        if self._clocks_off_trunk.any():
            reached, _ = measure(g, router.demands, self.trees)
            for row in np.flatnonzero(self._clocks_off_trunk & (reached == UNREACHED)):
                raise self._skewed_clock(int(row))
        banned = list(self.bans.wires)
        net_of = router.connections.net
        for row in np.flatnonzero(np.isin(router.demands.source, banned)[net_of]):
            raise self._no_path(int(row))

    def _sweep(self) -> None:
        router, criticality = self.router, self.orders.criticality
        urgent_first = np.argsort(
            router.connections.net - criticality / np.float64(2), kind="stable"
        )
        demands = router.demands._replace(connections=urgent_first.astype(np.int32))
        self.trees, net, connection = sweep(
            router.graph.arrays, demands, self.market, self.orders, router.scratch, self.trees
        )
        if connection != UNREACHED:
            raise self._no_path(connection)
        if net != UNREACHED:
            raise _NoEntryError(net, int(self.orders.trunk[net]))

    def _time(self) -> tuple[float, Floats]:
        router = self.router
        reached, delays = measure(router.graph.arrays, router.demands, self.trees)
        timing = router.timing.analyse(np.where(reached == UNREACHED, self.estimates, delays))
        # A connection that was critical stays so for a while, lest two paths take turns at it.
        weights = self.orders.criticality
        sharpened = np.minimum(timing.criticality**_CRITICALITY_EXPONENT, _MOST_CRITICAL)
        np.maximum(
            sharpened,
            _CRITICALITY_MEMORY * weights + (1 - _CRITICALITY_MEMORY) * sharpened,
            out=weights,
        )
        return timing

    def _words(self, row: int) -> str:
        connections = self.router.connections
        cell = self.router.given.instances[connections.sink[row]].placed
        net = connections.nets[connections.net[row]]
        return f"net '{net.name}' cannot reach {connections.sink_pin[row]} of {cell.name}"

    def _obstacle(self, net: int, switch: int | None, wire: int) -> str | None:
        banned = self.bans.wires.get(wire) or (
            switch is not None and self.bans.switches.get(switch)
        )
        if banned:
            return f"'{banned}'"
        if self.market.owner[wire] in (ANYONE, net):
            return None
        return f"{self.router.graph.part.fabric.wire_names(wire)[0]}, which is in use"

    def _no_path(self, row: int) -> UnroutableError:
        router, connections = self.router, self.router.connections
        net, demands = int(connections.net[row]), router.demands
        targets = demands.target[demands.first_target[row] : demands.first_target[row + 1]]
        ends = (
            (connections.driver[row], [demands.source[net]], True),
            (connections.sink[row], targets, False),
        )
        walls: dict[int, list[str]] = {}
        for instance, wires, forward in ends:
            at_pins = {int(wire): self._obstacle(net, None, wire) for wire in wires}
            free = [wire for wire, obstacle in at_pins.items() if not obstacle]
            beyond = wall_around(
                router.graph, free, lambda *step: self._obstacle(net, *step), forward=forward
            )
            if beyond is not None:
                walls.setdefault(int(instance), []).extend(
                    [*filter(None, at_pins.values()), *beyond]
                )
        obstacles = sorted(
            dict.fromkeys(o for wall in walls.values() for o in wall), key=lambda o: o[0] != "'"
        )
        cause = (
            f"it is cut off by {_listed(obstacles)}" if obstacles else "no free wires lead there"
        )
        suspects = [number for number, wall in walls.items() if wall]
        return UnroutableError(
            f"{self._words(row)}: {cause}",
            suspects or [connections.sink[row], connections.driver[row]],
        )

    def _skewed_clock(self, row: int) -> UnroutableError:
        muxes = list(self.router.graph.switches.muxes_into(self.router.own_wire[row]))
        bans = self.bans
        near = [bans.wires.get(wire) for mux in muxes for wire in (mux.sink, *mux.sources)]
        near += [bans.switches.get(switch) for mux in muxes for switch in mux.switches]
        obstacles = [f"'{reason}'" for reason in dict.fromkeys(near) if reason]
        cause = f": it is cut off by {_listed(obstacles)}" if obstacles else ""
        message = f"{self._words(row)} over a global network, as a clock must{cause}"
        return UnroutableError(message, [int(self.router.connections.sink[row])])

    def _broken_fixed_net(self, net: int) -> UnroutableError:
        graph, given = self.router.graph, self.router.trees
        edges = given.edges[given.first[net] : given.first[net + 1]]
        steps = zip(graph.switch[edges].tolist(), graph.arrays.sink[edges].tolist(), strict=True)
        obstacle = next(filter(None, (self._obstacle(net, *step) for step in steps)), "a gap")
        name = self.router.connections.nets[net].name
        return UnroutableError(f"the route of net '{name}' is fixed, but runs through {obstacle}")

    def _congestion(self) -> UnroutableError:
        router, market, g = self.router, self.market, self.router.graph.arrays
        wire = int(np.argmax(market.history * (market.users > 1)))
        nets = router.nets_of(self.trees)[g.sink[self.trees.edges] == wire]
        names = _listed([f"'{router.connections.nets[net].name}'" for net in nets])
        rows = np.flatnonzero(np.isin(router.connections.net, nets))
        ends = np.concatenate((router.connections.sink[rows], router.connections.driver[rows]))
        sources = router.demands.source[router.connections.net[rows]]
        places = np.concatenate((g.entry[router.own_wire[rows]], g.taps[sources, ::2]))
        nearest = np.argsort(np.abs(places - g.entry[wire]).sum(axis=1), kind="stable")
        name, count = router.graph.part.fabric.wire_names(wire)[0], int((market.users > 1).sum())
        message = f"the nets {names} all need {name}; {count} wires in all are contested"
        return UnroutableError(message, dict.fromkeys(ends[nearest].tolist()))


def _listed(items: list[str]) -> str:
    shown, more = items[:_OBSTACLES_IN_A_MESSAGE], len(items) - _OBSTACLES_IN_A_MESSAGE
    return ", ".join(shown) + (f" and {more} more" if more > 0 else "")
