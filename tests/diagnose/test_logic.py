"""Logic diagnosis on twins whose faults it cannot see, and on the tester made of IceStorm."""

import random
import re
import sys
from copy import copy
from functools import cache

import pytest

import bitmend
from bitmend.design.design import Design
from bitmend.design.family import find_part
from bitmend.diagnose.logic import diagnose_logic, emit_verilog, run_plan
from bitmend.diagnose.logic_dictionary import detected_by, faults_of
from bitmend.diagnose.logic_plan import LogicPlan, Scheme
from bitmend.diagnose.logic_reading import Reading
from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.formats.waveform import PinLevel
from bitmend.netlist.netlist import ZERO, Netlist
from bitmend.pnr.bits import read_field
from bitmend.pnr.flow import implement
from bitmend.target.tester import Tester
from bitmend.target.twin import ProbedTwin, Twin
from bitmend.testgen.codes import Bch, Culprits
from support import designs, example
from support.bisd_bench import run_checker
from support.outside import require, run, shared


def built(netlist, device):
    layout = implement(netlist, part := find_part(device))
    clocks = {"clk"} & set(layout.pads)
    return Design(
        layout.configuration, package=part.default_package, pads=layout.pads, clocks=clocks
    )


@cache
def accumulator(device="lp384", bits=3, outputs=2):
    """It has LUTs, carries, and flip-flops with an enable and a reset."""
    netlist, carry, sums = Netlist(), ZERO, []
    clock, enable, reset = map(netlist.input, ("clk", "en", "rst"))
    for bit, addend in enumerate(netlist.input_bus("d", bits)):
        sums.append(stored := netlist.net())
        total = netlist.gate(lambda *bits: sum(bits) % 2, addend, stored, carry)
        netlist.flip_flop(total, clock, enable=enable, reset=reset, initial=bit % 2, output=stored)
        carry = netlist.carry(addend, stored, carry)
    for level in sums:
        carry = netlist.gate(lambda a, b, c: a ^ (b and c), carry, level, enable)
    netlist.output_bus("q", [carry, *sums][:outputs])
    return built(netlist, device)


@cache
def plan_for(design, code=None, locates=1, compactors=1, generator="counter"):
    return LogicPlan(design, Scheme.checked(code, locates, compactors, generator, False))


def faults(plan, wanted=lambda fault: fault.resource is Resource.LUT):
    kinds, configuration = ("sa0", "sa1", "open"), plan.design.configuration
    every = (fault for cell in plan.cells for fault in faults_of(configuration, cell, kinds))
    return list(dict.fromkeys(fault.text for fault in every if wanted(fault)))


def first_screening(plan):
    return plan.screening(plan.groups()[0], plan.ports.outputs)


def diagnosed(plan, hidden=(), chip=ProbedTwin, **options):
    return run_plan(plan, chip(plan.design.part, hidden, **options))


def assert_named(plan, hidden, chip=ProbedTwin, **options):
    found = diagnosed(plan, hidden, chip, **options)
    assert set(hidden) <= set(found.faults)
    assert all(each.confirmed and set(hidden) & set(each.faults) for each in found.suspects)
    return found


@pytest.mark.parametrize(("device", "configurations"), [("lp384", 2), ("island16", 1)])
def test_a_healthy_chip_passes_with_one_configuration_and_one_for_carries(device, configurations):
    design = accumulator(device)

    found = diagnose_logic(design, target := Twin(design.part))

    assert (found.passed, found.suspects) == (True, ())
    assert (found.downloads, found.cycles) == (configurations, target.cycles)
    assert set(found.untested).isdisjoint(faults(plan_for(design)))


def test_cells_keep_their_sites_and_tables_and_only_the_designs_pins_are_used():
    plan = plan_for(design := accumulator())
    test, used = first_screening(plan), {cell.name for cell in plan.cells}

    for cell in (each.placed for each in plan.cells if "lut" in each.fields):
        tables = (read_field(each.configuration, cell, "lut") for each in (design, test.design))
        assert len(set(tables)) == 1
    assert used.isdisjoint(cell.placed.name for cell in test.spare)
    enables = {cell.wire("cen") for cell in plan.cells if cell.fields.get("dff_enable")}
    assert enables.isdisjoint(cell.wire("cen") for cell in test.spare)
    for name, port in test.design.ports.items():
        assert port.direction in (design.ports[name].direction, "unused")
        assert port.usage.clocks == (name == "clk")


