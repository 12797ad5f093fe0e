"""The experiment on diagnosis and healing, which benchmarks run in full and the tests in part."""

import sys
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

import bitmend
from bitmend.diagnose.candidates import neighbours
from bitmend.diagnose.wiring import Wiring
from bitmend.fabric.cells import Role
from support import virtex_builds
from support.diagnosing import Watched, edits
from support.naming import named_after
from support.outside import require, shared

ICE40 = "alu", "fsm", "ramcrc", "soc"
ISLAND = "vg2", "ex4p", "cordic", "alu-island", "diffeq"
VIRTEX4 = "C6288-fx12", "telemetry-fx12"
DESIGNS = ICE40 + ISLAND + VIRTEX4
COUNTS = dict.fromkeys(DESIGNS, 200) | {"soc": 30, "diffeq": 30} | dict.fromkeys(VIRTEX4, 28)

_KINDS = "stuck wire", "open", "bridge", "stuck switch", "open switch", "bridge", "stuck bit"
_ISLAND_CYCLES, _MULTIPLIER_CYCLES = 1000, 200
_SETTLINGS = "random", "fail", "low", "high", "last"


class Case(NamedTuple):
    design: bitmend.Design
    stimulus: bitmend.Waveform


class Defect(NamedTuple):
    number: int
    text: str
    kind: str
    nets: tuple[int, ...]
    """As :func:`wiring_of` numbers them."""
    on_pad: bool
    """It is in a pad, or on one of a pad's own pins."""

    @property
    def settling(self):
        return _SETTLINGS[self.number % len(_SETTLINGS)]


@cache
def open_case(name) -> Case:
    if name in ICE40:
        home = shared(f"data/ice40/{name}")
        design = bitmend.open_design(home / "design.bin", pcf=home / "design.pcf", clocks="clk")
        return Case(design, bitmend.read_stimulus(home / "stimulus.csv"))
    if name == "telemetry-fx12":
        stimulus = bitmend.read_stimulus(virtex_builds.TELEMETRY.with_name("stimulus.csv"))
        return Case(virtex_builds.built("telemetry").design("clk"), stimulus)
    if name == "C6288-fx12":
        design = virtex_builds.built("C6288").design()
        return Case(design, bitmend.random_stimulus(design, _MULTIPLIER_CYCLES))
    source = "ice40/alu/design.v" if name == "alu-island" else f"blif/6/{name}.blif"
    built = bitmend.build_design(shared(f"data/{source}"), "island16")
    clocks = [port.name for port in built.design().ports.values() if port.usage.is_clock]
    design = built.design(clocks)
    return Case(design, bitmend.random_stimulus(design, _ISLAND_CYCLES))


@cache
def wiring_of(name) -> Wiring:
    return Wiring(open_case(name).design, {})


def draw_defects(name, count=None, seed=0) -> list[Defect]:
    """The kinds take turns, and each falls evenly on all that the design uses.

    A shorter list is the start of a longer one. A stuck bit is in a cell, and is stuck against
    the design.
    """
    wiring, random = wiring_of(name), np.random.default_rng(seed)
    design, fabric = wiring.design, wiring.design.part.fabric
    pairs = neighbours(wiring)
    cells = [
        each
        for each in wiring.implementation.instances
        if any(len(each.placed.bits(field)) for field in each.fields)
        and (each.inputs or each.outputs)
    ]
    pads = [each for each in cells if each.type.role is Role.PAD]
    pad_wires = {each.wire(pin) for each in pads for pin in (*each.inputs, *each.outputs)}

    def named(wire):
        return fabric.wire_names(int(wire))[0]

    def draw(kind):
        flaw = "open" if "open" in kind else random.choice(["sa0", "sa1"])
        if kind == "bridge":
            wires = wiring.wires[random.permutation(random.choice(pairs))]
            rule = random.choice(["and", "or", "dominant"])
            return f"bridge {named(wires[0])} {named(wires[1])} {rule}", wires
        if kind == "stuck bit":
            cell = cells[random.integers(len(cells))]
            bit = random.choice(np.concatenate([cell.placed.bits(field) for field in cell.fields]))
            text = f"{design.part.bit_names([bit])[0]} sa{1 - design.configuration[bit]}"
            return text, [cell.wire(next(iter(cell.outputs or cell.inputs)))]
        if "switch" in kind:
            number = random.integers(len(wiring.switch_numbers))
            source, sink = wiring.switches.source[number], wiring.switches.sink[number]
            return f"{named(source)}->{named(sink)} {flaw.replace('open', 'off')}", [sink]
        wire = random.choice(wiring.wires)
        return f"{named(wire)} {flaw}", [wire]

    defects = []
    for number in range(COUNTS[name] if count is None else count):
        kind = _KINDS[number % len(_KINDS)]
        text, wires = draw(kind)
        nets = tuple(wiring.net_of[wiring.index(wires)].tolist())
        defects.append(Defect(number, text, kind, nets, not pad_wires.isdisjoint(map(int, wires))))
    return defects


