"""March tests: their notation, and a controller that runs one.

Source: van de Goor, "Testing Semiconductor Memories"; for March SS, Hamdioui, van de Goor and
Rodgers, VTS 2002.

An *element* does its operations to one word after another. ``w0`` writes the *background* and
``w1`` its inverse. The test is run once with each background: zeros, then stripes that are 1, 2,
4 and more bits wide. So any two bits of a word are both equal and unequal at some time.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from operator import xor
from typing import NamedTuple

from bitmend.errors import InputError
from bitmend.netlist.netlist import Net
from bitmend.testgen.gates import Gates
from bitmend.testgen.generators import counter
from bitmend.testgen.terms import any_of

__all__ = ["MARCHES", "Access", "March", "Marching"]

MARCHES = {
    "mats+": "any(w0) up(r0,w1) down(r1,w0)",
    "c-": "any(w0) up(r0,w1) up(r1,w0) down(r0,w1) down(r1,w0) any(r0)",
    "ss": "any(w0) up(r0,r0,w0,r0,w1) up(r1,r1,w1,r1,w0) "
    "down(r0,r0,w0,r0,w1) down(r1,r1,w1,r1,w0) any(r0)",
}
MAX_OPERATIONS = 64

_ELEMENT = re.compile(r"(up|down|any)\(([rw][01](?:,[rw][01])*)\)")


class Element(NamedTuple):
    order: str
    operations: tuple[str, ...]

    @property
    def steps(self) -> list[str]:
        """One for each cycle. A read is followed by its check, ``c0`` or ``c1``."""
        checks = {"r0": ["c0"], "r1": ["c1"]}
        return [step for each in self.operations for step in (each, *checks.get(each, ()))]


class Access(NamedTuple):
    """What a RAM is to do at the next clock. ``read`` and ``write`` are never both high."""

    address: list[Net]
    read: Net
    write: Net
    data: list[Net]


class Marching(NamedTuple):
    """While ``check`` is high, the word just read must equal the data of ``access``."""

    access: Access
    check: Net
    done: Net


@dataclass(frozen=True)
class March:
    elements: tuple[Element, ...]

    @classmethod
    def parse(cls, text: str) -> March:
        """One of :data:`MARCHES` by its name, or a test in their notation."""
        notation = re.sub(r"[\s;]", "", MARCHES.get(text.lower(), text.lower()))
        found = _ELEMENT.findall(notation)
        if not found or _ELEMENT.sub("", notation):
            raise InputError(
                f"{text!r:.80} is no March test",
                hint=f"name one of {', '.join(MARCHES)}, or write it as '{MARCHES['mats+']}'",
            )
        march = cls(tuple(Element(order, tuple(each.split(","))) for order, each in found))
        march._check()
        return march

    def __str__(self) -> str:
        return " ".join(f"{order}({','.join(each)})" for order, each in self.elements)

    def cycles(self, address_bits: int, width: int) -> int:
        """The clocks after which ``done`` is high."""
        steps = sum(len(element.steps) for element in self.elements)
        return 1 + steps * _backgrounds(width) << address_bits

    def build(self, gates: Gates, clock: Net, address_bits: int, width: int) -> Marching:
        """It first idles through all addresses, since a RAM may wake later than the logic."""
        netlist, either = gates.netlist, partial(any_of, gates)
        states = [[netlist.net() for _ in element.steps] for element in self.elements]
        awake, done, lasts = netlist.net(), netlist.net(), [each[-1] for each in states]
        count = counter(gates, clock, address_bits, [either(~awake, *lasts)]).lines
        wraps, passes = gates.all_of(count), _backgrounds(width)
        round_ends = either((lasts[-1], wraps))
        background = counter(gates, clock, (passes - 1).bit_length(), [round_ends]).lines
        final = netlist.gate(lambda *lines: _number(lines) == passes - 1, *background)

        netlist.flip_flop(either(awake, wraps), clock, output=awake)
        netlist.flip_flop(either(done, (round_ends, final)), clock, output=done)
        entry = either((~awake, wraps), (round_ends, ~final))
        for own in states:
            sources = either(entry, (own[-1], ~wraps)), *own[:-1]
            for state, source in zip(own, sources, strict=True):
                netlist.flip_flop(source, clock, output=state)
            entry = either((own[-1], wraps))

        steps = [
            (f"{element.order} {step}", state)
            for element, own in zip(self.elements, states, strict=True)
            for step, state in zip(element.steps, own, strict=True)
        ]

        def during(word: str) -> Net:
            return either(*(state for step, state in steps if word in step))

        down, inverse = during("down"), during("1")
        address = [netlist.gate(xor, line, down) for line in count]
        data = [netlist.gate(partial(_level, bit), inverse, *background) for bit in range(width)]
        return Marching(Access(address, during(" r"), during(" w"), data), during(" c"), done)

    def _check(self) -> None:
        operations = [each for element in self.elements for each in element.operations]
        if len(operations) > MAX_OPERATIONS:
            raise InputError(f"the March test has more than {MAX_OPERATIONS} operations")
        if all(each.startswith("w") for each in operations):
            raise InputError(f"the March test '{self}' reads nothing")
        for earlier, each in zip(["", *operations], operations, strict=False):
            if each.startswith("r") and earlier[1:] != each[1:]:
                raise InputError(f"the March test '{self}' reads a level that it has not written")


def _backgrounds(width: int) -> int:
    return 1 + (width - 1).bit_length()


def _number(levels: tuple[int, ...]) -> int:
    return sum(level << place for place, level in enumerate(levels))


def _level(bit: int, inverse: int, *background: int) -> int:
    return inverse ^ (bit << 1 >> _number(background) & 1)
