"""The suites logic and lutram, and with them the frame of the block suites."""

from collections import Counter

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.design.reach import registers_in_reach
from bitmend.design.trace import trace
from bitmend.fabric.cells import Resource
from bitmend.faults.fault_list import resolve
from bitmend.faults.selection import among, take
from bitmend.locate.flags import Flag, Flags
from bitmend.locate.signatures import signatures
from bitmend.selftest.blocks.logic import LogicSuite, LutRamSuite
from bitmend.selftest.blocks.proofs import untestable_bits
from bitmend.selftest.blocks.results import Blame, suspects_of
from bitmend.selftest.chip import UnsuitableChipError, open_chip
from bitmend.selftest.fault_lists import of_resource
from bitmend.selftest.folder import write_suite
from bitmend.selftest.registry import SUITES
from bitmend.selftest.run import run_suite
from bitmend.selftest.session import Session
from bitmend.selftest.test import Download, SelfTest
from bitmend.sim.probe import trace_of
from bitmend.target.twin import ProbedTwin, Twin
from support import example
from support.block_suites import corner, island, outside_trial


def stuck(suite, cell, field, index, level):
    part = suite.chip.part
    (bit,) = part.bit_names(part.fabric.find_cell(cell).bits(field)[index : index + 1])
    return f"{bit} sa{level}"


def missed_fields(grade, faults):
    """How many faults of each verdict and field are not detected."""
    missed = (n for n in range(len(faults)) if grade.verdict(n) != "detected")
    uses = grade.part.fabric.uses
    return Counter((grade.verdict(n), uses(faults.table.target[n])[0].what.field) for n in missed)


@pytest.mark.parametrize(
    ("name", "tests", "missed"),
    [
        (
            "logic",
            12,
            {
                ("undefined", "DMUX"): 8 * 80,
                ("undefined", "CYINIT"): 4,
                ("untestable", "CYINIT"): 4,
            },
        ),
        ("lutram", 3, {("undefined", "DI_MUX"): 8, ("untestable", "DI_MUX"): 8}),
    ],
)
def test_every_fault_of_a_clb_that_has_a_defined_effect_is_detected(name, tests, missed):
    suite = corner(name)
    faults = suite.faults()

    grade = bitmend.grade_suite(suite, faults=faults, drop=True)

    summary = grade.summary()
    assert (len(suite.tests()), missed_fields(grade, faults)) == (tests, missed)
    assert summary["failing_either_way"] == summary["verdicts"]["undefined"]


def test_no_fault_of_a_clb_is_left_to_the_luck_of_its_other_role():
    suite = corner("logic")
    above_the_edge = suite.blocks[1]
    faults = suite.stuck_fields([*above_the_edge.values()]).table
    faults = among(faults, np.flatnonzero(np.isin(faults.target, suite.faults().table.target)))
    own = [test for test in suite.tests() if above_the_edge in suite._layouts[test.name].blocks]

    worst = np.max([signatures(test, faults).worst for test in own], axis=0)

    assert Counter(worst.tolist()) == {Flag.FAIL: 516 - 80, Flag.UNKNOWN: 80}


def test_the_two_lists_hold_every_bit_of_the_slices():
    fabric = corner("logic").chip.part.fabric
    cells = {
        cell.name: cell
        for block in corner("logic").blocks
        for cell in fabric.cells_in(fabric.tiles_of(np.array([block["F0"].first_signal]))[0])
    }
    every = {bit for cell in cells.values() for name in cell.site.fields for bit in cell.bits(name)}

    listed = [corner(name).faults().table.target for name in ("logic", "lutram")]

    assert {*np.concatenate(listed)} == every


def test_a_virtex_passes_partial_downloads_and_a_fault_fails_only_the_tests_that_meet_it():
    suite = corner("lutram")
    fault = stuck(suite, "X2Y1/RAM_G2", "RAM_ENABLE", 0, 0)

    result = run_suite(suite, ProbedTwin(suite.chip.part, fault, undefined="fail"))

    assert [str(each.download) for each in result.readings] == ["compressed", "partial", "partial"]
    assert [each.passed for each in result.readings] == [False, True, True]
    assert list(result.finding.suspects) == ["X2Y1"]
    cycles = [suite.tests()[1].download_cycles(kind) for kind in tuple(Download)[:3]]
    assert cycles == sorted(set(cycles), reverse=True)


def test_a_sound_virtex_passes_although_a_route_closes_a_false_loop_through_the_wide_muxes():
    test = next(each for each in corner("logic").tests() if each.name == "logic-wide-1")
    configuration = test.design.configuration

    reading = Session(ProbedTwin(configuration.part, undefined="fail")).run(test)

    assert len(trace(configuration, {}, registers_in_reach(configuration)).held) > 0
    assert reading.passed


