"""Lay paths over free wires, each along as many untested switches as it can find.

A test wants no particular connection, so nothing is ever ripped up. A path grows both ways from a
wire with untested switches: on to any free pin of a relay, and back to any wire that has a signal.
A *net* goes by the wire of the output that drives it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper, inlined, wide
from bitmend.fabric.arrays import Ints
from bitmend.selftest.routing.cells import NONE
from bitmend.selftest.routing.network import FAR, Edges, Mask

__all__ = ["LAST_RANK", "Forest", "Guide", "Pins", "connect", "flood", "lay_paths"]

LAST_RANK = 1 << 20
"""A pin of this rank takes any net, but for a net of this rank, which no pin takes."""

_STEPS = 16
_LONGEST_DETOUR = 4
_NOISE, _PER_EDGE, _GOING_ON, _UNTESTED = 256, 128, 384, 4096


class Forest(NamedTuple):
    """By wire."""

    driver: Ints
    net: Ints
    free: Mask
    random: NDArray[np.int64]

    @classmethod
    def empty(cls, free: Mask, seed: int) -> "Forest":
        driver, net = np.full((2, len(free)), NONE, np.int32)
        return cls(driver, net, free, np.array([seed], np.int64))


class Pins(NamedTuple):
    """A net may feed only pins of a higher rank, which keeps loops out."""

    cell: Ints
    """For each wire, the cell that observes it, or ``NONE``."""
    rank: Ints
    net_rank: Ints
    nets_of_cell: Ints
    """The last few that each cell took. One net twice in a parity would hide its errors."""


class Guide(NamedTuple):
    open_edges: Mask
    untested: Mask
    wanted: Mask
    """The wires that have untested switches."""
    to_pin: NDArray[np.uint8]
    to_source: NDArray[np.uint8]


class _Trail(NamedTuple):
    edges: Ints
    visited: Ints
    """The number of the last walk that came by each wire."""


@compiled
def connect(
    edges: Edges, forest: Forest, targets: Ints, net: int, goal: Mask, way: Mask, open_edges: Mask
) -> int:
    """Put ``net`` on each target, by a shortest path from ``goal``, which grows by each path.

    Gives the wire at which the last path began; ``NONE`` if a target cannot be reached.
    """
    onward, queue = np.empty(len(goal), np.int32), np.empty(len(goal), np.int32)
    visited, found = np.full(len(goal), NONE, np.int32), NONE
    for number, target in enumerate(targets):
        queue[0], visited[target], place, end = target, number, 0, 1
        found = target if goal[target] else NONE
        while place < end and found == NONE:
            first = edges.first_in[queue[place]]
            count, turn = edges.first_in[queue[place] + 1] - first, _draw(forest.random)
            for step in range(count):
                edge = first + (turn + step) % count
                source = edges.source[edge]
                usable = goal[source] or (way[source] and forest.net[source] == NONE)
                if usable and open_edges[edge] and visited[source] != number:
                    onward[source], visited[source], queue[end] = edge, number, source
                    end += 1
                    found = source if goal[source] else found
            place += 1
        if found == NONE:
            return NONE
        wire = found
        while wire != target:
            _take(edges, forest, onward[wire], net)
            wire = edges.sink[onward[wire]]
            goal[wire] = True
    return found


@compiled
def lay_paths(edges: Edges, forest: Forest, pins: Pins, guide: Guide, order: Ints) -> None:
    """A path through each of these wires that is still free, or from it if it is an output."""
    visited = np.full(len(forest.net), NONE, np.int32)
    ahead, behind = (
        _Trail(np.empty(_STEPS, np.int32), visited),
        _Trail(np.empty(_STEPS, np.int32), visited),
    )
    for number, wire in enumerate(order):
        net = wire if forest.net[wire] == wire else NONE
        if net == NONE and (not forest.free[wire] or guide.to_pin[wire] == FAR):
            continue
        forth, back, pin = 0, 0, wire
        if pins.cell[wire] == NONE:
            forth = _walk(edges, forest, pins, guide, ahead, number, wire, net, NONE)
            if not forth:
                continue
            pin = edges.sink[ahead.edges[forth - 1]]
        if net == NONE:
            back = _walk(edges, forest, pins, guide, behind, number, wire, NONE, pin)
            if not back:
                continue
            net = forest.net[edges.source[behind.edges[back - 1]]]
        for step in range(forth):
            _take(edges, forest, ahead.edges[step], net)
        for step in range(back):
            _take(edges, forest, behind.edges[step], net)
        taken = pins.nets_of_cell[pins.cell[pin]]
        for place in range(len(taken) - 1, -1, -1):
            taken[place] = taken[place - 1] if place else net


@compiled
def flood(edges: Edges, forest: Forest, pins: Pins, open_edges: Mask, order: Ints) -> None:
    """Give these wires some neighbour's signal, for a switch that is stuck on to bring in."""
    for wire in order:
        if not forest.free[wire] or pins.cell[wire] != NONE:
            continue
        first, turn = edges.first_in[wire], _draw(forest.random)
        count = edges.first_in[wire + 1] - first
        for step in range(count):
            edge = first + (turn + step) % count
            net = forest.net[edges.source[edge]]
            if net != NONE and open_edges[edge] and pins.net_rank[net] != LAST_RANK:
                _take(edges, forest, edge, net)
                break


