import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.target.twin import Twin
from support.diagnosing import driver_of, schedule, tangle, tangle_build

DESIGN = "design.bit", "--pcf", "design.pcf", "--clock", "clk"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tangle_build().write("design.bit")


@pytest.fixture
def fault():
    return f"{driver_of(schedule().wiring.lut_net[0])} sa1"


def diagnose(*options):
    return CliRunner().invoke(main, ["diagnose", *DESIGN, *options], catch_exceptions=False)


def test_a_sound_chip_gives_exit_0():
    result = diagnose("--twin", "--json")

    assert (result.exit_code, json.loads(result.stdout)["finding"]) == (0, "healthy")


def test_the_suspects_lead_to_a_repair_that_works_on_that_chip(fault):
    result = diagnose("--twin", "--defect", fault, "--out", "suspects.txt", "--run", "run")
    again = diagnose("--twin", "--defect", fault, "--run", "run")
    repair = ["repair", *DESIGN, "--avoid", "suspects.txt", "--out", "new.bit"]

    assert result.exit_code == 1
    assert f"    {fault}" in result.stdout.splitlines()
    assert again.stdout == result.stdout
    assert CliRunner().invoke(main, repair).exit_code == 0
    stimulus = bitmend.random_stimulus(tangle(), 200)
    repaired = bitmend.open_design("new.bit", pcf="design.pcf", clocks="clk")
    good = bitmend.simulate(repaired, stimulus)
    assert bitmend.simulate(repaired, stimulus, faults=fault) == good
    assert bitmend.simulate(tangle(), stimulus, faults=fault) != bitmend.simulate(
        tangle(), stimulus
    )


def test_a_tester_in_another_room_needs_only_the_files(fault):
    written = diagnose("--write-tests", "tests")
    header, *rows = Path("tests/answers.csv").read_text().split()
    for number, row in enumerate(rows):
        stem, chip = f"tests/{row.rstrip(',')}", Twin(tangle().part, fault)
        chip.load(bitmend.open_design(f"{stem}.bit", pcf="design.pcf", clocks="clk"))
        stimulus = bitmend.read_stimulus(f"{stem}-stimulus.csv")
        passed = chip.passes(stimulus, bitmend.read_trace(f"{stem}-expected.csv"))
        rows[number] += "Pass" if passed else "FAIL"
    Path("answers.csv").write_text("\r\n".join([header, *rows]).replace(",", ";"), "utf-8-sig")

    result = diagnose("--answers", "answers.csv", "--json")

    assert "warning: the tests toggle every output" in written.stderr
    assert result.exit_code == 1
    assert fault in json.loads(result.stdout)["suspects"]
    assert "answers.csv exists" in diagnose("--write-tests", "tests").stderr
    assert diagnose("--answers", "tests/answers.csv").stderr.endswith(
        "error: tests/answers.csv:2: expected pass or fail, found ''\n"
    )
    assert "is not one of the tests" in diagnose("--answers", "answers.csv", "--seed", "1").stderr


def test_logic_diagnosis_names_a_stuck_entry_and_writes_its_verilog():
    bit = schedule().wiring.luts[0].placed.bits("lut")[0]
    fault = f"{tangle().part.bit_names([bit])[0]} sa{1 - tangle().configuration[bit]}"

    result = diagnose("--twin", "--defect", fault, "--logic", "--out", "suspects.txt")

    assert result.exit_code == 1
    assert fault in Path("suspects.txt").read_text().splitlines()
    assert diagnose("--emit-verilog", "bisd.v").exit_code == 0
    assert "module bisd" in Path("bisd.v").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give one of --twin, --tester, --write-tests, --answers, --emit-verilog"),
        ("--twin --code bch", "--code goes with --logic or --emit-verilog"),
        ("--twin --logic --detect-only", "--logic and --emit-verilog take none of --stimulus"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    result = diagnose(*options.split())

    assert result.exit_code == 2
    assert result.stderr.startswith(f"error: {message}")
