"""One chip, stepped: against Icarus Verilog, and against itself."""

from itertools import pairwise
from operator import not_, xor

import numpy as np
import pytest

from bitmend.design.design import open_design
from bitmend.design.family import find_part
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration
from bitmend.faults.outcomes import Verdict
from bitmend.formats.tables import read_trace
from bitmend.formats.waveform import PinLevel
from bitmend.sim.judge import Judge
from bitmend.sim.stepper import Stepper
from bitmend.stimuli.reader import read_stimulus
from support.breadboard import Breadboard, waveform
from support.designs import NAMES, build
from support.outside import shared
from support.plain import gathered, table_of
from support.plain_cases import opened, surroundings_of
from support.plain_random import random_design

STATEFUL = ["fifo", "io_modes", "latch", "spram", "two_domains"]


def columns_like(trace, expected):
    assert set(trace.ports) == set(expected.ports)
    return np.column_stack([trace.column(port) for port in expected.ports])


@pytest.mark.parametrize("name", ["alu", "fsm", "ramcrc", "soc"])
def test_golden_trace_is_reproduced(name):
    folder = shared(f"data/ice40/{name}")
    design = open_design(folder / "design.bin", pcf=folder / "design.pcf", clocks="clk")
    stimulus = read_stimulus(folder / "stimulus.csv")

    assert Stepper(design, stimulus.ports).run(stimulus) == read_trace(folder / "golden.csv")


@pytest.mark.parametrize("name", NAMES)
def test_bitstream_does_what_icarus_makes_of_its_source(name):
    design, stimulus = opened(name)
    expected = read_trace(build(name).expected)
    known = expected.levels != PinLevel.UNKNOWN

    levels = columns_like(Stepper(design, stimulus.ports).run(stimulus), expected)

    assert known.mean() > 0.3
    assert np.argwhere(known & (levels != expected.levels)).tolist() == []
    assert (levels[expected.levels == PinLevel.UNKNOWN] == PinLevel.UNKNOWN).all()


@pytest.mark.parametrize("case", [*STATEFUL, *range(8)])
def test_running_in_pieces_equals_running_at_once(case):
    design, stimulus = opened(case) if case in STATEFUL else random_design(case, cycles=60)
    stepper = Stepper(design, stimulus.ports)
    cuts = pairwise([0, 0, *range(1, 20), 20, 33, len(stimulus)])

    pieces = [stepper.run(stimulus[begin:end]).levels for begin, end in cuts]

    assert stepper.cycle == len(stimulus)
    assert np.array_equal(np.vstack(pieces), Stepper(design, stimulus.ports).run(stimulus).levels)


@pytest.mark.parametrize("name", STATEFUL)
@pytest.mark.parametrize("cycle", [0, 50])
def test_restored_state_runs_on_as_it_did_before(name, cycle):
    design, stimulus = opened(name)
    stepper = Stepper(design, stimulus.ports)
    stepper.run(stimulus[:cycle])
    snapshot = stepper.save()
    first_time = stepper.run(stimulus[cycle:])

    stepper.restore(snapshot)

    assert stepper.cycle == cycle
    assert stepper.run(stimulus[cycle:]) == first_time


@pytest.mark.parametrize("name", STATEFUL)
@pytest.mark.parametrize("whole_chip", [True, False])
def test_registers_and_ram_outlive_a_configuration_that_does_not_use_them(name, whole_chip):
    design, stimulus = opened(name)
    # Only the outputs are cut off: under a blank configuration, latches would lose their level.
    pads = [design.ports[port].usage.cell for port in design.outputs]
    drive_bits = np.concatenate([pad.bits("drive_mode") for pad in pads])
    silent = design.configuration.flipped(drive_bits[design.configuration[drive_bits] == 1])
    stepper = Stepper(design, stimulus.ports, whole_chip=whole_chip)
    stepper.run(stimulus[:50])

    stepper.reconfigure(silent)
    stepper.reconfigure(design.configuration)

    assert stepper.run(stimulus[50:]) == Stepper(design, stimulus.ports).run(stimulus)[50:]


