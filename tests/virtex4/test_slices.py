"""Slices on the twin against Yosys's models of the vendor's primitives, under Icarus Verilog."""

import random
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from bitmend.devices.virtex4.cells.logic import CarrySource, DataSource
from bitmend.formats.waveform import Waveform
from bitmend.sim.probe import levels_of
from support.outside import require, run
from support.virtex_breadboard import VirtexBreadboard

INPUTS = "clk", *"abcdefg"


class Both:
    """One circuit, as a configuration and as Verilog. ``seen`` are the nets to compare."""

    def __init__(self, seed):
        self.rng, self.chip = random.Random(seed), VirtexBreadboard()
        self.nets = {name: self.chip.input(name) for name in INPUTS}
        self.lines, self.seen = [], {}

    def place(self, name, fields, **pins):
        """A net may be ``~`` an input, if the pin has an inverter."""
        fields = fields | {f"{pin}_INV": 1 for pin, net in pins.items() if net[0] == "~"}
        return self.chip.place(
            name, fields, **{p: self.nets[n.strip("~")] for p, n in pins.items()}
        )

    def any_input(self):
        return self.rng.choice(("", "~")) + self.rng.choice(INPUTS[1:])

    def see(self, cell, pin):
        net = f"{cell.name.replace('/', '_')}_{pin}"
        self.seen[net] = cell.wire(pin)
        return net

    def model(self, primitive, initial=None, **ports):
        parameters = "" if initial is None else f"#(.INIT(64'd{initial}))"
        wiring = ", ".join(f".{port}({net})" for port, net in ports.items())
        self.lines.append(f"{primitive} {parameters} cell{len(self.lines)} ({wiring});")

    def lut(self, name, fields=None, **pins):
        """Gives the cell, its output and its inputs."""
        table, inputs = self.rng.getrandbits(16), self.rng.sample(INPUTS[1:], 4)
        cell = self.place(name, {"LUT": table, **(fields or {})}, **bus("A", inputs, 1), **pins)
        self.model("LUT4", table, O=self.see(cell, "O"), **bus("I", inputs))
        return cell, self.see(cell, "O"), inputs

    def compare(self, folder):
        """One input changes at a time, so that there is no race."""
        require("yosys", "iverilog", "vvp")
        changes = np.zeros((1500, len(INPUTS)), np.uint8)
        chosen = self.rng.choices(range(len(INPUTS)), [3, *[1] * 7], k=len(changes) - 1)
        changes[range(1, len(changes)), chosen] = 1
        rows = np.bitwise_xor.accumulate(changes)
        design = self.chip.finished()
        ours = levels_of(design, Waveform(INPUTS, rows), list(self.seen.values()))

        theirs = self._icarus(folder, rows)
        for net, got, wanted in zip(self.seen, ours.T, theirs.T, strict=True):
            assert got.tolist() == wanted.tolist(), net
        assert np.ptp(theirs, axis=0).mean() > 0.8

    def _icarus(self, folder, rows):
        library = (
            Path(shutil.which("yosys")).resolve().parents[1] / "share/yosys/xilinx/cells_sim.v"
        )
        inputs, seen = ", ".join(INPUTS), ", ".join(self.seen)
        steps = (f"{{{inputs}}} = 8'b{''.join(map(str, row))}; #1 show;" for row in rows)
        show = f'task show; $display("%b", {{{seen}}}); endtask'
        text = [
            f"module bench; reg {inputs}; wire {seen};",
            show,
            *self.lines,
            "initial begin",
            *steps,
            "end endmodule",
        ]
        (folder / "bench.v").write_text("\n".join(text))
        run("iverilog", "-g2012", "-s", "bench", "-o", "bench", "bench.v", library, cwd=folder)
        return np.array([list(map(int, line)) for line in run("vvp", "bench", cwd=folder).split()])


def bus(name, nets, first=0):
    return {f"{name}{n}": net for n, net in enumerate(nets, first)}


def test_luts_and_wide_muxes(tmp_path):
    both, wide = Both(1), {}
    for y, number in product((1, 2), range(4)):
        select = both.any_input()
        cell, f, _ = both.lut(f"X1Y{y}/F{number}", BYP=select)
        _, g, _ = both.lut(f"X1Y{y}/G{number}")
        wide[y, 5, number] = both.see(cell, "MUX")
        both.model("MUXF5", O=wide[y, 5, number], I0=g, I1=f, S=select)

    def mux(size, y, number, high, low):
        select = both.any_input()
        wide[y, size, number] = both.see(both.place(f"X1Y{y}/G{number}", {}, BYP=select), "MUX")
        both.model(f"MUXF{size}", O=wide[y, size, number], I0=wide[low], I1=wide[high], S=select)

    for y in 1, 2:
        for number in 0, 1:
            mux(6, y, number, (y, 5, number), (y, 5, number + 2))
        mux(7, y, 2, (y, 6, 0), (y, 6, 1))
    mux(8, 1, 3, (1, 7, 2), (2, 7, 2))

    both.compare(tmp_path)


