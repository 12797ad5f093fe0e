"""Real designs, and random faults in them, on which to compare the fast and the plain judge."""

import random
from functools import cache

from bitmend.design.design import open_design
from bitmend.design.harness import Harness
from bitmend.faults.table import Edit
from bitmend.stimuli.reader import read_stimulus
from support.designs import build
from support.plain import upset
from support.plain_decoder import Decoder, Memory, bits_of, primitive


@cache
def opened(name):
    """A design of ``tests/designs``, and its stimulus."""
    built = build(name)
    design = open_design(
        built.bin, pcf=built.pcf, clocks=built.manifest.clocks, package=built.manifest.package
    )
    return design, read_stimulus(built.stimulus)


def bits_of_tile(fabric, index):
    """Those that configure something."""
    tile = fabric.tile(index)
    fields = [bits for site in tile.type.sites for bits in site.fields.values()]
    groups = [*fields, *(mux.bits for mux in tile.type.muxes)]
    return sorted({tile.origin + offset for bits in groups for offset in bits.offsets})


class Surroundings:
    """What a design uses, and random faults in it and beside it."""

    def __init__(self, design, stimulus):
        harness = Harness.for_stimulus(design, stimulus)
        self.part = design.part
        self.fabric = fabric = design.part.fabric
        self.decoder = Decoder(design.configuration, harness.terminals)
        netlist = self.decoder.netlist(harness.roots)
        signals = sorted(name for name in netlist if isinstance(name, int))
        memories = [name for name in signals if isinstance(netlist[name], Memory)]
        self.wires = [name for name in signals if name < fabric.wire_count]
        self.cells = [[bit for bit, _ in primitive(fabric, name)[2]] for name in memories]
        self.cells = [bits for bits in self.cells if bits]
        self.bits = sorted({b for n in signals if n not in memories for b in bits_of(fabric, n)})
        self.bits_by_resource = {}
        for bit in self.bits:
            self.bits_by_resource.setdefault(fabric.uses(bit)[0].resource, []).append(bit)
        self.set_bits = [bit for bit in self.bits if self.decoder.bits[bit]]
        self.tiles = sorted({fabric.uses(bit)[0].tile for bit in self.set_bits})

    def bits_near(self):
        """Every bit of the tiles in use and of their eight neighbours, with a meaning or not."""
        part, steps = self.part, (-1, 0, 1)
        used = [self.fabric.tile(index) for index in self.tiles]
        near = {f"X{t.x + dx}Y{t.y + dy}" for t in used for dx in steps for dy in steps}
        names = part.bit_names(range(part.bit_count))
        return [bit for bit, name in enumerate(names) if name.partition("B")[0] in near]

    def bit(self, rng):
        """Mostly one that matters; rare kinds are as likely as common ones."""
        chance = rng.random()
        if chance < 0.15 and self.cells:
            return rng.choice(rng.choice(self.cells)[: rng.choice((256, None))])
        if chance < 0.5:
            return rng.choice(rng.choice(list(self.bits_by_resource.values())))
        if chance < 0.65:
            return rng.choice(self.set_bits)
        if chance < 0.95:
            return rng.choice(self.bits)
        return rng.choice(bits_of_tile(self.fabric, rng.choice(self.tiles)))

    def upset(self, rng):
        return upset(self.bit(rng))

    def defect(self, rng):
        kind, wire = rng.choice([e for e in Edit if e > Edit.FLIP_BIT]), rng.choice(self.wires)
        if kind <= Edit.BIT_STUCK_1:
            return [(kind, self.bit(rng), -1)]
        if kind <= Edit.WIRE_OPEN:
            return [(kind, wire, -1)]
        sources = self.fabric.sources(wire)
        if kind <= Edit.SWITCH_OFF:
            if kind != Edit.SWITCH_ON and rng.random() < 0.8:
                sources = [source for source in self.decoder.drivers(wire) if source in sources]
            return [(kind, wire, rng.choice(sources))] if sources else self.defect(rng)
        other = rng.choice(sources if sources and rng.random() < 0.4 else self.wires)
        return [(kind, *rng.sample((wire, other), 2))] if other != wire else self.defect(rng)

    def several(self, rng):
        """Two to four faults at once, no two on the same bit or wire."""
        edits, claimed = [], set()
        for _ in range(rng.randint(2, 4)):
            [(kind, target, other)] = rng.choice((self.upset, self.defect))(rng)
            is_bit = kind <= Edit.BIT_STUCK_1
            claims = {(is_bit, target), (False, other)} - {(False, -1)}
            if not claims & claimed:
                edits.append((kind, target, other))
                claimed |= claims
        return edits

    def faults(self, seed, *, upsets=0, defects=0, several=0):
        rng = random.Random(seed)
        makers = [self.upset] * upsets + [self.defect] * defects + [self.several] * several
        return [make(rng) for make in makers]


@cache
def surroundings_of(name):
    return Surroundings(*opened(name))
