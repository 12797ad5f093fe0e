"""Pads and clock buffers, against the rules of the vendor's simulation models in plain Python."""

import random
from itertools import pairwise

import pytest

import bitmend
from bitmend.formats.waveform import SYMBOLS
from support.breadboard import waveform
from support.rig import Rig
from support.virtex import with_fabric
from support.virtex_breadboard import VirtexBreadboard


def shown(design, **columns):
    trace = bitmend.simulate(design, waveform(**columns))
    return {port: "".join(SYMBOLS[level] for level in trace.column(port)) for port in trace.ports}


def test_a_pad_drives_releases_and_reads_its_pull_resistor():
    chip = VirtexBreadboard()
    pad = chip.output("bus", chip.input("data"))
    chip.set(pad, T1_INV=0, IBUF_MODE=0b111, PULL=0b011)
    chip.connect(pad, T1=chip.input("release"))
    chip.output("seen", pad.wire("O"))

    trace = shown(chip.finished(), data="01010", release="00111", bus="zz0z1")

    assert trace == {"bus": "01zzz", "seen": "01011"}


def wiggled(seed, rows=600, **weights):
    """One column changes at a time, so that there is no race."""
    levels, steps = dict.fromkeys(weights, 0), []
    for name in random.Random(seed).choices(list(weights), weights.values(), k=rows):
        steps.append(dict(levels))
        levels[name] ^= 1
    return steps


def columns_of(steps):
    return {name: "".join(str(step[name]) for step in steps) for name in steps[0]}


@pytest.mark.parametrize("same_edge", [False, True])
def test_an_output_at_double_rate_rests_while_it_is_not_enabled(same_edge):
    chip = VirtexBreadboard()
    pad = chip.output("q", chip.input("rise"))
    chip.set(pad, V4_MUX_O=0b110, FFO_INIT=0, OCE_INV=0, D2_INV=0, CLK1_INV=0)
    chip.set(pad, CLK2_INV=not same_edge, FFO_SR_ENABLE=1, FFO_SR_SYNC=0b1111, FFO_SRVAL=0)
    chip.connect(pad, OCLK=chip.input("clk"), D2=chip.input("fall"), OCE=chip.input("enable"))
    chip.connect(pad, OSR=chip.input("reset"))
    steps, wanted, q, early = wiggled(1, clk=8, rise=3, fall=3, enable=2, reset=1), "0", 0, 0
    for before, now in pairwise(steps):
        if now["clk"] > before["clk"]:
            q, early = (now["rise"], now["fall"]) if now["enable"] else (q, q)
            q, early = (0, 0) if now["reset"] else (q, early)
        elif now["clk"] < before["clk"] and (now["enable"] or now["reset"]):
            q = 0 if now["reset"] else early if same_edge else now["fall"]
        wanted += str(q)

    assert shown(chip.finished(), **columns_of(steps)) == {"q": wanted}


@pytest.mark.parametrize(
    ("edges", "first", "second"),
    [
        (0b01, "01100110", "00111100"),
        (0b10, "01100110", "00011110"),
        (0b00, "00011001", "00011110"),
    ],
)
def test_an_input_at_double_rate(edges, first, second):
    chip = VirtexBreadboard()
    chip.input("d")
    pad = chip.pads["d"]
    chip.set(pad, FFI_ENABLE=1, FFI_LATCH=0, CLK_INV=0, CE1_INV=0, DDR_CLK_EDGE=edges)
    chip.set(pad, **{f"FFI{n}_INIT": 0 for n in range(1, 5)})
    chip.connect(pad, ICLK=chip.input("clk"))
    for port in "Q1", "Q2":
        chip.output(port, pad.wire(port))

    assert shown(chip.finished(), clk="01010101", d="11011000") == {"Q1": first, "Q2": second}


