"""Upsets at chosen cycles, in the configuration, in flip-flops and in RAM."""

import numpy as np
import pytest

from bitmend import InputError, Simulator, random_stimulus, simulate
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.sim import trial
from support.breadboard import Breadboard, waveform
from support.island import random_netlist, scattered
from support.plain import OPEN
from support.plain_cases import opened
from support.plain_random import random_design
from support.plain_timed import RandomUpsets, TimedJudge, compare_timed_judges, parts_of
from support.shortcuts import shorten_segments
from support.virtex_breadboard import sampler


@pytest.fixture(autouse=True)
def short_segments(monkeypatch):
    shorten_segments(monkeypatch)


def agreed_verdicts(design, stimulus, texts, watched_from=0):
    fast, disagreements = compare_timed_judges(design, stimulus, texts, watched_from)
    assert disagreements == []
    return [str(Verdict(verdict)) for verdict in fast.verdict]


@pytest.mark.parametrize("longest_leg", [0, 10])
@pytest.mark.parametrize("seed", range(3))
def test_timed_upsets_in_a_random_configuration(seed, longest_leg, monkeypatch):
    monkeypatch.setattr(trial, "_LONGEST_LEG", longest_leg)
    design, stimulus = random_design(seed, cycles=20)
    faults = RandomUpsets(design, stimulus, seed).faults(bits=14, stored=6, several=4)

    assert len(set(agreed_verdicts(design, stimulus, faults))) > 1


@pytest.mark.parametrize(("name", "count"), [("tiny", 10), ("derived_clocks", 6), ("fifo", 3)])
def test_timed_upsets_in_real_designs(name, count):
    design, stimulus = opened(name)
    faults = RandomUpsets(design, stimulus[:24], 1).faults(count, count, count // 2)

    assert "critical" in agreed_verdicts(design, stimulus[:30], faults)


def test_outputs_that_are_watched_only_from_some_cycle_on():
    design, stimulus = opened("tiny")
    faults = RandomUpsets(design, stimulus[:15], 2).faults(bits=14, stored=6)

    verdicts = agreed_verdicts(design, stimulus[:30], faults, 5 + np.arange(len(faults)))

    assert {"masked", "critical"} <= set(verdicts)


def test_a_trace_under_timed_upsets_is_the_plain_one_in_one_piece_or_in_two():
    design, stimulus = opened("tiny")
    stimulus, plain = stimulus[:30], TimedJudge(design, stimulus[:30])
    good, broken = simulate(design, stimulus), 0
    for text in RandomUpsets(design, stimulus, 3).faults(several=5):
        story = plain.story(*parts_of(resolve(text, design.part, timed=True), 0))
        chip = plain.chip(story, OPEN, False, None)
        levels = [list(map(chip.level, plain.harness.observed)) for _ in chip.run(plain.rows)]
        expected = plain.harness.decode(np.array(levels, np.uint8))
        twin = Simulator(design, faults=text)

        assert simulate(design, stimulus, faults=text.split("+")) == expected
        assert (twin.run(stimulus[:11]), twin.run(stimulus[11:])) == (expected[:11], expected[11:])
        broken += expected != good
    assert broken


@pytest.fixture
def toggler():
    """``q`` changes in each cycle in which ``d`` is 1."""
    board = Breadboard()
    clk, d, q = map(board.cell, ("X0Y4/io_0", "X0Y4/io_1", "X0Y5/io_0"))
    cell = board.cell("X1Y4/lutff_0")
    board.output(q, board.lut(cell, lambda a, b: a ^ b, board.input(d), cell.wire("out")))
    board.set(cell, dff_enable=1)
    board.connect(cell, clk=board.input(clk))
    return board.design(["clk"], clk=clk, d=d, q=q), cell


def outputs(design, inputs, *faults):
    return "".join(map(str, simulate(design, waveform(d=inputs), faults=faults).column("q")))


def test_a_flip_flop_flips_before_its_cycle(toggler):
    design, cell = toggler

    assert outputs(design, "000000", f"{cell.name}/ff @2") == "001111"
    assert outputs(design, "000000", f"{cell.name}/ff @2", f"{cell.name}/FF@4") == "001100"


def test_a_bit_is_wrong_from_its_upset_until_it_is_rewritten(toggler):
    design, cell = toggler
    [entry_0] = design.part.bit_names(cell.bits("lut")[:1])

    assert outputs(design, "0000100", f"{entry_0} @2") == "0011011"
    assert outputs(design, "0000100", f"{entry_0} @2..5") == "0011000"


def test_an_upset_that_inverts_a_clock_makes_an_edge(toggler):
    design, cell = toggler
    [inversion] = design.part.bit_names(cell.bits("neg_clk"))

    assert outputs(design, "1111", inversion) == "1010"
    assert outputs(design, "1111", f"{inversion} @2") == "1001"


def test_an_upset_after_the_last_cycle_is_refused(toggler):
    design, cell = toggler

    with pytest.raises(InputError, match=r"^'X1Y4/lutff_0/ff @4': the stimulus ends with cycle 3$"):
        outputs(design, "0000", f"{cell.name}/ff @4")


def test_timed_upsets_on_an_island():
    design = scattered(random_netlist(1, luts=6, flip_flops=3, widest=4), seed=1, clocks=["clk"])
    stimulus = random_stimulus(design, 20, seed=1)
    faults = RandomUpsets(design, stimulus, 1).faults(bits=8, stored=4, several=2)

    assert "critical" in agreed_verdicts(design, stimulus, faults)


def test_an_upset_of_a_lut_that_is_a_ram_flips_what_it_then_holds():
    design, stimulus = sampler(cycles=12)
    shifter = design.part.fabric.find_cell("X1Y2/RAM_G0")
    first, second = design.part.bit_names(shifter.bits("LUT")[:2])
    faults = [f"{first} @5", f"{second} @5..7", "X1Y1/F1/ff @3"]

    assert agreed_verdicts(design, stimulus, faults) == ["latent", "latent", "critical"]
