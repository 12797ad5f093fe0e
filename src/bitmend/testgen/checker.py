"""The whole test logic of built-in self-diagnosis: generator, predictor, compactor and read-out.

The predictor is wrong on purpose for pattern 0, so a sound chip shows a *heartbeat* in every
column. A dead syndrome line loses it; a generator that stalls or skips loses its rhythm.

If there are fewer outputs than columns, the test runs once for each *share* of the columns. With a
clock, all shares run twice: flip-flops carry state over from one run to the next, so only in the
second round do all shares see the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bitmend.netlist.netlist import Net, Netlist
from bitmend.testgen.codes import Code
from bitmend.testgen.compactor import compact
from bitmend.testgen.gates import Gates
from bitmend.testgen.generators import CONTROL_STEPS, Generator, controls, counter
from bitmend.testgen.predictor import Lines, Response, predict

__all__ = ["Checker"]

_HEARTBEAT = Response(table=1)


@dataclass(frozen=True, kw_only=True)
class Checker:
    """Its netlist has these ports:

    - ``clk``; or ``count[]`` if there is no ``generator``: the number of the cycle, from outside;
    - ``pattern[]``, and ``enable`` and ``reset`` if any cell needs them, to the cells under test;
    - ``response[]``, from them;
    - ``syndrome[]``, which after the edge of a cycle shows the state before that edge.
    """

    responses: Sequence[Response]
    code: Code
    width: int
    """Of a pattern."""
    lut_inputs: int
    generator: Generator | None
    outputs: int
    """How many there may be."""

    @cached_property
    def patterns(self) -> NDArray[np.int64]:
        """The pattern in each step of one run."""
        patterns = (self.generator or Generator.COUNTER).patterns(self.width)
        return np.repeat(patterns, CONTROL_STEPS if self.is_controlled else 1)

    @property
    def is_controlled(self) -> bool:
        return any(each.clocking and each.clocking.controlled for each in self.responses)

    @property
    def share_bits(self) -> int:
        return ((self.code.columns - 1) // self.outputs).bit_length()

    @property
    def syndrome_width(self) -> int:
        """The outputs in use."""
        return -(-self.code.columns >> self.share_bits)

    @property
    def cycles(self) -> int:
        return len(self.patterns) * (2 if self.generator else 1) << self.share_bits

    @cached_property
    def places(self) -> NDArray[np.int64]:
        """By step and column: where in a flattened trace that bit of the syndrome is.

        The steps of the last round come first.
        """
        shape = -1, 1 << self.share_bits, len(self.patterns), self.syndrome_width
        places = np.arange(self.cycles * self.syndrome_width).reshape(shape)
        by_step = places[::-1].swapaxes(1, 2).reshape(self.cycles >> self.share_bits, -1)
        return by_step[:, : self.code.columns]

    def healthy_trace(self) -> NDArray[np.uint8]:
        """By cycle and output."""
        trace = np.zeros((self.cycles, self.syndrome_width), np.uint8)
        beats = np.resize(self.patterns == 0, len(self.places))
        trace.flat[self.places[beats]] = 1
        return trace

    def netlist(self) -> Netlist:
        gates = Gates(netlist := Netlist("bisd"), self.lut_inputs)
        lines, share = self._drive(gates)
        sums = compact(gates, self.code, netlist.input_bus("response", len(self.responses)))
        columns = []
        for column, terms in enumerate(sums):
            rows = zip(self.responses, self.code.rows, strict=True)
            summed = (response for response, row in rows if row >> column & 1)
            columns.append(gates.parity(terms + predict(netlist, lines, [_HEARTBEAT, *summed])))
        width = self.syndrome_width
        shown = [gates.choose(share, columns[output::width]) for output in range(width)]
        if self.generator:
            shown = [netlist.flip_flop(net, lines.clock) for net in shown]
        netlist.output_bus("syndrome", shown)
        return netlist

    def sound_cells(self) -> Netlist:
        """The cells that it expects, with ports to match its own."""
        netlist = Netlist("bisd_cells")
        controls = ("clk", "enable", "reset") if self.is_controlled else ("clk",)
        lines = Lines(netlist.input_bus("pattern", self.width), *map(netlist.input, controls))
        netlist.output_bus("response", [each.build(netlist, lines) for each in self.responses])
        return netlist

    def _drive(self, gates: Gates) -> tuple[Lines, list[Net]]:
        """What the cells under test are given, and the number of the share."""
        netlist = gates.netlist
        if self.generator is None:
            count = netlist.input_bus("count", self.width + self.share_bits)
            netlist.output_bus("pattern", count[: self.width])
            return Lines(count[: self.width]), count[self.width :]
        clock, control, advance = netlist.input("clk"), list[Net](), list[Net]()
        if self.is_controlled:
            control, advance = controls(gates, clock)
            for name, net in zip(("enable", "reset"), control, strict=True):
                netlist.output(name, net)
        pattern, wraps = self.generator.build(gates, clock, self.width, advance)
        netlist.output_bus("pattern", pattern)
        return Lines(pattern, clock, *control), counter(gates, clock, self.share_bits, wraps).lines
