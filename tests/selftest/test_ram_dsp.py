"""The suites bram and dsp: on the twin, and under IceStorm and Icarus Verilog."""

import json
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

from bitmend.cli import main
from bitmend.design.program import Program, mark
from bitmend.fabric.cells import Resource
from bitmend.flows.grade import grade_suite
from bitmend.flows.grade_verdicts import UNDEFINED_FLAG
from bitmend.selftest.blocks.hard import BramSuite, DspSuite
from bitmend.selftest.chip import UnsuitableChipError, open_chip
from bitmend.selftest.fault_lists import stuck_bits
from bitmend.selftest.run import run_suite
from bitmend.target.tester import write_test
from bitmend.target.twin import ProbedTwin
from support.building import passes_outside_tester
from support.outside import shared
from support.virtex import with_fabric

PCF = "data/ice40/alu/design.pcf"


@cache
def on_hx1k():
    return BramSuite(open_chip("hx1k", pcf=shared(PCF)))


@cache
def in_a_corner(kind):
    """The suite for the five lowest blocks of the FX12's last column."""

    class Corner(kind):
        def blocks(self, group):
            every = super().blocks(group)
            east = max(cell.tile.x for block in every for cell in block.values())
            return [b for b in every if all(c.tile.x == east and c.tile.y < 20 for c in b.values())]

    return Corner(open_chip(with_fabric("xc4vfx12")))


def detected_and_named(suite, faults):
    """Every fault is detected and blamed on its block, but for those that the suite sets apart."""
    grade = grade_suite(suite, faults=faults)
    summary = grade.summary()
    missed = {number for number in range(len(faults)) if grade.verdict(number) != "detected"}
    assert missed == set(suite.unmodelled(faults))
    assert {each["verdict"] for each in summary["reasons"]} <= {"undefined", "unmodelled"}
    assert UNDEFINED_FLAG not in {each["reason"] for each in summary["reasons"]}
    assert summary["diagnosis"]["named"] == summary["diagnosis"]["tried"] > 0
    return summary["verdicts"]["detected"], summary["diagnosis"]["most_suspects"]


def contents_of(suite, cell):
    fields = [name for name, f in cell.type.fields.items() if f.resource is Resource.RAM_CONTENTS]
    return stuck_bits(suite.chip.part, np.concatenate([*map(cell.bits, fields)]))


def test_settings_of_every_ice40_ram():
    assert detected_and_named(on_hx1k(), on_hx1k().faults()) == (16 * 12, 1)


def test_settings_of_every_ultraplus_dsp():
    suite = DspSuite(open_chip("up5k"))

    assert detected_and_named(suite, suite.faults()) == (8 * 52, 1)


def test_settings_of_dsp48s_which_have_the_published_156_faults_a_tile():
    suite = in_a_corner(DspSuite)
    lowest, next_up = suite.cells[:2], suite.cells[2:4]

    assert (len(suite.tests()), len(suite.faults_of(next_up))) == (4, 156)
    assert detected_and_named(suite, suite.faults_of(lowest + next_up)) == (142 + 144, 3)


def test_settings_of_a_virtex_ram():
    suite = in_a_corner(BramSuite)

    assert detected_and_named(suite, suite.faults_of(suite.cells[1:2]))[0] == 420
    assert len(suite.tests()) == 13


@pytest.mark.parametrize(
    ("device", "rams", "dsps"), [("up5k", 30 + 4, 8), ("xc4vfx12", 36, 32)], ids=["up5k", "fx12"]
)
def test_all_blocks_of_the_data_sheet_are_tested(device, rams, dsps):
    chip = open_chip(device if device == "up5k" else with_fabric(device))

    assert (len(BramSuite(chip).cells), len(DspSuite(chip).cells)) == (rams, dsps)


def test_every_cell_of_an_ice40_ram_is_detected():
    faults = contents_of(on_hx1k(), on_hx1k().cells[5])

    assert (len(faults), grade_suite(on_hx1k(), faults=faults, drop=True).coverage) == (8192, 1)


def test_sound_chip_passes_and_a_stuck_cell_names_its_ram():
    part = on_hx1k().chip.part
    sound = run_suite(on_hx1k(), ProbedTwin(part, undefined="fail"))
    faulty = run_suite(on_hx1k(), ProbedTwin(part, "X3Y7/ram[200][5] sa1"))

    assert (sound.passed, faulty.passed) == (True, False)
    assert list(faulty.finding.suspects) == ["X3Y7/ram"]


def test_command_names_an_spram_with_a_dead_address_pin():
    fabric = open_chip("up5k").part.fabric
    pin = fabric.wire_names(fabric.find_cell("X0Y1/spram").wire("ADDRESS_13"))[0]
    words = ["selftest", "bram", "--device", "up5k", "--twin", "--json"]

    done = CliRunner().invoke(main, [*words, "--defect", f"{pin} sa0"])

    assert (done.exit_code, json.loads(done.stdout)["suspects"]) == (1, ["X0Y1/spram"])


def test_an_outside_tester_passes_a_sound_chip_and_fails_a_faulty_one_as_the_twin_does(tmp_path):
    test, part = on_hx1k().tests()[0], on_hx1k().chip.part
    (bit,) = part.bit_names(part.fabric.find_cell("X3Y7/ram").bits("write_mode")[:1])
    twin = ProbedTwin(part, defects := [f"{bit} sa1"])
    twin.load(test.design)

    def passes(expected, defects=()):
        bitstream, *tables = write_test(test.design, test.stimulus, expected, tmp_path / "bram")
        return passes_outside_tester(bitstream, shared(PCF), *tables, defects)

    assert passes(test.flags.expected)
    assert not passes(test.flags.expected, defects)
    # That tester also fails a run that takes too long. This one shows that the comparators did it.
    assert passes(twin.run(test.stimulus), defects)


@pytest.mark.parametrize(
    ("kind", "device", "lack"),
    [
        (BramSuite, "lp384", "block RAM"),
        (BramSuite, "island6", "block RAM"),
        (DspSuite, "hx1k", "DSP blocks"),
        (DspSuite, "island6", "DSP blocks"),
    ],
)
def test_chip_without_the_blocks_is_refused(kind, device, lack):
    with pytest.raises(UnsuitableChipError, match=f"^the {device} has no {lack}$"):
        kind(open_chip(device))


def test_programs_that_differ_only_in_tables_share_a_layout():
    def program(cycle, bits):
        return Program(
            cycles=2 * cycle, count_bits=bits, noise_bits=0, lines=(*mark("on", cycle, bits),)
        )

    assert program(5, 8) == program(100, 8) != program(100, 9)
