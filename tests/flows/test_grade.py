import csv
import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.faults.table import Edit
from bitmend.flows import grade as grading
from bitmend.flows.grade_cover import smallest_cover
from bitmend.locate.flags import Flags
from bitmend.selftest.fault_lists import single_faults
from bitmend.selftest.folder import write_suite
from bitmend.selftest.run import run_suite
from bitmend.selftest.suite import Finding
from bitmend.target.twin import ProbedTwin
from support.toy_suite import ToySuite, toy


def variant(tests=None, **members):
    """The toy suite, with other tests or methods."""
    suite = ToySuite(toy().chip)
    suite.cells, suite.generate = toy().cells, lambda progress: tests or toy().tests()
    vars(suite).update(members)
    return suite


def test_the_toy_detects_the_four_entries_that_it_addresses_in_each_lut():
    summary = bitmend.grade_suite(toy()).summary()

    assert (summary["faults"], summary["verdicts"]["detected"]) == (6 * 64 * 2, 6 * 4 * 2)
    assert [(test["new"], test["cumulative"]) for test in summary["tests"]] == [(24, 24), (24, 48)]
    assert (summary["smallest_subset"], summary["subset_is_exact"]) == (["odd", "even"], True)
    assert (summary["classes"], summary["largest_class"]) == (6, 8)
    assert summary["diagnosis"] == {
        "tried": 48,
        "named": 48,
        "most_suspects": 2,
        "mean_suspects": 2,
    }


def test_each_fault_fails_the_flags_that_it_fails_when_hidden_in_a_twin():
    grade = bitmend.grade_suite(suite := toy(True))

    for fault in [*(members[-1] for members in grade.classes()), *range(0, len(grade.faults), 97)]:
        result = run_suite(suite, ProbedTwin(suite.chip.part, grade.faults[fault]))
        shown = {test["name"]: test["failing"] for test in result.summary()["tests"]}
        assert grade.failed_flags(fault) == {name: flags for name, flags in shown.items() if flags}


def test_a_diagnosis_that_blames_one_cell_for_all_is_found_out():
    suite = variant(diagnose=lambda readings: Finding([toy().cells[0][0]]))

    assert bitmend.grade_suite(suite).summary()["diagnosis"]["named"] == 8


def test_an_undefined_flag_is_no_detection_and_no_proof_outweighs_what_a_test_shows():
    cell = toy().cells[0][0]
    faults = [f"{cell}/out sa1", f"{cell}/out open", *toy().faults().texts[126:128]]
    suite = variant(untestable=lambda listed: dict.fromkeys(range(3), "so it claims"))

    grade = bitmend.grade_suite(suite, faults=faults)

    verdicts = [grade.verdict(fault) for fault in range(4)]
    assert verdicts == ["detected", "undefined", "untestable", "undetected"]
    summary = grade.summary()
    assert (summary["coverage"], summary["coverage_of_testable"]) == (1 / 4, 1 / 3)
    assert summary["failing_either_way"] == 1


def test_a_wire_is_untestable_exactly_if_nothing_reads_it():
    suite = ToySuite(bitmend.open_chip("lp384"))
    part, fabric = suite.chip.part, suite.chip.part.fabric
    read = {source for wire in range(fabric.wire_count) for source in fabric.sources(wire)}
    cells = [cell for tile in range(fabric.tile_count) for cell in fabric.cells_in(tile)]
    read |= {cell.wire(pin) for cell in cells for pin in cell.type.inputs}
    faults = single_faults(part, Edit.WIRE_STUCK_1, np.arange(fabric.wire_count))

    grade = bitmend.grade_suite(suite, faults=faults, diagnoses=0)

    untestable = {wire for wire in range(len(faults)) if grade.verdict(wire) == "untestable"}
    assert untestable == set(range(fabric.wire_count)) - read != set()


@pytest.mark.parametrize("seed", range(12))
def test_the_subset_is_as_small_as_any_that_a_search_finds(seed):
    random = np.random.default_rng(seed)
    detects, needs = random.random((25, 8)) < 0.4, [(3, 2), (4, 3)] * (seed % 2)

    def covers(tests):
        whole = (detects[:, list(tests)].any(axis=1) == detects.any(axis=1)).all()
        return whole and all(base in tests for test, base in needs if test in tests)

    cover = smallest_cover(detects, needs)

    assert cover.exact
    assert covers(cover.tests)
    assert not any(map(covers, combinations(range(8), len(cover.tests) - 1)))