def test_a_serialiser_is_unknown():
    chip = VirtexBreadboard()
    chip.set(chip.output("q", chip.input("d")), V4_MUX_O=0b010, OSERDES=1)

    with pytest.warns(bitmend.BitmendWarning, match="undefined in 2 of 2 cycles"):
        assert shown(chip.finished(), d="01") == {"q": "xx"}


def plain_buffer(steps, resting, ignores):
    """For each clock, a latch that is open while it is active, and one while it rests."""
    selected, passing = [1, 0], [1, 0]
    for now in steps:
        clocks, selects = (now["I0"], now["I1"]), (not now["S"], now["S"])
        for n in 0, 1, 0, 1:
            if clocks[n] != resting or ignores:
                selected[n] = selects[n] and not passing[1 - n]
            if clocks[n] == resting or ignores:
                passing[n] = selected[n] and not now["STOP"]
        if all(passing):
            return
        yield clocks[0] if passing[0] else clocks[1] if passing[1] else resting


@pytest.mark.parametrize(("resting", "ignores"), [(0, 0), (1, 0), (0, 1)])
def test_a_global_buffer_changes_clocks_as_they_come_to_rest(resting, ignores):
    cell = with_fabric("xc4vlx15").fabric.find_cell("X15Y32/BUFGCTRL_0").type
    wiring = {"S0": "S", "S1": "S", "CE0": "STOP", "CE1": "STOP"}
    rig = Rig({"bufg": (cell, wiring)}, {"I0": 1, "I1": 1, "S": 1, "STOP": 1}, {"O": 1})
    fields = dict.fromkeys(("S0_INV", "CE0_INV", "CE1_INV", "PRESELECT_I0", "SELECT_ROUTING"), 1)
    fields |= {"INIT_OUT": resting, "IGNORE0_INV": ignores, "IGNORE1_INV": ignores}
    steps = wiggled(2, I0=12, I1=12, S=2, STOP=1)

    trace = shown(rig.design(bufg=fields), **columns_of(steps))

    assert trace["O"] == "".join(map(str, plain_buffer(steps, resting, ignores)))


def clock_pad(chip):
    """One of the two beside the first clock row, which reach its buffers directly."""
    chip.pads["clk"] = chip.cell("X0Y8/IOB1")
    chip.set(chip.pads["clk"], IBUF_MODE=0b111, PULL=0b001)
    return chip.pads["clk"].wire("CLKPAD")


@pytest.mark.parametrize(("divide", "clock"), [(0, "clk"), (0b0011, "bufr0.out")])
def test_a_regional_buffer_passes_its_clock_or_takes_a_divided_one_by_name(divide, clock):
    chip = VirtexBreadboard()
    buffer = chip.place("X0Y8/BUFR_0", {"ENABLE": 1, "DIVIDE": divide}, I=clock_pad(chip))
    fields = {"LUT": 0xAAAA}
    stage = chip.place("X1Y1/F1", fields, A1=chip.input("d"), CLK=buffer.wire("O"))
    chip.output("q", stage.wire("Q"))

    assert shown(chip.finished(), **{clock: "010010"}, d="110011") == {"q": "011100"}


def test_an_io_buffer_clocks_the_pads_once_its_row_is_switched_on():
    chip = VirtexBreadboard()
    clock_pad(chip)
    buffer = chip.place("X0Y8/BUFIO_0", {"ENABLE": 1})
    pad = chip.output("q", chip.input("d"))
    chip.set(pad, V4_MUX_O=0b010, CLK1_INV=0, OCE_INV=0, FFO_INIT=0)
    chip.connect(pad, OCLK=buffer.wire("O"))
    columns = {"clk": "010010", "d": "110011"}
    with pytest.warns(bitmend.BitmendWarning, match="undefined"):
        assert "x" in shown(chip.finished(), **columns)["q"]

    [support] = [mux for mux in buffer.tile.type.muxes if not mux.switches][:1]
    chip.bits[[buffer.tile.origin + offset for offset in support.bits.offsets]] = 1

    assert shown(chip.finished(), **columns) == {"q": "011100"}
