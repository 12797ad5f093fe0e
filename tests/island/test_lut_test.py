"""The island whose blocks can test their LUTs is still an FPGA."""

import numpy as np
import pytest

from bitmend import InputError, Twin, Waveform, repair_design
from bitmend.design.design import Design
from bitmend.design.family import find_part, restore_part
from bitmend.faults.fault_list import resolve
from bitmend.pnr.flow import implement
from support.island import counter

STIMULUS = Waveform(("run",), np.array([[0], [1], [1], [0], [1], [1], [0], [1], [0], [1]]))
_COUNTS = 2 + np.cumsum(STIMULUS.levels, dtype=int)
EXPECTED = Waveform(("q[0]", "q[1]"), _COUNTS[:, None] >> np.arange(2) & 1)


@pytest.fixture(scope="module")
def layout():
    return implement(counter(), find_part("island3-lut"))


@pytest.fixture(scope="module")
def design(layout):
    return Design(layout.configuration, package="bare", pads=layout.pads, clocks=["clk"])


def works(design, *defects):
    twin = Twin(design.part, defects)
    twin.load(design)
    return twin.passes(STIMULUS, EXPECTED)


def test_preset_is_a_description_like_any_other(tmp_path):
    text = "routing_test.analysers = 0\n[block]\nlut_inputs = 4\ninputs = 8\n[lut_test]"
    (tmp_path / "chip.toml").write_text(text)

    part = find_part(str(tmp_path / "chip.toml"))

    assert part.name == "island16-lut"
    assert part is find_part("Island16-LUT") is restore_part("island", part.description)
    assert "lut_test" not in find_part("island16").description


def test_hardware_fits_only_the_published_block(tmp_path):
    (tmp_path / "chip.toml").write_text("[lut_test]")

    with pytest.raises(InputError, match=r"\[lut_test\] needs 4 LUTs of 4 inputs, not 4 of 6$"):
        find_part(str(tmp_path / "chip.toml"))


def test_design_runs_whatever_ails_the_test_hardware_but_for_the_test_mode(layout, design):
    lut = next(each.placed for each in layout.implementation.instances if each.type.name == "lutff")
    tile = lut.name.partition("/")[0]

    assert works(design)
    assert works(design, f"{tile}/counter/out_0 sa1", f"{tile}/analyser_in0 sa1")
    assert not works(design, f"{tile}B9[0] sa1")


def test_repair_avoids_each_kind_of_fault_in_a_lut(layout, design):
    lut = next(i for i in layout.implementation.instances if i.fields.get("dff_enable"))
    name, pin = lut.placed.name, next(pin for pin in lut.inputs if pin != "clk")
    first_entry = design.part.bit_names(lut.placed.bits("lut"))[0]
    wrong = 1 - lut.fields["lut"] % 2

    for fault in f"{first_entry} sa{wrong}", f"{name}/mux2_0 sa{wrong}", f"{name}/{pin} sa1":
        assert not works(design, fault)
        assert works(repair_design(design, [fault]).design, fault)


def test_stuck_node_holds_the_entries_behind_it():
    part = find_part("island3-lut")

    node = resolve(["X1Y2/lutff_3/mux2_1 sa1"], part).table
    cells = resolve([" + ".join(f"X1Y2B3[{entry}] sa1" for entry in range(4, 8))], part).table

    assert np.array_equal(node[1:], cells[1:])


@pytest.mark.parametrize("node", ["mux0_0", "mux1_8", "mux5_0"])
def test_node_outside_the_tree_is_refused(node):
    with pytest.raises(InputError) as caught:
        resolve([f"X1Y1/lutff_0/{node} sa0"], find_part("island3-lut"))

    assert str(caught.value) == (
        f"the island3-lut has no X1Y1/lutff_0/{node}: "
        "a LUT's tree runs from mux1_0 to mux1_7, and up to mux4_0"
    )