def test_a_wrong_lut_entry_is_named_at_every_address():
    plan = plan_for(accumulator())
    entries = faults(plan)

    for fault in *entries[:8], *entries[-8:]:
        assert assert_named(plan, [fault]).screenings == 2


@pytest.mark.parametrize("device", ["lp384", "island16"])
def test_pass_and_fail_alone_tell_as_much_as_a_recorded_trace(device):
    plan = plan_for(accumulator(device))

    for fault in random.Random(1).sample(faults(plan), 1):
        assert assert_named(plan, [fault], Twin).suspects == diagnosed(plan, [fault]).suspects


@pytest.mark.parametrize("undefined", ["low", "random", "fail"])
def test_faults_of_carries_are_named_however_an_undefined_level_settles(undefined):
    plan = plan_for(accumulator())
    carries = faults(plan, lambda fault: fault.resource is Resource.CARRY or "cout" in fault.text)

    for fault in carries[4:8]:
        assert_named(plan, [fault], Twin, undefined=undefined)


def test_each_setting_of_all_twenty_kinds_of_flip_flop_is_tested_where_it_matters():
    files = designs.build("flip_flops")
    plan = plan_for(bitmend.open_design(files.asc, pcf=files.pcf, clocks="clk"))
    settings = faults(plan, lambda f: f.resource is Resource.FLIP_FLOP or "global" in f.text)
    campaign = bitmend.run_campaign(
        plan.design, bitmend.read_stimulus(files.stimulus), faults=list(diagnosed(plan).untested)
    )

    assert len(campaign)
    assert not list(campaign.outcomes("critical"))
    for fault in random.Random(1).sample(
        [f for f in settings if f in detected_by(first_screening(plan))], 4
    ):
        assert_named(plan, [fault])


def test_a_wrong_initial_value_is_named():
    plan = plan_for(accumulator("island16", 2, 3))
    initial = faults(plan, lambda fault: "initial" in fault.phrase)

    assert diagnosed(plan, initial[:1]).faults == (initial[0],)


def test_what_is_listed_as_untested_is_just_what_no_screening_shows():
    plan = plan_for(accumulator())
    tests = [plan.screening(group, plan.ports.outputs) for group in plan.groups()]
    stuck = faults(plan, lambda f: f.resource is not Resource.LUT and "open" not in f.text)

    unseen = {f for f in stuck if all((t.supposing([f]) == t.healthy).all() for t in tests)}

    assert unseen == set(diagnosed(plan).untested)


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (2, {"code": "bch", "locates": 2}),
        (3, {"code": "bch", "locates": 3, "generator": "lfsr"}),
        (3, {"code": "readback"}),
        (2, {"code": "counting", "compactors": 3}),
    ],
)
def test_cells_that_fail_in_one_cycle_are_located_by_one_screening(size, options):
    plan = plan_for(accumulator("lp384", 5), **options)
    bare = [cell for cell in plan.cells if "lut" in cell.fields and not cell.fields["dff_enable"]]
    hidden = [list(faults_of(plan.design.configuration, cell))[5].text for cell in bare]

    found = assert_named(plan, [hidden[0], *hidden[1 - size :]])

    assert (len(found.suspects), found.screenings) == (size, 2)


@pytest.mark.parametrize("code", ["tree", "counting"])
def test_more_faults_than_the_code_can_locate_are_found_by_halving(code):
    plan = plan_for(accumulator(), code)
    entries = faults(plan)

    assert_named(plan, [entries[3], entries[-13], entries[-30]])


def test_several_wrong_entries_of_one_lut_are_named_together():
    plan = plan_for(accumulator())
    hidden = " + ".join(faults(plan)[1:8:3])

    assert diagnosed(plan, [hidden]).faults == (hidden,)


