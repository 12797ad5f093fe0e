"""Builds for the Virtex-4, held against their sources."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import bitmend
from bitmend.design.family import family_of
from bitmend.errors import InputError
from bitmend.fabric.cells import Role
from bitmend.formats.waveform import PinLevel
from bitmend.netlist.netlist import ONE, Block, Netlist
from bitmend.pnr.bans import NO_BANS
from bitmend.pnr.bits import read_field
from bitmend.pnr.flow import implement
from bitmend.pnr.lift import lift
from bitmend.pnr.problem import Problem
from bitmend.pnr.route import solve
from support.building import abc_verdict
from support.virtex import vendor, with_fabric
from support.virtex_builds import (
    DEVICE,
    TELEMETRY,
    built,
    disagreements,
    source_of,
    source_trace,
)


def test_c6288_is_equivalent_to_its_source(tmp_path):
    pins = built("C6288").write(tmp_path / "c6288.bit")

    assert pins.name == "c6288.ucf"
    assert abc_verdict(source_of("C6288"), tmp_path / "c6288.bit", pins)


def test_the_example_matches_its_source_with_its_fifo_in_a_block_ram():
    design = built("telemetry").design("clk")
    stimulus = bitmend.read_stimulus(TELEMETRY.with_name("stimulus.csv"))

    rows = source_trace(TELEMETRY, design, stimulus, "telemetry")

    assert built("telemetry").resources["ramb16"] == (1, 36)
    assert not any("x" in row.values() for row in rows)
    assert disagreements(rows, bitmend.simulate(design, stimulus)) == []


def test_carries_registers_lut_rams_and_pads_match_their_source():
    design = built("slices").design("clk")
    stimulus = bitmend.random_stimulus(design, 300)
    outside = np.where(stimulus.column("drive"), PinLevel.RELEASED, stimulus.column("a[1]"))
    stimulus.column("both")[:] = outside

    rows = source_trace(source_of("slices"), design, stimulus)

    assert not any("x" in row.values() for row in rows)
    assert disagreements(rows, bitmend.simulate(design, stimulus)) == []
    assert built("slices").resources["logic"][0] < 80  # one cell for each bit of an adder


@pytest.mark.parametrize("name", ["out.bit", "out.bin", "out.rbt"])
def test_a_build_is_known_as_ours_in_every_format_and_has_its_ecc(tmp_path, name):
    built("C6288").write(tmp_path / name)
    ours, theirs = bitmend.read_bitstream(tmp_path / name), vendor("xc4vlx25.kicker")

    assert family_of(ours.part).is_own_build(ours.configuration)
    assert not family_of(ours.part).is_own_build(theirs.configuration)
    assert ours.facts()["frames_with_wrong_ecc"] == []


def build_gate(tmp_path, pins, device=DEVICE):
    with_fabric(device)
    (tmp_path / "and.blif").write_text(".model m\n.inputs a b\n.outputs y\n.names a b y\n11 1\n")
    (tmp_path / "board.ucf").write_text(pins)
    return bitmend.build_design(tmp_path / "and.blif", device, pcf=tmp_path / "board.ucf")


def test_pads_are_set_as_the_vendor_sets_them_and_no_other_drives(tmp_path):
    theirs = vendor("xc4vlx25.kicker").configuration
    names = "V4_PDRIVE", "V4_NDRIVE", "V4_PSLEW", "V4_NSLEW", "OUTPUT_ENABLE", "IBUF_MODE", "PULL"

    def settings(configuration):
        pads = configuration.part.fabric.cells(Role.PAD)
        return Counter(tuple(read_field(configuration, pad, n) for n in names) for pad in pads)

    build = build_gate(tmp_path, "NET a LOC=B17; NET b LOC=AB14; NET y LOC=C17 | FAST;\n")

    ours = settings(build.bitstream.configuration)
    assert sorted(ours.values()) == [1, 2, 317]
    assert ours.keys() <= settings(theirs).keys()
    assert 'NET "y" LOC = "C17" | FAST;' in build.write(tmp_path / "and.bit").read_text()


@pytest.mark.parametrize(
    ("pins", "message"),
    [
        ("NET a LOC=B17;", "board.ucf: it has no pin for the output 'y'"),
        ("NET y LOC=B17 | IOSTANDARD=LVDS_25;", "'y' cannot be built with IOSTANDARD = LVDS_25;"),
        ("NET y LOC=B17 | DRIVE=7;", "'y' cannot be built with DRIVE = 7 in LVCMOS25$"),
    ],
)
def test_an_output_that_could_harm_the_board_is_refused(tmp_path, pins, message):
    with pytest.raises(InputError, match=message):
        build_gate(tmp_path, pins)


def test_a_window_costs_little_delay_against_the_whole_chip():
    given = replace(lift(built("telemetry").design()), routes={})
    near, whole = (Problem(given, NO_BANS, roominess) for roominess in (1, 100))

    assert whole.graph.is_whole
    assert len(near.graph.switch) < len(whole.graph.switch) / 2
    assert solve(near, NO_BANS).critical_path <= 1.1 * solve(whole, NO_BANS).critical_path


def user_register(*chains):
    netlist = Netlist()
    for number, chain in enumerate(chains):
        clock, data = netlist.net(f"drck{number}"), netlist.net("tdi")
        answer = {"TDO": (netlist.flip_flop(data, clock),)}
        outputs = {"DRCK": (clock,), "TDI": (data,)}
        netlist.add(Block("BSCAN_VIRTEX4", f"u{number}", {"JTAG_CHAIN": chain}, answer, outputs))
    return netlist


def test_the_configuration_sites_are_where_their_parameters_say():
    netlist = user_register(4, 2)
    clock = netlist.input("clk")
    netlist.add(Block("CAPTURE_VIRTEX4", "capture", {}, {"CAP": (ONE,), "CLK": (clock,)}))
    netlist.add(Block("ICAP_VIRTEX4", "port", {}, {"CLK": (clock,)}))

    layout = implement(netlist, with_fabric(DEVICE))

    placed = {(each.name, each.type.name): each.placed for each in layout.implementation.instances}
    assert [placed[name, "bscan"].site.name for name in ("u0", "u1")] == ["BSCAN_3", "BSCAN_1"]
    assert read_field(layout.configuration, placed["port", "misc_cfg"], "ICAP_WIDTH") == 1
    assert sum(kind == "bufg" for _, kind in placed) == 3


def test_a_chain_that_the_chip_lacks_is_refused():
    with pytest.raises(InputError) as caught:
        implement(user_register(5), with_fabric(DEVICE))

    assert str(caught.value) == (
        "netlist: the BSCAN_VIRTEX4 'u0' cannot be built with JTAG_CHAIN = 5"
    )