def test_a_stopped_grading_goes_on_where_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(grading, "_FAULTS_BETWEEN_SAVES", 400)
    measure, sizes = grading.signatures_in_turn, []

    def counted(chain, faults, **options):
        sizes.append(faults.size)
        if len(sizes) == 4:
            raise KeyboardInterrupt
        return measure(chain, faults, **options)

    whole = bitmend.grade_suite(toy()).summary()
    monkeypatch.setattr(grading, "signatures_in_turn", counted)
    with pytest.raises(KeyboardInterrupt):
        bitmend.grade_suite(toy(), run=tmp_path)

    assert bitmend.grade_suite(toy(), run=tmp_path).summary() == whole
    assert sizes == [400, 368, 400, 368, 368]


def test_a_suite_grades_alike_from_its_folder(tmp_path):
    odd, even = toy().tests()
    mixed = Flags.per_sample(even.flags.expected).with_flip_flops(toy(True).tests()[0].flags.cells)
    suite = variant([odd, replace(even, flags=mixed)], diagnoses=False)

    read = bitmend.read_suite(write_suite(suite, tmp_path), bitmend.open_chip("island6"))

    own, other = (bitmend.grade_suite(each, faults=toy().faults()) for each in (suite, read))
    faults = range(len(own.faults))
    assert [*map(own.failed_flags, faults)] == [*map(other.failed_flags, faults)]
    assert own.summary() == other.summary()


def test_command_writes_the_table_and_the_published_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_suite(toy(), "toy")
    grade = bitmend.grade_suite(toy())
    hit, missed = grade.faults[grade.classes()[0][0]], grade.faults[126]
    ((test, (flag,)),) = grade.failed_flags(grade.classes()[0][0]).items()
    (tmp_path / "faults.txt").write_text(f"{hit.replace('sa', '')}\n{missed}\n")
    words = "grade toy/suite.toml --device island6"

    text = CliRunner().invoke(main, f"{words} --faults faults.txt --csv g.csv --fltres fltres.txt")
    drawn = CliRunner().invoke(main, f"{words} --resource lut --sample 50 --json")

    assert text.stdout.startswith("'toy' on the island6 detects 1 of 2 faults: 50.00%\n")
    assert (tmp_path / "fltres.txt").read_text() == (
        f"{hit}\n  detected by {test}\n{missed}\n  undetected\n"
    )
    rows = list(csv.DictReader((tmp_path / "g.csv").read_text().splitlines()))
    assert [(row["verdict"], row["failed_flags"]) for row in rows] == [
        ("detected", f"{test}:{flag}"),
        ("undetected", ""),
    ]
    assert json.loads(drawn.stdout)["faults"] == 50


ODD = 'format = 1\npcf = "pins.pcf"\nclock = "clk"\n[[test]]\nbitstream = "odd.bit"\n'
DRIVEN = ODD + 'stimulus = "odd-stimulus.csv"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[test]]", "a suite begins with the line 'format = 1'"),
        ("format = 2", "it has format 2; this bitmend reads up to 1"),
        ("format = 1", "there is no [[test]] in it"),
        ("format = 1\nx", "not TOML: Expected '=' after a key in a key/value pair"),
        (ODD + "cycle = 6", "test 1: unknown key 'cycle'"),
        (ODD + 'cycles = "6"', "test 1: 'cycles' takes a whole number, not '6'"),
        (ODD, "test 1: it needs 'cycles' or"),
        (ODD + "cycles = 6", "test 1: with no 'stimulus': no column for 'pin_"),
        (DRIVEN + "cycles = 7", "test 1: 'cycles' is 7, but the stimulus has 6"),
        (DRIVEN, "test 1: it has no result"),
        (DRIVEN + "pins = {led = 0}", "test 1: its results: the design has no port 'led'"),
        (DRIVEN + "pins = {led = 2}", "test 1: 'pins': 'led' passes at 0 or 1, not '2'"),
        (DRIVEN + 'flip_flops = ["X1Y1/q"]', "test 1: 'X1Y1/q' is no logic cell with a flip-flop"),
        (DRIVEN + 'flags = "f.csv"\npins = {led = 0}', "test 1: 'flags' takes the place of 'pins'"),
        (DRIVEN + 'expected = "a\\u0000"', "test 1: 'a\\x00' is no name of a file"),
        (DRIVEN + 'name = " "', "test 1: a name is one line of text"),
        (DRIVEN + "shift_cycles = 9", "test 1: 'shift_cycles' is a count from 0 up, and goes with"),
        (DRIVEN + 'base = "x"', "test 1: its base, 'x', is not an earlier test"),
    ],
)
def test_a_bad_suite_file_is_refused_with_its_place(text, message, tmp_path):
    (path := write_suite(toy(), tmp_path)).write_text(text)

    with pytest.raises(bitmend.InputError) as caught:
        bitmend.read_suite(path, toy().chip).tests()

    assert str(caught.value).startswith(f"{path}: {message}")