def test_a_cell_whose_answers_fit_no_modelled_fault_gets_none():
    plan = plan_for(accumulator())
    cell = next(each for each in plan.cells if each.fields.get("dff_enable"))
    own = list(faults_of(plan.design.configuration, cell))
    hidden = [f.text for f in own if f.phrase.startswith(("entry 3 ", "the bit that puts"))]

    (suspect,) = diagnosed(plan, hidden).suspects

    assert (suspect.cell, suspect.faults) == (cell.name, {})


def test_a_dead_cell_of_the_checker_fails_the_test_and_convicts_no_one():
    plan = plan_for(accumulator())
    test = first_screening(plan)
    dead = [f"{cell.placed.name}/out sa0" for cell in test.spare if cell.fields.get("dff_enable")]

    assert not any(Reading(Twin(plan.design.part, f), test).shows(test.healthy) for f in dead)
    for fault in random.Random(1).sample(dead, 3):
        found = diagnosed(plan, [fault])
        assert (found.passed, found.suspects) == (False, ())
        assert set(found.untested).isdisjoint(faults(plan))


def test_a_wire_that_fails_a_lone_cell_once_does_not_convict_it():
    plan = plan_for(accumulator(), "tree")
    subject, fabric = plan.groups()[0][0], plan.design.part.fabric
    first = plan.isolating(subject, plan.ports.outputs)
    second = plan.isolating(subject, plan.ports.outputs, unlike=first)
    pins = (subject.observed.wire(f"in_{pin}") for pin in range(4))
    beside = first.wires.intersection(wire for pin in pins for wire in fabric.sources(pin))
    hidden = [f"{fabric.wire_names(wire)[0]} sa1" for wire in beside]
    lone = copy(plan)
    lone.groups = lambda: [(subject,)]

    found = diagnosed(lone, hidden)

    assert first.wires.isdisjoint(second.wires)
    assert (found.passed, found.suspects) == (False, ())


def test_a_dead_clock_of_a_tile_comes_first_and_hides_no_other_fault():
    plan = plan_for(accumulator("lp384", 5))
    stored = next(cell for cell in plan.cells if cell.fields.get("dff_enable"))
    clock = f"{plan.design.part.fabric.wire_names(stored.wire('clk'))[0]} sa0"
    bare = [cell for cell in plan.cells if "lut" in cell.fields and not cell.fields["dff_enable"]]
    entry = next(faults_of(plan.design.configuration, bare[-1])).text

    found = assert_named(plan, [clock, entry])

    assert {next(iter(suspect.faults)) for suspect in found.suspects} == {clock, entry}


def test_a_dead_output_is_given_up_and_the_other_serves():
    plan = plan_for(accumulator())
    fault = faults(plan)[0]

    found = diagnosed(plan, [f"{plan.design.pads['q[0]']}/D_OUT_0 sa0", fault])

    assert (found.dead_outputs, len(found.suspects)) == (("q[0]",), 1)
    assert fault in found.faults


def test_a_dead_clock_leaves_everything_untested():
    plan = plan_for(accumulator("island16"))

    found = diagnosed(plan, [f"{plan.design.pads['clk']}/from_pad sa0"])

    assert (found.passed, found.suspects, set(found.dead_outputs)) == (False, (), {"q[0]", "q[1]"})
    assert set(faults(plan)) <= set(found.untested)


@pytest.mark.parametrize(("device", "inputs", "rounds"), [("lp384", 3, 2), ("island16", 9, 1)])
def test_without_a_clock_the_inputs_carry_the_patterns(device, inputs, rounds):
    netlist, draw = Netlist(), random.Random(1)
    nets = netlist.input_bus("a", inputs)
    for _ in range(inputs):
        nets.append(netlist.lut([nets[-1], *nets[-inputs:][:2]], draw.choice([0x96, 0x6A, 0xE8])))
    netlist.output("y", nets[-1])
    plan = plan_for(built(netlist, device))

    assert len(plan.groups()) == rounds
    assert diagnosed(plan).passed
    for fault in faults(plan)[0], faults(plan)[-1]:
        assert_named(plan, [fault], Twin)


