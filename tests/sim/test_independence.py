"""A verdict depends on the design, the stimulus and its own fault, and on nothing else."""

import random
from functools import cache

import numpy as np
import pytest

from bitmend.faults.outcomes import Verdict
from bitmend.sim import baseline, judge, trial
from bitmend.sim.activation import Replay
from bitmend.sim.judge import Judge
from bitmend.sim.lanes import LANES
from support.plain import gathered, table_of, upset
from support.plain_cases import Surroundings, opened
from support.plain_random import random_design

pytestmark = pytest.mark.parametrize("case", ["fifo", "derived_clocks", "latch", 1, 2, 3])


def outcomes(design, stimulus, faults, jobs=2):
    _, *columns = gathered(Judge(design, stimulus, table_of(faults)), jobs)
    return list(zip(*(column.tolist() for column in columns), strict=True))


@cache
def campaign(case):
    """A design by its name, or a random one by its seed; many faults; and their outcomes."""
    design, stimulus = opened(case) if isinstance(case, str) else random_design(case, cycles=150)
    surroundings = Surroundings(design, stimulus)
    faults = [*map(upset, surroundings.bits), *surroundings.faults(1, defects=1500, several=1500)]
    expected = outcomes(design, stimulus, faults, jobs=1)
    assert sum(verdict != Verdict.UNUSED for verdict, _, _ in expected) > 4 * LANES
    return design, stimulus, faults, expected


def test_not_on_the_number_of_jobs(case):
    design, stimulus, faults, expected = campaign(case)

    assert outcomes(design, stimulus, faults, jobs=3) == expected


@pytest.mark.parametrize("share", [1, 0.1])
def test_not_on_the_other_faults_or_their_order(case, share):
    design, stimulus, faults, expected = campaign(case)
    chosen = random.Random(1).sample(range(len(faults)), int(share * len(faults)))

    assert outcomes(design, stimulus, [faults[n] for n in chosen]) == [expected[n] for n in chosen]


@pytest.mark.parametrize("few", [0, LANES], ids=["waiting", "running throughout"])
def test_not_on_having_company_at_all(case, few, monkeypatch):
    design, stimulus, faults, expected = campaign(case)
    monkeypatch.setattr(baseline, "_FEW_FAULTS", few)

    for n in random.Random(1).sample(range(len(faults)), 10):
        assert outcomes(design, stimulus, [faults[n]]) == [expected[n]]


def test_not_on_which_faults_are_still_wanted(case):
    design, stimulus, faults, expected = campaign(case)
    wanted = np.random.default_rng(1).random(len(faults)) < 0.3

    found = {
        fault: tuple(outcome)
        for some in Judge(design, stimulus, table_of(faults)).outcomes(wanted)
        for fault, *outcome in zip(*some, strict=True)
    }

    assert found == {n: expected[n] for n in np.flatnonzero(wanted)}


@pytest.mark.parametrize(
    "settings",
    [{"_FIRST_SEGMENT": 10**6}, {"_FIRST_SEGMENT": 2}],
    ids=["one segment", "many segments"],
)
def test_not_on_how_the_stimulus_is_cut(case, settings, monkeypatch):
    design, stimulus, faults, expected = campaign(case)
    for name, value in settings.items():
        monkeypatch.setattr(baseline, name, value)

    assert outcomes(design, stimulus, faults) == expected


def test_not_on_joining_segments_into_legs(case, monkeypatch):
    design, stimulus, faults, expected = campaign(case)
    monkeypatch.setattr(trial, "_LONGEST_LEG", 0)

    assert outcomes(design, stimulus, faults) == expected


def test_not_on_waiting_until_a_fault_is_activated(case, monkeypatch):
    """Without room for a history, every fault counts as activated in every segment."""
    design, stimulus, faults, expected = campaign(case)
    blank_history = Replay.blank_history
    monkeypatch.setattr(Replay, "blank_history", lambda *given: blank_history(*given)[:0])

    assert outcomes(design, stimulus, faults) == expected


def test_not_on_how_the_faults_are_shared_out(case, monkeypatch):
    design, stimulus, faults, expected = campaign(case)
    monkeypatch.setattr(baseline, "_FEW_FAULTS", 200)
    monkeypatch.setattr(judge, "_SMALLEST_SHARE", 300)
    monkeypatch.setattr(judge, "_LARGEST_SHARE", 300)

    assert outcomes(design, stimulus, faults) == expected
