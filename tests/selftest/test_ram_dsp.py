"""The suites bram and dsp, on the twin."""

import pytest

from bitmend.design.program import Program, mark
from bitmend.flows.grade import grade_suite
from bitmend.selftest.blocks.hard import BramSuite, DspSuite
from bitmend.selftest.chip import UnsuitableChipError, open_chip
from bitmend.selftest.run import run_suite
from bitmend.target.twin import ProbedTwin
from support.outside import shared
from support.ram_dsp_tests import missed_contents, modelled_faults
from support.virtex import with_fabric


@pytest.fixture(scope="module")
def hx1k():
    return BramSuite(open_chip("hx1k", pcf=shared("data/ice40/alu/design.pcf")))


def in_a_corner(kind):
    """The suite for the four lowest blocks of the FX12's last column."""

    class Corner(kind):
        def blocks(self, group):
            every = super().blocks(group)
            east = max(cell.tile.x for block in every for cell in block.values())
            return [b for b in every if all(c.tile.x == east and c.tile.y < 20 for c in b.values())]

    return Corner(open_chip(with_fabric("xc4vfx12")))


def assert_detects_and_names(suite, cells):
    summary = grade_suite(suite, faults=modelled_faults(suite, cells)).summary()
    assert summary["coverage"] == 1
    assert summary["diagnosis"]["named"] == summary["diagnosis"]["tried"] > 0
    return summary


def test_every_modelled_setting_of_every_ice40_ram_is_detected(hx1k):
    summary = assert_detects_and_names(hx1k, hx1k.cells)

    assert summary["faults"] == 16 * 12
    assert summary["diagnosis"]["most_suspects"] == 1


def test_every_cell_of_an_ice40_ram_is_detected(hx1k):
    assert missed_contents(hx1k, hx1k.cells[5:6]) == (2 * 4096, 0)


def test_sound_chip_passes_and_a_stuck_cell_names_its_ram(hx1k):
    sound = run_suite(hx1k, ProbedTwin(hx1k.chip.part))
    faulty = run_suite(hx1k, ProbedTwin(hx1k.chip.part, "X3Y7/ram[200][5] sa1"))

    assert (sound.passed, faulty.passed) == (True, False)
    assert list(faulty.finding.suspects) == ["X3Y7/ram"]


def test_dsp48_has_the_published_156_faults_and_the_modelled_ones_are_detected():
    suite = in_a_corner(DspSuite)
    lowest, next_up = suite.cells[:2], suite.cells[2:4]
    faults = suite.faults_of(next_up)

    assert (len(suite.tests()), len(faults), len(suite.unmodelled(faults))) == (4, 156, 12)
    assert assert_detects_and_names(suite, lowest + next_up)["faults"] == 142 + 144


def test_every_modelled_setting_of_a_virtex_ram_is_detected():
    suite = in_a_corner(BramSuite)

    assert assert_detects_and_names(suite, suite.cells[1:2])["faults"] == 420
    assert len(suite.tests()) == 13


@pytest.mark.parametrize(
    ("kind", "device", "lack"),
    [(BramSuite, "lp384", "block RAM"), (DspSuite, "hx1k", "DSP blocks")],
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
