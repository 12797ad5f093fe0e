"""The fast judge gives the verdicts and first cycles of the plain one."""

import random

import numpy as np
import pytest

from bitmend.faults.outcomes import Verdict
from bitmend.faults.table import Edit
from bitmend.formats.waveform import Waveform
from bitmend.sim import baseline
from support.breadboard import Breadboard, waveform
from support.plain import compare_judges, upset
from support.plain_cases import Surroundings, opened, surroundings_of
from support.plain_random import mutated, random_design
from support.shortcuts import shorten_segments


@pytest.fixture
def short_segments(monkeypatch):
    shorten_segments(monkeypatch)
    monkeypatch.setattr(baseline, "_CYCLES_AT_A_TIME", 3)


def agreed_verdicts(design, stimulus, faults):
    fast, disagreements = compare_judges(design, stimulus, faults)
    assert disagreements == []
    return set(map(Verdict, fast.verdict))


def test_upsets_in_and_around_a_small_design():
    rng, surroundings = random.Random(1), surroundings_of("tiny")
    bits = rng.sample(surroundings.bits_near(), 50) + rng.sample(surroundings.bits, 150)
    faults = [*map(upset, bits), *surroundings.faults(1, upsets=100)]

    verdicts = agreed_verdicts(*opened("tiny"), faults)

    assert verdicts >= {Verdict.UNUSED, Verdict.MASKED, Verdict.CRITICAL, Verdict.UNCERTAIN}


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize("seed", range(16))
def test_faults_in_a_random_configuration(seed):
    design, stimulus = random_design(seed, cycles=24)
    faults = Surroundings(design, stimulus).faults(seed, upsets=30, defects=20, several=10)

    assert agreed_verdicts(design, stimulus, faults) > {Verdict.UNUSED}


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize("name", ["tiny", "lfsr_async", "derived_clocks", "latch", "regio", "fifo"])
def test_faults_in_a_design_that_already_has_many(name):
    design, stimulus = mutated(name, seed=1, cycles=24)
    faults = Surroundings(design, stimulus).faults(1, upsets=20, defects=15, several=5)

    assert agreed_verdicts(design, stimulus, faults) > {Verdict.UNUSED}


@pytest.mark.usefixtures("short_segments")
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("cascade", 15),
        ("corpus_hx1k_inout", 20),
        ("corpus_up5k_dsp_spram", 6),
        ("derived_clocks", 30),
        ("fifo", 25),
        ("flip_flops", 15),
        ("io_modes", 20),
        ("latch", 30),
        ("oscillators", 15),
        ("pll_two_outputs", 15),
        ("ram_hx1k", 8),
        ("regio", 20),
        ("rgb", 15),
        ("spram", 8),
        ("tmr", 20),
        ("two_domains", 20),
    ],
)
def test_upsets_and_defects_in_each_kind_of_cell(name, count):
    design, stimulus = opened(name)
    faults = surroundings_of(name).faults(1, upsets=count, defects=count, several=count // 2)

    assert Verdict.CRITICAL in agreed_verdicts(design, stimulus[:30], faults)


@pytest.mark.usefixtures("short_segments")
def test_faulty_cells_in_the_words_of_ram_that_are_used():
    design, stimulus = opened("fifo")
    rng, memories = random.Random(1), surroundings_of("fifo").cells
    kinds = [rng.randrange(3) for _ in range(60)]
    faults = [[(kind, rng.choice(rng.choice(memories)[: 16 * 24]), -1)] for kind in kinds]

    verdicts = agreed_verdicts(design, stimulus[:40], faults)

    assert verdicts >= {Verdict.MASKED, Verdict.LATENT, Verdict.CRITICAL}


def test_faults_on_one_net_are_not_merged_if_they_wake_a_register_that_taps_it():
    board = Breadboard()
    clk, d, q = map(board.cell, ("X0Y4/io_0", "X0Y4/io_1", "X0Y5/io_0"))
    used, idle = board.cell("X1Y4/lutff_6"), board.cell("X1Y4/lutff_0")
    tapped, beside = map(board.part.fabric.find_wire, ("X1Y4/local_g0_0", "X1Y4/local_g2_0"))
    board.route(board.input(d), tapped)
    board.output(q, board.lut(used, bool, board.input(d)))
    board.route(board.lut(idle, bool, board.input(d)), beside)
    board.set(idle, dff_enable=1)
    board.connect(idle, clk=board.input(clk))
    before_the_tap = [(Edit.SWITCH_ON, tapped, idle.wire("out"))]
    after_the_tap = [(Edit.SWITCH_ON, used.wire("in_0"), beside)]
    design = board.design(["clk"], clk=clk, d=d, q=q)

    verdicts = agreed_verdicts(design, waveform(d="0101"), [after_the_tap, before_the_tap])

    assert verdicts == {Verdict.MASKED, Verdict.CRITICAL}


def test_faults_that_wait_through_a_long_reset():
    design, stimulus = opened("tiny")
    levels = np.tile(stimulus.levels, (4, 1))
    levels[:450, stimulus.ports.index("rst")] = 1
    faults = surroundings_of("tiny").faults(2, upsets=25, defects=10)

    fast, disagreements = compare_judges(design, Waveform(stimulus.ports, levels), faults)

    assert disagreements == []
    assert (fast.first_cycle >= 450).sum() >= 5