def twin_with(name, defect):
    part = open_case(name).design.part
    return Watched(part, defect.text, undefined=defect.settling, seed=defect.number)


def outside_tester(name, *defects):
    """A chip made of IceStorm and Icarus Verilog."""
    require("icebox_vlog", "iverilog", "yosys")
    command = [sys.executable, shared("tools/ice40_tester.py")]
    command += ["--pcf", shared(f"data/ice40/{name}/design.pcf")]
    command += [word for defect in defects for word in ("--defect", defect)]
    return bitmend.Tester(open_case(name).design.part, list(map(str, command)))


def fails(name, design, defect, settling):
    """Whether the stimulus can fail on such a chip. The healer has no part in this judgement."""
    original, stimulus = open_case(name)
    expected = bitmend.simulate(original, stimulus)

    def fails_when(undefined):
        chip = bitmend.Twin(design.part, defect.text, undefined=undefined)
        chip.load(design)
        return not chip.passes(stimulus, expected)

    return any(map(fails_when, ("low", "high") if settling in ("random", "last") else [settling]))


def try_defect(name, defect, *, outside=False):
    """Diagnose a chip with that defect. If it breaks the stimulus, do so as a part of healing.

    A repair counts only if no output of it is wrong or even unknown.
    """
    design, stimulus = open_case(name)
    chip = outside_tester(name, defect.text) if outside else twin_with(name, defect)
    result, diagnoses = {}, ()
    if not defect.on_pad and fails(name, design, defect, "fail" if outside else defect.settling):
        healing = bitmend.heal_design(design, chip, stimulus=stimulus)
        healed = healing.repair is not None and not fails(
            name, healing.repair.design, defect, "fail"
        )
        result = {"healed": healed, "outcome": healing.outcome, "reason": healing.reason}
        result |= {"rounds": len(diagnoses := healing.diagnoses), "in_all": healing.downloads}
    found = diagnoses[0] if diagnoses else bitmend.diagnose_chip(design, chip, stimulus=stimulus)

    truth = edits([defect.text], design.part)
    result |= {"finding": found.finding, "downloads": found.cost().downloads}
    if not outside and (count := named_after(wiring_of(name), defect, found.log, chip.tests)):
        result["named_after"] = count
    if found.finding != "healthy":
        result["among_suspects"] = truth <= edits(found.suspects, design.part)
        harmed = {wire for each in found.defects for wire in each.wires}
        bridged = (text.split()[1:3] for text in found.suspects if text.startswith("bridge"))
        return result | {"wires": len(harmed), "with_dominant": len(harmed.union(*bridged))}
    listed = truth <= edits(chain(*found.untested.values()), design.part)
    campaign = bitmend.run_campaign(design, stimulus[:200], faults=[defect.text])
    return result | {"disclosed": listed or any(campaign.outcomes("unused"))}
