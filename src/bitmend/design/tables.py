"""Truth tables of up to four inputs, and a hash table that finds equal gates."""

import numpy as np

from bitmend.compiled import helper, inlined, wide
from bitmend.design.circuit import BUFFER, MAJORITY, ONE
from bitmend.fabric.arrays import Ints

__all__ = ["GATE", "cofactor", "depends_on", "find_equal", "simplify"]

GATE = np.dtype([("arity", "i4"), ("table", "i4"), ("inputs", "i4", (4,))], align=True)

_LOW_ENTRIES = (0x5555, 0x3333, 0x0F0F, 0x00FF)


@inlined
def depends_on(table: int, arity: int, index: int) -> bool:
    changes = (table ^ table >> (1 << index)) & _LOW_ENTRIES[index]
    return changes & ((1 << (1 << arity)) - 1) != 0


@helper
def cofactor(table: int, arity: int, index: int, level: int) -> int:
    """The table over the other inputs, with one held at a level."""
    below, result = (1 << index) - 1, 0
    for entry in range(1 << arity - 1):
        full = (entry & ~below) << 1 | level << index | entry & below
        result |= (table >> full & 1) << entry
    return result


@helper
def simplify(gate: np.void) -> int:
    """Drop constant and idle inputs. Gives the signal that the gate then equals, or -1.

    Signals 0 and 1 are the constants. Nothing is done that would change a three-valued result.
    """
    inputs, arity, table = gate["inputs"], wide(gate["arity"]), wide(gate["table"])
    index = 0
    while index < arity:
        if inputs[index] > ONE and depends_on(table, arity, index):
            index += 1
            continue
        table = cofactor(table, arity, index, wide(inputs[index] == ONE))
        arity -= 1
        for later in range(index, arity):
            inputs[later] = inputs[later + 1]
        index = 0
    gate["arity"], gate["table"] = arity, table
    for spare in range(arity, 4):
        inputs[spare] = 0

    if arity == 0:
        return int(table)
    if arity == 1 and table == BUFFER:
        return int(inputs[0])
    if arity == 3 and table == MAJORITY:
        if inputs[0] == inputs[1] or inputs[0] == inputs[2]:
            return int(inputs[0])
        if inputs[1] == inputs[2]:
            return int(inputs[1])
    return -1


@helper
def find_equal(buckets: Ints, gates: np.ndarray, number: int) -> int:
    """The first gate that equals ``gates[number]``. ``buckets`` are zeros, a power of two."""
    table, inputs = gates[number]["table"], gates[number]["inputs"]
    place = wide(table)
    for index in range(4):
        place = (place + inputs[index]) * 0x9E3779B1 >> 7
    while True:
        place = place + 1 & len(buckets) - 1
        if buckets[place] == 0:
            buckets[place] = number
            return number
        other = gates[buckets[place]]
        equal = other["table"] == table
        for index in range(4):
            equal &= other["inputs"][index] == inputs[index]
        if equal:
            return int(buckets[place])
