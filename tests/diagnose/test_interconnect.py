"""Diagnosis of chips whose defects it is not told."""

import numpy as np
import pytest

import bitmend
from bitmend.diagnose import inquiry
from bitmend.diagnose.candidates import neighbours, rare_defects, spell
from bitmend.diagnose.result import Phase
from bitmend.diagnose.single_term import single_term_tables
from bitmend.faults.table import Edit
from bitmend.target.twin import Twin
from bitmend.target.wrappers import Repeating
from support.diagnosing import Watched, driver_of, edits, schedule, tangle

KINDS = Edit.WIRE_STUCK_0, Edit.SWITCH_STUCK_1, Edit.BRIDGE_AND, Edit.BRIDGE_DOMINANT


def diagnose(*faults, undefined="random", **options):
    return bitmend.diagnose_chip(
        tangle(), Twin(tangle().part, faults, undefined=undefined), **options
    )


def names(found, *faults):
    return edits(faults, tangle().part) <= edits(found.suspects, tangle().part)


def drawn(candidates, kind):
    """A defect of that kind on a net that a test can drive both ways."""
    wiring = schedule().wiring
    on_data = np.isin(wiring.net_of[candidates.wire], wiring.data_nets)
    number = np.random.default_rng(0).choice(np.flatnonzero((candidates.kind == kind) & on_data))
    return spell(wiring, candidates.among([number]))[0]


@pytest.mark.parametrize(("level", "table"), [(1, 0x2000), (0, 0xDFFF)])
def test_a_single_term_table_has_one_entry_unlike_the_rest(level, table):
    entries = single_term_tables(np.array([[1, 0, 1, 1]]), np.ones((1, 4), bool), np.array([level]))

    assert entries[0] @ (1 << np.arange(16)) == table


@pytest.mark.parametrize("level", [0, 1])
def test_the_answers_to_the_counting_set_spell_the_stuck_net(level):
    nets = schedule().wiring.data_nets
    assert len(schedule().counting) == 1 + np.ceil(np.log2(len(nets) + 1))

    for number, net in enumerate(nets, 1):
        chip = Twin(tangle().part, f"{driver_of(net)} sa{level}")
        polarity, *digits = (test.fails_on(chip) for test in schedule().counting)

        assert polarity == level
        assert sum((digit ^ polarity) << place for place, digit in enumerate(digits)) == number


def test_a_sound_chip_is_healthy_and_each_stuck_net_would_have_shown():
    found = diagnose(stimulus=bitmend.random_stimulus(tangle(), 50))

    untested = {text for texts in found.untested.values() for text in texts}
    wiring = schedule().wiring
    nets = [*wiring.data_nets, *wiring.clock_nets]
    assert (found.finding, found.suspects, found.log[-1].test) == ("healthy", (), "workload")
    assert untested.isdisjoint(f"{driver_of(net)} sa{level}" for net in nets for level in (0, 1))


def test_detection_alone_stops_at_the_first_failure():
    found = diagnose(drawn(schedule().candidates, Edit.WIRE_STUCK_1), detect_only=True)

    assert (found.finding, found.suspects, found.cost().downloads) == ("faulty", (), 1)


@pytest.mark.parametrize("kind", KINDS, ids=repr)
def test_a_defect_of_each_kind_is_among_the_suspects(kind):
    fault = drawn(schedule().candidates, kind)

    found = diagnose(fault)

    assert found.finding == "located"
    assert names(found, fault)
    assert len(found.defects[0].nets) <= 2


def test_a_stuck_entry_of_a_lut_is_among_the_suspects():
    bit = schedule().wiring.luts[0].placed.bits("lut")[0]
    fault = f"{tangle().part.bit_names([bit])[0]} sa{1 - tangle().configuration[bit]}"

    assert names(diagnose(fault), fault)


@pytest.mark.parametrize("undefined", ["random", "last", "fail"])
def test_an_open_is_found_however_it_floats(undefined):
    fault = drawn(schedule().candidates, Edit.WIRE_OPEN)

    assert names(diagnose(fault, undefined=undefined), fault)


def test_a_dead_clock_is_found_though_it_passes_the_counting_set():
    (clock,) = schedule().wiring.clock_nets
    fault = f"{driver_of(clock)} sa0"

    found = diagnose(fault)

    assert all(step.passed for step in found.log[: len(schedule().counting)])
    assert names(found, fault)


def test_a_bridge_that_closes_a_loop_is_found():
    wiring = schedule().wiring
    lut = np.flatnonzero(~wiring.has_flip_flop)[0]
    pin = tangle().part.fabric.wire_names(wiring.wires[wiring.pin_wire[lut, 0]])[0]
    fault = f"bridge {pin} {driver_of(wiring.lut_net[lut])} and"

    assert names(diagnose(fault), fault)


