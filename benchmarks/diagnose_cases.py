"""The designs and the seeded defects on which diagnosis and healing are measured."""

import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import bitmend
from bitmend.diagnose.candidates import neighbours
from bitmend.diagnose.wiring import Wiring
from bitmend.fabric.cells import Role
from support.outside import shared

ICE40 = "alu", "fsm", "ramcrc", "soc"
ISLAND = "vg2", "ex4p", "cordic", "diffeq"
DESIGNS = ICE40 + ISLAND
COUNTS = dict.fromkeys(DESIGNS, 200) | {"soc": 30}

_KINDS = "stuck wire", "open", "bridge", "stuck switch", "open switch", "bridge", "stuck bit"
_ISLAND_CYCLES = 1000


class Case(NamedTuple):
    design: bitmend.Design
    stimulus: bitmend.Waveform


class Defect(NamedTuple):
    text: str
    kind: str
    nets: tuple[int, ...]
    """As :func:`wiring_of` numbers them."""
    on_pad: bool
    """It is in a pad, or on one of a pad's own pins."""


@cache
def open_case(name) -> Case:
    if name in ICE40:
        home = shared(f"data/ice40/{name}")
        design = bitmend.open_design(home / "design.bin", pcf=home / "design.pcf", clocks="clk")
        return Case(design, bitmend.read_stimulus(home / "stimulus.csv"))
    built = bitmend.build_design(shared(f"data/blif/6/{name}.blif"), "island16")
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
        defects.append(Defect(text, kind, nets, not pad_wires.isdisjoint(map(int, wires))))
    return defects
