"""One run of PathFinder: sweep after sweep, raise the price of contested wires until none is."""

from collections.abc import Collection

import numpy as np

from bitmend.fabric.arrays import Ints
from bitmend.pnr.bans import Bans
from bitmend.pnr.blockage import Blockage
from bitmend.pnr.graph import NO_EDGE, Flags
from bitmend.pnr.networks import Bid, assign_networks, served_directly
from bitmend.pnr.problem import Problem
from bitmend.pnr.route_kernel import ANYONE, NO_TRUNK, NOBODY, Market, Orders, sweep
from bitmend.pnr.timing import Timing, distance_table
from bitmend.pnr.trees import UNREACHED, Trees, measure
from bitmend.progress import Progress

__all__ = ["Negotiation", "NoEntryError"]

_MOST_SWEEPS = 250
_PATIENCE, _PATIENCE_AMONG_GIVEN_ROUTES = 50, 12
"""How many sweeps in a row may fail to bring fewer contested wires than ever."""
_TUNING_SWEEPS, _TUNING_SWEEPS_AGAIN = 24, 10
"""For so long, nets that had no route and are nearly critical are routed anew in each sweep."""
_HOPELESS_SHARE, _HOPELESS_WIRES, _HOPELESS_SWEEPS = 0.1, 100, 36
"""So late, contested wires beyond both this share of their peak and this count never clear."""
_AS_ESTIMATED = 1.02
_NEARLY_CRITICAL = 0.85
_MOST_CRITICAL = 0.999
_CRITICALITY_EXPONENT = 3
_CRITICALITY_MEMORY = 0.9
_FIRST_CROWDING = 0.3
_FIRST_CROWDING_AMONG_GIVEN_ROUTES = 4.0
_CROWDING_GROWTH = (1.4,) * 7 + (1.05,)
"""By sweep. Once sharing costs more than any detour, even a critical connection takes one."""
_MOST_CROWDING = 1e3
_HISTORY_STEP = 1.0
_GREED = 1.2
"""How much the search overrates the way ahead, which trades a little delay for much time."""


class NoEntryError(Exception):
    """A net, and the global wire that it was given but cannot reach."""


