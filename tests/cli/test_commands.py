import csv
import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import COMMANDS, main
from support import example
from support.outside import shared

DESIGN = example.ASC, "--pcf", example.PCF, "--clock", "clk"
STIMULUS = "--stimulus", example.STIMULUS


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def answer(*arguments):
    result = call(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_help_imports_nothing_heavy():
    script = "import sys, bitmend.cli; print({'numpy', 'numba', 'rich'} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command):
    assert call(command, "--help").stdout.startswith(f"Usage: main {command} ")


def test_demo_runs_twice_and_never_replaces_a_changed_file(tmp_path):
    first, second = call("demo", "--out", "d"), call("demo", "--out", "d")
    (tmp_path / "d/design.v").write_text("// mine")

    assert first.exit_code == 0
    assert "256,768 faults on the hx1k" in first.stdout
    assert " now reads " in first.stdout
    assert "healed: with the new bits the chip passes" in first.stdout
    assert second.stdout == first.stdout
    assert call("demo", "--out", "d").exit_code == 2


def test_info_names_the_part_the_clocks_and_the_checksum():
    source = shared("data/ice40/corpus/hx1k_pll/design.bin")

    facts = answer("info", source)

    assert (facts["part"], facts["clocks"]) == ("hx1k", ["pll0.out"])
    assert facts["file"]["crc"] == f"0x{source.read_bytes()[-5:-3].hex()}"
    assert "pll0.out" in call("info", source).stdout


def test_inject_convert_and_diff_work_together():
    assert call("inject", example.ASC, "--fault", "X2Y5B0[39]", "--out", "bad.asc").exit_code == 0
    converted = call("convert", "bad.asc", "bad.bin")

    assert converted.stderr.startswith("warning: bad.bin: left out")
    assert answer("diff", example.ASC, "bad.bin")["differences"][0]["bits"] == ["X2Y5B0[39]"]
    assert call("diff", "bad.asc", "bad.bin").stdout == "0 bits differ\n"


def test_sim_writes_the_golden_trace_byte_for_byte(tmp_path):
    folder = shared("data/ice40/fsm")
    design = folder / "design.bin", "--pcf", folder / "design.pcf", "--clock", "clk"

    call("sim", *design, "--stimulus", folder / "stimulus.csv", "--out", "trace.csv")
    call("sim", *design, "--random", 9, "--fault", "X2Y2B3[0]", "--out", "trace.vcd")

    assert (tmp_path / "trace.csv").read_bytes() == (folder / "golden.csv").read_bytes()
    assert "$var wire 8" in (tmp_path / "trace.vcd").read_text()


def test_a_listed_campaign_is_explained_from_its_run(tmp_path):
    (tmp_path / "faults.txt").write_text("x2y5b0[39]  # a LUT\nX2Y11/local_g2_4 open\n")

    summary = answer(
        "campaign",
        *DESIGN,
        *STIMULUS,
        "--faults",
        "faults.txt",
        "--out",
        "run",
        "--csv",
        "run/a.csv",
    )
    told = answer("explain", "run", "X2Y5B0[39]")

    with (tmp_path / "run/a.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["fault"] for row in rows] == ["x2y5b0[39]", "X2Y11/local_g2_4 open"]
    assert summary["verdicts"]["critical"] == 2
    assert told["sentence"] == "entry 8 of the LUT that drives `rx_done` changes from 0 to 1"
    assert told["symptoms"][0]["cycle"] == int(rows[0]["first_cycle"])
    waves = (tmp_path / told["vcd"]).read_text()
    assert "module good" in waves
    assert "module faulty" in waves
    assert "(open wire)" in call("explain", "run", "X2Y11/local_g2_4", "open").stdout


@pytest.mark.parametrize("kill", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_campaign_resumes_to_the_same_verdicts(tmp_path, kill):
    arguments = "campaign", *DESIGN, *STIMULUS, "--jobs", 4, "--out", "run"
    # The signal comes as soon as the first simulated faults are stored.
    script = f"""
import os, bitmend.campaign.run as run, bitmend.cli
store_rows = run.add_rows
def add_rows(store, rows):
    store_rows(store, rows)
    if (rows.first_cycle >= 0).any():
        os.kill(os.getpid(), {int(kill)})
run.add_rows = add_rows
bitmend.cli.main()
"""
    command = [sys.executable, "-c", script, *map(str, arguments)]
    stopped = subprocess.run(command, capture_output=True, text=True)
    with closing(sqlite3.connect(tmp_path / "run/run.sqlite")) as store:
        (kept,) = store.execute(
            "SELECT count(*) FROM outcomes WHERE verdict = 'critical'"
        ).fetchone()

    resumed = answer(*arguments)

    assert stopped.returncode == (130 if kill == signal.SIGINT else -kill)
    assert "Traceback" not in stopped.stderr
    assert 0 < kept < resumed["verdicts"]["critical"]
    assert resumed == answer(*arguments[:-1], "whole")


def test_a_stimulus_that_moves_no_output_gets_a_warning(tmp_path):
    (tmp_path / "s.csv").write_text("rst,rx,tx_ready\n" + "1,1,1\n" * 5)

    result = call("campaign", *DESIGN, "--stimulus", "s.csv", "--out", "run")

    assert result.exit_code == 0
    assert "warning: no output ever changes under s.csv" in result.stderr


@pytest.fixture
def bad_files(tmp_path):
    with pytest.warns(bitmend.BitmendWarning):
        image = bitmend.read_bitstream(example.ASC).encode("x.bin")
    (tmp_path / "good.bin").write_bytes(image)
    (tmp_path / "cut.bin").write_bytes(image[:1000])
    (tmp_path / "crc.bin").write_bytes(image[:5000] + bytes([image[5000] ^ 1]) + image[5001:])
    (tmp_path / "notes.bin").write_text("milk, eggs\n")
    (tmp_path / "pin.pcf").write_text(example.PCF.read_text().replace("clk 21", "clk 36"))
    (tmp_path / "short.csv").write_text("rst,rx\n0,1\n")
    (tmp_path / "typo.csv").write_text("rst,rx,tx_redy\n0,1,1\n")
    (tmp_path / "faults.txt").write_text("X1Y1B0[0]\nX14Y1B0[0]\n")
    return set(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        (("info", "cut.bin"), "cut.bin: byte 1000: file ends inside"),
        (("info", "crc.bin"), "crc.bin: byte "),
        (("info", "notes.bin"), "notes.bin: not a bitstream of a known family"),
        (("info", "absent.bin"), "absent.bin: cannot read: No such file"),
        (("info", "good.bin", "--pcf", "pin.pcf"), "pin.pcf:"),
        (("convert", "good.bin", "./good.bin"), "./good.bin: an output would replace another file"),
        (("convert", "good.bin", "x.hex"), "x.hex: the name of an iCE40 bitstream must end in"),
        (("inject", "good.bin", "--fault", "X1Y1B16[0]", "--out", "x.bin"), "the hx1k has no bit"),
        (("sim", *DESIGN, *STIMULUS, "--out", "no/trace.csv"), "no/trace.csv: cannot write"),
        (("sim", *DESIGN, "--clock", "clck", *STIMULUS, "--out", "t.csv"), "--clock: the design"),
        (("sim", *DESIGN, "--out", "t.csv"), "give either --stimulus FILE or --random N"),
        (("sim", *DESIGN, "--random", 0, "--out", "t.csv"), "a stimulus has 1 to"),
        (("campaign", *DESIGN, "--stimulus", "short.csv", "--out", "r"), "short.csv: no column"),
        (("campaign", *DESIGN, "--stimulus", "typo.csv", "--out", "r"), "typo.csv: the design has"),
        (("campaign", *DESIGN, *STIMULUS, "--faults", "faults.txt", "--out", "r"), "faults.txt:2:"),
        (("campaign", *DESIGN, *STIMULUS, "--out", "cut.bin"), "cut.bin: a run needs a folder"),
        (("campaign", *DESIGN, *STIMULUS, "--out", "r", "--csv", "no/a.csv"), "no/a.csv: cannot"),
        (("campaign", *DESIGN, *STIMULUS, "--out", "r", "--jobs", 0), "the number of jobs must be"),
        (("explain", "r", "X1Y1B0[0]"), "r: not a run"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(tmp_path, bad_files, arguments, start):
    result = call(*arguments)

    error, *rest = result.stderr.splitlines()
    assert (result.exit_code, result.stdout) == (2, "")
    assert error.startswith(f"error: {start}")
    assert [line[:6] for line in rest] in ([], ["hint: "])
    assert set(tmp_path.iterdir()) == bad_files