def test_a_full_chip_is_tested_in_parts_with_its_own_cells_as_the_checker():
    netlist = Netlist()
    clock, nets = netlist.input("clk"), netlist.input_bus("a", 2)
    for _ in range(330):
        nets.append(netlist.flip_flop(netlist.lut(nets[-2:], 0b0110), clock))
    netlist.output("y", nets[-1])
    plan = plan_for(built(netlist, "lp384"))

    found = diagnosed(plan)

    assert (found.passed, found.configurations) == (True, 3)
    assert set(found.untested).isdisjoint(faults(plan))
    assert_named(plan, faults(plan)[-1:])


@pytest.mark.parametrize("device", ["lp384", "island16"])
def test_every_configuration_obeys_the_held_pins(device):
    design, seen = accumulator(device, 3, 4), []
    held = {"q[0]": 1, "q[1]": 0, "q[2]": "z", "en": 1, "rst": "z"}

    class Watched(ProbedTwin):
        def run(self, stimulus):
            seen.extend((stimulus, trace := super().run(stimulus)))
            return trace

    fault = faults(plan_for(design))[0]
    found = diagnose_logic(design, Watched(design.part, fault), pins=held)

    assert fault in found.faults
    for stimulus, trace in zip(seen[::2], seen[1::2], strict=True):
        levels = {p: set(w.column(p)) for w in (stimulus, trace) for p in w.ports if p in held}
        assert levels == {"q[0]": {1}, "q[1]": {0}, "en": {1}, "rst": {PinLevel.RELEASED}}


def test_all_transitions_take_the_square_of_the_patterns():
    design = accumulator()
    plain, full = (diagnose_logic(design, Twin(design.part), transitions=t) for t in (False, True))

    assert (full.passed, full.cycles) == (True, 16 * plain.cycles)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"code": "golay"}, "no such code: 'golay'"),
        ({"locates": 9}, "the number of cells to locate must be from 1 to 8, not 9"),
        (
            {"code": "tree", "locates": 2},
            "the code 'tree' cannot locate 2 cells at once; 'bch' can",
        ),
        ({"code": "readback"}, "this target cannot read its flip-flops back"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=f"^{re.escape(message)}$"):
        diagnose_logic(accumulator(), Twin(accumulator().part), **options)


def test_the_emitted_verilog_gives_syndromes_that_the_decoder_reads(tmp_path):
    require("yosys")
    verilog, draw = emit_verilog(example.design(), locates=3), random.Random(1)
    count, cycles = (
        int(n.replace(",", "")) for n in re.findall(r"(?:for|give) ([\d,]+) ", verilog)
    )
    code = Bch(count, 3)
    wrong = [sorted(draw.sample(range(count), cycle % 4)) for cycle in range(cycles)]
    errors = [sum(1 << response for response in each) for each in wrong]

    seen = run_checker(verilog, errors, tmp_path, responses=count, width=4, outputs=code.columns)

    heartbeat = (1 << code.columns) - 1
    decoded = [code.decode(s ^ heartbeat * (not pattern)) for pattern, s in zip(*seen, strict=True)]
    assert decoded == [Culprits(tuple(each)) for each in wrong]
    (tmp_path / "bisd.v").write_text(verilog)
    run("yosys", "-q", "-p", "synth -top bisd -run :fine; check -assert", tmp_path / "bisd.v")


def test_icestorm_passes_a_healthy_hx1k_and_fails_one_with_a_stuck_lut_bit():
    require("iceunpack", "icebox_vlog", "iverilog", "vvp", "yosys")
    files = designs.build("tiny")
    plan = plan_for(bitmend.open_design(files.asc, pcf=files.pcf, clocks="clk"))
    command = [sys.executable, str(shared("tools/ice40_tester.py")), "--pcf", str(files.pcf)]
    test, fault = first_screening(plan), faults(plan)[20]
    healthy = Reading(Tester(plan.design.part, command), test)
    faulty = Reading(Tester(plan.design.part, [*command, "--defect", fault]), test)

    assert healthy.shows(test.healthy)
    assert not faulty.shows(test.healthy)