@pytest.mark.parametrize("slices", [(0, 2), (1, 3)])
def test_carry_chains_and_the_data_of_flip_flops(slices, tmp_path):
    both, carry = Both(slices[0]), None
    for stage, (y, number, half) in enumerate(product((1, 2, 3), slices, "FG")):
        source = list(CarrySource)[stage % 6]
        data = (DataSource.LUT, DataSource.BYPASS, DataSource.SUM, DataSource.CARRY)[stage % 4]
        fields = {"CY0": source, "OUTMUX": 1, "DMUX": data, "CYINIT": half == "F" and stage > 0}
        bypass = both.any_input()
        cell, lut, (_, a2, a3, _) = both.lut(
            f"X1Y{y}/{half}{number}", fields, BYP=bypass, CLK="clk"
        )
        generate = ("1'b1", "1'b0", a2, a3, f"product{stage}", bypass)[stage % 6]
        total, carry_in, carry = both.see(cell, "MUX"), carry or bypass, both.see(cell, "B")
        both.model("MULT_AND", LO=f"product{stage}", I0=a2, I1=a3)
        both.model("MUXCY", O=carry, CI=carry_in, DI=generate, S=lut)
        both.model("XORCY", O=total, CI=carry_in, LI=lut)
        taken = (lut, bypass, total, carry)[stage % 4]
        both.model("FDRE", 0, Q=both.see(cell, "Q"), C="clk", CE="1'b1", R="1'b0", D=taken)

    both.compare(tmp_path)


@pytest.mark.parametrize("reverse", [0, 1])
@pytest.mark.parametrize("primitive", ["FDRSE", "FDCPE", "LDCPE"])
def test_flip_flops_and_latches(primitive, reverse, tmp_path):
    both, is_latch = Both(2), primitive == "LDCPE"
    for y, number in product((1, 2), range(4)):
        value, initial = y - 1, number >> 1
        data, enable, set_reset, opposite = both.rng.sample(INPUTS[1:], 4)
        # Icarus sees an edge where an inverted clock starts, so that one is not enabled then.
        enable, clock = both.rng.choice([(enable, "clk"), (f"~{enable}", "clk"), (enable, "~clk")])
        fields = {"DMUX": DataSource.BYPASS, "SRVAL": value, "INIT": initial, "LATCH": is_latch}
        fields |= {"SR_SYNC": primitive == "FDRSE", "REV_ENABLE": reverse}
        pins = {"BYP": data, "CLK": clock, "CE": enable, "SR": set_reset, "REV": opposite}
        cell = both.place(f"X1Y{y}/F{number}", fields, **pins)
        forces = [set_reset, opposite if reverse else "1'b0"][:: -1 if value else 1]
        ports = dict(
            zip(("R", "S") if primitive == "FDRSE" else ("CLR", "PRE"), forces, strict=True)
        )
        ports |= {"G": f"~({clock})", "GE": enable} if is_latch else {"C": clock, "CE": enable}
        both.model(primitive, initial, Q=both.see(cell, "Q"), D=data, **ports)

    both.compare(tmp_path)


def test_lut_rams(tmp_path):
    both, writes = Both(3), {"CLK": "clk", "WE": "g"}

    def ram(name, table, address, direct=0, wide=0, **pins):
        fields = {"LUT": table & 0xFFFF, "RAM_ENABLE": 1, "DI_MUX": direct}
        fields |= {"WE0_USED": wide > 0, "WE1_USED": wide > 1}
        both.place(name.replace("/", "/RAM_"), fields, **bus("A", address, 1), **writes, **pins)
        return both.chip.cell(name)

    def model(primitive, size, address, data, **ports):
        table = both.rng.getrandbits(size)
        both.model(primitive, table, WCLK="clk", WE="g", D=data, **bus("A", address), **ports)
        return table

    def see(name, pin="O"):
        return both.see(both.chip.cell(name), pin)

    outputs = {"SPO": see("X1Y1/G0"), "DPO": see("X1Y1/F0")}
    table = model("RAM16X1D", 16, "abcd", "e", **outputs, **bus("DPRA", "fedc"))
    ram("X1Y1/G0", table, "abcd", direct=1, DI="e")
    ram("X1Y1/F0", table, "fedc")
    for name, data in ("X1Y1/F2", "e"), ("X1Y1/G2", "~f"):
        ram(name, model("RAM16X1S", 16, "abcd", data, O=see(name)), "abcd", direct=1, DI=data)

    table = model("RAM32X1S", 32, "abcde", "f", O=see("X1Y2/F2", "MUX"))
    ram("X1Y2/G2", table, "abcd", direct=1, wide=1, DI="f")
    ram("X1Y2/F2", table >> 16, "abcd", wide=1, WE0="e")

    table = model("RAM64X1S", 64, "abcdef", "a", O=see("X1Y3/G0", "MUX"))
    ram("X1Y3/G2", table, "abcd", direct=1, wide=2, DI="a")
    for quarter, name in enumerate(("F2", "G0", "F0"), 1):
        ram(f"X1Y3/{name}", table >> 16 * quarter, "abcd", wide=2, WE0="e", WE1="f")

    both.compare(tmp_path)


def test_shift_registers(tmp_path):
    both, data = Both(4), "e"
    for name in "X1Y1/G2", "X1Y1/F2", "X1Y1/G0", "X1Y1/F0", "X1Y2/F0":
        table, address = both.rng.getrandbits(16), both.rng.sample("abcd", 4)
        starts = name in ("X1Y1/G2", "X1Y2/F0")
        fields = {"LUT": table, "SHIFT_ENABLE": 1, "DI_MUX": starts}
        pins = {"CLK": "clk", "WE": "g", **bus("A", address, 1)} | ({"DI": "e"} if starts else {})
        both.place(name.replace("/", "/RAM_"), fields, **pins)
        cell = both.place(name, {"BMUX": 1})
        ports = {"Q": both.see(cell, "O"), "Q15": both.see(cell, "B"), **bus("A", address)}
        both.model("SRLC16E", table, CLK="clk", CE="g", D="e" if starts else data, **ports)
        data = ports["Q15"]

    both.compare(tmp_path)
