"""``inject``, ``diff`` and ``overview``."""

import json
import re

import numpy as np
import pytest

import bitmend
from support import designs, example
from support.outside import require, run, shared


@pytest.fixture(scope="module")
def good():
    return bitmend.read_bitstream(example.ASC)


def test_injected_bits_are_the_ones_that_icestorm_sees_changed(tmp_path):
    require("iceunpack")
    source = shared("data/ice40/alu/design.bin")
    bitmend.inject(bitmend.read_bitstream(source), ["X9Y5B6[39]"]).write(tmp_path / "bad.bin")

    before, after = (run("iceunpack", path).splitlines() for path in (source, tmp_path / "bad.bin"))

    (line,) = (n for n, pair in enumerate(zip(before, after, strict=True)) if pair[0] != pair[1])
    assert before[line - 7] == ".logic_tile 9 5"
    assert [n for n in range(54) if before[line][n] != after[line][n]] == [39]


def test_a_bit_that_is_stuck_at_its_own_level_does_not_change(good):
    faulty = bitmend.inject(good, ["X12Y1B0[40] sa0", "X12Y1B0[41] sa1"])

    assert [difference.bits for difference in bitmend.diff(good, faulty)] == [("X12Y1B0[41]",)]


def test_no_bitstream_holds_a_defect_of_a_wire(good):
    with pytest.raises(bitmend.InputError, match=r"^'X2Y2/local_g0_0 sa1' is a defect of a wire"):
        bitmend.inject(good, ["X12Y1B0[40]", "X2Y2/local_g0_0 sa1"])


def test_diff_gives_back_exactly_the_injected_bits(good):
    bits = np.random.default_rng(1).choice(good.part.bit_count, 400, replace=False)
    names = good.part.bit_names(bits)

    differences = bitmend.diff(good, bitmend.inject(good, names))

    assert sorted(bit for each in differences for bit in each.bits) == sorted(names)
    assert all(each.before != each.after for each in differences)


def test_diff_names_the_switch_that_icebox_explain_names(good, tmp_path):
    require("icebox_explain")
    faulty = bitmend.inject(good, "X12Y1B0[17]")
    faulty.write(tmp_path / "bad.asc")
    tile = run("icebox_explain", tmp_path / "bad.asc").split(".logic_tile 12 1\n")[1]
    source, sink = re.match(r"buffer (\S+) (\S+)", tile).groups()

    assert bitmend.diff(good, faulty) == [
        bitmend.Difference("routing", f"X12Y1/{sink}", "off", f"X12Y1/{source}", ("X12Y1B0[17]",))
    ]


def test_bitstreams_of_two_parts_cannot_be_compared(good):
    other = bitmend.read_bitstream(shared("data/ice40/soc/design.bin"))

    with pytest.raises(bitmend.InputError, match=r"is for the hx1k, but .* is for the hx8k$"):
        bitmend.diff(good, other)


@pytest.mark.parametrize("name", ["fifo", "tmr"])
def test_overview_counts_what_yosys_made(name):
    built = designs.build(name)
    netlist = json.loads((built.folder / "netlist.json").read_text())
    kinds = [cell["type"] for cell in netlist["modules"]["top"]["cells"].values()]
    if name == "tmr":  # its hierarchy is kept, so count after packing
        cells = json.loads(built.routed.read_text())["modules"]["top"]["cells"].values()
        kinds = ["SB_DFF" for cell in cells if "1" in cell["parameters"].get("DFF_ENABLE", "")]

    overview = bitmend.overview(bitmend.open_design(built.bin, pcf=built.pcf))

    assert overview["flip_flops"] == sum(kind.startswith("SB_DFF") for kind in kinds)
    assert overview["cells"]["ram"]["used"] == sum(kind.startswith("SB_RAM") for kind in kinds)
    assert overview["clocks"] == ["clk"]
