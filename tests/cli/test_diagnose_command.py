import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.diagnose.remote import RemoteTests
from bitmend.target.twin import Twin
from support.diagnosing import driver_of, schedule, tangle, tangle_build

DESIGN = "design.bit", "--pcf", "design.pcf", "--clock", "clk"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tangle_build().write("design.bit")


@pytest.fixture
def fault():
    wiring = schedule().wiring
    inner = next(net for net in wiring.lut_net if [net] not in wiring.output_nets)
    return f"{driver_of(inner)} sa1"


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


def test_one_failure_in_another_room_names_nothing_until_it_is_repeated():
    *others, last = json.loads(diagnose("--write-tests", "tests", "--json").stdout)["tests"]
    rows = ["sep=\t", *(f"{name}\tpass" for name in others), f'"{last}"\tfail']
    Path("once.csv").write_text("\n".join(rows))
    Path("twice.csv").write_text("\n".join([*rows, rows[-1]]))

    once, twice = (diagnose("--answers", name, "--json") for name in ("once.csv", "twice.csv"))

    assert f"warning: only {last} failed" in once.stderr
    assert [json.loads(each.stdout)["finding"] for each in (once, twice)] == [
        "unexplained",
        "located",
    ]


def test_two_stuck_nets_in_another_room_do_not_spell_a_third(tmp_path):
    remote, nets = RemoteTests(tangle()), schedule().wiring.data_nets
    faults = {f"{driver_of(nets[number])} sa0" for number in (0, 1)}
    chip = Twin(tangle().part, faults)
    rows = (f"{name},{'fail' if t.fails_on(chip) else 'pass'}" for name, t in remote.tests.items())
    (tmp_path / "answers.csv").write_text("\n".join(rows))

    with pytest.warns(bitmend.BitmendWarning, match="several defects could answer alike"):
        found = remote.diagnose(tmp_path / "answers.csv")

    on_wires = (suspect for suspect in found.suspects if "/" in suspect)
    assert not [suspect for suspect in on_wires if suspect.endswith((" sa0", " sa1"))]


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
        ("", "give a target, such as --twin, or one of --write-tests, --answers"),
        ("--write-tests t --repeat 3", "--write-tests takes none of the options of a target"),
        ("--twin --out nowhere/s.txt", "nowhere/s.txt: cannot write: there is no folder"),
        ("--twin --code bch", "--code goes with --logic or --emit-verilog"),
        ("--twin --logic --detect-only", "--logic and --emit-verilog take none of --stimulus"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    result = diagnose(*options.split())

    assert result.exit_code == 2
    assert result.stderr.startswith(f"error: {message}")
