from collections import Counter
from functools import cache

import pytest

import bitmend
from bitmend.pnr.implementation import Tie
from bitmend.pnr.lift import lift
from bitmend.pnr.route import Routed
from bitmend.pnr.switches import OFF, switches_of
from bitmend.repair import evasion
from bitmend.repair import repairer as repairer_module
from support import example
from support.defects import KINDS, Defects, works
from support.designs import build
from support.island import random_netlist, scattered
from support.plain_cases import opened
from support.repairing import circuit, critical_path_as_icetime_sees_it


class Case:
    def __init__(self, design, stimulus):
        self.design, self.stimulus = design, stimulus
        self.expected = bitmend.simulate(design, stimulus)
        self.repairer, self.instances = bitmend.Repairer(design), lift(design).instances
        self.switches = switches_of(design.part.fabric)

    def mend(self, *defects, level=None, present=None):
        """A repair that has run right on the twin, both with the defects and without."""
        repair = self.repairer.repair(defects, level=level)
        for faults in defects if present is None else present, ():
            assert works(repair.design, self.stimulus, self.expected, faults), defects
        return repair

    def stuck(self, bit):
        """That bit, stuck at the level that it does not have."""
        design = self.design
        return f"{design.part.bit_names([bit])[0]} sa{1 - design.configuration[bit]}"

    def lut(self, inputs, ties=0):
        """A LUT alone in its cell, with so many nets from the general routing, and ties."""
        carries = {each.outputs.get("cout") for each in self.instances}
        return next(
            each
            for each in self.instances
            if each.fields.keys() == {"lut", "dff_enable"}
            and sum(isinstance(load, Tie) for load in each.inputs.values()) == ties
            and len(each.inputs) == inputs + ties
            and carries.isdisjoint(each.inputs.values())
        )

    def source_of(self, wire, configuration=None):
        switch = self.switches.driving(configuration or self.design.configuration, [wire])
        return int(self.switches.describe(switch).source[0])


@cache
def case(name="example"):
    if name == "example":
        return Case(example.design(), example.stimulus(120))
    if name == "island":
        design = scattered(random_netlist(2), 2, clocks=["clk"])
        return Case(design, bitmend.random_stimulus(design, 60))
    return Case(*opened(name))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["example", "island"])
def test_every_kind_of_defect_is_repaired(name, kind):
    chip = case(name)
    defects = Defects(chip.design, seed=1)

    changes = [chip.mend(defects.draw([kind])).bits_changed for _ in range(5)]

    assert any(changes)


@pytest.mark.parametrize("name", ["example", "island"])
def test_many_defects_are_repaired_at_once(name):
    chip = case(name)
    defects = Defects(chip.design, seed=2)

    assert len(chip.mend(*(defects.draw(KINDS[:4]) for _ in range(12))).rerouted_nets) > 5


def test_a_defect_that_the_design_does_not_touch_changes_nothing():
    repair = case().mend("X12Y1/sp12_h_r_0 sa1", "X12Y1B15[44] sa1")

    assert repair.configuration == case().design.configuration
    assert (repair.bits_changed, repair.rerouted_nets, repair.moved_cells) == (0, (), {})


def test_a_broken_track_costs_one_net_and_few_bits():
    chip = case()
    repair = chip.mend(Defects(chip.design, seed=1).switch_box_output())

    assert (len(repair.rerouted_nets), repair.moved_cells) == (1, {})
    assert repair.bits_changed == len(repair.configuration.differences(chip.design.configuration))
    assert 0 < repair.bits_changed < 60


def test_the_same_seed_gives_the_same_repair_whatever_came_between():
    chip = case()
    defects = [f"X{each.site.tile.x}Y{each.site.tile.y}" for each in (chip.lut(2), chip.lut(4))]

    first, _, again = (chip.repairer.repair([defects[n]], seed=3) for n in (0, 1, 0))

    assert first.configuration == again.configuration
    assert (
        first.configuration == bitmend.repair_design(chip.design, defects[:1], seed=3).configuration
    )


