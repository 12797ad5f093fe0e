"""The simulator and the judge, unchanged, on an island whose bits the tests have set."""

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import find_part
from bitmend.fabric.part import Configuration
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.formats.waveform import SYMBOLS, Waveform
from bitmend.netlist.netlist import Netlist
from bitmend.sim.judge import Judge
from bitmend.sim.stepper import Stepper
from support.island import counter, random_netlist, scattered


def waveform(**columns):
    levels = [[SYMBOLS.index(level) for level in column] for column in columns.values()]
    return Waveform(tuple(columns), np.array(levels, np.uint8).T)


def test_blank_chip_uses_no_pad():
    part = find_part("island16")
    blank = Configuration.from_bits(part, np.zeros(part.bit_count))

    assert Design(blank, package="bare", pads={}).ports == {}


def test_counter_counts_from_its_initial_value():
    design = scattered(counter(), seed=1, clocks=["clk"])

    trace = Stepper(design, ["run"]).run(waveform(run="011011"))

    assert trace == waveform(**{"q[0]": "010010", "q[1]": "110001"})


def test_pad_drives_releases_and_listens():
    netlist = Netlist()
    netlist.output("heard", netlist.inout("pad", netlist.input("d"), enable=netlist.input("oe")))
    stimulus = waveform(d="010001", oe="110001", pad="zz01z0")

    trace = Stepper(scattered(netlist, seed=1), stimulus.ports).run(stimulus)

    assert trace == waveform(pad="01zzz1", heard="0101xx")


def test_wide_luts_give_the_entries_of_their_tables():
    netlist = random_netlist(2, flip_flops=0)
    rows = np.arange(64)[:, None] >> np.arange(6) & 1
    stimulus = Waveform(tuple(port.name for port in netlist.ports[:6]), rows.astype(np.uint8))
    levels = {port.net: rows[:, n] for n, port in enumerate(netlist.ports[:6])}
    for lut in netlist.luts:
        entries = sum(levels[net] << n for n, net in enumerate(lut.inputs))
        levels[lut.output] = np.array([lut.table >> entry & 1 for entry in entries.tolist()])

    trace = Stepper(scattered(netlist, seed=1), stimulus.ports).run(stimulus)

    assert trace.levels.T.tolist() == [levels[port.net].tolist() for port in netlist.ports[6:]]


def test_judge_gives_the_verdicts_that_the_circuit_calls_for():
    design = scattered(counter(), seed=1, clocks=["clk"])
    part, fabric = design.part, design.part.fabric
    wires = [wire for wire, net in design.net_names.items() if net == "high"]
    names = [fabric.wire_names(wire)[0] for wire in wires]
    cell = fabric.find_cell(
        next(name for name in names if name.endswith("/out")).removesuffix("/out")
    )
    idle = next(wire for wire in range(fabric.wire_count) if wire not in design.net_names)
    expected = {
        part.bit_names(cell.bits("initial"))[0]: (Verdict.CRITICAL, 0),
        f"{cell.name}/out sa1": (Verdict.CRITICAL, 2),
        f"{cell.name}/out open": (Verdict.CRITICAL, 2),
        part.bit_names(cell.bits("lut"))[63]: (Verdict.UNUSED, -1),
        f"{fabric.wire_names(idle)[0]} sa1": (Verdict.UNUSED, -1),
    }

    found = {}
    for some in Judge(design, waveform(run="011011"), resolve(expected, part).table).outcomes():
        found |= zip(some.fault, zip(some.verdict, some.first_cycle, strict=True), strict=True)

    assert [found[number] for number in range(len(expected))] == list(expected.values())
