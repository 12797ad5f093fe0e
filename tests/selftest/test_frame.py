import json
from types import SimpleNamespace

import click
import numpy as np
import pytest
from click.testing import CliRunner

from bitmend.cli.selftest.running import command_for
from bitmend.errors import BitmendWarning, InputError
from bitmend.faults.avoid import load_avoid_list
from bitmend.faults.fault_list import resolve
from bitmend.faults.table import Edit
from bitmend.selftest.chip import UnsuitableChipError, open_chip
from bitmend.selftest.fault_lists import single_faults
from bitmend.selftest.run import run_suite
from bitmend.selftest.test import Cost
from bitmend.target.twin import ProbedTwin, Twin
from support.toy_suite import toy


def defect(suite):
    """The cell of a LUT under test, and a fault that its first test shows."""
    name, bits = suite.cells[1][0], suite.tests()[0].design.configuration
    bit = suite.chip.part.fabric.find_cell(name).bits("lut")[0]
    return name, f"{suite.chip.part.bit_names([bit])[0]} sa{1 - bits[bit]}"


@pytest.mark.parametrize(("twin", "readback"), [(Twin, 0), (ProbedTwin, 0), (ProbedTwin, 1)])
def test_every_kind_of_target_gives_the_same_flags(twin, readback):
    suite = toy(readback)
    part, (cell, fault) = suite.chip.part, defect(suite)

    healthy, faulty = run_suite(suite, twin(part)), run_suite(suite, chip := twin(part, fault))

    assert healthy.passed
    assert healthy.cost() == Cost(2, 2 * part.bit_count, 12)
    assert faulty.readings[0].flags.tolist() == [0, 2, 0]
    assert cell in faulty.finding.suspects
    assert (faulty.cost().downloads, faulty.cost().test_cycles) == (chip.downloads, chip.cycles)


def test_a_target_without_readback_is_refused_by_a_suite_that_needs_it():
    with pytest.raises(InputError, match=r"^odd has its results in flip-flops, which the target"):
        run_suite(toy(True), Twin(toy().chip.part))


def test_an_interrupted_run_asks_only_what_is_missing(tmp_path):
    suite = toy()

    def stop(stage, done, total):
        if (stage, done) == ("testing", 1):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_suite(suite, ProbedTwin(suite.chip.part), run=tmp_path, progress=stop)
    with pytest.warns(BitmendWarning, match="going on from 1 readings"):
        result = run_suite(suite, chip := ProbedTwin(suite.chip.part), run=tmp_path)

    assert (chip.downloads, result.cost().downloads) == (1, 2)


def test_pins_keep_to_the_directions_that_the_board_allows(tmp_path):
    (pcf := tmp_path / "a.pcf").write_text("set_io clk N1\nset_io a N2\nset_io b N3\nset_io c N4\n")

    chip = open_chip("island6", pcf=pcf, inputs=["c"], outputs=["b"])

    assert (chip.clock, chip.ports(1, 2)) == ("clk", (("c",), ("b", "a")))
    with pytest.raises(UnsuitableChipError, match=r"for 0 in and 3 out, but gets 0 and 2$"):
        chip.ports(0, 3)
    with pytest.raises(UnsuitableChipError, match=r"^odd would drive 'pin_"):
        chip.check("odd", toy().tests()[0].design, toy().tests()[0].stimulus)


def test_an_input_is_respected_with_no_pin_file_too():
    test, port = toy().tests()[0], toy().outputs[0]

    with pytest.raises(UnsuitableChipError, match=f"^odd would drive '{port}', which it may not$"):
        open_chip("island6", inputs=[port]).check("odd", test.design, test.stimulus)


def test_a_generated_fault_list_reads_back_from_its_spelling():
    part = toy().chip.part
    sink = next(wire for wire in range(part.fabric.wire_count) if part.fabric.sources(wire))
    kinds = np.arange(max(Edit) + 1)
    others = np.where(kinds >= Edit.SWITCH_STUCK_0, part.fabric.sources(sink)[0], -1)

    faults = single_faults(part, kinds, sink, others)

    np.testing.assert_equal(resolve(faults.texts, part).table, faults.table)


def test_command_runs_a_suite_or_writes_it(tmp_path):
    @click.option("--readback", is_flag=True)
    def suite(chip, readback):
        return toy(readback)

    def selftest(*words):
        command = command_for("toy", SimpleNamespace(suite=suite))
        return CliRunner().invoke(command, ["--device", "island6", *map(str, words)])

    (cell, fault), suspects = defect(toy()), tmp_path / "suspects.txt"
    healthy = selftest("--twin", "--readback", "--json")
    faulty = selftest("--twin", "--defect", fault, "--suspects", suspects)
    with pytest.warns(BitmendWarning, match="may drive any pin"):
        written = selftest("--out", tmp_path / "toy")

    assert (healthy.exit_code, json.loads(healthy.stdout)["passed"]) == (0, True)
    assert (faulty.exit_code, cell in faulty.stdout) == (1, True)
    assert cell in load_avoid_list(suspects, toy().chip.part).cells.values()
    assert written.exit_code == 0
    assert {"suite.toml", "pins.pcf", "odd.bit"} < {f.name for f in (tmp_path / "toy").iterdir()}


def test_on_a_board_no_pin_is_driven_without_a_pin_file(tmp_path):
    command = command_for("toy", SimpleNamespace(suite=lambda chip: toy(False)))
    words = ["--device", "island6", "--openocd", str(tmp_path / "absent.cfg")]

    with pytest.raises(InputError, match="drives none that you do not name"):
        CliRunner().invoke(command, words, catch_exceptions=False)
