"""What the generator of a self-test applies to a hard block, as data.

Two kinds of lines come straight from flip-flops: ``count(k)``, a bit of the cycle's number, and
``noise(k)``, which is pseudo-random. Each further line is one LUT. Programs that differ only in
the tables of those are equal, since one placement and routing serves them all.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

__all__ = ["Edge", "Line", "Program", "count", "line", "mark", "noise", "spelling"]

_LUT_INPUTS = 4


def count(bit: int) -> str:
    return f"count{bit}"


def noise(bit: int) -> str:
    return f"noise{bit}"


class Edge(Enum):
    RISING = auto()
    FALLING = auto()


@dataclass(frozen=True)
class Line:
    name: str
    inputs: tuple[str, ...]
    table: int = field(compare=False)
    stored: Edge | None = None
    """The edge of a flip-flop behind the LUT, which starts low and cannot glitch."""


def line(
    name: str,
    function: Callable[..., int],
    *inputs: str,
    inverted: bool = False,
    stored: Edge | None = None,
) -> Line:
    """``function`` gets 0 or 1 for each input."""
    places = range(len(inputs))
    levels = (function(*(entry >> n & 1 for n in places)) for entry in range(1 << len(inputs)))
    table = sum((bool(level) != inverted) << entry for entry, level in enumerate(levels))
    return Line(name, inputs, table, stored)


def spelling(name: str, cycle: int, count_bits: int) -> list[Line]:
    """Lines that are all high in this cycle, and in no other."""
    lines = []
    for first in range(0, count_bits, _LUT_INPUTS):
        bits = tuple(map(count, range(count_bits)[first:][:_LUT_INPUTS]))
        lines.append(Line(f"{name} {first}", bits, 1 << (cycle >> first) % (1 << len(bits))))
    return lines


def mark(name: str, cycle: int, count_bits: int) -> list[Line]:
    """The line ``name``, which is high from this cycle on, and those that it needs."""
    digits = spelling(name, cycle - 1, count_bits)
    due = line(f"{name} due", lambda *levels: all(levels), *(each.name for each in digits))
    return [*digits, due, line(name, max, name, due.name, stored=Edge.RISING)]


@dataclass(frozen=True, kw_only=True)
class Program:
    cycles: int = field(compare=False)
    count_bits: int
    noise_bits: int
    lines: tuple[Line, ...]
    """Each after those that it reads, unless they are stored."""
    valid: str | None = None
    """The line that is high while the block's outputs are defined, unless they always are."""
