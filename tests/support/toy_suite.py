"""The smallest suite: twin LUTs behind latching comparators, which pins or readback show."""

import operator
from dataclasses import replace
from functools import cache

import numpy as np

from bitmend.formats.waveform import Waveform
from bitmend.locate.flags import Flags
from bitmend.netlist.netlist import Netlist
from bitmend.pnr.flow import implement
from bitmend.selftest.chip import open_chip
from bitmend.selftest.fault_lists import stuck_bits
from bitmend.selftest.suite import Finding, Suite
from bitmend.selftest.test import SelfTest

XOR = 0b0110
PAIRS = 3


class ToySuite(Suite):
    name = "toy"

    def __init__(self, chip, readback=False):
        super().__init__(chip)
        self.readback = readback
        self.inputs, self.outputs = chip.ports(4, PAIRS)
        self.cells = []

    def generate(self, progress):
        odd = self._test("odd", XOR)
        inverted = self.chip.design(odd.design.configuration.flipped(self._bits()))
        return [odd, replace(odd, name="even", design=inverted)]

    def faults(self):
        self.tests()
        return stuck_bits(self.chip.part, self._bits())

    def diagnose(self, readings):
        pairs = [self.cells[flag] for each in readings for flag in each.failing]
        return Finding(sorted({cell for pair in pairs for cell in pair}))

    def _bits(self):
        cells = [self.chip.part.fabric.find_cell(name) for pair in self.cells for name in pair]
        return np.concatenate([cell.bits("lut") for cell in cells])

    def _test(self, name, table):
        netlist, chip = Netlist(), self.chip
        clock, lines = netlist.input(chip.clock), [*map(netlist.input, self.inputs)]
        for pair, port in enumerate(self.outputs):
            flag, copies = netlist.net(f"flag{pair}"), []
            for side in range(2):
                # Each copy has inputs of its own, so that the packer cannot merge them.
                result = netlist.lut(lines[2 * side : 2 * side + 2], table ^ 1 << pair)
                copy = netlist.net(f"copy{pair}{side}")
                copies.append(netlist.flip_flop(result, clock, output=copy))
            latch = netlist.gate(lambda a, b, held: operator.xor(a, b) | held, *copies, flag)
            netlist.output(port, netlist.flip_flop(latch, clock, output=flag))
        layout = implement(netlist, chip.part, chip.pinout)
        site = {
            net.name: instance.placed.name
            for instance in layout.implementation.instances
            for net in instance.outputs.values()
        }
        self.cells = [(site[f"copy{n}0"], site[f"copy{n}1"]) for n in range(PAIRS)]
        rows = np.array([[n & 1, n >> 1 & 1] * 2 for n in range(6)], np.uint8)
        if self.readback:
            flags = Flags.none(len(rows)).with_flip_flops([site[f"flag{n}"] for n in range(PAIRS)])
        else:
            flags = Flags.per_pin(Waveform(self.outputs, np.zeros((len(rows), PAIRS), np.uint8)))
        return SelfTest(name, chip.design(layout.configuration), Waveform(self.inputs, rows), flags)


@cache
def toy(readback=False):
    suite = ToySuite(open_chip("island6"), readback)
    suite.tests()
    return suite
