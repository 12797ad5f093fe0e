"""Configure an HX1K cell by cell, for circuits that no synthesis tool would make."""

from collections import deque
from operator import not_, xor

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import find_part
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import SYMBOLS, Waveform
from support.plain_decoder import placed, wiring

PADS = "X0Y4/io_0", "X0Y4/io_1", "X0Y5/io_0", "X0Y5/io_1"


class Breadboard:
    """A net is known by the wire at which it starts."""

    wires_searched = 3000

    def __init__(self, device="hx1k"):
        self.part = find_part(device)
        self.bits = np.zeros(self.part.bit_count, np.uint8)
        self._net_on = {}

    @property
    def configuration(self):
        return Configuration.from_bits(self.part, self.bits)

    def design(self, clocks=(), **pads):
        names = {port: pad.name for port, pad in pads.items()}
        return Design(
            self.configuration, package=self.part.default_package, pads=names, clocks=clocks
        )

    def cell(self, name):
        return self.part.fabric.find_cell(name)

    def set(self, cell, **fields):
        for name, value in fields.items():
            bits = cell.site.fields[name]
            self._write([placed(cell.tile, bits, n) for n in range(len(bits.offsets))], int(value))

    def input(self, pad):
        self.set(pad, input_enable=1, input_mode=1)
        return pad.wire("D_IN_0")

    def output(self, pad, net):
        self.set(pad, drive_mode=1, output_mode=2)
        self.connect(pad, D_OUT_0=net)

    def lut(self, cell, function, *nets):
        """Gives the cell's output."""
        levels = [[entry >> n & 1 for n in range(len(nets))] for entry in range(16)]
        self.set(cell, lut=sum(bool(function(*each)) << n for n, each in enumerate(levels)))
        self.connect(cell, **{f"in_{n}": net for n, net in enumerate(nets)})
        return cell.wire("out")

    def connect(self, cell, **nets):
        """A pin that is taken, or out of reach, stays as it is."""
        for pin, net in nets.items():
            if cell.wire(pin) not in (*self._net_on, net):
                self.route(net, cell.wire(pin))

    def route(self, net, sink):
        self._net_on.setdefault(net, net)
        onward, queue = {sink: None}, deque([sink])
        while queue and len(onward) < self.wires_searched:
            wire = queue.popleft()
            for bits, *_, switches in wiring(self.part.fabric, wire).muxes:
                for pattern, (source, _) in switches.items():
                    if source in onward or self._net_on.get(source, net) != net:
                        continue
                    onward[source] = wire, bits, pattern
                    if source in self._net_on:
                        self._claim(net, source, onward)
                        return
                    queue.append(source)

    def _claim(self, net, wire, onward):
        while onward[wire]:
            wire, bits, pattern = onward[wire]
            self._write(bits, pattern)
            self._net_on[wire] = net

    def _write(self, bits, value):
        for place, (bit, inverted) in enumerate(bits):
            self.bits[bit] = (value >> place & 1) ^ inverted


def waveform(**columns):
    """From a string of ``0``, ``1``, ``z`` and ``x`` for each port."""
    levels = [[SYMBOLS.index(symbol) for symbol in column] for column in columns.values()]
    return Waveform(tuple(columns), np.array(levels, np.uint8).T)


def toggle_with_reset_from_logic(**settings):
    """The design, and its flip-flop, which ``a ^ b`` resets."""
    board = Breadboard()
    clk, a, b, q = map(board.cell, PADS)
    reset = board.lut(board.cell("X1Y4/lutff_0"), xor, board.input(a), board.input(b))
    flop = board.cell("X1Y5/lutff_0")
    board.output(q, board.lut(flop, not_, flop.wire("out")))
    board.set(flop, dff_enable=1, **settings)
    board.connect(flop, clk=board.input(clk), s_r=reset)
    return board.design(["clk"], clk=clk, a=a, b=b, q=q), flop
