"""Route a design again so that fewer upsets can break it, within a goal for its critical path.

This is PathFinder with other prices. A wire costs the bits that can disturb it. Delay counts only
for the connections that have missed the goal, and more each time that they do. Strands of one net
may share a wire, and two domains may lie one upset apart, but such wires grow dearer for a while.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bitmend.fabric.arrays import Ints
from bitmend.pnr.bans import NO_BANS
from bitmend.pnr.exposure import bits_into_wires, shorting_edges
from bitmend.pnr.graph import NO_EDGE, Flags, Floats
from bitmend.pnr.implementation import Implementation, Net
from bitmend.pnr.negotiation import Negotiation, NoEntryError
from bitmend.pnr.problem import Problem
from bitmend.pnr.route import Routed, UnroutableError, routed_by, solve
from bitmend.pnr.strands import Strands
from bitmend.pnr.trees import Trees
from bitmend.progress import Progress

__all__ = ["Sheltered", "shelter"]

_MOST_SWEEPS, _PARTING_SWEEPS, _FRESH_SWEEPS = 80, 50, 6
_FIRST_CROWDING, _CROWDING_GROWTH, _MOST_CROWDING = 0.1, 1.3, 10.0
_HISTORY_STEP = 1.0
_BITS_TO_A_NEIGHBOUR = 10
"""So many bits cost as much as the delay to the next tile."""
_GREED = 0.7
_FIRST_URGE, _URGE_STEP = 0.05, 0.3
_SHORT = 0.1
"""What a short between domains counts, beside a bit that breaks the design."""


class Sheltered(NamedTuple):
    risk: float
    """About the number of routing bits that break it."""
    routed: Routed


def shelter(
    placed: Implementation, weights: Mapping[Net, float], goal: float, seed: int, progress: Progress
) -> Sheltered | None:
    """The best routing found that meets the goal, if any does. No cell moves.

    ``weights`` has for each net the share of its bits that break the design. The heaviest
    nets choose their wires first.
    """
    strands = Strands(Problem(placed, NO_BANS))
    try:
        found = _Shelter(strands, weights, goal, seed).search(progress)
    except (NoEntryError, UnroutableError):
        return None
    if found is None:
        return None
    risk, trees = found
    joined = routed_by(strands.whole, strands.joined(trees), goal).implementation
    # This cuts off the branches that lost their use where strands met, and times the rest.
    return Sheltered(risk, solve(Problem(joined, NO_BANS), NO_BANS, rip_up=False))


class _Shelter(Negotiation):
    def __init__(
        self, strands: Strands, weights: Mapping[Net, float], goal: float, seed: int
    ) -> None:
        super().__init__(strands.problem, NO_BANS, (), seed=seed, rip_up=True, goal=goal)
        self._strands, self._deadline, graph = strands, goal, strands.problem.graph
        self._bits = bits_into_wires(graph)
        self._weights = np.array([weights[net] for net in strands.whole.connections.nets])
        self._is_part = np.bincount(strands.net)[strands.net] > 1
        self._market.was_on[:] = NO_EDGE
        shuffled = self._orders.nets
        self._orders = self._orders._replace(
            nets=shuffled[np.argsort(-self._weights[strands.net[shuffled]], kind="stable")],
            least_price=float(graph.arrays.profiles.max()),
            swap_price=0.0,
            cost_per_tile=_GREED * self._orders.cost_per_tile,
        )

    def search(self, progress: Progress) -> tuple[float, Trees] | None:
        problem, orders = self._problem, self._orders
        # The kernel multiplies its least price by one more than a wire's history.
        bit_price = self._distances[1, 0] / _BITS_TO_A_NEIGHBOUR / orders.least_price
        prices, history = bit_price * np.maximum(self._bits, 0.5), np.zeros_like(self._bits)
        urge = np.full_like(orders.criticality, _FIRST_URGE)
        best, afresh, crowding = None, ~problem.is_fixed, _FIRST_CROWDING
        self._trim()
        for count in range(_MOST_SWEEPS):
            progress("hardening", count, None)
            self._market.history[:] = prices * (1 + history) - 1
            self._orders = self._orders._replace(
                afresh=afresh, criticality=urge.copy(), crowding=crowding
            )
            self._sweep()
            timing, trees = self._time(), self._trees
            is_late = timing.criticality * timing.critical_path > self._deadline
            contested, common, shorted, risk = self._survey()
            if not (contested.any() or is_late.any()) and (best is None or risk < best[0]):
                best = risk, trees

            # Where muxes are so wide that every net has a short, no price finds a way round them.
            shorted &= np.count_nonzero(shorted) < len(afresh)
            unwanted = (common | shorted) & (count < _PARTING_SWEEPS)
            afresh = ~problem.is_fixed & (count < _FRESH_SWEEPS)
            afresh[problem.connections.net[is_late]] = True
            afresh[trees.nets()[unwanted[problem.graph.arrays.sink[trees.edges]]]] = True
            if not (afresh.any() or contested.any()):
                break
            history[contested | unwanted] += _HISTORY_STEP
            urge[is_late] += _URGE_STEP * (1 - urge[is_late])
            crowding = min(crowding * _CROWDING_GROWTH, _MOST_CROWDING)
        return best

    def _survey(self) -> tuple[Flags, Flags, Flags, float]:
        """The wires that nets contest, that strands have in common, and that could be shorted."""
        strands, trees, graph = self._strands, self._trees, self._problem.graph
        g, of_edges = graph.arrays, trees.nets()
        wires, whole = g.sink[trees.edges], strands.joined(trees)
        contested = np.bincount(g.sink[whole.edges], minlength=len(self._bits)) > 1
        common = (self._market.users > 1) & ~contested

        domains: Ints = np.zeros(len(self._bits), np.int32)
        domains[wires] = strands.domain[of_edges]
        domains[self._problem.demands.source] = strands.domain * ~self._is_part
        domains[common] = 0
        shorts = shorting_edges(graph, whole.edges, domains)
        shorted = np.zeros_like(common)
        shorted[g.sink[shorts]] = True

        risk = float(self._weights_of_wires(whole) @ self._bits) + _SHORT * len(shorts)
        return contested, common, shorted, risk

    def _weights_of_wires(self, trees: Trees) -> Floats:
        """The voters hide what strikes the branch of a shared net to one domain, but not to two."""
        g, served = self._problem.graph.arrays, self._strands.domains_served(trees)
        wires, nets = g.sink[trees.edges], trees.nets()
        weights = np.zeros_like(self._bits)
        weights[wires] = self._weights[nets]
        shared = wires[self._strands.is_shared[nets]]
        domains, to_others = served[shared] >> 1, served[shared] & 1
        weights[shared] = np.where(domains & domains - 1, 1, weights[shared] * to_others)
        return weights
