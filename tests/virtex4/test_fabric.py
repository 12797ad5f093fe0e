"""The shape of the fabric, and its pads and clock buffers."""

import re
from functools import cache

import numpy as np
import pytest

import bitmend
from bitmend.devices.virtex4.chips import CHIPS, VIRTEX4
from bitmend.devices.virtex4.draft import SUPPORT
from bitmend.fabric.cells import Role
from bitmend.formats.waveform import SYMBOLS
from support.breadboard import waveform
from support.census import clock_inputs
from support.rig import Rig
from support.virtex import database, with_fabric
from support.virtex_breadboard import VirtexBreadboard


@cache
def lx15():
    return with_fabric("xc4vlx15").fabric


@pytest.mark.parametrize("name", [chip.name for chip in CHIPS if chip.generation is VIRTEX4])
def test_each_pin_of_each_package_has_a_pad_of_its_own(name):
    part = with_fabric(name)

    assert part.default_package in part.packages
    for pads in part.packages.values():
        assert len(set(pads.values())) == len(pads) >= 240


@pytest.mark.parametrize(
    ("name", "slices", "rams", "pads"),
    [("xc4vlx15", 6144, 48, 320), ("xc4vlx25", 10752, 72, 448), ("xc4vfx20", 8544, 68, 320)],
)
def test_a_part_has_the_resources_of_its_data_sheet(name, slices, rams, pads):
    fabric = with_fabric(name).fabric
    tiles = dict.fromkeys((each.name for each in fabric.types), 0)
    for each, count in zip(fabric.types, np.bincount(fabric.arrays.tile_type), strict=True):
        tiles[each.name] += count

    assert (4 * tiles["CLB"], tiles["BRAM"], len(fabric.cells(Role.PAD))) == (slices, rams, pads)
    assert clock_inputs(fabric) == ([], 32)


def test_the_stored_counts_of_bits_are_those_of_the_whole_memory():
    part = with_fabric("xc4vlx15")
    counted = np.bincount(part.fabric.resources(0, part.bit_count))

    assert part.fabric.resource_counts.tolist() == [0, *counted[1:]]


def test_a_lut_has_the_bits_that_its_vendor_name_gives():
    part = with_fabric("xc4vlx25")

    for vendor, ours in ("SLICE_X54Y2/G", "X33Y1/G0"), ("SLICE_X9Y39/F", "X6Y19/F3"):
        assert part.fabric.find_cell(ours).bits("LUT").tolist() == part.find_lut(vendor).tolist()


def test_a_wire_is_found_by_each_of_its_names():
    fabric = lx15()
    for wire in np.random.default_rng(0).integers(fabric.wire_count, size=300).tolist():
        assert {fabric.find_wire(name) for name in fabric.wire_names(wire)} == {wire}

    assert fabric.find_wire("X1Y1/F0/A1") == fabric.find_wire("x1y1/imux_imux_11")
    assert fabric.find_wire("X1Y1/HEX_E0_3") == fabric.find_wire("X7Y1/HEX_E6_3")
    assert fabric.find_wire("X1Y1/G2/COUT") == fabric.find_wire("X1Y2/F0/CIN")


def test_a_listed_code_closes_its_switch_alone():
    for tile_type in with_fabric("xc4vfx20").fabric.types + with_fabric("xc4vlx25").fabric.types:
        for mux in tile_type.muxes:
            assert all(mux.closed(switch.pattern) == [switch] for switch in mux.switches)
            assert bool(mux.switches) != (mux.group == SUPPORT)


def test_no_bit_that_the_database_names_is_lost():
    part, text = with_fabric("xc4vfx20"), database()
    for name in "INT", "CLB", "IO", "HCLK":
        body = text[text.index(f"tile_class {name} {{") :].partition("\n\t\t}")[0]
        named = {(int(m), int(b)) for m, b in re.findall(r"MAIN\[(\d+)\]\[(\d+)\]", body)}
        x, y = (8, 8) if name == "IO" else (9, 8)
        tile = part.fabric.tile(part.fabric.tiles_at(x, y)[0])
        origin = tile.origin + (1280 - 8 * 80 if name == "HCLK" else 0)

        assert all(part.fabric.uses(origin + 1312 * minor + bit) for minor, bit in named)


def shown(design, **columns):
    trace = bitmend.simulate(design, waveform(**columns))
    return {port: "".join(SYMBOLS[level] for level in trace.column(port)) for port in trace.ports}


def test_a_pad_drives_releases_and_reads_its_pull_resistor():
    chip = VirtexBreadboard()
    pad = chip.output("bus", chip.input("data"))
    chip.set(pad, T1_INV=0, IBUF_MODE=0b111, PULL=0b011)
    chip.connect(pad, T1=chip.input("release"))
    chip.output("seen", pad.wire("O"))

    trace = shown(chip.finished(), data="01010", release="00111", bus="zz0z1")

    assert trace == {"bus": "01zzz", "seen": "01011"}


@pytest.mark.parametrize(("same_edge", "wanted"), [(0, "01100100"), (1, "01000111")])
def test_an_output_at_double_rate(same_edge, wanted):
    chip = VirtexBreadboard()
    pad = chip.output("q", chip.input("rise"))
    chip.set(pad, V4_MUX_O=0b110, FFO_INIT=0, OCE_INV=0, D2_INV=0, CLK1_INV=0)
    chip.set(pad, CLK2_INV=not same_edge)
    chip.connect(pad, OCLK=chip.input("clk"), D2=chip.input("fall"))

    trace = shown(chip.finished(), clk="01010100", rise="10001000", fall="01001000")

    assert trace["q"] == wanted


@pytest.mark.parametrize(
    ("edges", "first", "second"),
    [
        (0b01, "01100110", "00111100"),
        (0b10, "01100110", "00011110"),
        (0b00, "00011001", "00011110"),
    ],
)
def test_an_input_at_double_rate(edges, first, second):
    chip = VirtexBreadboard()
    chip.input("d")
    pad = chip.pads["d"]
    chip.set(pad, FFI_ENABLE=1, FFI_LATCH=0, CLK_INV=0, CE1_INV=0, DDR_CLK_EDGE=edges)
    chip.set(pad, **{f"FFI{n}_INIT": 0 for n in range(1, 5)})
    chip.connect(pad, ICLK=chip.input("clk"))
    for port in "Q1", "Q2":
        chip.output(port, pad.wire(port))

    assert shown(chip.finished(), clk="01010101", d="11011000") == {"Q1": first, "Q2": second}


def test_a_serialiser_is_unknown():
    chip = VirtexBreadboard()
    chip.set(chip.output("q", chip.input("d")), V4_MUX_O=0b010, OSERDES=1)

    with pytest.warns(bitmend.BitmendWarning, match="undefined in 2 of 2 cycles"):
        assert shown(chip.finished(), d="01") == {"q": "xx"}


def test_a_global_buffer_changes_clocks_with_no_short_pulse():
    cell = lx15().find_cell("X15Y32/BUFGCTRL_0").type
    wiring = {"S0": "S", "S1": "S", "CE0": "high", "CE1": "high"}
    rig = Rig({"bufg": (cell, wiring)}, {"I0": 1, "I1": 1, "S": 1}, {"O": 1})
    design = rig.design(bufg={"S0_INV": 1, "PRESELECT_I0": 1, "SELECT_ROUTING": 1})

    trace = shown(design, I0="0111000110011", I1="0001110011001", S="0011111111111")

    assert trace["O"] == "0111000011001"
