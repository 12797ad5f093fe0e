"""Test configurations keep to the tester's contract, and to the pins that the user holds."""

from itertools import islice

import numpy as np
import pytest

import bitmend
from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.diagnose.diagnoser import schedule_for
from bitmend.diagnose.logic import diagnose_logic
from bitmend.diagnose.pins import read_held_pins
from bitmend.diagnose.written import written
from bitmend.faults.table import Edit
from bitmend.formats.waveform import PinLevel
from bitmend.locate.dictionary import Answer
from bitmend.locate.suspects import Suspects
from bitmend.sim.probe import trace_of
from support import designs
from support.diagnosing import Watched, driver_of, schedule, tangle
from support.hidden_defects import open_case, outside_tester


def proposed(design, count):
    """A test of the counting set, and some of every other kind."""
    plan = schedule_for(design, None, 0)
    everyone = Suspects.at_first(np.arange(len(plan.candidates.kind)), plan.candidates.prior)
    proposer = plan.proposer(plan.candidates, everyone, 3)
    return [plan.counting[2], *islice(proposer.covering(), count)]


def shared_design(name):
    return open_case(name).design


@pytest.mark.parametrize("name", ["fsm", "ramcrc"])
def test_icestorm_and_icarus_pass_a_sound_chip(name):
    design = shared_design(name)
    tester = outside_tester(name)

    assert [test.name for test in proposed(design, 1) if test.fails_on(tester)] == []


def test_icestorm_and_icarus_fail_the_chip_that_the_dictionary_says_fails():
    design = shared_design("ramcrc")
    plan = schedule_for(design, None, 0)
    test, wires = plan.counting[2], plan.wiring.wires[plan.wiring.pin_wire[:, 1].clip(0)]
    is_stuck_high = plan.candidates.kind == Edit.WIRE_STUCK_1
    stuck = np.flatnonzero(np.isin(plan.candidates.target, wires) & is_stuck_high)
    failing = stuck[plan.dictionary.answers(test, stuck) == Answer.FAIL]
    wire = design.part.fabric.wire_names(plan.candidates.target[failing[0]])[0]

    assert test.fails_on(outside_tester("ramcrc", f"{wire} sa1"))


def test_a_word_that_a_test_writes_shows_a_defect_on_the_write_port():
    design = shared_design("ramcrc")
    plan, random = schedule_for(design, None, 0), np.random.default_rng(0)
    wiring, nothing = plan.wiring, np.zeros(plan.wiring.tap_count, bool)
    pin = design.part.fabric.wire_names(wiring.memories[0].instance.wire("WDATA_2"))[0]
    made = (written(plan.rewriter, wiring.memories, nothing, 1, random) for _ in range(12))

    test = next(t for t in made if t and t.fails_on(bitmend.Twin(design.part, f"{pin} sa0")))

    assert not test.fails_on(outside_tester("ramcrc"))
    assert test.fails_on(outside_tester("ramcrc", f"{pin} sa0"))


def test_the_rig_never_drives_an_inout_that_the_chip_drives():
    built = designs.build("corpus_hx1k_inout")
    design = bitmend.open_design(built.bin, pcf=built.pcf, clocks="clk")
    inouts = [name for name, port in design.ports.items() if port.direction == "inout"]
    assert inouts

    for test in proposed(design, 6):
        sides = trace_of(test.design, test.stimulus), test.stimulus
        for port in inouts:
            assert any(set(side.column(port)) == {PinLevel.RELEASED} for side in sides)


def test_logic_diagnosis_leaves_a_held_inout_to_the_rig():
    built = designs.build("corpus_hx1k_inout")
    design = bitmend.open_design(built.bin, pcf=built.pcf, clocks="clk")
    chip = Watched(design.part)

    assert diagnose_logic(design, chip, pins={"bus[0]": 1}).passed
    for test, stimulus, _ in chip.tests:
        assert "bus[0]" not in test.outputs
        assert [set(stimulus.column(f"bus[{n}]")) for n in (0, 1)] == [{1}, {PinLevel.RELEASED}]


def test_a_tester_is_not_asked_to_pulse_a_clock_inside_the_chip():
    built = designs.build("corpus_hx1k_pll")
    design = bitmend.open_design(built.bin, pcf=built.pcf, clocks=built.manifest.clocks)

    with pytest.raises(bitmend.InputError, match="a tester cannot pulse the clock 'pll0"):
        bitmend.Tester(design.part, "true").load(design)


@pytest.mark.parametrize("name", ["latch", "alu"])
def test_no_test_has_a_loop_that_could_oscillate(name):
    if name == "latch":
        built = designs.build(name)
        design = bitmend.open_design(built.bin, pcf=built.pcf, clocks=built.manifest.clocks)
    else:
        design = shared_design(name)  # some of its LUTs feed their own carry

    harness = Harness(design, schedule(design).wiring.columns, (), "test")

    def loops_in(each):
        return len(trace(each.configuration, harness.terminals, harness.roots).held)

    assert bool(loops_in(design)) == (name == "latch")
    assert not any(loops_in(test.design) for test in proposed(design, 6))


def test_every_test_obeys_the_held_pins():
    wiring = schedule().wiring
    low, high, loose, _ = tangle().outputs
    held_input, free_input, *_ = wiring.columns
    pins = {low: 0, high: 1, loose: "z", held_input: 1, free_input: "z"}
    chip = Watched(tangle().part, f"{driver_of(wiring.output_nets[3][0])} sa1")

    found = bitmend.diagnose_chip(tangle(), chip, pins=pins)

    assert found.finding == "located"
    for design, stimulus, _ in chip.tests:
        trace = bitmend.simulate(design, stimulus)
        outputs = [set(trace.column(port)) for port in (low, high, loose)]
        inputs = [set(stimulus.column(port)) for port in (held_input, free_input)]
        assert outputs + inputs == [{0}, {1}, {PinLevel.RELEASED}, {1}, {PinLevel.RELEASED}]


def test_a_pin_file_may_come_from_a_spreadsheet(tmp_path):
    path = tmp_path / "pins.csv"
    path.write_bytes("\ufeffPort,Level\r\ni0,1\r\n\r\ni1 = Z # the reset button\r\n".encode())

    assert read_held_pins(path, tangle()) == {"i0": "1", "i1": "z"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i0", "1: expected a port and 0, 1 or z, found 'i0'"),
        ("i0 high", "1: 'i0' takes 0, 1 or z, not 'high'"),
        ("i0 0\ni0 1", "2: 'i0' is already held at 0"),
        ("clk 0", "1: 'clk' is the clock, which every test pulses"),
        ("motor 0", "1: the design has no port 'motor'"),
    ],
)
def test_a_slip_in_a_pin_file_is_reported_with_its_line(tmp_path, text, message):
    path = tmp_path / "pins.txt"
    path.write_text(text)

    with pytest.raises(bitmend.InputError) as caught:
        read_held_pins(path, tangle())

    assert str(caught.value) == f"{path}:{message}"
