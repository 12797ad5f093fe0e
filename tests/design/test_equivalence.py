"""The check of a repair: it passes what was only moved, and fails whatever the twin would."""

import random
from dataclasses import replace
from operator import xor

import numpy as np
import pytest

from bitmend.design.design import open_design
from bitmend.design.equivalence import Comparison, compare
from bitmend.design.extract import extract
from bitmend.design.logic import logic_of
from bitmend.fabric.cells import Role
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.formats.waveform import Waveform
from bitmend.netlist.netlist import Netlist
from bitmend.sim.judge import Judge
from bitmend.stimuli.reader import read_stimulus
from support import designs
from support.island import counter, random_netlist, scattered
from support.plain_decoder import bits_of


def defects(design, *texts):
    return resolve(texts, design.part).table


def between(original, changed):
    """The two netlists are placed and routed quite differently."""
    return compare(scattered(original, seed=1), scattered(changed, seed=2).configuration)


def driver_of(design, net):
    fabric = design.part.fabric
    names = [fabric.wire_names(wire)[0] for wire, name in design.net_names.items() if name == net]
    return next(name for name in names if name.endswith("/out")).removesuffix("/out")


def opened(name):
    built = designs.build(name)
    design = open_design(built.asc, pcf=built.pcf, clocks=built.manifest.clocks)
    return design, read_stimulus(built.stimulus)[:100]


def on_island(seed):
    design = scattered(random_netlist(seed), seed, clocks=["clk"])
    levels = np.random.default_rng(seed).integers(2, size=(100, 6), dtype=np.uint8)
    return design, Waveform(tuple(f"a[{n}]" for n in range(6)), levels)