@pytest.mark.parametrize("undefined", ["low", "high"])
def test_a_loop_that_keeps_one_level_is_listed_beside_the_stuck_wire_that_it_mimics(undefined):
    wiring = schedule().wiring
    lut = np.flatnonzero(~wiring.has_flip_flop)[0]
    pin = tangle().part.fabric.wire_names(wiring.wires[wiring.pin_wire[lut, 0]])[0]
    fault = f"bridge {driver_of(wiring.lut_net[lut])} {pin} dominant"

    assert names(diagnose(fault, undefined=undefined), fault)


def test_a_bridge_between_wires_that_share_no_mux_is_found():
    wiring = schedule().wiring
    rare = rare_defects(wiring, np.ones((1, len(wiring.wires)), bool))
    fault = drawn(rare, Edit.BRIDGE_OR)
    pairs = {*map(tuple, neighbours(wiring).tolist())}

    assert pairs.isdisjoint(zip(rare.partner, rare.wire, strict=True))
    assert names(diagnose(fault), fault)


def test_the_rare_defects_nearest_to_the_suspects_are_those_that_all_would_leave(monkeypatch):
    fault = drawn(schedule().candidates, Edit.WIRE_STUCK_0)

    def suspects(most):
        monkeypatch.setattr(inquiry, "_RARE_BESIDE_SUSPECTS", most)
        return set(diagnose(fault).suspects)

    assert suspects(0) < suspects(100) == suspects(None)


def test_detours_find_the_wire_in_a_stretch_that_no_mask_can_split():
    wiring = schedule().wiring
    taps = wiring.taps_of_wire.toarray()
    _, stretch, lengths = np.unique(taps, axis=0, return_inverse=True, return_counts=True)
    wires = np.flatnonzero(stretch == lengths.argmax())
    routed = np.intersect1d(wiring.wires[wires], wiring.switches.source)
    routed = np.intersect1d(routed, wiring.switches.sink)
    fault = f"{tangle().part.fabric.wire_names(routed[len(routed) // 2])[0]} sa1"

    found = diagnose(fault)

    assert names(found, fault)
    assert "detour" in {step.test for step in found.log}
    assert len(found.defects[0].wires) < len(wires)


def on_two_outputs():
    wiring, fabric = schedule().wiring, tangle().part.fabric
    pins = (wiring.pad(port).wire("to_pad") for port in tangle().outputs[:2])
    return [f"{fabric.wire_names(pin)[0]} sa{level}" for level, pin in enumerate(pins)]


def test_two_defects_are_both_named_and_no_third():
    faults = on_two_outputs()

    found = diagnose(*faults)

    assert [defect.confirmed for defect in found.defects] == [True, True]
    assert names(found, *faults)


class Liar(Twin):
    """It fails a sound chip in one call."""

    def passes(self, stimulus, expected):
        return super().passes(stimulus, expected) and self.downloads != 2


def test_one_false_failure_convicts_nothing_and_repeating_outvotes_it(monkeypatch):
    monkeypatch.setattr("bitmend.diagnose.inquiry.MAX_ADAPTIVE_TESTS", 12)

    once = bitmend.diagnose_chip(tangle(), Liar(tangle().part))
    thrice = bitmend.diagnose_chip(tangle(), Repeating(Liar(tangle().part), 3))

    assert (once.finding, once.suspects) == ("unexplained", ())
    assert thrice.finding == "healthy"


def test_the_same_answers_bring_the_same_tests_whatever_was_kept_from_before():
    fault, asked = drawn(schedule().candidates, Edit.BRIDGE_AND), []

    for seed in 1, 2, 2:  # the third call finds the schedule made
        chip = Watched(tangle().part, fault)
        found = bitmend.diagnose_chip(tangle(), chip, seed=seed)
        asked.append([(design.configuration, *waveforms) for design, *waveforms in chip.tests])

    assert asked[0] != asked[1] == asked[2]
    assert (found.cost().downloads, found.cost().cycles) == (chip.downloads, chip.cycles)
    assert 0 < found.cost(Phase.CONFIRMATION).downloads < chip.downloads


def test_a_net_that_no_output_may_show_is_listed_as_untested():
    found = diagnose(pins=dict.fromkeys(tangle().outputs[1:], "z"))

    wiring = schedule().wiring
    pad = wiring.pad(tangle().outputs[1])
    wire = tangle().part.fabric.wire_names(pad.wire("to_pad"))[0]
    assert f"{wire} sa0" in found.untested[pad.inputs["to_pad"].name]
