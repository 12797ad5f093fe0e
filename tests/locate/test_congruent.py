"""Grading by neighbourhoods, by congruent tiles and with dropping, against the whole circuit."""

from dataclasses import replace

import numpy as np
import pytest

import bitmend
from bitmend.design.trace import trace
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.faults.fault_list import resolve
from bitmend.faults.selection import among, sample
from bitmend.faults.table import Edit
from bitmend.locate import signatures as engine
from bitmend.locate.congruent import CongruentTiles
from bitmend.locate.flags import Flag
from bitmend.locate.signatures import Signatures, flip_flop_of, signatures
from bitmend.selftest.chip import open_chip
from bitmend.selftest.fault_lists import single_faults
from bitmend.sim.batch import Scenario
from bitmend.sim.congruence import groups_by_tile
from bitmend.target.twin import ProbedTwin
from support.block_suites import corner, island


def whole(test, faults, scenario, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(engine, "_MANY_FLIP_FLOPS", len(test.flags))
        return signatures(test, faults, scenario=scenario)


def assert_same(found, plain):
    def columns(each):
        return [*map(each.states, range(len(each.of)))], each.idle, each.unmodelled

    for column, expected in zip(columns(found), columns(plain), strict=True):
        np.testing.assert_array_equal(column, expected)


def anywhere(test, count):
    """Bits and wires behind the flags, alone and in pairs, in the order of their tiles' signals."""
    part, random = test.design.part, np.random.default_rng(2)
    roots = [flip_flop_of(part.fabric, cell) for cell in test.flags.cells]
    traced = trace(test.design.configuration, {}, roots)
    wires = np.intersect1d(traced.circuit.signal, np.arange(part.fabric.wire_count))
    kinds = random.integers(Edit.WIRE_OPEN + 1, size=count)
    bits, wires = (np.sort(random.choice(each, count)) for each in (traced.bits, wires))
    texts = [*single_faults(part, kinds, np.where(kinds > Edit.BIT_STUCK_1, wires, bits)).texts]
    pairs = [f"{texts[n]} + {texts[n + count // 2]}" for n in range(0, count // 2, 10)]
    return resolve([*texts, *pairs], part).table


@pytest.mark.parametrize("scenario", [Scenario.OPEN, Scenario.LOW])
def test_faults_anywhere_fail_the_flags_that_they_fail_in_the_whole_circuit(scenario, monkeypatch):
    test = island("readback").tests()[1]
    faults = anywhere(test, 400)
    monkeypatch.setattr(engine, "_MANY_FLIP_FLOPS", 0)
    monkeypatch.setattr(engine, "_FAULTS_OF_A_NEIGHBOURHOOD", 16)

    plain = whole(test, faults, scenario, monkeypatch)

    assert_same(signatures(test, faults, scenario=scenario), plain)
    assert_same(CongruentTiles(test, scenario).signatures(faults), plain)
    assert {*plain.worst} >= {Flag.PASS, Flag.FAIL}


@pytest.mark.parametrize(("name", "number"), [("logic", 4), ("lutram", 0)])
def test_clbs_share_their_signatures_from_call_to_call(name, number, monkeypatch):
    test, faults = corner(name).tests()[number], corner(name).faults().table
    monkeypatch.setattr(engine, "_MANY_FLIP_FLOPS", 0)
    tiles, halves = CongruentTiles(test), np.split(np.arange(faults.size), 2)

    found = Signatures.joined([tiles.signatures(among(faults, half)) for half in halves])

    assert_same(found, whole(test, faults, Scenario.OPEN, monkeypatch))
    before = tiles.simulated
    assert_same(tiles.signatures(faults), found)
    assert tiles.simulated == before


def test_tiles_that_differ_in_one_bit_or_in_a_level_to_expect_share_nothing(monkeypatch):
    suite, random = island("readback"), np.random.default_rng(0)
    test, faults = suite.tests()[1], suite.faults().table
    seen = faults.target[signatures(test, faults).worst == Flag.FAIL]
    spoilt = test.design.configuration.flipped(random.choice(seen, 4))
    (twin := ProbedTwin(spoilt.part)).load(design := suite.chip.design(spoilt))
    twin.run(test.stimulus)
    levels = np.array([*map(twin.read_state().get, test.flags.cells)], np.uint8)
    other = replace(test, design=design, flags=replace(test.flags, cell_levels=levels))

    found = (others := CongruentTiles(other)).signatures(faults)

    assert_same(found, whole(other, faults, Scenario.OPEN, monkeypatch))
    assert 0 < others.simulated < faults.size


def test_memories_are_congruent_only_with_equal_contents():
    part = open_chip("hx1k").part
    rams = [part.fabric.find_cell(f"X3Y{y}/ram") for y in (3, 5, 7)]
    memory = [node.op for node in rams[0].type.lowered.nodes].index(Op.MEMORY)
    (bit,) = resolve(["X3Y7/ram[9][9]"], part).table.target
    configuration = Configuration.from_bits(part, np.arange(part.bit_count) == bit)
    faults = resolve([f"{ram.name}[200][5] sa1" for ram in rams], part).table
    traced = trace(configuration, {}, [ram.first_signal + memory for ram in rams], faults)

    first, second, third = groups_by_tile(configuration, traced, np.zeros(3, np.int32))

    assert first.form == second.form != third.form


def test_dropping_changes_no_verdict():
    suite = corner("logic")
    faults = sample(suite.faults(), 60, seed=1)

    full, dropped = (bitmend.grade_suite(suite, faults=faults, drop=way) for way in (False, True))

    assert full.missed() == dropped.missed() != []
    assert [t["new"] for t in full.summary()["tests"]] == [
        t["detected"] for t in dropped.summary()["tests"]
    ]
