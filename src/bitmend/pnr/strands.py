"""Route a net that TMR domains share as several nets, one for each, that part at its driver."""

from copy import copy

import numpy as np

from bitmend.fabric.arrays import Ints, starts
from bitmend.pnr.demands import NO_ROUTE
from bitmend.pnr.problem import Problem
from bitmend.pnr.trees import Trees

__all__ = ["Strands"]


class Strands:
    """``problem`` has a net for each strand. A net on a global network is always one strand."""

    def __init__(self, whole: Problem) -> None:
        self.whole, rows = whole, whole.connections
        domains = np.array([instance.domain for instance in whole.given.instances], np.int32)
        by_sink = np.where(np.isin(rows.net, whole.global_nets), 0, domains[rows.sink])
        wanted = np.where(domains[rows.driver] > 0, domains[rows.driver], by_sink)
        keys, inverse = np.unique(np.column_stack((rows.net, wanted)), axis=0, return_inverse=True)
        self.net: Ints = keys[:, 0]
        """For each strand, in rising order."""
        self.domain: Ints = keys[:, 1]

        self.is_shared = np.bincount(rows.net, domains[rows.driver], len(rows.nets)) == 0
        """For each whole net, whether its driver is in no domain."""
        self._of_targets = np.repeat(1 << domains[rows.sink], np.diff(whole.demands.first_target))

        strand, nets = inverse.ravel().astype(np.int32), self.net.tolist()
        given = [whole.trees.of(net) for net in nets]
        self.problem = problem = copy(whole)
        problem.connections = rows._replace(nets=[rows.nets[net] for net in nets], net=strand)
        problem.demands = whole.demands._replace(
            source=whole.demands.source[self.net],
            net_first=starts(np.bincount(strand)),
            connections=np.argsort(strand, kind="stable").astype(np.int32),
        )
        problem.trees = Trees(starts(map(len, given)), np.concatenate([NO_ROUTE, *given]))
        problem.is_fixed = whole.is_fixed[self.net]
        problem.global_nets = np.flatnonzero(np.isin(self.net, whole.global_nets)).tolist()

    def joined(self, trees: Trees) -> Trees:
        """The trees of whole nets. Where two strands meet on a wire, the first one drives it."""
        g, nets = self.whole.graph.arrays, self.net[trees.nets()]
        keys = nets.astype(np.int64) * len(g.to_pin) + g.sink[trees.edges]
        kept = np.sort(np.unique(keys, return_index=True)[1])
        counts = np.bincount(nets[kept], minlength=len(self.whole.is_fixed))
        return Trees(starts(counts), trees.edges[kept])

    def domains_served(self, trees: Trees) -> Ints:
        """For each wire, bit ``n`` if it leads to a cell of domain ``n``."""
        g = self.whole.graph.arrays
        served = np.zeros(len(g.to_pin), np.int32)
        np.bitwise_or.at(served, self.whole.demands.target, self._of_targets)
        sources, sinks = g.source[trees.edges], g.sink[trees.edges]
        while (news := served[sinks] & ~served[sources] > 0).any():
            np.bitwise_or.at(served, sources[news], served[sinks[news]])
        return served
