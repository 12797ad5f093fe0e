"""What bitmend sends to a Virtex-4 must spare the board, and boundary scan must not overclaim."""

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.design.family import family_of
from bitmend.diagnose.logic import diagnose_logic
from bitmend.errors import BitmendWarning
from bitmend.fabric.cells import Role
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import PinLevel
from bitmend.pnr.bits import read_field
from bitmend.report.run import read_run
from support.running import SWITCHES, bitstream_of, gate_and_counter, served, write_pins
from support.virtex import with_fabric

DEVICE = "xc4vfx12"
GATES = ".model m\n.inputs a b c d\n.outputs held free idle\n" + "".join(
    f".names {inputs} {output}\n11 1\n"
    for inputs, output in (("a b", "held"), ("c d", "free"), ("a d", "idle"))
)
PINS = """
NET a LOC=H5; NET b LOC=G4; NET c LOC=E13; NET d LOC=D15;
NET held LOC=G3 | DRIVE=2; NET free LOC=D23 | DRIVE=4; NET idle LOC=C23;
"""


class Recording(bitmend.Twin):
    def __init__(self, part):
        super().__init__(part)
        self.loaded = []

    def load(self, design):
        self.loaded.append(design)
        super().load(design)


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def source(tmp_path):
    with_fabric(DEVICE)
    (tmp_path / "gates.blif").write_text(GATES)
    return tmp_path / "gates.blif"


@pytest.mark.parametrize("diagnose", [bitmend.diagnose_chip, diagnose_logic])
def test_every_test_keeps_the_held_pins_and_the_strength_of_each_output(source, diagnose):
    source.with_name("board.ucf").write_text(PINS)
    design = bitmend.build_design(source, DEVICE, pcf=source.with_name("board.ucf")).design()

    def drivers(each):
        pads = design.part.fabric.cells(Role.PAD)
        return {
            pad.name: [read_field(each.configuration, pad, f"V4_{side}DRIVE") for side in "PN"]
            for pad in pads
            if read_field(each.configuration, pad, "OUTPUT_ENABLE")
        }

    diagnose(design, chip := Recording(design.part), pins={"held": 1, "idle": "z"})

    allowed = drivers(design)
    del allowed[design.ports["idle"].usage.cell.name]
    assert len({*map(tuple, allowed.values())}) == 2
    for test in chip.loaded:
        assert drivers(test) == allowed
        trace = bitmend.simulate(test, bitmend.random_stimulus(test, 16))
        assert (trace.column("held") == PinLevel.HIGH).all()
    assert chip.loaded


def test_a_build_with_no_pin_file_says_that_it_drives_pins_of_its_own_choice(source):
    result = call("build", source, "--device", DEVICE, "--out", source.with_name("out.bit"))

    assert result.exit_code == 0
    assert f"any pin may be driven: check {source.with_name('out.ucf')}" in result.stderr


def test_a_design_that_bitmend_did_not_build_is_sent_with_the_warning_too():
    part = with_fabric(DEVICE)
    blank = Configuration(part, np.zeros(part.bit_count // 8, np.uint8))
    theirs = bitmend.Design(blank, package=part.default_package, pads={})
    assert not family_of(part).is_own_build(theirs.configuration)

    with (
        bitmend.TwinServer(part) as server,
        bitmend.Board.xvc(f"127.0.0.1:{server.xvc_port}") as board,
        pytest.warns(BitmendWarning, match="has run on silicon"),
    ):
        board.load(theirs)


def test_diagnose_refuses_the_bsdl_of_another_part_before_it_erases_the_chip(tmp_path):
    design, bsdl = gate_and_counter(), tmp_path / "twin.bsd"
    bitstream_of(design).write(path := tmp_path / "d.bit")
    with served(design.part) as server:
        server.write_bsdl(bsdl)
        bsdl.write_text(bsdl.read_text().replace("XXXX0001111", "XXXX0001110"))
        address = f"127.0.0.1:{server.xvc_port}"
        result = call(
            *("diagnose", path, "--pcf", write_pins(design, tmp_path / "d.pcf"), "--clock", "clk"),
            *("--xvc", address, "--bsdl", bsdl),
        )
        with bitmend.Board.xvc(address) as board:
            assert not board.is_running()

    assert (result.exit_code, "and not for this chip" in result.stderr) == (2, True)


def test_a_forced_bit_of_a_pad_is_never_masked_and_kept_verdicts_are_said_to_be_kept(tmp_path):
    design = gate_and_counter()
    faults = design.part.bit_names(design.ports["led"].usage.cell.bits("V4_PDRIVE")[:1])

    def run():
        with bitmend.Board.twin(design.part) as board:
            board.force = True
            with pytest.warns(BitmendWarning) as caught:
                campaign = bitmend.run_campaign(
                    design, SWITCHES, faults=faults, out=tmp_path, target=board
                )
        (outcome,) = campaign.outcomes()
        return outcome, any("must be this chip's" in str(each.message) for each in caught)

    (outcome, warned_at_first), (_, warned_again) = run(), run()

    assert outcome.verdict == "uncertain"
    assert outcome.reason == "boundary scan does not see the buffers of a pad"
    assert (warned_at_first, warned_again) == (False, True)
    assert read_run(tmp_path).on_twin
