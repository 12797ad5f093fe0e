"""Three-valued logic on vectors of lanes.

A level is a pair of vectors: the lanes in which it is surely 1, and those in which it may be.
So 0 is (0, 0), 1 is (1, 1) and X is (0, 1).
"""

from typing import TypeAlias

from bitmend.compiled import inlined
from bitmend.sim.lanes import Lanes, Rows, load, scratch_rows, spread, store

__all__ = [
    "Levels",
    "agree",
    "both",
    "choose",
    "constant",
    "differ",
    "either",
    "inverse",
    "look_up",
    "look_up_defined",
    "merge",
    "pick",
    "select",
    "undefined",
]

Levels: TypeAlias = tuple[Lanes, Lanes]


@inlined
def constant(surely: int, maybe: int) -> Levels:
    return spread(-surely), spread(-maybe)


@inlined
def undefined(a: Levels) -> Lanes:
    return a[0] ^ a[1]


@inlined
def differ(a: Levels, b: Levels) -> Lanes:
    return (a[0] ^ b[0]) | (a[1] ^ b[1])


@inlined
def merge(a: Levels, b: Levels) -> Levels:
    """What is known of a level that is one of the two."""
    return a[0] & b[0], a[1] | b[1]


@inlined
def both(a: Levels, b: Levels) -> Levels:
    return a[0] & b[0], a[1] & b[1]


@inlined
def either(a: Levels, b: Levels) -> Levels:
    return a[0] | b[0], a[1] | b[1]


@inlined
def inverse(a: Levels) -> Levels:
    return ~a[1], ~a[0]


@inlined
def pick(lanes: Lanes, inside: Lanes, outside: Lanes) -> Lanes:
    return outside ^ (lanes & (inside ^ outside))


@inlined
def select(lanes: Lanes, inside: Levels, outside: Levels) -> Levels:
    return pick(lanes, inside[0], outside[0]), pick(lanes, inside[1], outside[1])


@inlined
def choose(control: Levels, high: Levels, low: Levels) -> Levels:
    """A multiplexer. An unknown control gives X only where the two choices differ."""
    surely = (control[0] | low[0]) & (~control[1] | high[0])
    return surely, (~control[0] & low[1]) | (control[1] & high[1])


@inlined
def agree(a: Levels, b: Levels, tie: Levels) -> Levels:
    """The level of two drivers, which is ``tie`` while they differ."""
    return choose(tie, either(a, b), both(a, b))


@inlined
def look_up(table: int, a: Levels, b: Levels, c: Levels, d: Levels) -> Levels:
    """Two bits of a table are one of the four functions of ``a``, which a load then chooses."""
    leaves = scratch_rows()
    for half in range(2):
        _plant(leaves, 4 * half, a[half], ~a[1 - half])
    low = choose(c, _of_two(leaves, table >> 4, b), _of_two(leaves, table, b))
    high = choose(c, _of_two(leaves, table >> 12, b), _of_two(leaves, table >> 8, b))
    return choose(d, high, low)


@inlined
def look_up_defined(table: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    leaves = scratch_rows()
    _plant(leaves, 0, a, ~a)
    low = pick(c, _of_two_defined(leaves, table >> 4, b), _of_two_defined(leaves, table, b))
    high = pick(c, _of_two_defined(leaves, table >> 12, b), _of_two_defined(leaves, table >> 8, b))
    return pick(d, high, low)


@inlined
def _plant(leaves: Rows, first: int, level: Lanes, opposite: Lanes) -> None:
    store(leaves, first, spread(0))
    store(leaves, first + 1, opposite)
    store(leaves, first + 2, level)
    store(leaves, first + 3, spread(-1))


@inlined
def _of_two(leaves: Rows, table: int, b: Levels) -> Levels:
    low, high = table & 3, table >> 2 & 3
    if_high = load(leaves, high), load(leaves, high + 4)
    return choose(b, if_high, (load(leaves, low), load(leaves, low + 4)))


@inlined
def _of_two_defined(leaves: Rows, table: int, b: Lanes) -> Lanes:
    return pick(b, load(leaves, table >> 2 & 3), load(leaves, table & 3))
