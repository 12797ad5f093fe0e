"""The shape of the fabric."""

import re
from functools import cache

import numpy as np
import pytest

from bitmend.devices.virtex4.chips import CHIPS, VIRTEX4
from bitmend.devices.virtex4.database import DATABASE, read_database
from bitmend.devices.virtex4.draft import SUPPORT
from bitmend.devices.virtex4.floorplan import Floorplan
from bitmend.fabric.cells import Role
from support.census import clock_inputs
from support.virtex import database, with_fabric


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


def test_every_class_of_tile_that_has_bits_in_frames_is_placed():
    floorplan, listed = Floorplan(with_fabric("xc4vfx60").frames), read_database(DATABASE.path)

    tiles = list(floorplan.placements(listed))

    assert listed.tile_classes.keys() - {n for tile in tiles for n in tile.classes} == {"GLOBAL"}
    assert {tile.place[0] for tile in tiles if "HCLK_MGT_BUF" in tile.classes} == {24, 48}
