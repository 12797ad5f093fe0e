import os
import sys

import numpy as np
import pytest

import bitmend
from bitmend import BitmendError, Waveform
from bitmend.runs.answers import StoredAnswers
from bitmend.runs.store import resuming
from bitmend.sim.probe import levels_of
from bitmend.target.protocols import ReadsState, Runs, Target
from bitmend.target.tester import Tester
from bitmend.target.twin import ProbedTwin, Twin
from bitmend.target.wrappers import Remembering, Repeating
from support import designs, example
from support.outside import require, shared

CRITICAL_BIT = "X2Y5B0[39]"
RESET_BRANCH = "X2Y11/local_g2_4"
"""Stuck at 1 it fails at once; stuck at 0, only at the end of the whole stimulus."""


def ask(target, design=None, stimulus=None):
    design, stimulus = design or example.design(), stimulus or example.stimulus()
    target.load(design)
    return target.passes(stimulus, bitmend.simulate(design, stimulus))


def twin(*faults, **options):
    return Twin(example.design().part, faults, **options)


class Scripted:
    def __init__(self, *answers):
        self.part, self.downloads, self.cycles, self.answers = None, 0, 0, iter(answers)

    def load(self, design):
        self.downloads += 1

    def passes(self, stimulus, expected):
        return next(self.answers)


def test_a_plain_twin_tells_nothing_but_pass_or_fail():
    assert isinstance(twin(), Target)
    assert not isinstance(twin(), Runs)
    assert isinstance(ProbedTwin(example.design().part), ReadsState)


def test_a_download_clears_an_upset_but_not_a_defect():
    upset, defect = twin(CRITICAL_BIT), twin(f"{CRITICAL_BIT} sa1")

    assert [ask(upset), ask(upset), ask(defect), ask(defect)] == [False, True, False, False]
    assert (defect.downloads, defect.cycles) == (2, 600)


def test_an_open_settles_as_it_is_told_to():
    def answers(**options):
        chip = twin(f"{RESET_BRANCH} open", **options)
        return [ask(chip) for _ in range(8)]

    assert set(answers(undefined="low")) == {True}
    assert set(answers(undefined="high")) == set(answers(undefined="fail")) == {False}
    assert set(answers(seed=1)) == {True, False}
    assert answers(seed=1) == answers(seed=1) != answers(seed=2)


def test_an_open_may_keep_the_level_of_the_test_before():
    design, stimulus = example.design(), example.stimulus()
    levels = levels_of(design, stimulus, [design.part.fabric.find_wire(RESET_BRANCH)])[:, 0]
    high, low = (stimulus[: 1 + np.flatnonzero(levels == level)[0]] for level in (1, 0))
    chip = twin(f"{RESET_BRANCH} open", undefined="last")

    def passes_after(earlier):
        ask(chip, stimulus=earlier)
        return ask(chip)

    assert [passes_after(each) for each in (high, low, high)] == [False, True, False]


def test_what_is_not_looked_at_cannot_fail():
    chip, stimulus = twin(f"{CRITICAL_BIT} sa1"), example.stimulus()
    chip.load(example.design())

    assert chip.passes(stimulus, Waveform(("tx",), np.full((len(stimulus), 1), 3, np.uint8)))


def test_readback_shows_the_flip_flop_behind_an_output():
    design = example.design()
    wires = (wire for wire, net in design.net_names.items() if net == "frame_good")
    names = (design.part.fabric.wire_names(wire)[0] for wire in wires)
    cell = next(name.removesuffix("/out") for name in names if name.endswith("/out"))
    chip, stimulus = ProbedTwin(design.part), example.stimulus(200)
    chip.load(design)
    chip.run(stimulus[:180])

    seen = [
        (chip.run(stimulus[n : n + 1]).column("frame_good")[0], chip.read_state()[cell])
        for n in range(180, 200)
    ]

    assert set(seen) == {(0, 0), (1, 1)}


@pytest.mark.parametrize(
    ("defect", "passes"), [((), True), (("--defect", "X0Y8/fabout sa0"), False)]
)
def test_icestorm_takes_the_files_of_a_tester(defect, passes):
    require("icebox_vlog")
    built = designs.build("tiny")
    design = bitmend.open_design(built.bin, pcf=built.pcf, clocks="clk")
    command = [
        sys.executable,
        str(shared("tools/ice40_tester.py")),
        "--pcf",
        str(built.pcf),
        *defect,
    ]

    assert (
        ask(Tester(design.part, command), design, bitmend.read_stimulus(built.stimulus)) == passes
    )


@pytest.mark.parametrize(
    ("script", "ending"),
    [
        ("import sys; print('no cable'); sys.exit(2)", "exited with status 2: no cable"),
        ("1 / 0", "crashed: ZeroDivisionError: division by zero"),
        ("def (:", "crashed: SyntaxError: invalid syntax"),
        ("import os; os.abort()", "was killed by signal 6"),
    ],
)
def test_a_broken_tester_gives_no_verdict(script, ending):
    with pytest.raises(BitmendError) as caught:
        ask(Tester(example.design().part, [sys.executable, "-c", script]))

    assert str(caught.value).endswith(ending)
    assert caught.value.exit_code == 3


def test_a_command_is_words_and_not_a_script(tmp_path):
    with pytest.raises(BitmendError, match="cannot be run: No such file"):
        ask(Tester(example.design().part, f"no-such-rig; touch {tmp_path}/ran"))

    assert not (tmp_path / "ran").exists()


def test_a_tester_that_hangs_is_stopped_with_all_that_it_started(tmp_path):
    os.mkfifo(pipe := tmp_path / "held")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    command = ["sh", "-c", f"(echo up; exec sleep 600) > {pipe} & wait"]

    with pytest.raises(BitmendError, match="gave no answer in 2 s"):
        ask(Tester(example.design().part, command, timeout=2))

    os.set_blocking(reader, True)
    with open(reader) as held:
        assert held.read() == "up\n"  # the end of the pipe comes only when its writer is gone


@pytest.mark.parametrize(
    ("times", "answers", "verdict"),
    [
        (1, [True], True),
        (3, [False, True, True], True),
        (3, [False, False], False),
        (2, [True, False], False),
    ],
)
def test_repeating_asks_until_the_majority_is_certain(times, answers, verdict):
    target = Repeating(Scripted(*answers), times)

    assert ask(target) == verdict
    assert target.downloads == len(answers)


def test_a_resumed_run_asks_the_chip_only_what_is_new(tmp_path):
    with resuming(tmp_path, "test", {}) as store:
        first = Remembering(Scripted(False, True), StoredAnswers(store))
        assert [ask(first), ask(first)] == [False, True]

    with resuming(tmp_path, "test", {}) as store:
        again = Remembering(chip := Scripted(False), StoredAnswers(store))
        assert [ask(again), ask(again), ask(again)] == [False, True, False]

    assert (chip.downloads, again.downloads) == (1, 3)
