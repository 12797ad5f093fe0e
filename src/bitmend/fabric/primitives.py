"""The few primitives to which every cell is lowered, and the levels that are not 0 or 1."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, TypeAlias

__all__ = [
    "FLOATING_WIRE",
    "GATE_INPUTS",
    "MAX_WORD_BITS",
    "FlopPin",
    "Level",
    "MemoryPin",
    "Op",
    "Undefined",
]

GATE_INPUTS = 4
MAX_WORD_BITS = 16


class Op(IntEnum):
    """What a node computes. Bit ``k`` of a table is the output for inputs that spell ``k``."""

    GATE = 0
    """A truth table over up to four inputs. With none, it is a constant."""
    FLOATING = 1
    """Undefined, and free to change at any moment. It is tried low and high."""
    STEADY = 2
    """One unknown level that makes no edge. Both are tried."""
    UNKNOWN = 3
    """Not modelled. No level is supposed for it, so it alone never makes a fault critical."""
    INPUT = 4
    """A level from outside the chip."""
    WATCH = 5
    """Passes its first input on, which is only right while the others behave as designed."""
    FLOP = 6
    """A flip-flop or latch; see :class:`FlopPin`."""
    MEMORY = 7
    """An array with two clocks: see :class:`MemoryPin`, or ``DualPin`` if both sides write."""
    READ = 8
    """One bit of a read register of the memory that is its only input."""
    LUT = 9
    """In a fabric only: a gate whose table is configuration."""
    WIRE = 10
    """In a fabric only: a wire as one tile sees it."""


class FlopPin(IntEnum):
    """``DATA`` is taken on a rising ``CLOCK`` with ``ENABLE``; ``VALUE`` while ``FORCE`` is 1."""

    CLOCK = 0
    FORCE = 1
    ENABLE = 2
    DATA = 3
    VALUE = 4
    INITIAL = 5


class MemoryPin(IntEnum):
    """From ``BUSES`` on: write address, data, a write enable for each bit, read address."""

    WRITE_CLOCK = 0
    READ_CLOCK = 1
    WRITE_ENABLE = 2
    READ_ENABLE = 3
    BUSES = 4


@dataclass(frozen=True)
class Undefined:
    """A level that a logic model cannot know, and the words that tell a user why."""

    reason: str
    op: Literal[Op.FLOATING, Op.STEADY, Op.UNKNOWN] = Op.FLOATING


Level: TypeAlias = Literal[0, 1] | Undefined

FLOATING_WIRE = Undefined("floating wire")
