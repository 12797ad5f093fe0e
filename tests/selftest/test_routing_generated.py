"""The generated routing test, held against injection and against an outside tester."""

from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from bitmend.cli import grade
from bitmend.cli.selftest import command
from bitmend.design.family import restore_part
from bitmend.errors import InputError
from bitmend.faults.fault_list import load_faults
from bitmend.selftest.chip import open_chip
from bitmend.selftest.routing.cells import cells_of
from bitmend.selftest.routing.generated import GeneratedSuite
from bitmend.selftest.routing.network import network_of
from bitmend.selftest.run import run_suite
from bitmend.target.twin import Twin
from support.outside import shared
from support.routing_tests import detects, inject_generated, outside_trial
from support.virtex import with_fabric

SMALL = """
array = {columns = 3, rows = 3}
block = {lut_inputs = 4, inputs = 8}
routing = {quad_tracks = 8}
routing_test.analysers = 0
"""


@cache
def small_suite(size=3):
    return GeneratedSuite(open_chip(restore_part("island", SMALL.replace("3", str(size)))))


def test_island_with_no_test_hardware_is_covered_connection_boxes_included():
    suite = small_suite()
    numbers = np.arange(0, len(suite.faults()), 3)

    claimed, confirmed, detected = inject_generated(suite, numbers, tests_for_the_rest=2)

    assert run_suite(suite, Twin(suite.chip.part, undefined="fail")).passed
    assert confirmed.sum() > 0.99 * claimed.sum()
    assert detected.mean() > 0.9
    assert not (detected & suite.proved_untestable()[numbers]).any()


def test_tracks_that_end_on_idle_testers_are_woven_like_any_others():
    suite = GeneratedSuite(open_chip("island2"), most=2)

    claimed, confirmed, _ = inject_generated(suite, np.arange(0, len(suite.faults()), 7), 0)

    assert run_suite(suite, Twin(suite.chip.part, undefined="fail")).passed
    assert claimed.mean() > 1 / 3
    assert confirmed.sum() > 0.98 * claimed.sum()


def test_hx1k_keeps_its_claims_and_its_proofs():
    suite = GeneratedSuite(open_chip("hx1k"), most=2)
    numbers = np.arange(0, len(suite.faults()), 61)

    claimed, confirmed, detected = inject_generated(suite, numbers)

    assert claimed.mean() > 1 / 3
    assert confirmed.sum() > 0.98 * claimed.sum()
    assert suite.proved_untestable()[numbers].any()
    assert not (detected & suite.proved_untestable()[numbers]).any()


def test_virtex4_reaches_the_powerpcs_inputs_by_loop_backs_and_the_clock_trees_with_data():
    suite = GeneratedSuite(open_chip(with_fabric("xc4vfx12")), most=1)
    (test,), faults, fabric = suite.tests(), suite.faults(), suite.chip.part.fabric
    powerpc = cells_of(fabric, "ppc")
    inputs = np.concatenate([powerpc.wires(pin) for pin in powerpc.sites[0].type.inputs])
    clock_tree = network_of(suite.chip.part).clock_network
    claims = np.flatnonzero(np.unpackbits(suite.claims[test.name]))
    wires, rng = faults.table.target[claims], np.random.default_rng(1)
    groups = claims, claims[np.isin(wires, inputs)], claims[clock_tree[wires]]

    found = detects(test, faults, np.concatenate([rng.choice(each, 150) for each in groups]))

    assert len(np.intersect1d(wires, inputs)) > len(inputs) / 10
    assert found.reshape(3, -1).mean(axis=1).min() > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_hidden_fault_is_narrowed_to_a_class_that_the_fixed_tests_cannot_split(seed):
    suite = small_suite()
    faults = suite.faults()
    number = np.random.default_rng(seed).choice(np.flatnonzero(~suite.unclaimed()))

    result = run_suite(suite, Twin(suite.chip.part, [faults.texts[number]], seed=seed))

    assert faults.texts[number] in result.finding.suspects
    assert len(result.finding.suspects) <= 3
    assert faults.texts[number] in suite.diagnose(result.readings[: result.fixed]).suspects


def test_structure_spares_no_fault_that_the_kernel_detects():
    suite = small_suite()
    test, faults = suite.tests()[0], suite.faults()
    reading = run_suite(suite, Twin(test.design.part, ["X0Y0/clock0 sa0"]), detect_only=True)

    detected = np.flatnonzero(detects(test, faults, np.arange(len(faults))))

    suspects = set(suite.diagnose(reading.readings).suspects)
    assert set(suite.catalogue.faults(detected).texts) <= suspects < set(faults.texts)


@pytest.mark.parametrize("defect", ["X1Y2B4[31] sa1", "X1Y0/north_single1->X1Y1/east_single1 sa1"])
def test_no_switch_takes_the_blame_for_a_stuck_bit_or_mux_input(defect):
    """For each of these, some switch elsewhere fits all answers of the fixed tests."""
    suite = small_suite(2)

    suspects = run_suite(suite, Twin(suite.chip.part, [defect])).finding.suspects

    assert defect in suspects
    assert len(suspects) <= 3


def test_lp384_is_clocked_past_the_global_network_that_no_test_may_reach():
    suite = GeneratedSuite(open_chip("lp384"), most=3)

    assert run_suite(suite, Twin(suite.chip.part, undefined="fail")).passed
    assert len(suite.tests()) == 3


def test_command_lists_what_it_leaves_as_a_fault_file(tmp_path):
    (device := tmp_path / "chip.toml").write_text(SMALL)
    words = ["routing", "--device", device, "--twin", "--most", 2, "--untested", tmp_path / "left"]

    done = CliRunner().invoke(command, list(map(str, words)))

    suite = GeneratedSuite(small_suite().chip, most=2)
    assert done.stdout.startswith("the chip passed all 2 tests")
    assert f"no test is built to detect {suite.unclaimed().sum():,} of" in done.stdout
    assert len(load_faults(tmp_path / "left", suite.chip.part)) == suite.unclaimed().sum() > 0


@pytest.mark.parametrize("group", [command, grade.command])
@pytest.mark.parametrize(
    ("pins", "message"),
    [([], "drives none that you do not name"), (["--pcf=a.pcf"], "needs --bsdl")],
)
def test_board_is_refused_before_it_is_opened(group, pins, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.pcf").write_text("set_io clk N1\nset_io a N2\n")
    words = ["routing", "--device=island2", "--plan=generated", "--most=1", "--openocd=absent.cfg"]

    with pytest.raises(InputError, match=message):
        CliRunner().invoke(group, words + pins, catch_exceptions=False)


def test_hx1k_on_given_pins_passes_outside_and_fails_there_with_a_defect(tmp_path):
    pcf = shared("data/ice40/alu/design.pcf")
    (test,) = GeneratedSuite(open_chip("hx1k", pcf=pcf), most=1).tests()

    _, sound, faulty = outside_trial(test, pcf, tmp_path, cycles=32)

    assert (sound, faulty) == (True, False)