def test_a_dead_lut_pin_is_left_for_a_spare_one():
    chip = case()
    lut = chip.lut(2)
    pin = next(iter(lut.inputs))

    repair = chip.mend(f"{lut.site.name}/{pin} sa1")

    assert repair.bits_changed
    assert not repair.moved_cells


def test_a_defect_that_drives_an_idle_pin_is_taken_out_of_the_table():
    chip = case()
    lut = chip.lut(2, ties=2)
    idle = [pin for pin, load in lut.inputs.items() if isinstance(load, Tie)]
    defect = f"{lut.site.name}/{idle[0]} sa1"

    repair = chip.mend(defect)

    assert repair.bits_changed
    assert (repair.rerouted_nets, repair.moved_cells) == ((), {})


def test_every_stuck_entry_of_a_small_lut_but_the_first_is_hidden():
    chip = case()
    bits = chip.lut(2).site.bits("lut")

    repairs = [chip.mend(chip.stuck(bit)) for bit in bits]

    assert [bool(repair.moved_cells) for repair in repairs] == [True] + [False] * 15
    assert any(repair.rerouted_nets for repair in repairs[1:])


def test_a_bit_in_doubt_may_have_either_value():
    chip = case()
    (name,) = chip.design.part.bit_names(chip.lut(4).site.bits("lut")[5:6])

    assert chip.mend(name).moved_cells
    assert chip.mend(f"{name} sa0", f"{name} sa1", present=[name]).moved_cells


def test_a_carry_chain_moves_whole():
    chip = case("mult")
    link = next(each for each in chip.instances if "cout" in each.outputs and "cin" in each.inputs)
    follower = next(each for each in chip.instances if link.outputs["cout"] in each.inputs.values())

    repair = chip.mend(f"{link.site.name}/cout sa1")

    assert {link.site.name, follower.site.name} <= repair.moved_cells.keys()
    assert critical_path_as_icetime_sees_it(repair.design) == pytest.approx(
        repair.critical_path_after
    )


@pytest.mark.parametrize("defect", ["{tile}B1[50] sa0", "{tile}/tie_high sa0"])
def test_a_chain_moves_if_its_first_carry_cannot_be_tied_high(defect):
    chip = case()
    first = next(each for each in chip.instances if each.inputs.get("cin") is Tie.HIGH).site.name

    assert first in chip.mend(defect.format(tile=first.partition("/")[0])).moved_cells


def test_a_ram_with_a_stuck_cell_moves_even_if_that_holds_its_first_value():
    chip = case("fifo")
    ram = next(each for each in chip.instances if each.type.name == "ram")
    reads = int(next(iter(ram.outputs)).removeprefix("RDATA_"))

    repair = chip.mend(f"{ram.site.name}[0][{reads}] sa{ram.fields['contents'] >> reads & 1}")

    assert list(repair.moved_cells) == [ram.site.name]


def test_a_dead_column_buffer_sends_the_whole_clock_to_another_network():
    chip = case()
    pins = {each.wire("clk") for each in chip.instances if "clk" in each.inputs}
    column = chip.source_of(min(pins))
    (buffer,) = chip.switches.muxes_into(column)

    repair = chip.mend(chip.stuck(buffer.bits[0]))

    bits = repair.configuration
    (network,) = {chip.source_of(chip.source_of(pin, bits), bits) for pin in pins}
    assert network != chip.source_of(column)
    assert not repair.moved_cells


def test_cells_leave_a_column_if_their_clock_has_no_other_network():
    chip = case("oscillators")
    clocked = next(each for each in chip.instances if "clk" in each.inputs)
    (buffer,) = chip.switches.muxes_into(chip.source_of(clocked.wire("clk")))

    assert clocked.site.name in chip.repairer.repair([chip.stuck(buffer.bits[0])]).moved_cells


