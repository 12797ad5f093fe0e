"""Find instances a legal site in the first place: one near a point, or many, tile by tile."""

import numpy as np

from bitmend.compiled import compiled, helper
from bitmend.fabric.arrays import Ints
from bitmend.pnr.place.cost import Wiring
from bitmend.pnr.place.floor import Floor, Move, add, is_loose, make, take_back
from bitmend.pnr.place.pools import Pools
from bitmend.pnr.sites import NONE

__all__ = ["fill_tiles", "seat_near"]

_EVICTION_COST = 2
"""In tiles by which one instance would otherwise have to move."""
_WIDEST_NET = 200
"""A net with more instances says little about which of them belong together."""
_STRANGERS_TRIED = 200


@compiled
def seat_near(
    floor: Floor, pools: Pools, move: Move, first: int, x: int, y: int, may_evict: bool
) -> int:
    """Seat an instance and its chain. Gives the size of the move that did it, or 0."""
    places = pools.first_site[pools.of_instance[first]]
    best, lowest = NONE, np.inf
    for site in pools.sites[places[0, 0] : places[-1, -1]]:
        distance = abs(floor.site_x[site] - x) + abs(floor.site_y[site] - y)
        if distance < lowest:
            length, count = _draft(floor, move, first, site, may_evict)
            cost = distance + _EVICTION_COST * (count - length) / max(length, 1)
            if count and cost < lowest and _make(floor, move, count, False):
                best, lowest = site, cost
    if best == NONE:
        return 0
    _, count = _draft(floor, move, first, best, may_evict)
    _make(floor, move, count, True)
    return count


@compiled
def fill_tiles(floor: Floor, wiring: Wiring, move: Move, waiting: Ints, sites: Ints) -> None:
    """Fill ``sites`` in order, each with the instance that has most nets in common with its tile.

    Such clusters need few inputs, which is what lets a tight design fit. Failing one, the first
    of ``waiting`` that is legal takes the site.
    """
    affinity = np.zeros(len(floor.location), np.float64)
    affinity[waiting] = 1.0
    kin = np.zeros(len(wiring.members) * 2 + len(waiting), np.int32)
    start = 0
    for site in sites:
        if floor.occupant[site] != NONE:
            continue
        while start < len(waiting) and floor.location[waiting[start]] != NONE:
            start += 1
        found = kin[: _find_kin(floor, wiring, floor.site_tile[site], affinity, kin)]
        ranked = found[np.argsort(-affinity[found], kind="mergesort")]
        affinity[found] = 1.0
        if not _seat_first(floor, move, ranked, site, len(ranked)):
            _seat_first(floor, move, waiting[start:], site, _STRANGERS_TRIED)


@helper
def _find_kin(floor: Floor, wiring: Wiring, tile: int, affinity: np.ndarray, kin: Ints) -> int:
    """List the waiting instances that share a net with a tile, and raise their affinity from 1."""
    count = 0
    for site in range(floor.tile_first_site[tile], floor.tile_first_site[tile + 1]):
        instance = floor.occupant[site]
        if instance == NONE:
            continue
        for net in wiring.nets[wiring.first_net[instance] : wiring.first_net[instance + 1]]:
            members = wiring.members[wiring.first_member[net] : wiring.first_member[net + 1]]
            for other in members[: len(members) * (len(members) <= _WIDEST_NET)]:
                if affinity[other] and floor.location[other] == NONE:
                    if affinity[other] == 1.0:
                        kin[count], count = other, count + 1
                    affinity[other] += 1 + 1 / len(members)
    return count


@helper
def _seat_first(floor: Floor, move: Move, candidates: Ints, site: int, tries: int) -> bool:
    for instance in candidates:
        if floor.location[instance] == NONE:
            if _make(floor, move, add(floor, move, 0, instance, site), True):
                return True
            tries -= 1
            if tries <= 0:
                break
    return False


@helper
def _draft(floor: Floor, move: Move, member: int, site: int, may_evict: bool) -> tuple[int, int]:
    """The move that seats a chain: its length, and that with the evicted. Both are 0 if none."""
    length = count = 0
    while member != NONE:
        if site == NONE:
            return 0, 0
        occupant = floor.occupant[site]
        if occupant != NONE:
            if not (may_evict and is_loose(floor, occupant)):
                return 0, 0
            count = add(floor, move, count, occupant, NONE)
        length, count = length + 1, add(floor, move, count, member, site)
        member, site = floor.follower[member], floor.successor[site]
    return length, count


@helper
def _make(floor: Floor, move: Move, count: int, keep: bool) -> bool:
    legal = make(floor, move, count)
    if legal and not keep:
        take_back(floor, move, count)
    return legal
