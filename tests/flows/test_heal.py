import json
import shlex
import sys

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.faults.defect_map import read_defect_map
from bitmend.flows.heal import _by_turns
from bitmend.flows.workload import random_workload
from bitmend.formats.waveform import PinLevel
from bitmend.sim.probe import trace_of
from support import designs, example, tmr
from support.outside import require, shared

STUCK_BRANCH = "X2Y11/local_g2_4 sa1"
STUCK_CELL = "X2Y5/lutff_0/out sa0"
DESIGN = example.ASC, "--pcf", example.PCF, "--clock", "clk"
HEAL = "heal", *DESIGN, "--stimulus", "short.csv"
HEATER = tmr.FOLDER / "plain.asc"


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bitmend.write_csv(example.stimulus(), "short.csv")


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def heal(*faults, **options):
    design = example.design()
    options.setdefault("stimulus", example.stimulus())
    return bitmend.heal_design(design, bitmend.Twin(design.part, faults), **options)


def works_despite(design, *defects):
    good = bitmend.simulate(example.design(), example.stimulus(2000))
    return bitmend.simulate(design, example.stimulus(2000), faults=defects) == good


def test_a_healthy_chip_costs_five_downloads():
    healing = heal()

    assert (healing.outcome, healing.downloads, healing.repair) == ("healthy", 5, None)


def test_an_open_that_passes_by_luck_is_not_called_healthy():
    design, stimulus, defect = example.design(), example.stimulus(), "X2Y11/local_g2_4 open"
    lucky, same = (bitmend.Twin(design.part, defect, seed=4) for _ in range(2))
    lucky.load(design)
    assert lucky.passes(stimulus, bitmend.simulate(design, stimulus))

    assert bitmend.heal_design(design, same, stimulus=stimulus).outcome == "healed"


def test_an_upset_is_told_from_a_defect():
    healing = heal("X2Y5B0[39]")

    assert (healing.outcome, healing.defects, healing.repair) == ("upset", (), None)


@pytest.mark.parametrize(
    "defects",
    [
        [STUCK_BRANCH],
        ["X2Y5B0[39] sa1"],
        ["X2Y5/lutff_0/out open"],
        ["bridge X2Y11/local_g2_4 X2Y11/lutff_5/out or"],
        [STUCK_BRANCH, STUCK_CELL],
    ],
)
def test_the_healed_design_works_on_a_chip_with_those_defects(defects):
    healing = heal(*defects)

    assert healing.outcome == "healed"
    assert not works_despite(example.design(), *defects)
    assert works_despite(healing.repair.design, *defects)


class Flickering(bitmend.Twin):
    """A sound chip that fails its first two downloads."""

    def passes(self, stimulus, expected):
        return super().passes(stimulus, expected) and self.downloads > 2


def test_a_chip_that_fails_after_a_reload_had_no_upset():
    design = example.design()

    healing = bitmend.heal_design(design, Flickering(design.part), stimulus=example.stimulus())

    assert (healing.outcome, healing.reason) == (
        "failed",
        "the chip fails now and then, and no test shows why",
    )


def test_two_defects_are_not_taken_for_one_bridge():
    design, defects = example.design(), {"X0Y12/io_1/D_OUT_0 sa0", STUCK_BRANCH}

    found = bitmend.diagnose_chip(design, bitmend.Twin(design.part, defects))

    # They may still pass for an open, which can give any answer, but not on a sound wire.
    assert not [suspect for suspect in found.suspects if suspect.startswith("bridge")]
    named = {wire for defect in found.defects for wire in defect.wires}
    assert found.finding == "unexplained" or named <= {defect.split()[0] for defect in defects}


def test_a_chip_that_no_test_can_see_is_not_called_healthy():
    pins = dict.fromkeys(example.design().outputs, "z")

    with pytest.raises(bitmend.InputError, match="no test can be made"):
        heal(stimulus=None, pins=pins)


@pytest.mark.parametrize("level", [1, "z"])
def test_the_random_run_never_drives_a_bus_against_the_chip(level):
    built = designs.build("corpus_hx1k_inout")
    design = bitmend.open_design(built.bin, pcf=built.pcf, clocks="clk")

    stimulus = random_workload(design, {"drive": level}, 0)

    driven = trace_of(design, stimulus).column("bus[0]") != PinLevel.RELEASED
    assert driven.any()
    assert (stimulus.column("bus[0]")[driven] == PinLevel.RELEASED).all()


def test_a_finished_run_gives_no_verdict_on_the_next_chip():
    arguments = *HEAL, "--run", "run", "--out", "h.asc"

    assert call(*arguments, "--tester", "true").exit_code == 0
    assert call(*arguments, "--tester", "./no-such-rig").exit_code == 3


def test_a_second_heal_adds_to_the_map_beside_the_bitstream(tmp_path):
    (tmp_path / "h.asc.defects").write_text("X12Y1\n")

    call(*HEAL, "--twin", "--defect", STUCK_CELL, "--out", "h.asc")

    assert {"X12Y1", STUCK_CELL} <= set(read_defect_map("h.asc.defects", example.design().part))


def test_own_tests_find_a_defect_that_the_stimulus_misses():
    defect = "X2Y11/local_g2_4 sa0"

    assert heal(defect).outcome == "healthy"
    assert works_despite(heal(defect, thorough=True).repair.design, defect)