class Negotiation:
    """``refused`` has the nets and global wires that earlier runs found to be unjoinable."""

    def __init__(
        self,
        problem: Problem,
        bans: Bans,
        refused: Collection[tuple[int, int]],
        *,
        seed: int,
        rip_up: bool,
        goal: float | None,
    ) -> None:
        self._problem, self._trees, self._rip_up = problem, problem.trees, rip_up
        self._goal = goal
        self._market = _open_market(problem, bans)
        self._blockage = Blockage(problem, bans, self._market)
        self._distances = table = distance_table(problem.graph)

        sinks = problem.graph.arrays.sink[problem.trees.edges]
        held = np.flatnonzero(problem.graph.is_global[sinks])
        self._holders = dict(np.column_stack((sinks[held], problem.trees.nets()[held])).tolist())
        """The net that has each global wire at the start."""
        nets, is_gentle = len(problem.is_fixed), len(sinks) and goal is None
        self._orders = Orders(
            np.random.default_rng(seed).permutation(nets).astype(np.int32),
            problem.is_fixed,
            np.zeros(nets, np.bool_),
            *self._give_out_networks(refused),
            criticality=np.zeros(len(problem.own_wire), np.float32),
            crowding=_FIRST_CROWDING_AMONG_GIVEN_ROUTES if is_gentle else _FIRST_CROWDING,
            least_price=float(table[1, 0]) / 4,
            swap_price=float(table[1, 0]) * bool(len(sinks)),
            cost_per_tile=_GREED * float(table[-1, -1] - table[1, 0]) / sum(table.shape),
            grow=False,
        )

    def run(self, progress: Progress) -> tuple[Trees, float]:
        """The legal routing with the shortest critical path, and that."""
        self._trim()
        estimate = self._time().critical_path
        if (best := self._negotiate(_TUNING_SWEEPS, progress)) is None:
            raise self._blockage.congestion(self._trees)
        if len(self._problem.trees.edges) or best[1] <= _AS_ESTIMATED * estimate:
            return best
        # The last to find room went far for it. They bid again, now that all know what is scarce.
        slow = self._too_slow(self._time())
        self._orders = self._orders._replace(afresh=slow, crowding=_FIRST_CROWDING)
        again = self._negotiate(_TUNING_SWEEPS_AGAIN, progress)
        return again if again and again[1] < best[1] else best

    def _negotiate(self, tuning_sweeps: int, progress: Progress) -> tuple[Trees, float] | None:
        problem, market = self._problem, self._market
        tunable = np.diff(problem.trees.first) == 0
        # Under a goal, crowding starts as low as in a fresh routing, and needs as long to tell.
        is_gentle = self._goal is None and not tunable.all()
        patience = _PATIENCE_AMONG_GIVEN_ROUTES if is_gentle else _PATIENCE
        best: tuple[Trees, float] | None = None
        fewest, last_gain, most = np.inf, 0, 0
        for count in range(_MOST_SWEEPS):
            progress("routing", count, None)
            self._sweep()
            timing, contested = self._time(), np.flatnonzero(market.users > 1)
            if not len(contested) and (best is None or timing.critical_path < best[1]):
                best = self._trees, timing.critical_path

            if self._goal is not None:
                tunable |= self._trees.differing(problem.trees) & ~problem.is_fixed
            afresh = tunable & self._too_slow(timing) & (count < tuning_sweeps)
            if afresh.any():
                fewest, last_gain = np.inf, count
            elif len(contested) < fewest:
                fewest, last_gain = len(contested), count
            if not afresh.any() and (not len(contested) or count - last_gain > patience):
                break
            most = max(most, len(contested))
            hopeless = len(contested) > max(_HOPELESS_SHARE * most, _HOPELESS_WIRES)
            if hopeless and count >= _HOPELESS_SWEEPS:
                break
            market.history[contested] += _HISTORY_STEP
            growth = _CROWDING_GROWTH[min(count, len(_CROWDING_GROWTH) - 1)]
            crowding = min(self._orders.crowding * growth, _MOST_CROWDING)
            self._orders = self._orders._replace(afresh=afresh, crowding=crowding)
        return best

    def _too_slow(self, timing: Timing) -> Flags:
        """By net."""
        enough = _NEARLY_CRITICAL * timing.critical_path if self._goal is None else self._goal
        nets = self._problem.connections.net[timing.criticality * timing.critical_path > enough]
        return np.bincount(nets, minlength=len(self._problem.is_fixed)) > 0

    def _give_out_networks(self, refused: Collection[tuple[int, int]]) -> tuple[Ints, Flags]:
        """Each net's trunk, and the connections that it serves."""
        problem, graph, owner = self._problem, self._problem.graph, self._market.owner
        holds = {net: wire for wire, net in self._holders.items()}
        rows = {net: problem.connections_of(net) for net in sorted({*problem.global_nets, *holds})}
        bids = [
            Bid(
                net,
                problem.demands.source[net],
                problem.own_wire[own],
                problem.is_clock[own],
                holds.get(net),
                problem.is_fixed[net],
            )
            for net, own in rows.items()
        ]
        served = served_directly(graph, self._market.open, owner != NOBODY) if bids else {}
        assigned = assign_networks(graph, bids, served, refused)

        trunk = np.full(len(problem.is_fixed), NO_TRUNK, np.int32)
        on_trunk = np.zeros_like(problem.is_clock)
        owner[graph.global_wires] = NOBODY
        for wire, net in self._holders.items():  # a given route may have several
            if wire in served and assigned.get(net) == holds[net]:
                owner[wire] = net
        for net, wire in assigned.items():
            trunk[net], owner[wire] = wire, net
            on_trunk[rows[net]] = served[wire][problem.own_wire[rows[net]]]
        return trunk, on_trunk

    def _trim(self) -> None:
        """Cut from given routes what cannot stay, reserve what must, and refuse the hopeless."""
        problem, g, net_of = (
            self._problem,
            self._problem.graph.arrays,
            self._problem.connections.net,
        )
        for row in np.flatnonzero(self._market.owner[problem.demands.source[net_of]] == NOBODY):
            raise self._blockage.no_path(int(row))
        if len(self._trees.edges):
            self._sweep()
        self._orders = self._orders._replace(grow=True)
        shrunk = np.diff(self._trees.first) < np.diff(problem.trees.first)
        for net in np.flatnonzero(problem.is_fixed & shrunk):
            raise self._blockage.broken_fixed_route(int(net))

        nets = self._trees.nets()
        staying = problem.is_fixed[nets] | (not self._rip_up)
        self._market.owner[g.sink[self._trees.edges[staying]]] = nets[staying]

        # Timing analysis is blind to skew, so a clock that had none must not get any.
        had_network = np.zeros_like(problem.is_fixed)
        had_network[list(self._holders.values())] = True
        if (skewed := problem.is_clock & had_network[net_of] & ~self._orders.on_trunk).any():
            reached, _ = measure(g, problem.demands, self._trees)
            for row in np.flatnonzero(skewed & (reached == UNREACHED)):
                raise self._blockage.skewed_clock(int(row))

    def _sweep(self) -> None:
        problem, orders = self._problem, self._orders
        demands = problem.demands
        if orders.grow:
            urgent_first = np.lexsort((-orders.criticality, problem.connections.net))
            demands = demands._replace(connections=urgent_first.astype(np.int32))
        self._trees, net, connection = sweep(
            problem.graph.arrays, demands, self._market, orders, problem.scratch, self._trees
        )
        if connection != UNREACHED:
            raise self._blockage.no_path(connection)
        if net != UNREACHED:
            raise NoEntryError(net, int(orders.trunk[net]))

    def _time(self) -> Timing:
        problem = self._problem
        reached, delays = measure(problem.graph.arrays, problem.demands, self._trees)
        if (unrouted := (reached == UNREACHED) & ~problem.timing.dedicated).any():
            apart = np.abs(problem.driver_place[unrouted] - problem.sink_place[unrouted])
            delays[unrouted] = self._distances[apart[:, 0], apart[:, 1]]
        timing = problem.timing.analyse(delays)

        # A connection that was critical stays so for a while, lest two paths take turns at it.
        weights = self._orders.criticality
        now = np.minimum(timing.criticality**_CRITICALITY_EXPONENT, _MOST_CRITICAL)
        np.maximum(now, _CRITICALITY_MEMORY * (weights - now) + now, out=weights)
        return timing


def _open_market(problem: Problem, bans: Bans) -> Market:
    g, edges = problem.graph.arrays, problem.trees.edges
    wires = len(g.to_pin)
    market = Market(
        open=problem.open_edges.copy(),
        owner=np.full(wires, ANYONE, np.int32),
        users=np.bincount(g.sink[edges], minlength=wires).astype(np.int32),
        history=np.zeros(wires, np.float32),
        was_on=np.full(wires, NO_EDGE, np.int32),
    )
    market.open[problem.graph.edges(list(bans.switches))] = False
    market.owner[problem.closed_wires] = NOBODY
    market.owner[list(bans.wires)] = NOBODY
    market.was_on[g.sink[edges]] = edges
    return market
