"""What must never be passed as repaired."""

import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import bitmend
from bitmend.design.design import Design
from bitmend.design.equivalence import compare
from bitmend.faults.avoid import resolve_avoid_list
from bitmend.faults.fault_list import resolve
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.pnr.bits import generate_bits, read_field, with_fields
from bitmend.pnr.check import find_mismatch
from bitmend.pnr.implementation import Instance, Net, Tie
from bitmend.pnr.lift import lift
from bitmend.pnr.route import route
from bitmend.pnr.switches import switches_of
from support import example
from support.defects import works
from support.plain_cases import opened


def with_flipped(design, bits):
    configuration = design.configuration.flipped(bits)
    return Design(configuration, package=design.package, pads=design.pads, clocks=design.clocks)


def idle_pins(design):
    """The LUT pins that the tables read as 0, each with its name."""
    return [
        (each.wire(pin), f"{each.site.name}/{pin}")
        for each in lift(design).instances
        for pin, load in each.inputs.items()
        if load is Tie.LOW and pin.startswith("in_")
    ]


def suspects_at(design, wire, name):
    """As diagnosis lists them: only one may be true, and some would hide others."""
    mux = next(switches_of(design.part.fabric).muxes_into(wire))
    source = design.part.fabric.wire_names(mux.sources[0])[0]
    bits = [f"{bit} sa1" for bit in design.part.bit_names(mux.bits)]
    return [f"{source}->{name} on", f"{source} sa0", f"{name} sa0", *bits]


def test_a_suspect_that_is_innocent_does_not_hide_the_guilty_one():
    design, stimulus = example.design(), example.stimulus(120)
    expected = bitmend.simulate(design, stimulus)
    used = lift(design).routes.values()
    in_use = switches_of(design.part.fabric).describe(np.concatenate([*used])).sink
    guilty, innocent = next(
        suspects[:2]
        for wire, name in idle_pins(design)
        if design.part.fabric.sources(wire)[0] not in in_use
        and works(design, stimulus, expected, (suspects := suspects_at(design, wire, name))[:2])
        and not works(design, stimulus, expected, suspects[:1])
    )

    repair = bitmend.repair_design(design, [guilty, innocent])

    assert works(repair.design, stimulus, expected, [guilty])


def test_the_check_agrees_with_tracing_under_all_suspects_and_each_alone():
    design, rng, verdicts = opened("tiny")[0], random.Random(1), set()
    part, bits, pins = design.part, design.configuration, idle_pins(design)
    for _ in range(25):
        suspects = rng.sample(suspects_at(design, *rng.choice(pins)), 2)
        choices = [" + ".join(each) for size in (1, 2) for each in combinations(suspects, size)]
        plain = any(compare(design, bits, resolve([each], part).table) for each in choices)

        for same in bits, bits.flipped([]):
            assert bool(find_mismatch(design, same, resolve_avoid_list(suspects, part))) == plain
        verdicts.add(plain)

    assert verdicts == {False, True}


def test_an_input_may_gain_a_pull_up_but_not_lose_one():
    plain, stimulus = opened("tiny")
    port = plain.ports[stimulus.ports[0]]
    (bit,) = bits = port.usage.cell.bits("pull_up")
    pulled, name = with_flipped(plain, bits), plain.part.bit_names(bits)[0]
    off, on = (f"{name} sa{each.configuration[bit]}" for each in (plain, pulled))
    levels = stimulus.levels.copy()
    levels[levels[:, 0] == PinLevel.HIGH, 0] = PinLevel.RELEASED
    button = Waveform(stimulus.ports, levels)

    with pytest.raises(bitmend.NoRepairError, match=f"{port.usage.cell.name} is hit by"):
        bitmend.repair_design(pulled, [off])

    assert not works(pulled, button, bitmend.simulate(pulled, button), [off])
    assert not bitmend.repair_design(plain, [on]).bits_changed
    assert not bitmend.repair_design(pulled, [on]).bits_changed


@pytest.mark.parametrize(
    ("name", "block", "fields", "link"),
    [
        ("fifo", "ram", {"cascade": 1}, "RAM cascade"),
        (
            "corpus_up5k_dsp_spram",
            "mac16",
            {"BOTADDSUB_LOWERINPUT": 3, "BOTOUTPUT_SELECT": 0},
            "DSP cascade input",
        ),
    ],
)
def test_a_design_with_a_cascade_is_refused(name, block, fields, link):
    design, _ = opened(name)
    each = next(each for each in lift(design).instances if each.type.name == block)
    cascaded = with_fields(design.configuration, [replace(each, fields=fields)])
    design = with_flipped(design, cascaded.differences(design.configuration))

    with pytest.raises(bitmend.InputError, match=f"uses a {link}"):
        bitmend.run_campaign(design, bitmend.random_stimulus(design, 10))
    with pytest.raises(bitmend.InputError, match=f"uses a {link}"):
        bitmend.diagnose_chip(design, bitmend.Twin(design.part))
    with pytest.raises(bitmend.NoRepairError) as caught:
        bitmend.repair_design(design, [])

    assert str(caught.value) == (
        f"no repair found: the design uses a {link}, which the twin cannot follow, so no repair "
        "could be checked"
    )


def test_an_output_that_lets_go_keeps_its_pull_up():
    plain, _ = opened("io_modes")
    port = next(p for p in plain.ports.values() if p.usage.tristate and not p.usage.read)
    (bit,) = bits = port.usage.cell.bits("pull_up")
    pulled = with_flipped(
        plain, [] if read_field(plain.configuration, port.usage.cell, "pull_up") else bits
    )
    (name,) = plain.part.bit_names([bit])

    with pytest.raises(bitmend.NoRepairError) as caught:
        bitmend.repair_design(pulled, [name])

    assert str(caught.value).endswith(f"'{name}' hits the pull-up of '{port.name}'")


@pytest.mark.parametrize("name", ["X0Y19/spi", "X0Y29/i2c"])
def test_a_block_whose_place_sets_its_bus_address_does_not_move(name):
    design, _ = opened("rgb")
    old, cell, answer = lift(design), design.part.fabric.find_cell(name), Net("answer")
    number, lut = next(
        (number, each)
        for number, each in enumerate(old.instances)
        if isinstance(each.inputs.get("in_0"), Net)
    )
    new = old.with_instances({number: replace(lut, inputs=lut.inputs | {"in_0": answer})})
    fields = {f"{cell.type.name.upper()}_ENABLE": 3}
    new.instances.append(Instance(name, cell.type, fields, outputs={"SBACKO": answer}, site=cell))
    changed = generate_bits(route(new), old).differences(design.configuration)

    with pytest.raises(bitmend.NoRepairError, match="the setting 'hard_ip' of the pad"):
        bitmend.repair_design(with_flipped(design, changed), [name])
