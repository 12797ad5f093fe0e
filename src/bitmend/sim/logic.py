"""Three-valued logic on vectors of lanes.

A level is a pair of vectors: the lanes in which it is surely 1, and those in which it may be.
So 0 is (0, 0), 1 is (1, 1) and X is (0, 1).
"""

from typing import TypeAlias

import numpy as np

from bitmend.compiled import inlined
from bitmend.sim.lanes import Lanes, spread

__all__ = [
    "Levels",
    "agree",
    "both",
    "choose",
    "constant",
    "differ",
    "either",
    "inverse",
    "look_up_2",
    "look_up_2_defined",
    "merge",
    "pick",
    "select",
    "undefined",
]

Levels: TypeAlias = tuple[Lanes, Lanes]

# The entries of each table of two inputs, as words that a load can broadcast.
_ENTRIES = np.array([-(table >> entry & 1) for table in range(16) for entry in range(4)], np.int64)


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
def _entry(table: int, entry: int) -> Lanes:
    return spread(_ENTRIES[np.uint64(4 * (table & 15) + entry)])


@inlined
def look_up_2_defined(table: int, a: Lanes, b: Lanes) -> Lanes:
    """The function of two inputs in the low four bits of a table."""
    low = pick(a, _entry(table, 1), _entry(table, 0))
    return pick(b, pick(a, _entry(table, 3), _entry(table, 2)), low)


@inlined
def look_up_2(table: int, a: Levels, b: Levels) -> Levels:
    e0, e1, e2, e3 = _entry(table, 0), _entry(table, 1), _entry(table, 2), _entry(table, 3)
    return choose(b, choose(a, (e3, e3), (e2, e2)), choose(a, (e1, e1), (e0, e0)))
