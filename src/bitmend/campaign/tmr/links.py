"""Connections of a traced circuit, and what can be reached along a choice of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

__all__ = ["Flags", "Links", "Numbers"]

Flags = NDArray[np.bool_]
Numbers = NDArray[np.int64]


class Links(NamedTuple):
    """``readers[n]`` reads ``sources[n]``. Flags on nodes have ``size`` elements."""

    sources: Numbers
    readers: Numbers
    size: int

    def where(self, chosen: Flags) -> Links:
        return Links(self.sources[chosen], self.readers[chosen], self.size)

    def read_by(self, nodes: Flags) -> Flags:
        """The nodes that these read directly."""
        return np.bincount(self.sources[nodes[self.readers]], minlength=self.size) > 0

    def after(self, nodes: Flags) -> Flags:
        """These nodes, and all that they lead to."""
        if not nodes.any():
            return nodes
        steps = dijkstra(self._matrix(), indices=np.flatnonzero(nodes), min_only=True)
        return np.asarray(np.isfinite(steps))

    def before(self, nodes: Flags) -> Flags:
        """These nodes, and all that lead to them."""
        return Links(self.readers, self.sources, self.size).after(nodes)

    def pieces(self) -> Numbers:
        """A number for each node, the same for those that are linked in either direction."""
        return np.asarray(connected_components(self._matrix(), directed=False)[1], np.int64)

    def _matrix(self) -> csr_array:
        ends = self.sources.astype(np.int32), self.readers.astype(np.int32)
        return csr_array((np.ones(len(self.sources)), ends), (self.size, self.size))