@helper
def _walk(
    edges: Edges,
    forest: Forest,
    pins: Pins,
    guide: Guide,
    trail: _Trail,
    number: int,
    start: int,
    net: int,
    pin: int,
) -> int:
    """Depth first: back from ``pin`` if that is given, else forward. Gives the length, or 0."""
    forward, length, wire = pin == NONE, 0, start
    first = edges.first_out if forward else edges.first_in
    trail.visited[start] = number
    for _ in range(_STEPS):
        best, best_score = NONE, -FAR * _PER_EDGE
        for index in range(first[wire], first[wire + 1]):
            edge = wide(edges.outward[index]) if forward else index
            other = edges.sink[edge] if forward else edges.source[edge]
            distance = (
                _to_pin(forest, pins, guide, other, net)
                if forward
                else _to_source(forest, pins, guide, other, pin)
            )
            if distance == FAR or not guide.open_edges[edge] or trail.visited[other] == number:
                continue
            score = _draw(forest.random) % _NOISE - distance * _PER_EDGE
            if length >= _LONGEST_DETOUR:
                score -= distance * _NOISE
            elif guide.untested[edge]:
                # Pins are scarcer than wires, so a path goes on while that pays.
                score += _UNTESTED + _GOING_ON * (distance > 0 and guide.wanted[other])
            if best == NONE or score > best_score:
                best, best_score = edge, score
        if best != NONE:
            trail.edges[length], length = best, length + 1
            wire = wide(edges.sink[best] if forward else edges.source[best])
            trail.visited[wire] = number
            if (pins.cell[wire] if forward else forest.net[wire]) != NONE:
                return length
        elif length:
            length -= 1
            last = trail.edges[length]
            wire = wide(edges.source[last] if forward else edges.sink[last])
        else:
            break
    return 0


@inlined
def _to_pin(forest: Forest, pins: Pins, guide: Guide, wire: int, net: int) -> int:
    if not forest.free[wire]:
        return FAR
    if net != NONE and pins.cell[wire] != NONE and not _may_feed(pins, net, wire):
        return FAR
    return wide(guide.to_pin[wire])


@inlined
def _to_source(forest: Forest, pins: Pins, guide: Guide, wire: int, pin: int) -> int:
    if forest.net[wire] != NONE:
        return 0 if _may_feed(pins, forest.net[wire], pin) else FAR
    return wide(guide.to_source[wire]) if forest.free[wire] and pins.cell[wire] == NONE else FAR


@inlined
def _may_feed(pins: Pins, net: int, pin: int) -> bool:
    for place in range(pins.nets_of_cell.shape[1]):
        if pins.nets_of_cell[pins.cell[pin], place] == net:
            return False
    return bool(pins.net_rank[net] < pins.rank[pin])


@inlined
def _take(edges: Edges, forest: Forest, edge: int, net: int) -> None:
    wire = edges.sink[edge]
    forest.driver[wire], forest.net[wire], forest.free[wire] = edge, net, False


@inlined
def _draw(state: NDArray[np.int64]) -> int:
    """Knuth's generator, so that a seed gives the same tests under every version of Numba."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return wide(state[0] >> 40 & 0xFFFFFF)