def random_faults(design, count):
    """Upsets and defects, most of them on or beside what the design uses."""
    rng, part, fabric = random.Random(1), design.part, design.part.fabric
    signals = np.sort(logic_of(design, design.configuration).signals).tolist()
    bits = sorted({bit for signal in signals for bit in bits_of(fabric, signal)})
    used = [wire for wire in signals if wire < fabric.wire_count]
    driven = [wire for wire in used if fabric.sources(wire)]
    chosen = [*rng.choices(bits, k=count), *rng.sample(range(part.bit_count), 20)]
    faults = part.bit_names(chosen)
    faults += [f"{bit} sa{rng.randrange(2)}" for bit in faults[: count // 8]]
    for wire in rng.choices(driven, k=count // 8):
        sink, source = (fabric.wire_names(w)[0] for w in (wire, rng.choice(fabric.sources(wire))))
        faults.append(f"{rng.choice((sink, source))} {rng.choice(('sa0', 'sa1', 'open'))}")
        faults.append(f"{source}->{sink} {rng.choice(('on', 'off', 'sa1'))}")
        other = fabric.wire_names(rng.choice([each for each in used if each != wire]))[0]
        faults.append(f"bridge {other} {sink} {rng.choice(('and', 'or', 'dominant'))}")
    return list(dict.fromkeys(faults))


@pytest.mark.parametrize(
    "name",
    [1, 2, "tiny", "flip_flops", "fifo", "io_modes", "latch", "pll_core", "tmr"],
)
def test_harmful_faults_mismatch_and_unused_ones_match(name):
    design, stimulus = on_island(name) if isinstance(name, int) else opened(name)
    faults = resolve(random_faults(design, 120), design.part)
    texts, seen, sound = list(faults.texts), set(), Comparison(design, design.configuration)

    for outcomes in Judge(design, stimulus, faults.table).outcomes():
        verdicts = map(Verdict, outcomes.verdict)
        for fault, verdict, reason in zip(outcomes.fault, verdicts, outcomes.reason, strict=True):
            table = defects(design, texts[fault])
            mismatch = compare(design, design.configuration, table)
            if verdict is Verdict.UNUSED:
                assert mismatch is None, texts[fault]
            assert mismatch or verdict.harmless or reason == "warm boot", texts[fault]
            assert sound.touched_by(table).any() or mismatch is None, texts[fault]
            seen.add(verdict)

    assert seen >= {Verdict.UNUSED, Verdict.CRITICAL}


def test_number_of_the_boot_image_matters_only_if_the_chip_can_reboot():
    """The judge doubts every fault on these pins, so here the check is sharper."""
    design, _ = opened("tiny")
    fabric = design.part.fabric
    (cell,) = fabric.cells(Role.INTERNAL)
    boot, image = (f"{fabric.wire_names(cell.wire(pin))[0]} sa1" for pin in ("BOOT", "S0"))

    assert compare(design, design.configuration, defects(design, boot))
    assert not compare(design, design.configuration, defects(design, image))


@pytest.mark.parametrize("seed", range(6))
def test_cells_may_move_and_pins_change_places(seed):
    assert between(random_netlist(seed), random_netlist(seed)) is None


@pytest.mark.parametrize("seed", range(12))
def test_one_wrong_entry_is_found_wherever_the_cells_went(seed):
    rng, changed = random.Random(seed), random_netlist(seed)
    lut = changed.luts[-1]
    changed.luts[-1] = replace(lut, table=lut.table ^ 1 << rng.randrange(1 << len(lut.inputs)))

    assert between(random_netlist(seed), changed) is not None


def test_inputs_that_trade_places_without_their_table_are_found():
    changed = counter()
    run, low, high = changed.luts[1].inputs
    changed.luts[1] = replace(changed.luts[1], inputs=(low, run, high))
    assert between(counter(), changed) is None

    changed.luts[1] = replace(changed.luts[1], inputs=(run, high, low))
    assert between(counter(), changed) is not None


def test_buffers_and_ignored_repeated_or_constant_inputs_are_no_difference():
    changed = counter()
    clock, run = (port.net for port in changed.ports[:2])
    low, high = (flip_flop.output for flip_flop in changed.flip_flops)
    output = changed.luts.pop(0).output
    inputs = changed.lut([run], 0b10), low, high, low, changed.lut([], 1)
    changed.gate(lambda run, a, _, b, one: (run ^ (a & b)) & one, *inputs, output=output)

    assert between(counter(), changed) is None
    changed.flip_flops[0] = replace(changed.flip_flops[0], clock=changed.lut([clock], 0b01))
    assert "the clock of the flip-flop" in str(between(counter(), changed))


def test_shift_register_that_is_one_stage_longer():
    def shift_register(stages):
        netlist = Netlist()
        clock, net = netlist.input("clk"), netlist.input("d")
        for _ in range(stages):
            net = netlist.flip_flop(net, clock)
        netlist.output("q", net)
        return netlist

    assert between(shift_register(20), shift_register(20)) is None
    assert between(shift_register(20), shift_register(21)) is not None


def test_redundant_registers_must_stay_apart():
    def triplicated(feedback):
        netlist = Netlist()
        clock, toggle = netlist.input("clk"), netlist.input("t")
        states = [netlist.net() for _ in range(3)]
        for state, source in zip(states, feedback, strict=True):
            netlist.flip_flop(netlist.gate(xor, toggle, states[source]), clock, output=state)
        netlist.output("q", netlist.gate(lambda *votes: sum(votes) >= 2, *states))
        return netlist

    assert between(triplicated([0, 1, 2]), triplicated([0, 1, 2])) is None
    mismatch = between(triplicated([0, 1, 2]), triplicated([0, 0, 2]))
    assert str(mismatch).startswith("redundant copies are not kept one for one")


def test_latch_made_of_a_lut_may_be_routed_any_way():
    def latch(table):
        netlist = Netlist()
        state = netlist.net()
        netlist.lut([netlist.input("d"), state, netlist.input("g")], table, output=state)
        netlist.output("q", state)
        return netlist

    assert between(latch(0b1010_1100), latch(0b1010_1100)) is None
    assert between(latch(0b1010_1100), latch(0b1010_0011)) is not None


def test_repair_matches_only_if_it_avoids_the_defect():
    original, moved = scattered(counter(), seed=1), scattered(counter(), seed=2)
    old_cell, new_cell = driver_of(original, "next_low"), driver_of(moved, "next_low")
    defect, both = f"{old_cell}/out sa0", f"{new_cell}/out sa0"

    assert compare(original, original.configuration, defects(original, defect))
    assert compare(original, moved.configuration, defects(original, defect)) is None
    assert compare(original, moved.configuration, defects(original, defect, both))


def test_mismatch_says_what_and_where():
    design = scattered(counter(), seed=1)
    part, fabric = design.part, design.part.fabric
    lut, register = driver_of(design, "next_high"), driver_of(design, "high")
    flip_flop = f"the flip-flop of {register} (net 'high')"
    logic = f"the logic of {lut} (net 'next_high')"

    def said(fault):
        mismatch = compare(design, design.configuration, defects(design, fault))
        return mismatch.place, str(mismatch)

    assert said(part.bit_names(fabric.find_cell(lut).bits("lut"))[0]) == (
        lut,
        f"{logic} computes another function",
    )
    assert said(part.bit_names(fabric.find_cell(register).bits("initial"))[0]) == (
        register,
        f"the initial value of {flip_flop} comes from a constant 0, not from a constant 1",
    )
    assert said(f"{lut}/out open") == (
        register,
        f"the data of {flip_flop} comes from an undefined level (open wire), not from {logic}",
    )


def test_loop_of_wires_is_undefined():
    design = scattered(counter(), seed=1)
    cell = design.part.fabric.find_cell(driver_of(design, "high"))
    name = design.part.fabric.wire_names
    pin = next(w for n in range(6) if (w := cell.wire(f"in_{n}")) in design.net_names)
    faults = f"bridge {cell.name}/out {name(pin)[0]} dominant"

    bypass = design.part.bit_names(cell.bits("dff_enable"))[0]
    mismatch = compare(design, design.configuration, defects(design, faults, bypass))

    assert "an undefined level (combinational loop)" in str(mismatch)


def test_repair_may_not_touch_a_pad_even_if_the_design_does_not_use_it():
    design = scattered(counter(), seed=1)
    pad = design.part.fabric.cells(Role.PAD)[0]

    mismatch = compare(design, design.configuration.flipped(pad.bits("drive")))

    assert pad.name not in design.pads.values()
    assert str(mismatch) == f"the setting 'drive' of the pad {pad.name} has changed"


def test_stuck_ram_cell_counts_only_where_the_design_can_read_it():
    design, _ = opened("fifo")
    wide, narrow = sorted(
        extract(design).blocks[:2], key=lambda ram: ram.parameters["contents"], reverse=True
    )

    def said(cell):
        return str(compare(design, design.configuration, defects(design, f"{cell} sa0")))

    assert said(f"{wide.name}[7][2]") == f"bit 2 of word 7 is stuck in the memory of {wide.name}"
    assert said(f"{wide.name}[8][2]") == said(f"{narrow.name}[200][0]") == "None"
