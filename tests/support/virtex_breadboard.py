"""Configure a Virtex-4 cell by cell, in its south-west corner, which all LX parts have alike."""

import random
from itertools import product

import numpy as np

from bitmend.devices.virtex4.cells.logic import CarrySource, DataSource
from bitmend.formats.waveform import Waveform
from support.breadboard import Breadboard
from support.virtex import with_fabric

PARITY = 0x6996


class VirtexBreadboard(Breadboard):
    """Only the slices of X1 and X2 in the first eight rows are ready for use."""

    wires_searched = 50_000

    def __init__(self, device="xc4vlx15"):
        with_fabric(device)
        super().__init__(device)
        self.pads = {}
        for x, y, half, number in product((1, 2), range(8), "FG", range(4)):
            cell = self.cell(f"X{x}Y{y}/{half}{number}")
            self.set(cell, BYP_INV=0, CLK_INV=0, CE_INV=0, INIT=0, SRVAL=0)
            # Keeps other nets from bouncing off a pin that this cell may need.
            self._net_on[self.part.fabric.find_wire(self._bounce(cell))] = None

    def input(self, port):
        self.set(self._pad(port), IBUF_MODE=0b111, PULL=0b001)
        return self.pads[port].wire("O")

    def output(self, port, net):
        pad = self._pad(port)
        self.set(pad, OUTPUT_ENABLE=0b11, PULL=0b001, V4_MUX_O=1, V4_MUX_T=1, D1_INV=0, T1_INV=1)
        self.connect(pad, D1=net)
        return pad

    def place(self, name, fields, **nets):
        cell = self.cell(name)
        self.set(cell, **{f"{pin}_INV": 0 for pin in ("SR", "WE") if pin in nets} | fields)
        self.connect(cell, **nets)
        return cell

    def connect(self, cell, **nets):
        super().connect(cell, **nets)
        assert all(self._net_on.get(cell.wire(pin)) == net for pin, net in nets.items())

    def finished(self, *clocks):
        return self.design(clocks, **self.pads)

    def _pad(self, port):
        number = len(self.pads)
        return self.pads.setdefault(port, self.cell(f"X0Y{number // 2}/IOB{number % 2}"))

    def _bounce(self, cell):
        names = self.part.fabric.wire_names(cell.wire("BYP"))
        return next(name for name in names if "IMUX" in name).replace("BYP", "BYP_BOUNCE")


def lut_inputs(nets, prefix="A"):
    return {f"{prefix}{n}": net for n, net in enumerate(nets, 1)}


def sampler(device="xc4vlx15", cycles=40):
    """A counter, a shift register, a LUT RAM, a wide mux and I/O registers, with a stimulus."""
    chip = VirtexBreadboard(device)
    clock, reset, enable, data = map(chip.input, ("clk", "reset", "enable", "data"))
    count = []
    for bit, name in enumerate(("F1", "G1", "F3", "G3")):
        stage = chip.cell(f"X1Y1/{name}")
        count.append(stage.wire("Q"))
        fields = {"LUT": 0xAAAA, "CY0": CarrySource.ZERO, "DMUX": DataSource.SUM, "SR_SYNC": 1}
        fields |= {"CYINIT": bit > 0} if name[0] == "F" else {}
        chip.place(stage.name, fields, A1=count[-1], CLK=clock, CE=enable, SR=reset)

    fields = {"LUT": 0x1234, "SHIFT_ENABLE": 1, "DI_MUX": 1}
    chip.place("X1Y2/RAM_G0", fields, **lut_inputs(count[:2]), CLK=clock, WE=enable, DI=data)
    fields = {"LUT": 0xBEEF, "RAM_ENABLE": 1, "DI_MUX": 1}
    chip.place("X1Y2/RAM_G2", fields, **lut_inputs(count), CLK=clock, WE=enable, DI=data)
    chip.place("X1Y2/RAM_F2", {"LUT": 0xBEEF, "RAM_ENABLE": 1}, **lut_inputs(count[::-1]))
    delayed, stored = (chip.cell(f"X1Y2/{name}").wire("O") for name in ("G0", "F2"))
    chip.place("X2Y2/G1", {"LUT": PARITY}, A1=delayed, A2=count[3])
    fields = {"LUT": PARITY, "DMUX": DataSource.WIDE, "SRVAL": 1}
    mixed = chip.place("X2Y2/F1", fields, A1=stored, A3=data, BYP=count[0], CLK=clock, SR=reset)

    chip.output("mixed", mixed.wire("Q"))
    registered = chip.output("top", count[3])
    chip.set(registered, V4_MUX_O=0b010, CLK1_INV=0, OCE_INV=0, FFO_INIT=0)
    chip.connect(registered, OCLK=clock)

    rng = random.Random(1)
    rows = [[cycle == 25, rng.random() < 0.8, rng.random() < 0.5] for cycle in range(cycles)]
    return chip.finished("clk"), Waveform(("reset", "enable", "data"), np.array(rows, np.uint8))
