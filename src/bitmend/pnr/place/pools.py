"""The sites that each instance may take, laid out so that one within reach is drawn at once.

A *pool* holds the usable sites of one kind. A chain keeps its place within a tile, so its first
instance has a pool of only the sites with that index, unless it names its ``seats``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import inlined
from bitmend.fabric.arrays import Ints
from bitmend.pnr.place.legality import Legality
from bitmend.pnr.sites import NONE

__all__ = ["Pools", "below", "draw_site", "pools_of", "uniform"]

_DRAWS = 4


class Pools(NamedTuple):
    of_instance: Ints
    sites: Ints
    """Pool by pool, and in each by x and then y."""
    first_site: Ints
    """By pool, x and y: where that place begins in ``sites``. There is one y beyond the chip."""
    columns: Ints
    """Pool by pool, each x that has a site."""
    first_column: Ints
    """By pool and x, with one x beyond the chip."""
    spacing: Ints
    """By pool: a reach that holds some neighbours."""


def pools_of(legality: Legality) -> Pools:
    sites, floor = legality.sites, legality.floor
    width, height = int(sites.x.max()) + 1, int(sites.y.max()) + 1
    index = np.where(legality.given == NONE, 0, sites.index[legality.given])
    index[floor.head != np.arange(len(index))] = NONE
    keys = [
        (each.type.name, NONE if each.seats else n, each.seats)
        for each, n in zip(legality.instances, index.tolist(), strict=True)
    ]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}

    members, places = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
    for (kind, place_in_tile, seats), pool in numbers.items():
        own = sites.of_kind(kind)
        own = own[sites.named(seats)[own]] if seats else own
        own = own[
            floor.usable[own] & ((place_in_tile == NONE) | (sites.index[own] == place_in_tile))
        ]
        members.append(own)
        places.append((pool * (width + 1) + sites.x[own].astype(int)) * (height + 1) + sites.y[own])
    place = np.concatenate(places)
    order = np.argsort(place, kind="stable")
    shape = len(numbers), width + 1, height + 1
    columns = np.unique(place // (height + 1))
    tiles = np.array([len(np.unique(each)) for each in places[1:]])
    arrays = (
        [numbers[key] for key in keys],
        np.concatenate(members)[order],
        np.searchsorted(place[order], np.arange(np.prod(shape)).reshape(shape)),
        columns % (width + 1),
        np.searchsorted(columns, np.arange(np.prod(shape[:2])).reshape(shape[:2])),
        np.sqrt(width * height / np.maximum(tiles, 1)),
    )
    return Pools(*(np.array(array, np.int32) for array in arrays))


@inlined
def draw_site(
    pools: Pools, instance: int, x: int, y: int, reach: int, random: NDArray[np.uint64]
) -> int:
    """A site of the instance's pool within ``reach`` of a place, or ``NONE``."""
    pool = pools.of_instance[instance]
    reach = max(reach, pools.spacing[pool])
    _, width, height = pools.first_site.shape
    left = pools.first_column[pool, max(x - reach, 0)]
    right = pools.first_column[pool, min(x + reach + 1, width - 1)]
    for _ in range(_DRAWS if right > left else 0):
        column = pools.columns[left + below(right - left, random)]
        low = pools.first_site[pool, column, max(y - reach, 0)]
        high = pools.first_site[pool, column, min(y + reach + 1, height - 1)]
        if high > low:
            return int(pools.sites[low + below(high - low, random)])
    return NONE


@inlined
def uniform(random: NDArray[np.uint64]) -> float:
    """Marsaglia's xorshift. Its state is the caller's, so a seed means the same on any thread."""
    state = random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    random[0] = state
    return float(state >> np.uint64(11)) * 2.0**-53


@inlined
def below(limit: int, random: NDArray[np.uint64]) -> int:
    return int(uniform(random) * limit)
