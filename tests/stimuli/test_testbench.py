"""A testbench's own dump of a 5K design with a PLL and an inout, from Icarus to the report."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.formats.waveform import PinLevel
from support.outside import require, run

SOURCES = Path(__file__).with_name("sensor")
PCF = SOURCES / "design.pcf"
DUMPS = {"a.vcd": "-vcd", "a.fst": "-fst", "wrapped.fst": "-fst-space"}
ANSWERS = [(0b10100000 | address) * 37 % 256 ^ 0x5A for address in range(1, 7)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    require("yosys", "nextpnr-ice40", "iverilog", "vvp")
    folder, source = tmp_path_factory.mktemp("sensor"), SOURCES / "design.v"
    run("yosys", "-q", "-p", "synth_ice40 -top top -json top.json", source, cwd=folder)
    placing = "--up5k", "--package", "sg48", "--pcf", PCF, "--seed", 1
    run("nextpnr-ice40", *placing, "--json", "top.json", "--asc", "top.asc", cwd=folder)
    run("iverilog", "-g2012", "-o", "bench", SOURCES / "testbench.v", source, cwd=folder)
    for name, option in DUMPS.items():
        run("vvp", "-n", "bench", option, f"+dump={name}", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def design(folder):
    return bitmend.open_design(folder / "top.asc", pcf=PCF)


def call(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    assert "warning" not in result.stderr
    return result.stdout


def test_the_dump_goes_to_a_failure_rate_and_a_report(folder, design):
    out, page, rate = folder / "run", folder / "page.html", "configuration=1e-7/bit/day"

    call("campaign", folder / "top.asc", "--pcf", PCF, "--stimulus", folder / "a.vcd", "--out", out)
    assessed = json.loads(call("assess", out, "--rate", rate, "--json"))
    call("report", out, "--rate", rate, "--out", page)

    pulsed = design.with_clocks(["pll0.out"])
    counted = bitmend.run_campaign(pulsed, bitmend.read_stimulus(folder / "a.fst", pulsed))
    critical = assessed["counts"]["critical"]["estimate"]
    assert critical == counted.summary()["verdicts"]["critical"] > 1000
    assert assessed["rate"]["fit"]["estimate"] == pytest.approx(critical * 1e-7 / 24 * 1e9)
    assert f"{critical:,}" in page.read_text()


@pytest.mark.parametrize("clocks", [(), ("clk",), ("pll0.out",)])
def test_the_twin_reads_what_the_sensor_answers_and_never_fights_it(folder, design, clocks):
    design = design.with_clocks(clocks)

    stimulus = bitmend.read_stimulus(folder / "a.vcd", design)

    trace = bitmend.simulate(design, stimulus)
    finishing = np.flatnonzero(np.diff(trace.column("done").astype(int)) == 1) + 1
    data = trace.only([f"data[{bit}]" for bit in range(8, 0, -1)]).levels[finishing]
    assert np.packbits(data, axis=1).ravel().tolist() == ANSWERS
    chip, outside = (each.column("sdio") != PinLevel.RELEASED for each in (trace, stimulus))
    assert chip.any()
    assert outside.any()
    assert not (chip & outside).any()


@pytest.mark.parametrize("name", ["a.fst", "wrapped.fst"])
def test_fst_gives_what_vcd_gives(folder, design, name):
    read = [bitmend.read_stimulus(folder / each, design) for each in (name, "a.vcd")]

    assert read[0] == read[1]


def test_the_pll_runs_as_the_testbenchs_model_of_it(folder, design):
    made = bitmend.read_stimulus(folder / "a.vcd", design)
    recorded = bitmend.read_stimulus(folder / "a.vcd", design, signals={"pll0.out": "dut.fast"})

    assert made == recorded


def test_a_bitstream_with_another_ratio_does_not_fit_the_dump(folder, design):
    divider = design.ports["pll0.out"].usage.cell.bits("DIVF")
    other = bitmend.Design(
        design.configuration.flipped(divider[:1]), package="sg48", pads=design.pads
    )

    with pytest.raises(
        bitmend.InputError, match=r"just before [\d.]+ ns: 'cs_n' is 0, but .* gives 1"
    ):
        bitmend.read_stimulus(folder / "a.vcd", other)
