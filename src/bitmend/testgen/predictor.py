"""Predict the parity of some responses with a few cells, however many responses there are.

Cells that see the same pattern add up to one LUT, whose table is the XOR of theirs. Flip-flops
with the same clock, enable and reset add up likewise, since each of those acts on all alike.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from operator import or_
from typing import NamedTuple

from bitmend.netlist.netlist import ONE, ZERO, Net, Netlist

__all__ = ["Clocking", "Lines", "Response", "predict"]


class Clocking(NamedTuple):
    """A flip-flop that is ``controlled`` obeys the enable and the reset."""

    falling: bool = False
    controlled: bool = False
    asynchronous: bool = False
    resets_while_disabled: bool = False
    """Of a synchronous reset."""


class Lines(NamedTuple):
    """What all cells under test are given."""

    pattern: list[Net]
    clock: Net = ZERO
    enable: Net = ONE
    reset: Net = ZERO


@dataclass(frozen=True)
class Response:
    """What a sound cell answers: ``table`` of the pattern, perhaps through a flip-flop."""

    table: int = 0
    clocking: Clocking | None = None
    reset_value: int = 0
    initial: int = 0

    def build(self, netlist: Netlist, lines: Lines) -> Net:
        level = netlist.lut(lines.pattern, self.table)
        if self.clocking is None:
            return level
        enable = lines.enable if self.clocking.controlled else ONE
        if self.clocking.resets_while_disabled:
            enable = netlist.gate(or_, enable, lines.reset)
        return netlist.flip_flop(
            level,
            lines.clock,
            falling=self.clocking.falling,
            enable=enable,
            reset=lines.reset if self.clocking.controlled else ZERO,
            reset_value=self.reset_value,
            asynchronous=self.clocking.asynchronous,
            initial=self.initial,
        )


def predict(netlist: Netlist, lines: Lines, responses: Iterable[Response]) -> list[Net]:
    """Nets whose parity is that of the responses: at most one for each kind of clocking."""
    sums: dict[Clocking | None, Response] = defaultdict(Response)
    for each in responses:
        so_far = sums[each.clocking]
        sums[each.clocking] = Response(
            so_far.table ^ each.table,
            each.clocking,
            so_far.reset_value ^ each.reset_value,
            so_far.initial ^ each.initial,
        )
    return [s.build(netlist, lines) for s in sums.values() if s.table or s.reset_value or s.initial]
