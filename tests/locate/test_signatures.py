"""The lanes, with their pruning and sharing, against one twin for each fault."""

from dataclasses import replace

import numpy as np
import pytest

from bitmend.design.trace import trace
from bitmend.errors import InputError
from bitmend.fabric.cells import Role, Terminal
from bitmend.faults.selection import among
from bitmend.faults.table import Edit
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.locate import signatures as engine
from bitmend.locate.flags import Flag, Flags
from bitmend.locate.signatures import Signatures, flip_flop_of, signatures, signatures_in_turn
from bitmend.selftest.fault_lists import single_faults
from bitmend.selftest.test import SelfTest
from bitmend.sim.batch import Scenario
from bitmend.sim.probe import trace_of
from bitmend.sim.stepper import Stepper
from support import example
from support.toy_suite import toy


def faults_in(design, count):
    """Flipped and stuck bits, and open and stuck wires, all in the way of the outputs."""
    fabric, random = design.part.fabric, np.random.default_rng(1)
    roots = [pad.terminal(Terminal.DRIVES_HIGH) for pad in fabric.cells(Role.PAD)]
    traced = trace(design.configuration, {}, roots)
    wires = traced.circuit.signal[traced.circuit.signal < fabric.wire_count]
    kinds = random.integers(Edit.WIRE_OPEN + 1, size=count)
    bits, wires = random.choice(traced.bits, count), random.choice(wires[wires >= 0], count)
    return single_faults(design.part, kinds, np.where(kinds > Edit.BIT_STUCK_1, wires, bits)).table


def plainly(tests, fault, scenario=Scenario.OPEN):
    """The flags of each test; all but the first come by partial download."""
    hazards, fabric = scenario.three_valued, tests[0].design.part.fabric
    ports = tests[0].stimulus.ports
    chip = Stepper(tests[0].design, ports, fault, scenario=scenario, hazards=hazards)
    for test in tests:
        if test is not tests[0]:
            chip.reconfigure(test.design.configuration)
        shown, flops = chip.run(test.stimulus), dict(chip.flip_flops())
        state = {cell: flops[flip_flop_of(fabric, cell)] for cell in test.flags.cells}
        yield test.flags.judge(shown, state)


def assert_agree(found, tests, faults, scenario=Scenario.OPEN):
    for fault in range(faults.size):
        expected = list(plainly(tests, among(faults, [fault]), scenario))
        np.testing.assert_equal([each.states(fault) for each in found], expected, str(fault))


@pytest.mark.parametrize("scenario", [Scenario.OPEN, Scenario.HIGH])
def test_lanes_give_the_flags_of_a_twin_for_each_fault(scenario, monkeypatch):
    monkeypatch.setattr(engine, "_FAULTS_AT_A_TIME", 50)
    monkeypatch.setattr("bitmend.sim.witness.LANES", 7)
    pins, cells = toy().tests()[0], toy(True).tests()[0].flags.cells
    test = replace(pins, flags=Flags.per_sample(pins.flags.expected).with_flip_flops(cells))
    faults = faults_in(test.design, 80)

    found = signatures(test, faults, scenario=scenario)

    assert_agree([found], [test], faults, scenario)
    assert {*found.worst} == {Flag.PASS, Flag.FAIL, Flag(scenario is Scenario.OPEN)}


def test_a_partial_download_leaves_the_comparators_set(monkeypatch):
    monkeypatch.setattr("bitmend.sim.witness.LANES", 7)
    tests = toy(True).tests()
    anywhere, in_luts = faults_in(tests[0].design, 50), toy(True).faults().table

    first, second = signatures_in_turn(tests, in_luts)

    inherited = np.flatnonzero(second.worst > signatures(tests[1], in_luts).worst)
    assert inherited.tolist() == np.flatnonzero(first.worst).tolist() != []
    for faults in anywhere, among(in_luts, inherited[:8]):
        assert_agree(signatures_in_turn(tests, faults), tests, faults)


def test_memories_keep_their_words_and_stuck_cells_over_a_partial_download():
    design, stimulus = example.design(), example.stimulus(240)
    shown = trace_of(design, stimulus)
    tests = [
        SelfTest("half", design, stimulus[half], Flags.per_pin(shown[half]))
        for half in (slice(120), slice(120, None))
    ]
    fabric = design.part.fabric
    roots = [pad.terminal(Terminal.DRIVES_HIGH) for pad in fabric.cells(Role.PAD)]
    bits = trace(design.configuration, {}, roots).bits
    cells = bits[["ram[" in name for name in design.part.bit_names(bits)]]
    every = single_faults(design.part, Edit.BIT_STUCK_1, [*cells, *bits[::97]]).table

    found = signatures_in_turn(tests, every)

    failing = np.flatnonzero(found[1].worst == Flag.FAIL)
    chosen = [*failing[:4], *failing[-4:], *np.flatnonzero(found[1].of == 0)[:2]]
    assert failing[0] < len(cells) <= failing[-1]
    assert_agree([each.picked(chosen, None, None) for each in found], tests, among(every, chosen))


def test_a_test_that_a_healthy_chip_fails_is_refused():
    test = toy().tests()[0]
    high = Waveform(test.flags.expected.ports, np.full((6, 3), PinLevel.HIGH, np.uint8))

    with pytest.raises(
        InputError, match=r"^odd: the flag 'pin_\w+' fails on a chip with no fault$"
    ):
        signatures(replace(test, flags=Flags.per_pin(high)), faults_in(test.design, 1))


def test_equal_signatures_are_kept_once_and_unknown_flags_fit_anything():
    states = np.random.default_rng(0).choice(list(Flag), (300, 4), p=[0.6, 0.1, 0.3]).astype("u1")
    fault, flag = np.nonzero(states)

    found = Signatures.of_entries(*states.shape, fault[::-1], flag[::-1], states[fault, flag][::-1])

    assert found.count == len(np.unique(states, axis=0))
    np.testing.assert_equal([found.states(n) for n in range(len(states))], states)
    for seen in states[:30]:
        fits = (states == seen) | (states == Flag.UNKNOWN) | (seen == Flag.UNKNOWN)
        np.testing.assert_equal(found.fits(seen), fits.all(axis=1))
