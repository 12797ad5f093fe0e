"""Pattern generators, each as logic and as the sequence that the logic runs through.

All start from zero, and step on a rising edge at which all nets of ``advance`` are high.
"""

from collections.abc import Sequence
from enum import StrEnum
from operator import not_
from typing import NamedTuple

from bitmend.netlist.netlist import Net
from bitmend.testgen.galois import primitive_polynomial
from bitmend.testgen.gates import Gates

__all__ = ["CONTROL_STEPS", "Generator", "Stage", "cellular", "controls", "counter", "de_bruijn"]

CONTROL_STEPS = 6


class Stage(NamedTuple):
    """The nets of ``wraps`` are all high before the step back to zero: a next stage's advance."""

    lines: list[Net]
    wraps: list[Net]


class Generator(StrEnum):
    COUNTER = "counter"
    LFSR = "lfsr"
    TRANSITIONS = "transitions"
    """Every other bit of an LFSR of twice the width. The bits between are the next pattern, so
    each pattern follows each pattern once."""

    def build(self, gates: Gates, clock: Net, width: int, advance: Sequence[Net] = ()) -> Stage:
        if self is Generator.COUNTER:
            return counter(gates, clock, width, advance)
        state, wraps = de_bruijn(gates, clock, width * self._stride, advance)
        return Stage(state[:: self._stride], wraps)

    def patterns(self, width: int) -> list[int]:
        """One period."""
        if self is Generator.COUNTER:
            return list(range(1 << width))
        return [
            sum((state >> line * self._stride & 1) << line for line in range(width))
            for state in _de_bruijn_states(width * self._stride)
        ]

    @property
    def _stride(self) -> int:
        return 2 if self is Generator.TRANSITIONS else 1


def counter(gates: Gates, clock: Net, width: int, advance: Sequence[Net] = ()) -> Stage:
    netlist, carry = gates.netlist, list(advance)
    lines = [netlist.net() for _ in range(width)]
    for line in lines:
        if len(carry) >= gates.lut_inputs:
            carry = [gates.all_of(carry)]
        toggled = netlist.gate(lambda level, *carry: level ^ all(carry), line, *carry)
        netlist.flip_flop(toggled, clock, output=line)
        carry.append(line)
    return Stage(lines, carry)


def de_bruijn(gates: Gates, clock: Net, width: int, advance: Sequence[Net] = ()) -> Stage:
    """An LFSR that also passes through zero, which a plain one never reaches."""
    netlist, enable = gates.netlist, gates.all_of(advance)
    lines = [netlist.net() for _ in range(width)]
    drained = gates.none_of(lines[:-1])
    feedback = gates.parity([*(lines[tap] for tap in _taps(width)), drained])
    for line, data in zip(lines, [feedback, *lines[:-1]], strict=True):
        netlist.flip_flop(data, clock, enable=enable, output=line)
    return Stage(lines, [enable, drained, lines[-1]])


def cellular(gates: Gates, clock: Net, width: int) -> list[Net]:
    """A ring of cells under Wolfram's rule 30, of which one inverts, so that zeros do not last.

    Unlike the stages of an LFSR, no line repeats its neighbour, and all are busy within some
    ``width`` cycles. Its period follows no rule: at 24 and 36 cells it is above 20,000.
    """
    netlist = gates.netlist
    cells = [netlist.net() for _ in range(width)]
    for place, cell in enumerate(cells):
        neighbours = cells[place - 1], cell, cells[(place + 1) % width]
        rule = netlist.gate(lambda a, b, c, n=place: a ^ (b | c) ^ (n == 0), *neighbours)
        netlist.flip_flop(rule, clock, output=cell)
    return cells


def controls(gates: Gates, clock: Net) -> Stage:
    """A clock enable and a reset: hold twice, reset while disabled, twice while enabled, load.

    A hold needs two steps, or an asynchronous reset would hide its outcome. Both lines are bits of
    a Johnson counter, so neither can glitch.
    """
    netlist = gates.netlist
    enable = netlist.net()
    lead = netlist.flip_flop(netlist.gate(not_, enable), clock)
    reset = netlist.flip_flop(lead, clock)
    netlist.flip_flop(reset, clock, output=enable)
    loads = netlist.gate(lambda enable, reset: enable and not reset, enable, reset)
    return Stage([enable, reset], [loads])


def _taps(width: int) -> list[int]:
    polynomial = primitive_polynomial(width)
    return [width - 1 - power for power in range(width) if polynomial >> power & 1]


def _de_bruijn_states(width: int) -> list[int]:
    taps, states = sum(1 << tap for tap in _taps(width)), [0]
    while len(states) < 1 << width:
        kept = states[-1] % (1 << width - 1)
        states.append(kept << 1 | (states[-1] & taps).bit_count() % 2 ^ (kept == 0))
    return states
