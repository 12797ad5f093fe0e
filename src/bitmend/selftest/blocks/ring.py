"""The logic around a ring of blocks: two pattern generators, and a comparator between neighbours.

Neighbours have different generators, so that a faulty one shows. A comparator keeps a mismatch in
a latch until its generator is done. From then on the latches are a scan chain; or, if they are
read back, each toggles, so that tests can end at either level and none can be stuck unseen.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from operator import xor

from bitmend.design.modes import CLOCK, Wiring
from bitmend.netlist.netlist import ONE, Lut, Net, Netlist
from bitmend.selftest.blocks.trial import Logic, PatternGenerator

__all__ = ["LEAST_LUT_INPUTS", "SIDES", "Ring"]

SIDES = 2
LEAST_LUT_INPUTS = 4


class Ring:
    """Comparator ``n`` lies between the blocks ``n`` and ``n + 1``.

    The netlist has a port ``N:PIN`` for each output of a block, and ``N:LINE`` for each line of
    a generator.
    """

    def __init__(
        self,
        blocks: int,
        wiring: Wiring,
        generator: PatternGenerator,
        lut_inputs: int,
        *,
        scanned: bool,
    ) -> None:
        self.netlist = netlist = Netlist("ring")
        self.logic = Logic(netlist, lut_inputs)
        self.wiring, self.scanned = wiring, scanned
        self._clock = netlist.input(CLOCK)

        first = netlist.net_count
        self.done, self._valid = zip(
            *(self._add_generator(generator, side) for side in range(SIDES)), strict=True
        )
        out_of_step = netlist.gate(xor, *self.done)
        self.generator_nets = range(first, netlist.net_count)

        self.latches = [netlist.net() for _ in range(blocks)]
        self.scan_in = netlist.net()
        self.head: Lut
        """The LUT of the first latch as it is in a chain that goes on from ``scan_in``."""
        answers, self.block_nets = [], list[range]()
        for number in range(blocks):
            first = netlist.net_count
            outputs = [netlist.input(f"{number}:{pin}") for pin in wiring.outputs]
            answers.append([self.logic.parity(outputs)] if wiring.by_parity else outputs)
            self.block_nets.append(range(first, netlist.net_count))
        self.comparator_nets: list[list[Net]] = []
        for number, latch in enumerate(self.latches):
            first = netlist.net_count
            pairs = list(zip(answers[number], answers[(number + 1) % blocks], strict=True))
            self._add_comparator(number, pairs, [out_of_step] * (number < SIDES))
            self.comparator_nets.append([latch, *range(first, netlist.net_count)])
            netlist.output(f"latch{number}", latch)

    def comparing(self, ignored: Collection[str]) -> dict[str, int]:
        """The tables with which the comparators look at all other outputs."""
        outputs, tables = self.wiring.outputs, {}
        for first in range(0, len(outputs), step := self.logic.lut_inputs // 2):
            pins = outputs[first : first + step]
            looks = sum(1 << 2 * n for n, pin in enumerate(pins) if pin not in ignored)
            entries = range(1 << 2 * len(pins))
            tables[_difference(first)] = sum(bool((e ^ e >> 1) & looks) << e for e in entries)
        return tables

    def _add_generator(self, generator: PatternGenerator, side: int) -> tuple[Net, Net]:
        netlist, patterns = self.netlist, generator.build(self.logic, self._clock)
        for line in self.wiring.lines:
            netlist.output(f"{side}:{line}", patterns.lines[line])
        done, last = netlist.net(), self.logic.all_of(patterns.last)
        netlist.flip_flop(netlist.gate(max, done, last), self._clock, output=done)
        return done, patterns.valid

    def _add_comparator(self, number: int, pairs: list[tuple[Net, Net]], alarms: list[Net]) -> None:
        netlist, latch, valid = self.netlist, self.latches[number], self._valid[number % SIDES]
        room = self.logic.lut_inputs - 2 - self.scanned
        is_direct = self.wiring.by_parity and room > 1 and valid == ONE and not alarms
        seen = [*pairs[0]] if is_direct else self._narrowed(self._differences(pairs), room)
        if valid != ONE:
            seen = [self.logic.all_of([valid, *self._narrowed(seen, 1)])]
        seen = self._narrowed([*seen, *alarms], room)

        def step(done: int, held: int, *others: int) -> int:
            levels, (before, *_) = others[: len(seen)], (*others[len(seen) :], 1)
            if done:
                return before if self.scanned else not held
            return held or (xor(*levels) if is_direct else any(levels))

        inputs = self.done[number % SIDES], latch, *seen
        if self.scanned and number == 0:
            netlist.gate(step, *inputs, self.scan_in)
            self.head = netlist.luts.pop()
        before = self.latches[number - 1 : number] if self.scanned and number else []
        netlist.flip_flop(netlist.gate(step, *inputs, *before), self._clock, output=latch)

    def _differences(self, pairs: Sequence[tuple[Net, Net]]) -> list[Net]:
        if self.wiring.by_parity:
            return [self.netlist.gate(xor, *pair) for pair in pairs]
        step = self.logic.lut_inputs // 2
        return [
            self.logic.tunable(_difference(n), [net for two in pairs[n : n + step] for net in two])
            for n in range(0, len(pairs), step)
        ]

    def _narrowed(self, nets: list[Net], most: int) -> list[Net]:
        """So few nets, of which one is high if any of these is."""
        size = self.logic.lut_inputs
        while len(nets) > most:
            nets = [*nets[size:], self.netlist.gate(lambda *levels: any(levels), *nets[:size])]
        return nets


def _difference(first_output: int) -> str:
    return f"difference from output {first_output}"
