"""The in-block test of LUTs, on the twin."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from bitmend import Waveform, repair_design
from bitmend.cli import main
from bitmend.design.design import Design
from bitmend.design.family import find_part
from bitmend.faults.fault_list import resolve
from bitmend.pnr.flow import implement
from bitmend.selftest.chip import open_chip
from bitmend.selftest.lut import LutSuite
from bitmend.selftest.run import run_suite
from bitmend.target.twin import ProbedTwin
from support.island import counter
from support.lut_test import HARDWARE_FAULTS, LUT_FAULTS, answers, in_several_luts

pytestmark = pytest.mark.filterwarnings("default::bitmend.BitmendWarning")


@pytest.fixture(scope="module")
def sound():
    return LutSuite(open_chip("island10-lut"))


def selftest(*arguments, device="island2-lut"):
    return CliRunner().invoke(main, ["selftest", "lut", "--device", device, *arguments])


def test_sound_chip_passes_in_two_configurations_of_16_cycles():
    done = selftest("--twin", "--json")

    summary = json.loads(done.stdout)
    assert done.exit_code == 0
    assert (summary["passed"], summary["downloads"], summary["test_cycles"]) == (True, 2, 32)


def test_published_example():
    done = selftest("--published", "--twin", "--defect", "X2Y1B2[13] sa0")

    assert done.exit_code == 1
    assert (
        "X2Y1: cell 14 (address 13) of LUT 3 is stuck at 0 "
        "(x3 fails, x2 passes, then x3 passes, x2 fails)"
    ) in done.stdout.splitlines()
    assert "the published mode detects 204 of a block's 280 faults" in done.stderr


@pytest.mark.parametrize(("lut", "row"), [*enumerate(["PFFF", "FFFP", "FPPF", "FPFP"])])
def test_published_mode_follows_the_decision_table(lut, row):
    suite = LutSuite(open_chip("island1-lut"), published=True)

    result = run_suite(suite, ProbedTwin(suite.chip.part, f"X1Y1B{lut}[13] sa0"))

    (block,) = result.finding.facts["blocks"]
    shown = [each[gate] for each in block["failing"] for gate in ("x3", "x2")]
    assert shown == [[13] if letter == "F" else [] for letter in row]


def test_each_of_the_280_faults_is_named_while_other_blocks_have_others(sound):
    named = answers(sound, LUT_FAULTS)

    assert len(LUT_FAULTS) == sound.facts()["named_per_block"] == 280
    for fault, found in zip(LUT_FAULTS, named, strict=True):
        # The root of the tree is one with the cell's output.
        assert found == [*dict.fromkeys((fault, fault.replace("mux4_0", "out")))]


def test_published_mode_states_its_true_coverage():
    suite = LutSuite(open_chip("island10-lut"), published=True, contents=0x6996)

    named = dict(zip(LUT_FAULTS, answers(suite, LUT_FAULTS), strict=True))

    detected = [fault for fault, found in named.items() if found is not None]
    assert len(detected) == suite.facts()["detected_per_block"] == 4 * 54
    assert all(fault in named[fault] for fault in detected)


def test_broken_hardware_and_two_faulty_luts_fail_and_name_nothing(sound):
    common = " + ".join(f"{{0}}B{lut}[5] sa1" for lut in range(4))
    faults = [common, *HARDWARE_FAULTS, *in_several_luts(40, luts=2, seed=1)]

    assert answers(sound, faults) == [[]] * len(faults)


def test_fault_list_is_that_of_every_block():
    suite = LutSuite(open_chip("island2-lut"))

    faults = suite.faults()

    tiles = "X1Y1", "X2Y1", "X1Y2", "X2Y2"
    assert sorted(faults.texts) == sorted(f.format(tile) for f in LUT_FAULTS for tile in tiles)
    assert all(map(np.array_equal, faults.table, resolve(faults.texts, suite.chip.part).table))


@pytest.mark.parametrize("hidden", ["{lut}/mux4_0 sa1", "{lut}/mux4_0 sa1 + {tile}/x2/out sa0"])
def test_suspects_let_repair_mend_a_design(hidden, tmp_path):
    part, suspects = find_part("island3-lut"), tmp_path / "suspects.txt"
    layout = implement(counter(), part)
    design = Design(layout.configuration, package="bare", pads=layout.pads, clocks=["clk"])
    lut = next(i.placed.name for i in layout.implementation.instances if "clk" in i.inputs)
    fault = hidden.format(lut=lut, tile=lut.partition("/")[0])

    def trace(design, *defects):
        twin = ProbedTwin(part, defects)
        twin.load(design)
        return twin.run(Waveform(("run",), np.ones((8, 1), np.uint8)))

    selftest("--twin", "--defect", fault, "--suspects", str(suspects), device=part.name)

    assert trace(design, fault) != trace(design)
    assert trace(repair_design(design, suspects).design, fault) == trace(design)


@pytest.mark.parametrize(
    ("device", "arguments", "message"),
    [
        ("island2", "--twin", "the blocks of the island2 have no hardware to test their LUTs"),
        ("lp384", "--spice x", "the blocks of the lp384 have no hardware to test their LUTs"),
        ("island2-lut", "--twin --pass-fail", "lut1 has its results in flip-flops"),
        ("island2-lut", "--twin --contents 6996", "only the published mode takes contents"),
        ("island2-lut", "--twin --published --contents 12", "'12' is not four hexadecimal digits"),
        ("island2-lut", "--supply 1", "--model and --supply go with --spice DIR"),
        ("island2-lut", "--spice x --supply nan", "the supply must be above 0 and at most 5 V"),
        ("island2-lut", "--spice x --twin", "--spice goes with no target"),
    ],
)
def test_refusals(device, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    done = selftest(*arguments.split(), device=device)

    assert done.exit_code == 2
    assert message in done.stderr
    assert not any(tmp_path.iterdir())