def test_both_ends_of_a_switch_that_is_stuck_on_are_left():
    chip = case()
    defects = Defects(chip.design, seed=1)
    switch, source, sink = next(
        (switch, source, wire)
        for wire in defects.routing
        for mux in chip.switches.muxes_into(wire)
        for switch, source in zip(mux.switches, mux.sources, strict=True)
        if mux.mux.group and source in defects.routing and source != chip.source_of(wire)
    )

    repair = chip.mend(f"{chip.switches.name(switch)} on")

    assert chip.switches.driving(repair.configuration, [source, sink]).tolist() == [OFF, OFF]


@pytest.mark.parametrize("name", ["example", "island"])
def test_a_dead_tile_is_left_altogether(name):
    chip = case(name)
    tile = next(
        each.site.tile
        for each in chip.instances
        if not each.fixed and each.site.tile.y in (2, 3, 6, 7)
    )
    (number,) = chip.design.part.fabric.tiles_at(tile.x, tile.y)
    sinks = chip.switches.describe(own := chip.switches.in_tile(number)).sink

    repair = chip.mend(f"X{tile.x}Y{tile.y}", present=())

    assert all(
        new.partition("/")[0] != f"X{tile.x}Y{tile.y}" for new in repair.moved_cells.values()
    )
    assert not set(chip.switches.driving(repair.configuration, sinks).tolist()) & set(own.tolist())


def test_a_defect_on_a_pads_own_wire_cannot_be_repaired():
    pad = case().design.ports[case().design.outputs[0]].usage.cell.name

    with pytest.raises(bitmend.NoRepairError) as caught:
        case().repairer.repair([f"{pad}/D_OUT_0 sa0"])

    assert str(caught.value) == (
        f"no repair found: {pad} is hit by '{pad}/D_OUT_0 sa0', and cannot move"
    )


def test_a_block_with_no_spare_cannot_be_repaired():
    built = build("rgb")
    design = bitmend.open_design(built.bin, pcf=built.pcf)

    with pytest.raises(bitmend.NoRepairError, match=r"X0Y30/rgba_drv is hit by .* no room to move"):
        bitmend.repair_design(design, ["X0Y30/rgba_drv"])


@pytest.mark.parametrize("entry", ["{tile}", "{cell}", "{cell}/out", "{cell}/out sa0"])
def test_a_router_that_ignores_the_defects_is_caught_by_the_check(entry, monkeypatch):
    chip = case()
    cell = chip.lut(4).site.name
    idle = Routed(lift(chip.design), 0.0)
    monkeypatch.setattr(repairer_module.Evasion, "run", lambda _: idle)

    with pytest.raises(bitmend.NoRepairError, match="with all that can be avoided out of use"):
        bitmend.repair_design(chip.design, [entry.format(cell=cell, tile=cell.split("/")[0])])


def test_a_wrong_level_is_bad_input():
    with pytest.raises(bitmend.InputError) as caught:
        case().repairer.repair([], level="chip")

    assert str(caught.value) == "no such level: 'chip'; there are mux, sb, tile"


def test_a_clock_that_loses_its_only_way_to_a_network_names_the_defect():
    with pytest.raises(bitmend.NoRepairError) as caught:
        bitmend.repair_design(opened("corpus_hx1k_inout")[0], ["bank0[331][142]"])

    assert str(caught.value).endswith("as a clock must: it is cut off by 'bank0[331][142]'")


def test_tiles_that_have_lost_too_many_inputs_are_relieved_together(monkeypatch):
    design, solved, solve = circuit("ex4p"), [], evasion.solve
    wires = (design.part.fabric.wire_names(wire)[0] for wire in design.net_names)
    inputs = Counter(name.partition("/")[0] for name in wires if "/block_in" in name)
    full = [tile for tile, count in inputs.items() if count == 12][:6]
    monkeypatch.setattr(evasion, "solve", lambda *a, **k: solved.append(1) or solve(*a, **k))

    repair = bitmend.repair_design(design, [f"{tile}/block_in0" for tile in full])

    assert {name.partition("/")[0] for name in repair.moved_cells} == set(full)
    assert len(solved) < 2 * len(full)  # a round tries free wires first, and then rips up
