"""A first legal placement, for the annealer to improve."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from bitmend.fabric.arrays import Ints
from bitmend.pnr.place.cost import Wiring
from bitmend.pnr.place.floor import Move, leave, overfull_tiles
from bitmend.pnr.place.legality import Legality, NoRoomError
from bitmend.pnr.place.pools import Pools
from bitmend.pnr.place.seat import fill_tiles, seat_near
from bitmend.pnr.sites import NONE

__all__ = ["seat_all", "seat_nearby"]


def seat_all(legality: Legality, wiring: Wiring, pools: Pools) -> None:
    """Seat everything that is not pinned: chains and blocks first, then clusters of logic."""
    floor, sites = legality.floor, legality.sites
    free = np.flatnonzero(~floor.pinned).astype(np.int32)
    _unseat(legality, free)
    _count_room(legality, free)
    logic = sites.rules.logic.cell_type
    is_logic = np.array([each.type.name == logic for each in legality.instances], bool)
    clustered = is_logic[free] & (floor.head[free] == NONE)

    move = Move.with_room_for(2 * len(floor.location))
    # Chains stand on the bottom row, lest the middle of a column be taken from a long one.
    x, y = int(sites.x.max()) // 2, 0
    for first in _longest_first(legality, free[~clustered].tolist()):
        if not seat_near(floor, pools, move, first, x, y, False):
            raise _no_room(legality, first)

    room = sites.of_kind(logic).astype(np.int32)
    room = room[floor.usable[room]]
    room = room[np.argsort(abs(sites.x[room] - x) + sites.y[room], kind="stable")]
    waiting = _most_demanding_first(legality, free[clustered])
    claimants = waiting[np.diff(floor.first_claim)[waiting] > 0]
    # If clusters leave no tile for some clock, enable or reset, the flip-flops get the first pick.
    for rounds in (waiting,), (claimants, waiting):
        _unseat(legality, waiting)
        for group in *rounds, waiting:
            fill_tiles(floor, wiring, move, group, room)
        homeless = waiting[floor.location[waiting] == NONE].tolist()
        if all(seat_near(floor, pools, move, each, x, y, False) for each in homeless):
            return
    raise _no_room(legality, int(waiting[floor.location[waiting] == NONE][0]))


def seat_nearby(
    legality: Legality, pools: Pools, instances: Iterable[int], *, displace: bool
) -> list[int]:
    """Seat some instances anew, each near where it was. Gives all that were taken up for that."""
    floor = legality.floor
    moved = list(dict.fromkeys(m for each in instances for m in legality.chain_of(each)))
    were_overfull = set(overfull_tiles(floor))
    _unseat(legality, moved)
    while tiles := sorted(set(overfull_tiles(floor)) - were_overfull):
        moved.append(_hungriest(legality, tiles[0]))
        leave(floor, moved[-1])

    move = Move.with_room_for(2 * len(floor.location))
    wanted, pending = set(moved), _longest_first(legality, moved)
    for first in pending:
        x, y = _home(legality, first)
        size = seat_near(floor, pools, move, first, x, y, displace and first in wanted)
        if not size:
            raise _no_room(legality, first)
        pending += move.instance[:size][move.target[:size] == NONE].tolist()
    return list(dict.fromkeys(moved + pending))


def _unseat(legality: Legality, instances: Iterable[int]) -> None:
    for instance in instances:
        leave(legality.floor, int(instance))


def _longest_first(legality: Legality, instances: list[int]) -> list[int]:
    """The instances that lead a chain or are in none. Those that share nothing come last."""
    floor = legality.floor
    claims = np.diff(floor.first_claim)
    firsts = [each for each in instances if floor.head[each] in (each, NONE)]
    return sorted(firsts, key=lambda first: (-len(legality.chain_of(first)), -claims[first]))


def _most_demanding_first(legality: Legality, instances: Ints) -> Ints:
    """Those that can share a tile stay together, and of them the ones with most inputs lead."""
    floor = legality.floor
    inputs = np.diff(floor.first_input)

    def demands(instance: int) -> tuple[list[int], int]:
        first, last = floor.first_claim[instance : instance + 2]
        return floor.claim_value[first:last].tolist(), int(inputs[instance])

    return np.array(sorted(instances.tolist(), key=demands, reverse=True), np.int32)


def _hungriest(legality: Legality, tile: int) -> int:
    floor = legality.floor
    held = floor.occupant[floor.tile_first_site[tile] : floor.tile_first_site[tile + 1]]
    held = held[held != NONE]
    loose = held[~floor.pinned[held] & (floor.head[held] == NONE)]
    if not len(loose):
        name = legality.instances[held[0]].name
        raise NoRoomError(f"'{name}' is fixed in a tile that cannot take the nets that it needs")
    return int(loose[np.argmax(np.diff(floor.first_input)[loose])])


def _home(legality: Legality, instance: int) -> tuple[int, int]:
    """Where an instance was, or else the middle of those that it is connected to."""
    rows, sites = legality.connections, legality.sites
    near = legality.given[[instance]]
    if near[0] == NONE:
        peers = np.concatenate(
            [rows.sink[rows.driver == instance], rows.driver[rows.sink == instance]]
        )
        near = legality.floor.location[peers]
    known = near[near != NONE] if (near != NONE).any() else slice(None)
    return int(np.median(sites.x[known])), int(np.median(sites.y[known]))


def _count_room(legality: Legality, instances: Ints) -> None:
    floor, part = legality.floor, legality.implementation.part
    for kind, needed in Counter(legality.instances[n].type.name for n in instances).items():
        own = legality.sites.of_kind(kind)
        room = np.count_nonzero(floor.usable[own] & (floor.occupant[own] == NONE))
        if needed > room:
            raise NoRoomError(
                f"the design needs {needed:,} free '{kind}' cells, and the {part.name} has {room:,}"
            )


def _no_room(legality: Legality, first: int) -> NoRoomError:
    instance, length = legality.instances[first], len(legality.chain_of(first))
    lacking = f"the {legality.implementation.part.name} has no"
    if length > 1:
        return NoRoomError(
            f"{lacking} {length} free cells in a row for the chain of '{instance.name}'"
        )
    return NoRoomError(
        f"{lacking} legal site left for the '{instance.type.name}' cell '{instance.name}'",
        hint="the cells of a tile share their clocks, enables, resets and a few inputs",
    )
