"""The inner loop's machine code, and what the kernel makes of unknown clocks and loops."""

import platform
import re
from operator import and_

import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from bitmend.design.harness import Harness
from bitmend.design.trace import NO_FAULTS
from bitmend.faults.outcomes import Verdict
from bitmend.faults.table import Edit
from bitmend.sim.batch import Scenario, blank_nets
from bitmend.sim.gates import sweep
from bitmend.sim.judge import Judge
from bitmend.sim.lanes import WORDS
from bitmend.sim.model import Model
from bitmend.sim.stepper import Stepper
from support.breadboard import PADS, Breadboard, toggle_with_reset_from_logic, waveform
from support.plain import gathered, table_of
from support.plain_cases import opened


def test_inner_loop_runs_on_vector_instructions():
    design, stimulus = opened("tiny")
    model = Model(design.configuration, Harness.for_stimulus(design, stimulus), NO_FAULTS)
    program = model.program(np.empty(0, np.int64))
    loop = numba.njit(lambda program, nets: sweep(program, nets, program.blocks))

    loop(program, blank_nets(program, Scenario.OPEN, 1))

    (signature,) = loop.signatures
    assert len(re.findall(rf"= (and|xor) <{WORDS} x i64>", loop.inspect_llvm(signature))) > 30
    if platform.machine() == "x86_64":
        widths = "yz" if get_host_cpu_features()["avx2"] else "x"
        vector_logic = rf"\bv?p?(and|xor|ternlog)\w*\s.*%[{widths}]mm"
    else:
        vector_logic = r"\b(and|eor|bsl)\b.*\.16b"
    assert len(re.findall(vector_logic, loop.inspect_asm(signature))) > 15


def test_clock_that_goes_from_high_to_unknown_may_have_risen():
    board = Breadboard()
    high, loose, d, q = map(board.cell, PADS)
    undriven = board.part.fabric.find_wire("X1Y4/sp4_h_r_0")
    clock = board.lut(
        board.cell("X1Y4/lutff_0"),
        lambda high, loose, undriven: high or (loose and undriven),
        *(board.input(high), board.input(loose), undriven),
    )
    flop = board.cell("X1Y5/lutff_0")
    board.output(q, board.lut(flop, bool, board.input(d)))
    board.set(flop, dff_enable=1)
    board.connect(flop, clk=clock)
    stimulus = waveform(high="01100", loose="00010", d="00111")

    trace = Stepper(board.design(high=high, loose=loose, d=d, q=q), stimulus.ports).run(stimulus)

    assert trace == waveform(q="000xx")


def test_ring_oscillator_is_unknown_only_while_it_runs():
    board = Breadboard()
    runs, q, *_ = map(board.cell, PADS)
    ring = board.cell("X1Y4/lutff_0")
    board.lut(ring, lambda runs, level: runs and not level, board.input(runs), ring.wire("out"))
    board.output(q, ring.wire("out"))

    trace = Stepper(board.design(runs=runs, q=q), ["runs"]).run(waveform(runs="001100"))

    assert trace == waveform(q="00xx00")


def test_glitch_on_an_asynchronous_reset_is_seen_only_when_hazards_are_looked_for():
    design, _ = toggle_with_reset_from_logic(async_set_reset=1)
    stimulus = waveform(a="0001111", b="0001101")

    assert Stepper(design, stimulus.ports).run(stimulus) == waveform(q="1010101")
    assert Stepper(design, stimulus.ports, hazards=True).run(stimulus) == waveform(q="101xx01")


@pytest.mark.parametrize(
    ("gate", "enable", "verdict"),
    [
        ("0000", "1111", Verdict.MASKED),
        ("0110", "1001", Verdict.MASKED),
        ("0110", "0010", Verdict.CRITICAL),
    ],
)
def test_fault_takes_a_lane_only_if_a_register_takes_what_it_changes(gate, enable, verdict):
    board = Breadboard()
    clk, d, passes, q = map(board.cell, PADS)
    takes, before, flop = map(board.cell, ("X0Y6/io_0", "X1Y4/lutff_0", "X1Y5/lutff_0"))
    level = board.lut(before, bool, board.input(d))
    board.output(q, board.lut(flop, and_, level, board.input(passes)))
    board.set(flop, dff_enable=1)
    board.connect(flop, clk=board.input(clk), cen=board.input(takes))
    design = board.design(["clk"], clk=clk, d=d, passes=passes, takes=takes, q=q)
    stimulus = waveform(d="1111", passes=gate, takes=enable)
    judge = Judge(design, stimulus, table_of([[(Edit.WIRE_STUCK_0, level, -1)]]))

    _, verdicts, *_ = gathered(judge, 1)

    assert verdicts.tolist() == [verdict]
    assert (judge.lane_cycles > 0) == (verdict == Verdict.CRITICAL)
