"""What a placement costs: the length of its nets, and the delay of its critical connections.

After Marquardt, Betz and Rose, "Timing-driven placement for FPGAs" (FPGA 2000). A net's length is
the half perimeter of its bounding box. Global nets and carries cost nothing, wherever they go.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, inlined
from bitmend.fabric.arrays import Ints, starts
from bitmend.pnr.implementation import Connections
from bitmend.pnr.place.floor import Floor, Move

__all__ = ["Wiring", "forget", "measure", "price", "wiring_of"]

_LEFT, _RIGHT, _BOTTOM, _TOP, _NET = range(5)


class Wiring(NamedTuple):
    first_member: Ints
    members: Ints
    """Net by net, the instances on it."""
    first_net: Ints
    nets: Ints
    """Instance by instance, the nets that it is on."""
    first_end: Ints
    end_row: Ints
    end_peer: Ints
    """Instance by instance, its connections and who is at their other end."""
    delays: NDArray[np.float64]
    """By distance in x and in y."""

    net_weight: NDArray[np.float64]
    row_weight: NDArray[np.float64]
    x: Ints
    y: Ints
    box: Ints
    journal: Ints
    """The boxes as they were before the last move, each with its net."""


def wiring_of(
    rows: Connections, priced: NDArray[np.bool_], instances: int, delays: NDArray[np.float32]
) -> Wiring:
    row = np.flatnonzero(priced & (rows.driver != rows.sink))
    row, end = np.tile(row, 2), np.concatenate([rows.driver[row], rows.sink[row]])
    peer = np.roll(end, len(end) // 2)
    net, member = np.divmod(np.unique(rows.net[row].astype(np.int64) * instances + end), instances)
    by_end, by_member = np.argsort(end, kind="stable"), np.argsort(member, kind="stable")
    return Wiring(
        first_member=starts(np.bincount(net, minlength=len(rows.nets))),
        members=member.astype(np.int32),
        first_net=starts(np.bincount(member, minlength=instances)),
        nets=net[by_member].astype(np.int32),
        first_end=starts(np.bincount(end, minlength=instances)),
        end_row=row[by_end].astype(np.int32),
        end_peer=peer[by_end],
        delays=np.array(delays, np.float64),
        net_weight=np.zeros(len(rows.nets)),
        row_weight=np.zeros(len(rows.net)),
        x=np.zeros(instances, np.int32),
        y=np.zeros(instances, np.int32),
        box=np.zeros((len(rows.nets), _NET), np.int32),
        journal=np.zeros((len(net), _NET + 1), np.int32),
    )


@compiled
def measure(wiring: Wiring, floor: Floor) -> Ints:
    """Take in where everything is now, and give the length of each net."""
    for instance, site in enumerate(floor.location):
        wiring.x[instance], wiring.y[instance] = floor.site_x[site], floor.site_y[site]
    lengths = np.zeros(len(wiring.box), np.int32)
    for net in range(len(lengths)):
        if wiring.first_member[net + 1] > wiring.first_member[net]:
            _enclose(wiring, net)
            lengths[net] = _length(wiring, net)
    return lengths


@inlined
def price(wiring: Wiring, floor: Floor, move: Move, count: int) -> tuple[float, int]:
    """Follow a move: the change in cost, and the length of the journal for :func:`forget`."""
    change, written = 0.0, 0
    for step in range(count):
        instance, site = move.instance[step], move.target[step]
        old_x, old_y = wiring.x[instance], wiring.y[instance]
        x, y = floor.site_x[site], floor.site_y[site]
        wiring.x[instance], wiring.y[instance] = x, y

        for end in range(wiring.first_end[instance], wiring.first_end[instance + 1]):
            peer_x, peer_y = wiring.x[wiring.end_peer[end]], wiring.y[wiring.end_peer[end]]
            after = wiring.delays[abs(x - peer_x), abs(y - peer_y)]
            before = wiring.delays[abs(old_x - peer_x), abs(old_y - peer_y)]
            change += wiring.row_weight[wiring.end_row[end]] * (after - before)

        for index in range(wiring.first_net[instance], wiring.first_net[instance + 1]):
            net = wiring.nets[index]
            for side in range(_NET):
                wiring.journal[written, side] = wiring.box[net, side]
            wiring.journal[written, _NET] = net
            written += 1
            length = _length(wiring, net)
            if not (
                _stretch(wiring, net, _LEFT, old_x, x) and _stretch(wiring, net, _BOTTOM, old_y, y)
            ):
                _enclose(wiring, net)
            change += wiring.net_weight[net] * (_length(wiring, net) - length)
    return change, written


@inlined
def forget(wiring: Wiring, floor: Floor, move: Move, count: int, written: int) -> None:
    """Undo :func:`price`."""
    for step in range(count):
        instance, site = move.instance[step], move.origin[step]
        wiring.x[instance], wiring.y[instance] = floor.site_x[site], floor.site_y[site]
    for entry in range(written - 1, -1, -1):
        for side in range(_NET):
            wiring.box[wiring.journal[entry, _NET], side] = wiring.journal[entry, side]


@inlined
def _length(wiring: Wiring, net: int) -> int:
    """A net that leaves its tile at all also takes a wire to get out and one to get in."""
    box = wiring.box
    span = box[net, _RIGHT] - box[net, _LEFT] + box[net, _TOP] - box[net, _BOTTOM]
    return int(span + (span > 0))


@inlined
def _stretch(wiring: Wiring, net: int, side: int, old: int, new: int) -> bool:
    """Update one axis of a box, unless the instance has left its edge and it may shrink."""
    low, high = wiring.box[net, side], wiring.box[net, side + 1]
    if low == old < new or new < old == high:
        return False
    wiring.box[net, side], wiring.box[net, side + 1] = min(low, new), max(high, new)
    return True


@inlined
def _enclose(wiring: Wiring, net: int) -> None:
    first = wiring.first_member[net]
    left = right = wiring.x[wiring.members[first]]
    bottom = top = wiring.y[wiring.members[first]]
    for index in range(first + 1, wiring.first_member[net + 1]):
        x, y = wiring.x[wiring.members[index]], wiring.y[wiring.members[index]]
        left, right, bottom, top = min(left, x), max(right, x), min(bottom, y), max(top, y)
    wiring.box[net, _LEFT], wiring.box[net, _RIGHT] = left, right
    wiring.box[net, _BOTTOM], wiring.box[net, _TOP] = bottom, top
