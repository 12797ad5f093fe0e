"""Names of files as scripts give them, and what must not be lost by it."""

import stat

import pytest
from click.testing import CliRunner

from bitmend.cli import main
from support import example

DESIGN = example.ASC, "--pcf", example.PCF, "--clock", "clk", "--stimulus", example.STIMULUS


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("arguments", "end"),
    [
        (("campaign", *DESIGN, "--out", "r", "--csv", "r/run.sqlite"), "the file that holds a run"),
        (("explain", "r", "X1Y1B0[0]", "--out", "r/run.sqlite"), "the file that holds a run"),
        (("campaign", *DESIGN, "--out", "r", "--csv", "r"), "r: cannot write: it is a folder"),
        (("campaign", *DESIGN, "--out", "r", "--faults", ""), "--faults: the name is empty"),
        (("campaign", *DESIGN, "--out", "r", "--csv", ""), "--csv: the name is empty"),
        (("campaign", *DESIGN, "--out", ""), "--out: the name is empty"),
        (("sim", *DESIGN, "--out", "-"), "--out: '-' is not a file"),
        (("sim", *DESIGN, "--out", "traces/"), "traces/: cannot write: Is a directory"),
        (("sim", *DESIGN, "--out", "x" * 300), "cannot write: File name too long"),
    ],
)
def test_a_name_that_cannot_be_meant_is_refused(tmp_path, arguments, end):
    result = call(*arguments)

    assert result.exit_code == 2
    assert result.stderr.splitlines()[0].endswith(end)
    assert not list(tmp_path.iterdir())


def test_a_folder_of_outputs_does_not_replace_an_input_in_it(tmp_path):
    written = call("selftest", "lut", "--device", "island2-lut", "--out", ".")
    pins = (tmp_path / "pins.pcf").read_text() + "# mine\n"
    (tmp_path / "pins.pcf").write_text(pins)

    result = call("selftest", "lut", "--device", "island2-lut", "--pcf", "pins.pcf", "--out", ".")

    assert (written.exit_code, result.exit_code) == (0, 2)
    assert result.stderr.endswith("pins.pcf: an output would replace an input of this command\n")
    assert (tmp_path / "pins.pcf").read_text() == pins


def test_the_csv_may_go_into_the_new_run_however_that_is_spelled(tmp_path):
    (tmp_path / "one.txt").write_text("X2Y5B0[39]\n")

    call("campaign", *DESIGN, "--faults", "one.txt", "--out", "r", "--csv", tmp_path / "r/a.csv")

    assert "X2Y5B0[39],critical" in (tmp_path / "r/a.csv").read_text()


def test_standard_output_that_goes_to_a_file_is_added_to(capfd):
    print("before", flush=True)

    call("sim", *DESIGN, "--out", "/dev/stdout")

    before, _header, *rows = capfd.readouterr().out.splitlines()
    assert (before, len(rows)) == ("before", len(example.stimulus(None)))


def test_a_replaced_file_stays_private(tmp_path):
    (tmp_path / "trace.csv").touch(0o600)

    call("sim", *DESIGN, "--out", "trace.csv")

    found = (tmp_path / "trace.csv").stat()
    assert found.st_size
    assert stat.S_IMODE(found.st_mode) == 0o600
