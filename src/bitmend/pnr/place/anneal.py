"""The annealer's inner loop: draw a move, make it if it is legal, and keep it or take it back."""

import math

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, inlined
from bitmend.fabric.arrays import Ints
from bitmend.pnr.place.cost import Wiring, forget, price
from bitmend.pnr.place.floor import Floor, Move, add, is_loose, make, take_back
from bitmend.pnr.place.pools import Pools, below, draw_site, uniform
from bitmend.pnr.sites import NONE

__all__ = ["anneal"]

# Where few tiles would take a cell, because of its inputs or its clock, a whole tile can move.
_SHARE_OF_TILE_SWAPS = 0.05


@compiled
def anneal(
    floor: Floor,
    wiring: Wiring,
    pools: Pools,
    move: Move,
    movers: Ints,
    draws: int,
    temperature: float,
    reach: int,
    random: NDArray[np.uint64],
) -> tuple[int, int, float]:
    """How many moves were legal, how many of them were kept, and the change in cost."""
    legal, kept, total = 0, 0, 0.0
    for _ in range(draws):
        instance = movers[below(len(movers), random)]
        origin = floor.location[instance]
        x, y = floor.site_x[origin], floor.site_y[origin]
        target = draw_site(pools, instance, x, y, reach, random)
        if target == NONE or floor.site_tile[target] == floor.site_tile[origin]:
            continue
        if floor.head[instance] != NONE:
            count = _shift_chain(floor, move, instance, target)
        elif uniform(random) < _SHARE_OF_TILE_SWAPS:
            count = _swap_tiles(floor, move, floor.site_tile[origin], floor.site_tile[target])
        else:
            count = _swap(floor, move, 0, origin, target)
        if count <= 0 or not make(floor, move, count):
            continue
        legal += 1
        change, written = price(wiring, floor, move, count)
        if change < -temperature * math.log(uniform(random)):
            kept, total = kept + 1, total + change
        else:
            take_back(floor, move, count)
            forget(wiring, floor, move, count, written)
    return legal, kept, total


@inlined
def _swap(floor: Floor, move: Move, count: int, first: int, second: int) -> int:
    """Add to a move what two sites hold. Like the others here, gives its new size or ``NONE``."""
    if floor.site_kind[first] != floor.site_kind[second]:
        return NONE
    for site, other in (first, second), (second, first):
        if floor.occupant[site] != NONE:
            if not is_loose(floor, floor.occupant[site]):
                return NONE
            count = add(floor, move, count, floor.occupant[site], other)
    return count


@inlined
def _swap_tiles(floor: Floor, move: Move, first: int, second: int) -> int:
    start = floor.tile_first_site
    size, count = start[first + 1] - start[first], 0
    if size != start[second + 1] - start[second]:
        return NONE
    for index in range(size):
        count = _swap(floor, move, count, start[first] + index, start[second] + index)
        if count == NONE:
            break
    return count


@inlined
def _shift_chain(floor: Floor, move: Move, head: int, target: int) -> int:
    """Whatever is in the chain's way takes the sites that it leaves, in the same order."""
    length, member = 0, head
    while member != NONE:
        if target == NONE:
            return NONE
        length = add(floor, move, length, member, target)
        member, target = floor.follower[member], floor.successor[target]

    # Moved up its own column, the chain leaves its first sites; moved down, its last.
    overlap = 0
    for step in range(length):
        occupant = floor.occupant[move.target[step]]
        overlap += occupant != NONE and floor.head[occupant] == head
    first_occupant = floor.occupant[move.target[0]]
    moves_up = first_occupant != NONE and floor.head[first_occupant] == head
    count = length
    for step in range(length - overlap):
        entered, left = (step + overlap, step) if moves_up else (step, step + overlap)
        occupant = floor.occupant[move.target[entered]]
        if occupant != NONE:
            if not is_loose(floor, occupant):
                return NONE
            count = add(floor, move, count, occupant, move.origin[left])
    return count
