"""The part of a chip that the router sees, where a family says that a part will do.

It is the tiles around a design's cells and routes, a corridor to each outlying group of them, and
all tiles that have no general routing: those of the clock trees are few, and lie anywhere.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.errors import InputError
from bitmend.fabric.arrays import Ints
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.part import Part
from bitmend.fabric.tiles import SWITCH_BOX
from bitmend.pnr.graph import MAX_SWITCHES, Flags, Graph, routing_graph
from bitmend.pnr.switches import switches_of

__all__ = ["MAX_WINDOW_SWITCHES", "surroundings"]

MAX_WINDOW_SWITCHES = 32_000_000

_CORRIDOR_MARGIN = 1
_NEARLY_ALL = 0.6
"""From this share of a chip on, one graph of all of it serves every design."""


def surroundings(part: Part, tiles: ArrayLike, margin: int) -> Graph:
    """A graph that joins these tiles, and has all within ``margin`` of them."""
    fabric, a = part.fabric, part.fabric.arrays
    is_general, seeds = _has_switch_box(fabric), _with_switch_boxes(fabric, np.unique(tiles))
    passable, wanted = np.zeros((2, a.tile_x.max() + 1, a.tile_y.max() + 1), np.bool_)
    passable[a.tile_x[is_general], a.tile_y[is_general]] = True
    wanted[a.tile_x[seeds], a.tile_y[seeds]] = True
    near = _widened(wanted, margin) & passable
    near |= _widened(_corridors(near, passable), _CORRIDOR_MARGIN)

    inside = near[a.tile_x, a.tile_y] | ~is_general
    sizes = np.diff(switches_of(fabric).tile_first)
    if (count := int(sizes[inside].sum())) > MAX_WINDOW_SWITCHES:
        raise InputError(
            f"the design spreads over {count:,} switches; the limit is {MAX_WINDOW_SWITCHES:,}"
        )
    if sizes.sum() <= min(MAX_SWITCHES, count / _NEARLY_ALL):
        return routing_graph(part, None)
    return _graph_of(part, inside.tobytes())


@lru_cache(maxsize=1)
def _graph_of(part: Part, inside: bytes) -> Graph:
    switches, tiles = switches_of(part.fabric), np.flatnonzero(np.frombuffer(inside, np.bool_))
    return Graph(part, None, np.concatenate([switches.in_tile(tile) for tile in tiles.tolist()]))


@lru_cache(maxsize=8)
def _has_switch_box(fabric: Fabric) -> Flags:
    by_type = [any(mux.group == SWITCH_BOX for mux in each.muxes) for each in fabric.types]
    return np.array(by_type)[fabric.arrays.tile_type]


def _with_switch_boxes(fabric: Fabric, tiles: NDArray[np.integer]) -> Ints:
    """Those that have one; and for any other, such as a tall block, the ones that serve it."""
    a, is_general = fabric.arrays, _has_switch_box(fabric)
    wires = (fabric.tile(tile).wires for tile in tiles[~is_general[tiles]].tolist())
    found = np.concatenate([tiles, *(a.segment_tile[a.wire_first_segment[own]] for own in wires)])
    return np.asarray(found[is_general[found]], np.int32)


def _widened(places: Flags, margin: int) -> Flags:
    from scipy.ndimage import maximum_filter

    return np.asarray(maximum_filter(places, 2 * margin + 1, mode="constant"))


def _corridors(near: Flags, passable: Flags) -> Flags:
    """A shortest way to each group of places from the largest."""
    from scipy.ndimage import label
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    groups, count = label(near)
    ways = np.zeros(near.size, np.bool_)
    if count > 1:
        groups, places = groups.ravel(), np.arange(near.size).reshape(near.shape)
        steps = np.hstack([pair for grid in (places, places.T) for pair in pairwise(grid)])
        steps = steps[:, passable.ravel()[steps].all(axis=0)]
        grid = coo_array((np.ones(steps.shape[1]), tuple(steps)), shape=(near.size,) * 2)
        largest = np.flatnonzero(groups == 1 + np.bincount(groups)[1:].argmax())
        distance, before, _ = dijkstra(
            grid, directed=False, indices=largest, min_only=True, return_predecessors=True
        )
        for group in range(1, count + 1):
            place = np.where(groups == group, distance, np.inf).argmin()
            while before[place] >= 0:
                ways[place], place = True, before[place]
    return ways.reshape(near.shape)