def test_flip_flops_outlive_a_blank_configuration():
    design, stimulus = opened("lfsr_async")
    stepper = Stepper(design, stimulus.ports)
    stepper.run(stimulus[:50])

    stepper.reconfigure(Configuration.from_bits(design.part, np.zeros(design.part.bit_count)))
    stepper.run(stimulus[45:50])
    stepper.reconfigure(design.configuration)

    assert stepper.run(stimulus[50:]) == Stepper(design, stimulus.ports).run(stimulus)[50:]


def test_dormant_counter_comes_to_light_with_its_true_count():
    board = Breadboard()
    clk, low_pad, high_pad = map(board.cell, ("X0Y4/io_0", "X0Y4/io_1", "X0Y5/io_0"))
    low, high = board.cell("X1Y4/lutff_0"), board.cell("X1Y4/lutff_1")
    board.lut(low, not_, low.wire("out"))
    board.lut(high, xor, low.wire("out"), high.wire("out"))
    for cell, pad in (low, low_pad), (high, high_pad):
        board.set(cell, dff_enable=1)
        board.connect(cell, clk=board.input(clk))
        board.set(pad, drive_mode=1, output_mode=2)
    unread = board.cell("X0Y6/io_0")
    design = board.design(["clk"], clk=clk, low=low_pad, high=high_pad, unread=unread)
    stepper = Stepper(design, ["unread"])
    assert stepper.run(waveform(unread="000000")) == waveform(low="000000", high="000000")

    board.output(low_pad, low.wire("out"))
    board.output(high_pad, high.wire("out"))
    stepper.reconfigure(board.configuration)

    assert stepper.run(waveform(unread="0000")) == waveform(low="1010", high="1001")


def test_changed_bit_of_the_initial_contents_is_written_to_the_running_ram():
    board = Breadboard()
    clk, read, q = map(board.cell, ("X0Y4/io_0", "X0Y4/io_1", "X0Y5/io_0"))
    ram = board.cell("X3Y3/ram")
    board.set(ram, power_up=1)
    board.connect(ram, RCLK=board.input(clk), RE=board.input(read))
    board.output(q, ram.wire("RDATA_0"))
    stepper = Stepper(board.design(["clk"], clk=clk, read=read, q=q), ["read"])
    assert stepper.run(waveform(read="01")) == waveform(q="x0")

    board.set(ram, contents=1)
    stepper.reconfigure(board.configuration)

    assert stepper.run(waveform(read="01")) == waveform(q="01")


def test_configuration_of_another_part_is_refused():
    design, stimulus = opened("tiny")
    other = find_part("lp384")

    with pytest.raises(InputError, match=r"^the configuration is for another part, lp384$"):
        Stepper(design, stimulus.ports).reconfigure(
            Configuration.from_bits(other, np.zeros(other.bit_count))
        )


@pytest.mark.parametrize("name", ["fifo", "lfsr_async"])
def test_faulty_chip_goes_astray_exactly_if_the_judge_says_so(name):
    design, stimulus = opened(name)
    faults = surroundings_of(name).faults(1, upsets=15, defects=15, several=5)
    judge = Judge(design, stimulus, table_of(faults))
    _, verdicts, first_cycles, _ = gathered(judge)

    for fault, verdict, first_cycle in zip(faults, verdicts, first_cycles, strict=True):
        chip = Stepper(design, stimulus.ports, table_of([fault]), hazards=True, whole_chip=False)
        trace = chip.run(stimulus)
        astray = (trace.levels != judge.trace.levels) & (judge.trace.levels != PinLevel.UNKNOWN)
        if verdict == Verdict.CRITICAL:
            assert astray[: first_cycle + 1].any()
        elif verdict != Verdict.UNCERTAIN:
            assert not astray.any()
