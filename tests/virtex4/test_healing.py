"""Repair, diagnosis and healing on an FX12: a slice of ``benchmarks/heal_virtex4.py``."""

import pytest

import bitmend
from bitmend.diagnose.logic import diagnose_logic
from bitmend.diagnose.wiring import Wiring
from support.hidden_defects import draw_defects, open_case, try_defect, wiring_of
from support.virtex_builds import built

EXAMPLE = "telemetry-fx12"


def passes(design, *defects):
    original, stimulus = open_case(EXAMPLE)
    chip = bitmend.Twin(design.part, *defects, undefined="fail")
    chip.load(design)
    return chip.passes(stimulus, bitmend.simulate(original, stimulus))


def output_of(wiring, kind, pin):
    """The busiest such output that the design uses, by the name of its wire."""
    routes = wiring.implementation.routes
    cells = (e for e in wiring.implementation.instances if e.type.name == kind and pin in e.outputs)
    cell = max(cells, key=lambda each: len(routes.get(each.outputs[pin], ())))
    return f"{cell.placed.name}/{pin}"


@pytest.mark.parametrize(
    ("kind", "pin"), [("logic", "Q"), ("logic", "COUT"), ("bufg", "O"), ("ramb16", "DOB_0")]
)
def test_a_cell_with_a_dead_output_is_left(kind, pin):
    design, defect = open_case(EXAMPLE).design, f"{output_of(wiring_of(EXAMPLE), kind, pin)} sa1"

    repair = bitmend.repair_design(design, [defect])

    assert defect.rpartition("/")[0] in repair.moved_cells
    assert not passes(design, defect)
    assert passes(repair.design, defect)


def test_a_lut_ram_is_said_not_to_move():
    design = built("slices").design("clk")
    instances = Wiring(design, {}).implementation.instances
    ram = next(each.name for each in instances if each.fields.get("RAM_ENABLE"))

    with pytest.raises(bitmend.NoRepairError, match=r"and cannot move$"):
        bitmend.repair_design(design, [ram])


def test_a_full_campaign_finds_what_the_twin_shows():
    design, stimulus = open_case(EXAMPLE)
    campaign = bitmend.run_campaign(design, stimulus[:200])
    expected = bitmend.simulate(design, stimulus[:200])

    assert len(campaign) == design.part.bit_count
    for verdict in "critical", "masked":
        chip = bitmend.Twin(design.part, next(iter(campaign.outcomes(verdict))).fault)
        chip.load(design)
        assert chip.passes(stimulus[:200], expected) == (verdict == "masked")


@pytest.mark.parametrize("field", [None, "CY0"])
def test_logic_diagnosis_passes_a_sound_chip_and_names_a_stuck_carry_bit(field):
    design, wiring = open_case(EXAMPLE).design, wiring_of(EXAMPLE)
    stage = next(each for each in wiring.luts if "CIN" in each.inputs and "COUT" in each.outputs)
    bits = stage.placed.bits(field)[:1].tolist() if field else []
    names = zip(design.part.bit_names(bits), design.configuration[bits], strict=True)
    defects = [f"{name} sa{1 - level}" for name, level in names]

    found = diagnose_logic(design, bitmend.Twin(design.part, *defects))

    assert found.passed == (not defects)
    assert set(defects) <= set(found.faults)
    assert [each.confirmed for each in found.suspects] == [True] * len(defects)


def test_a_hidden_defect_is_found_and_healed():
    result = try_defect(EXAMPLE, draw_defects(EXAMPLE, 1)[0])

    assert result["among_suspects"]
    assert result["healed"]
