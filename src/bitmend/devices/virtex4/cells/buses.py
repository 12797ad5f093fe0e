"""Arithmetic on buses of signals, least significant bit first, for the hard blocks."""

from collections.abc import Sequence
from typing import TypeAlias

from bitmend.fabric.lowering import Lowering, Setting, Signal

__all__ = [
    "Bus",
    "add",
    "at_most",
    "choose",
    "constant",
    "equal",
    "increment",
    "majority",
    "parity",
    "parity_of",
    "signed_product",
    "subtract",
]

Bus: TypeAlias = list[Signal]


def parity(*levels: int) -> int:
    return sum(levels) & 1


def majority(*levels: int) -> int:
    return sum(levels) >> 1


def constant(cell: Lowering, setting: Setting) -> Bus:
    return [cell.gate(bool, setting[index]) for index in range(len(setting.bits))]


def choose(cell: Lowering, select: Signal | Setting, *buses: Sequence[Signal]) -> Bus:
    return [cell.choose(select, *bits) for bits in zip(*buses, strict=True)]


def parity_of(cell: Lowering, bus: Sequence[Signal]) -> Signal:
    while len(bus) > 1:
        bus = [cell.gate(parity, *bus[first : first + 4]) for first in range(0, len(bus), 4)]
    return bus[0]


def add(cell: Lowering, a: Bus, b: Bus, carry: Signal) -> Bus:
    """As wide as its operands."""
    total = []
    for x, y in zip(a, b, strict=True):
        total.append(cell.gate(parity, x, y, carry))
        carry = cell.gate(majority, x, y, carry)
    return total


def increment(cell: Lowering, bus: Bus, step: Signal) -> Bus:
    return add(cell, bus, [cell.zero] * len(bus), step)


def subtract(cell: Lowering, a: Bus, b: Bus) -> Bus:
    difference, borrow = [], cell.zero
    for x, y in zip(a, b, strict=True):
        difference.append(cell.gate(parity, x, y, borrow))
        borrow = cell.gate(lambda x, *rest: majority(1 - x, *rest), x, y, borrow)
    return difference


def at_most(cell: Lowering, a: Bus, b: Bus) -> Signal:
    """Whether ``a <= b``, unsigned."""
    result = cell.one
    for x, y in zip(a, b, strict=True):
        result = cell.gate(lambda x, *rest: majority(1 - x, *rest), x, y, result)
    return result


def equal(cell: Lowering, a: Bus, b: Bus) -> Signal:
    result = cell.one
    for x, y in zip(a, b, strict=True):
        result = cell.gate(lambda x, y, so_far: so_far and x == y, x, y, result)
    return result


def signed_product(cell: Lowering, a: Bus, b: Bus) -> Bus:
    """A Baugh-Wooley array, for operands of one width.

    A term of negative weight is added inverted. To make up for that, the weight of each sign is
    added too, and the top bit is inverted.
    """
    top = len(a) - 1
    total = [cell.zero] * top + [cell.one]
    for row, y in enumerate(b):
        carry = cell.one if row == top else cell.zero
        for column, x in enumerate(a):
            factors = x, y
            if (row == top) != (column == top):
                factors = cell.gate(lambda x, y: not (x and y), x, y), cell.one
            operands = *factors, total[row + column], carry
            total[row + column] = cell.gate(lambda x, y, *rest: parity(x & y, *rest), *operands)
            carry = cell.gate(lambda x, y, *rest: majority(x & y, *rest), *operands)
        total.append(carry)
    total[-1] = cell.gate(lambda level: not level, total[-1])
    return total
