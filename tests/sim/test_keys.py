"""Verdicts against IceStorm and Icarus Verilog, which share no code with the twin."""

import random
import subprocess
import sys

import pytest

from bitmend.design.design import open_design
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.sim.judge import Judge
from bitmend.stimuli.reader import read_stimulus
from support.designs import KEYED, build
from support.key_rules import MAX_UNCERTAIN_SHARE, judged, score
from support.keys import make_golden, make_key, read_key
from support.outside import shared
from support.plain import gathered
from support.plain_cases import opened, surroundings_of

GIVEN = "alu", "fsm", "ramcrc"


def given(name):
    folder = shared(f"data/ice40/{name}")
    design = open_design(folder / "design.bin", pcf=folder / "design.pcf", clocks="clk")
    return design, read_stimulus(folder / "stimulus.csv"), read_key(folder / "key.csv")


def assert_keeps_the_rules(design, stimulus, key):
    result = score(design, stimulus, key)
    assert {row.verdict for row in key} >= {"benign", "critical"}
    assert result.violations == []
    assert result.uncertain <= MAX_UNCERTAIN_SHARE * result.decided


@pytest.mark.parametrize("name", GIVEN)
def test_given_key(name):
    assert_keeps_the_rules(*given(name))


@pytest.mark.parametrize("name", KEYED)
def test_fresh_key(name):
    assert_keeps_the_rules(*opened(name), read_key(make_key(build(name), count=40)))


@pytest.mark.parametrize(
    "cause",
    [
        "floating wire",
        "two drivers in contention",
        "combinational loop",
        "carry output that is switched off",
    ],
)
def test_reason_names_the_cause_that_the_key_names(cause):
    reasons = [
        reason
        for name in GIVEN
        for row, verdict, _, reason in judged(*given(name))
        if verdict == Verdict.UNCERTAIN and cause in row.note and row.kind != "io"
    ]

    assert reasons
    assert [reason for reason in reasons if cause not in reason] == []


def test_defects_fail_the_outside_tester_exactly_if_they_are_not_harmless():
    built, (design, stimulus) = build("tiny"), opened("tiny")
    tester = [sys.executable, shared("tools/ice40_tester.py"), "--pcf", built.pcf]
    files = built.bin, built.stimulus, make_golden(built)
    pins = [f"X1Y{y}/lutff_{n}/in_{pin}" for y in (9, 10) for n in range(8) for pin in range(4)]
    rng = random.Random(1)
    defects = [f"{pin} {rng.choice(('sa0', 'sa1', 'open'))}" for pin in rng.sample(pins, 30)]
    for rule in 10 * ("and", "or", "dominant"):
        defects.append("bridge {} {} {}".format(*rng.sample(pins, 2), rule))
    for bit in design.part.bit_names(rng.sample(surroundings_of("tiny").bits, 60)):
        defects.append(f"{bit} sa{rng.randrange(2)}")
    verdicts = gathered(Judge(design, stimulus, resolve(defects, design.part).table)).verdict

    # One of each model that is harmless, and one that is critical.
    chosen = {
        (defect.startswith("bridge"), "/" in defect, Verdict(verdict).harmless): defect
        for defect, verdict in zip(defects, verdicts, strict=True)
        if verdict != Verdict.UNCERTAIN
    }

    assert len(chosen) == 6
    for (_, _, harmless), defect in chosen.items():
        done = subprocess.run([*tester, "--defect", defect, *files], capture_output=True, text=True)
        assert done.returncode == (0 if harmless else 1), (defect, done.stderr)
