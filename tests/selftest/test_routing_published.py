"""The published routing test on the island's track testers."""

import json
from functools import cache
from itertools import islice

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli.selftest import command
from bitmend.design.family import restore_part
from bitmend.selftest.chip import UnsuitableChipError, open_chip
from bitmend.selftest.routing.published import TrackSuite
from bitmend.selftest.run import run_suite
from bitmend.selftest.test import Download
from bitmend.target.twin import ProbedTwin, Twin
from support.island import counter, scattered
from support.routing_tests import (
    avoided,
    candidates,
    inject_tracks,
    mux_faults_in_use,
    result_with,
    supposed_readings,
)


@cache
def suite_for(device="island5", plan="fine", **options):
    return TrackSuite(open_chip(device), plan, **options)


def sample(suite, count):
    """Faults with their sites."""
    faults, sites = suite.faults(), np.argwhere(suite.sites()).tolist()
    for number in np.random.default_rng(1).choice(len(faults), count).tolist():
        yield f"{suite.tracks.name(*sites[number // 2])} sa{number % 2}", sites[number // 2]


@pytest.mark.parametrize("plan", ["five", "fine"])
def test_sound_chip_passes_and_the_kernel_detects_just_the_faults_on_each_tests_paths(plan):
    suite = suite_for(plan=plan)

    expected, found = inject_tracks(suite, np.arange(0, len(suite.faults()), 7))

    assert run_suite(suite, Twin(suite.chip.part)).passed
    assert np.array_equal(expected, found)
    assert found.any(axis=0).all()


@pytest.mark.parametrize("shared_flags", [False, True])
def test_twin_fails_the_very_flags_that_the_paths_predict(shared_flags):
    suite = suite_for(adaptive=False, shared_flags=shared_flags)

    for defect, site in sample(suite, 3):
        result = result_with(suite, defect)

        supposed = supposed_readings(suite, *site)
        assert [r.flags.tolist() for r in result.readings] == [r.flags.tolist() for r in supposed]
        assert defect in result.finding.suspects
        number = np.argwhere(suite.sites()).tolist().index(site)
        assert len(result.finding.facts["muxes"]) == candidates(suite)[0][number]


def test_island16_leaves_at_most_four_muxes_and_its_shifts_move_the_boxes_by_a_row():
    suite = suite_for("island16")
    fabric, tracks = suite.chip.part.fabric, suite.tracks

    def boxes(test):
        first = {fabric.arrays.tile_origin[tile] for tile in tracks.tile[tracks.in_box]}
        bits = test.design.configuration[np.array(sorted(first))[:, None] + np.arange(587)]
        return bits.reshape(16, 16, -1)

    shifts = [test for test in suite.tests() if test.download is Download.SHIFT]

    assert candidates(suite)[0].max() == 4
    assert (len(suite.tests()), len(shifts), len(suite.faults())) == (7, 2, 76_800)
    for test in shifts:
        assert np.array_equal(boxes(test)[1:], boxes(test.base)[:-1])
        assert not np.array_equal(boxes(test), boxes(test.base))


def test_adaptive_steps_name_the_fault_and_its_level_even_from_shared_flags():
    suite = suite_for(plan="five", shared_flags=True)

    for defect, _ in sample(suite, 3):
        assert result_with(suite, defect).finding.suspects == [defect]


def test_pass_and_fail_alone_are_enough():
    suite = suite_for("island2")
    [(defect, _)] = sample(suite, 1)

    assert run_suite(suite, Twin(suite.chip.part, [defect])).finding.suspects == [defect]


def test_two_faults_both_stay_suspect():
    suite = suite_for()
    defects = [defect for defect, _ in sample(suite, 2)]

    finding = run_suite(suite, ProbedTwin(suite.chip.part, defects)).finding

    assert set(defects) <= set(finding.suspects)
    assert "no single stuck-at" in finding.notes[-1]


@pytest.mark.parametrize("defect", ["X0Y0/clock0 sa0", "X3Y3/tester/chain_out sa0"])
def test_dead_test_hardware_is_no_pass_and_blames_no_track(defect):
    result = result_with(suite_for(), defect)

    assert not result.passed
    assert not result.finding.suspects
    assert "may be faulty themselves" in result.finding.notes[-1]


def test_chain_that_is_stuck_high_fails_many_paths_and_so_casts_doubt_on_the_testers():
    finding = result_with(suite_for("island2", adaptive=False), "X1Y2/tester/chain_out sa1").finding

    assert "the testers, their clock or their chain may be faulty themselves" in finding.notes


def test_candidates_of_a_hidden_fault_can_be_avoided():
    suite = suite_for("island6", adaptive=False)
    design = scattered(counter(), seed=1, clocks=["clk"])

    for defect in islice(mux_faults_in_use(suite, design, seed=1), 2):
        muxes = result_with(suite, defect).finding.facts["muxes"]
        repair, _ = avoided(bitmend.Repairer(design), design, defect, muxes, "mux")

        assert repair.bits_changed


def test_command_writes_suspects_for_repair(tmp_path):
    defect, file = "X2Y2/east_single1_from1->X2Y2/east_single1 sa0", tmp_path / "suspects.txt"
    words = ["routing", "--device", "island3", "--twin", "--defect", defect, "--json"]

    done = CliRunner().invoke(command, [*words, "--suspects", str(file)])

    assert done.exit_code == 1
    assert json.loads(done.stdout)["tiles"] == ["X2Y2"]
    assert file.read_text().splitlines()[1:] == [defect]


@pytest.mark.parametrize(
    ("analysers", "message"),
    [(0, "has no generators and analysers on its tracks"), (1, "too few analysers for its rings")],
)
def test_chip_without_the_hardware_is_refused(analysers, message):
    text = f"array = {{columns = 6, rows = 6}}\nrouting_test.analysers = {analysers}"

    with pytest.raises(UnsuitableChipError, match=message):
        TrackSuite(open_chip(restore_part("island", text))).tests()