def test_a_dead_pad_cannot_be_healed_and_nothing_is_written(tmp_path):
    pad = example.design().pads["tx"]

    result = call(*HEAL, "--twin", "--defect", f"{pad}/D_OUT_0 sa0", "--out", "x.asc")

    assert result.exit_code == 1
    assert result.stdout.startswith("not healed")
    assert not (tmp_path / "x.asc").exists()
    kept = read_defect_map("x.asc.defects", example.design().part)
    assert f"{pad}/D_OUT_0 sa0" in kept
    assert all(pad.partition("/")[0] in entry for entry in kept)


def test_a_map_spares_the_next_diagnosis_and_feeds_repair(tmp_path):
    arguments = *HEAL, "--twin", "--defect", STUCK_CELL
    arguments += "--map", "chip7.txt", "--out", "healed.asc", "--json"

    first = json.loads(call(*arguments).stdout)
    with (tmp_path / "chip7.txt").open("a") as file:
        file.write("X12Y1  # cracked\n")
    kept = (tmp_path / "chip7.txt").read_text()
    second = json.loads(call(*arguments).stdout)

    assert STUCK_CELL in first["defects"]
    assert (second["outcome"], second["downloads"]) == ("healed", 5)
    assert (tmp_path / "chip7.txt").read_text() == kept
    assert call("repair", *DESIGN, "--avoid", "chip7.txt", "--out", "again.asc").exit_code == 0


def test_a_map_in_format_1_reads_and_is_bound_to_its_part(tmp_path):
    path = tmp_path / "map.txt"
    path.write_text(f"# bitmend defect map, format 1, hx1k\n{STUCK_BRANCH}\n")
    assert read_defect_map(path, example.design().part) == [STUCK_BRANCH]

    path.write_text(f"# bitmend defect map, format 1, hx8k\n{STUCK_BRANCH}\n")
    with pytest.raises(bitmend.InputError, match="this is the map of a hx8k, not of a hx1k"):
        read_defect_map(path, example.design().part)


def test_a_bitstream_alone_is_enough():
    defect, stimulus = "X1Y11B1[41] sa0", bitmend.read_stimulus(tmr.STIMULUS)
    assert call("info", HEATER, "--out", "found.pcf").exit_code == 0

    result = call(
        "heal", HEATER, "--pcf", "found.pcf", "--twin", "--defect", defect, "--out", "h.asc"
    )

    assert result.stdout.startswith(
        "healed: with the new bits the chip passes bitmend's own tests and 1,000 random cycles"
    )
    assert "would pass these tests too" in result.stdout
    old, new = (bitmend.open_design(each, pcf=tmr.PCF, clocks="clk") for each in (HEATER, "h.asc"))
    good = bitmend.simulate(old, stimulus)
    assert bitmend.simulate(old, stimulus, faults=[defect]) != good
    assert bitmend.simulate(new, stimulus, faults=[defect]) == good


def test_a_tester_that_breaks_gives_exit_3_and_the_run_resumes(tmp_path):
    (tmp_path / "rig.py").write_text(
        "import os, sys\n"
        "print(file=open('calls', 'a'), flush=True)\n"
        "calls = os.path.getsize('calls')\n"
        "sys.exit(1 if calls == 1 else 2 if calls == 4 else 0)\n"
    )
    arguments = "heal", HEATER, "--pcf", tmr.PCF, "--clock", "clk", "--stimulus", tmr.STIMULUS
    arguments += "--run", "run", "--out", "h.asc", "--json"
    rig = "--tester", shlex.join([sys.executable, "-S", "rig.py"])

    missing = call(*arguments, "--tester", "./no-such-rig")
    broken = call(*arguments, *rig)
    resumed = call(*arguments, *rig)

    assert (missing.exit_code, broken.exit_code, resumed.exit_code) == (3, 3, 0)
    assert "warning: tests will toggle every output" in broken.stderr
    assert "hint: the same command goes on where this one stopped" in broken.stderr
    assert "warning: run: going on from 3 answers" in resumed.stderr
    result = json.loads(resumed.stdout)
    assert result["outcome"] == "upset"
    assert (tmp_path / "calls").stat().st_size == result["downloads"] + 1


def test_icestorm_and_icarus_fail_the_old_bits_and_pass_the_healed_ones():
    require("icebox_vlog")
    built = designs.build("tiny")
    design = bitmend.open_design(built.bin, pcf=built.pcf, clocks="clk")
    stimulus, expected = bitmend.read_stimulus(built.stimulus), bitmend.read_trace(built.expected)
    campaign = bitmend.run_campaign(design, stimulus)
    bit = next(each.fault for each in campaign.outcomes("critical") if each.resource == "lut")
    defect = f"{bit} sa{1 - design.configuration[design.part.find_bit(bit)]}"
    healing = bitmend.heal_design(design, bitmend.Twin(design.part, defect), stimulus=stimulus)
    command = (
        sys.executable,
        shared("tools/ice40_tester.py"),
        "--pcf",
        built.pcf,
        "--defect",
        defect,
    )
    tester = bitmend.Tester(design.part, list(map(str, command)))

    def passes(version):
        tester.load(version)
        return tester.passes(stimulus, expected)

    assert (passes(design), passes(healing.repair.design)) == (False, True)


def test_many_switches_into_one_wire_do_not_crowd_out_another_suspect():
    switches = [f"X1Y1/track{n}->X1Y1/to_pad on" for n in range(30)]

    assert _by_turns([*switches, STUCK_BRANCH]) == [switches[0], STUCK_BRANCH, *switches[1:]]
