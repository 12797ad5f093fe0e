"""Who sits where, in arrays, and the one compiled judge of whether that is legal.

A placement is legal if no two instances have one site, all that share a wire or a bit agree on
it, and no tile takes more nets than it can. That instances are of their sites' kind, and that a
chain lies in a row, is up to whoever draws up a :class:`Move`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper, inlined
from bitmend.fabric.arrays import Ints
from bitmend.pnr.sites import NONE

__all__ = [
    "Floor",
    "Move",
    "add",
    "agrees",
    "is_loose",
    "is_overfull",
    "leave",
    "make",
    "overfull_tiles",
    "sit",
    "take_back",
]


class Floor(NamedTuple):
    site_tile: Ints
    site_x: Ints
    site_y: Ints
    site_kind: Ints
    successor: Ints
    usable: NDArray[np.bool_]
    tile_first_site: Ints
    shared: Ints
    """By site and column: the wire or bit that the site has in common with others."""

    head: Ints
    """The first instance of the chain that an instance is in; ``NONE`` if it is in none."""
    follower: Ints
    pinned: NDArray[np.bool_]
    first_claim: Ints
    claim_column: Ints
    claim_value: Ints
    first_input: Ints
    input_net: Ints
    """The nets that an instance takes from the general routing, if its tile limits them."""
    free_source: Ints
    """By net: the instance whose tile has it for free."""
    tile_inputs: int
    tile_loose: int
    """How many instances that are in no chain may share a tile."""

    location: Ints
    occupant: Ints
    claimants: Ints
    claimed_value: Ints
    net_seen: NDArray[np.int64]
    visits: NDArray[np.int64]
    """One counter. A net is seen in this visit to a tile if it is marked with the count."""


class Move(NamedTuple):
    """Instances that change their sites at once. An origin or a target may be ``NONE``."""

    instance: Ints
    origin: Ints
    target: Ints

    @classmethod
    def with_room_for(cls, instances: int) -> "Move":
        return cls(*np.zeros((3, instances), np.int32))


@inlined
def is_loose(floor: Floor, instance: int) -> bool:
    """Whether another's move may push it aside."""
    return bool(floor.head[instance] == NONE and not floor.pinned[instance])


@inlined
def add(floor: Floor, move: Move, count: int, instance: int, target: int) -> int:
    move.instance[count] = instance
    move.origin[count] = floor.location[instance]
    move.target[count] = target
    return count + 1


@inlined
def make(floor: Floor, move: Move, count: int) -> bool:
    """Make a move if it is legal. If it is not, nothing has changed."""
    for step in range(count):
        _leave(floor, move.instance[step])
    legal = True
    for step in range(count):
        instance, target = move.instance[step], move.target[step]
        if target != NONE:
            legal = floor.usable[target] and floor.occupant[target] == NONE
            legal = legal and _agrees(floor, instance, target)
            if not legal:
                break
            _sit(floor, instance, target)
    if legal and _tiles_have_room(floor, move, count):
        return True
    take_back(floor, move, count)
    return False


@inlined
def take_back(floor: Floor, move: Move, count: int) -> None:
    for step in range(count):
        _leave(floor, move.instance[step])
    for step in range(count):
        if move.origin[step] != NONE:
            _sit(floor, move.instance[step], move.origin[step])


@helper
def is_overfull(floor: Floor, tile: int) -> bool:
    floor.visits[0] += 1
    inputs = loose = 0
    for site in range(floor.tile_first_site[tile], floor.tile_first_site[tile + 1]):
        instance = floor.occupant[site]
        if instance == NONE:
            continue
        first, last = floor.first_input[instance], floor.first_input[instance + 1]
        loose += last > first and floor.head[instance] == NONE
        for index in range(first, last):
            net = floor.input_net[index]
            if floor.net_seen[net] != floor.visits[0]:
                floor.net_seen[net] = floor.visits[0]
                inputs += _tile_of(floor, floor.free_source[net]) != tile
    return inputs > floor.tile_inputs or loose > floor.tile_loose


@compiled
def overfull_tiles(floor: Floor) -> list[int]:
    return [tile for tile in range(len(floor.tile_first_site) - 1) if is_overfull(floor, tile)]


@compiled
def sit(floor: Floor, instances: Ints, sites: Ints) -> None:
    """Seat instances where they are known to be, with no check."""
    for index in range(len(instances)):
        _sit(floor, instances[index], sites[index])


@compiled
def leave(floor: Floor, instance: int) -> None:
    _leave(floor, instance)


@compiled
def agrees(floor: Floor, instance: int, site: int) -> bool:
    return _agrees(floor, instance, site)


@inlined
def _tiles_have_room(floor: Floor, move: Move, count: int) -> bool:
    """A tile that loses an instance may now need that instance's output from outside."""
    entered = left = NONE
    for step in range(count):
        target, origin = move.target[step], move.origin[step]
        if target != NONE and floor.site_tile[target] not in (entered, left):
            entered = floor.site_tile[target]
            if is_overfull(floor, entered):
                return False
        if origin != NONE and floor.site_tile[origin] not in (entered, left):
            left = floor.site_tile[origin]
            if is_overfull(floor, left):
                return False
    return True


@inlined
def _tile_of(floor: Floor, instance: int) -> int:
    if instance == NONE or floor.location[instance] == NONE:
        return NONE
    return int(floor.site_tile[floor.location[instance]])


@inlined
def _agrees(floor: Floor, instance: int, site: int) -> bool:
    for claim in range(floor.first_claim[instance], floor.first_claim[instance + 1]):
        thing = floor.shared[site, floor.claim_column[claim]]
        if floor.claimants[thing] and floor.claimed_value[thing] != floor.claim_value[claim]:
            return False
    return True


@inlined
def _sit(floor: Floor, instance: int, site: int) -> None:
    floor.location[instance], floor.occupant[site] = site, instance
    for claim in range(floor.first_claim[instance], floor.first_claim[instance + 1]):
        thing = floor.shared[site, floor.claim_column[claim]]
        floor.claimants[thing] += 1
        floor.claimed_value[thing] = floor.claim_value[claim]


@inlined
def _leave(floor: Floor, instance: int) -> None:
    site = floor.location[instance]
    if site != NONE:
        floor.location[instance] = floor.occupant[site] = NONE
        for claim in range(floor.first_claim[instance], floor.first_claim[instance + 1]):
            floor.claimants[floor.shared[site, floor.claim_column[claim]]] -= 1
