"""Random defects on what a design uses, and a judge that runs a repair on the faulty twin."""

import random
from functools import cached_property

import numpy as np

import bitmend
from bitmend.design.track_tester import TRACK_TESTER
from bitmend.fabric.tiles import SWITCH_BOX
from bitmend.pnr.lift import lift
from bitmend.pnr.switches import switches_of

KINDS = "wire", "switch", "mux_bit", "cell_bit", "stuck_on", "bridge"


class Defects:
    """Each method draws one defect. Pads, which cannot move, and their own wires are spared."""

    def __init__(self, design, seed):
        self.random = random.Random(seed)
        self.part, self.configuration = design.part, design.configuration
        self.fabric, self.switches = design.part.fabric, switches_of(design.part.fabric)
        implementation = lift(design)
        pads = [each for each in implementation.instances if each.fixed]
        self.cells = [each for each in implementation.instances if not each.fixed]
        self.spared = {pad.wire(pin) for pad in pads for pin in pad.inputs | pad.outputs}

        used = np.concatenate(list(implementation.routes.values()))
        rows = self.switches.describe(used)
        self.used = dict(zip(rows.sink.tolist(), used.tolist(), strict=True))
        self.routing = [wire for wire in self.used if wire not in self.spared]
        self.wires = self.routing + [each.wire(pin) for each in self.cells for pin in each.outputs]

    def draw(self, kinds=KINDS):
        return getattr(self, self.random.choice(kinds))()

    def wire(self):
        return self._stuck(self.random.choice(self.wires))

    def switch_box_output(self):
        """The published model: a mux of the global interconnect is stuck."""
        while self._mux(wire := self.random.choice(self.routing)).mux.group != SWITCH_BOX:
            pass
        return f"{self._name(wire)} {self.random.choice(('sa0', 'sa1'))}"

    def switch(self):
        switch = self.used[self.random.choice(self.routing)]
        return f"{self.switches.name(switch)} {self.random.choice(('off', 'sa0', 'sa1'))}"

    def mux_bit(self):
        return self._spoiled(self._mux(self.random.choice(self.routing)).bits)

    def cell_bit(self):
        cell = self.random.choice(self.cells)
        return self._spoiled([bit for name in cell.fields for bit in cell.site.bits(name).tolist()])

    def stuck_on(self):
        """A second driver for a wire in use."""
        while True:
            wire = self.random.choice(self.routing)
            own = self.switches.describe([self.used[wire]]).source[0]
            muxes = self.switches.muxes_into(wire)
            others = [
                n for m in muxes for n, s in zip(m.switches, m.sources, strict=True) if s != own
            ]
            if others:
                return f"{self.switches.name(self.random.choice(others))} on"

    def bridge(self):
        """Between two wires in use that are driven in one tile."""
        while True:
            first = self.random.choice(self.routing)
            own = self.switches.in_tile(self._mux(first).tile)
            near = {*self.switches.describe(own).sink.tolist()} & {*self.routing} - {first}
            if near:
                second = self.random.choice(sorted(near))
                rule = self.random.choice(("and", "or", "dominant"))
                return f"bridge {self._name(first)} {self._name(second)} {rule}"

    def anywhere(self):
        """A stuck wire anywhere on the chip, in use or not. No design can use test hardware."""
        while (wire := self.random.choice(self._usable)) in self.spared:
            pass
        return self._stuck(wire)

    @cached_property
    def _usable(self):
        cells = (c for tile in range(self.fabric.tile_count) for c in self.fabric.cells_in(tile))
        own = {c.wire(pin) for c in cells if c.type.name == TRACK_TESTER for pin in c.type.outputs}
        return [wire for wire in range(self.fabric.wire_count) if wire not in own]

    def _stuck(self, wire):
        return f"{self._name(wire)} {self.random.choice(('sa0', 'sa1', 'open'))}"

    def _spoiled(self, bits):
        bit = self.random.choice(bits)
        return f"{self.part.bit_names([bit])[0]} sa{1 - self.configuration[bit]}"

    def _mux(self, wire):
        return next(
            mux for mux in self.switches.muxes_into(wire) if self.used[wire] in mux.switches
        )

    def _name(self, wire):
        """The name that it has where it is driven."""
        if wire in self.used:
            return self.switches.name(self.used[wire]).partition("->")[2]
        return self.fabric.wire_names(wire)[0]


def works(design, stimulus, expected, defects):
    """Whether a design gives the expected trace on a twin with these defects."""
    return bitmend.simulate(design, stimulus, faults=defects) == expected