def test_a_virtex_suite_grades_alike_from_its_bitstreams_and_toml(tmp_path):
    suite = corner("lutram")
    faults = take(suite.faults(), range(0, len(suite.faults()), 7))

    read = bitmend.read_suite(write_suite(suite, tmp_path), suite.chip)

    own, other = (bitmend.grade_suite(each, faults=faults) for each in (suite, read))
    numbers = range(len(faults))
    assert [*map(own.failed_flags, numbers)] == [*map(other.failed_flags, numbers)]
    diagnosis = own.summary()["diagnosis"]
    assert diagnosis["named"] == diagnosis["tried"] > 200


def test_every_fault_of_an_island_is_detected_on_one_pin_and_its_block_is_named():
    summary = bitmend.grade_suite(island("pins")).summary()

    assert summary["coverage"] == 1
    assert summary["diagnosis"]["named"] == summary["diagnosis"]["tried"] > 1000


def test_a_tester_that_only_passes_or_fails_finds_the_block():
    suite = island("pins")
    cell = next(iter(suite.blocks[14].values()))
    fault = stuck(suite, cell.name, suite.rules.logic.table, 9, 0)

    sound, faulty = (
        run_suite(suite, Twin(suite.chip.part, each, undefined="fail")) for each in ((), fault)
    )

    assert (sound.passed, faulty.passed) == (True, False)
    assert faulty.finding.suspects[0] == f"X{cell.tile.x}Y{cell.tile.y}"


def test_a_faulty_block_does_not_hide_a_second_fault_in_the_logic_around():
    blames = [Blame(["X1Y1"], [["X1Y1", "X2Y1"], ["X8Y8", "X9Y8"]]), Blame([], [["X9Y8"]])]

    assert suspects_of(blames) == ["X1Y1", "X9Y8", "X8Y8"]


@pytest.mark.parametrize("results", ["pins", "readback"])
def test_no_latch_of_a_comparator_and_no_clock_can_be_stuck_unseen(results):
    suite = island(results)
    suite.tests()
    stamps = {stamp for layout in suite._layouts.values() for stamp in layout.stamps}
    logic, names = suite.rules.logic, suite.chip.part.fabric.wire_names
    pins = logic.stored_output, logic.flip_flop.clock
    for stamp in stamps:
        own = [t for t in suite.tests() if stamp in suite._layouts[t.name].stamps]
        cells = [*stamp.latches, *stamp.done]
        wires = [names(cell.wire(pin))[0] for cell in cells for pin in pins]
        faults = resolve(
            [f"{wire} sa{level}" for wire in wires for level in (0, 1)], suite.chip.part
        )

        worst = np.max([signatures(test, faults.table).worst for test in own], axis=0)

        assert [text for text, seen in zip(faults.texts, worst, strict=True) if not seen] == []


def test_a_bit_that_is_proved_untestable_changes_no_output_of_a_real_design():
    design, stimulus = example.design(), example.stimulus(100)
    faults = of_resource(design.part, Resource.CARRY)
    test = SelfTest("design", design, stimulus, Flags.per_pin(trace_of(design, stimulus)))

    proved = np.array([*untestable_bits(design.part.fabric, faults.table)])

    worst = signatures(test, faults.table).worst
    assert len(proved) == 1280
    assert (worst[proved] == Flag.PASS).all()
    assert (worst[proved ^ 1] != Flag.PASS).any()


def test_an_ice40_configuration_passes_on_icestorm_and_fails_there_with_a_defect(tmp_path):
    assert outside_trial(tmp_path)[2:] == (True, False)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (LutRamSuite, {}, "the hx1k has no LUT RAM"),
        (LogicSuite, {"download": Download.PARTIAL}, "the hx1k takes no partial bitstreams"),
    ],
)
def test_a_chip_without_the_means_is_refused(kind, options, message):
    with pytest.raises(UnsuitableChipError, match=f"^{message}$"):
        kind(open_chip("hx1k"), **options)


@pytest.mark.parametrize("name", SUITES)
def test_no_option_of_a_suite_hides_one_of_grade(name):
    result = CliRunner().invoke(main, ["grade", name, "--help"])

    words = [line.split()[0] for line in result.stdout.splitlines() if line.startswith("  --")]
    assert result.exit_code == (2 if name == "jtag" else 0)
    assert len({word.rstrip(",") for word in words}) == len(words)
