"""Decode a configured chip to a netlist in the plainest way, from the fabric's Python objects.

A netlist maps names to elements. A name is a signal of the fabric, one of the five fixed levels,
or a gate that stands for itself.
"""

from functools import cache, reduce
from itertools import combinations
from operator import or_
from typing import NamedTuple

from bitmend.design.trace import TIED_HIGH, TIED_LOW
from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.primitives import Op, Undefined
from bitmend.faults.edits import RAM_EDITS
from bitmend.faults.table import Edit

LOW, HIGH = "low", "high"
FLOATING, STEADY, UNKNOWN = Op.FLOATING.name, Op.STEADY.name, Op.UNKNOWN.name
FIXED = LOW, HIGH, FLOATING, STEADY, UNKNOWN

BIT_EDITS = Edit.FLIP_BIT, Edit.BIT_STUCK_0, Edit.BIT_STUCK_1
BRIDGES = Edit.BRIDGE_AND, Edit.BRIDGE_OR, Edit.BRIDGE_DOMINANT
WIRE_LEVELS = {Edit.WIRE_STUCK_0: LOW, Edit.WIRE_STUCK_1: HIGH, Edit.WIRE_OPEN: FLOATING}
SWITCH_LEVELS = {Edit.SWITCH_STUCK_0: LOW, Edit.SWITCH_STUCK_1: HIGH}


class Gate(NamedTuple):
    table: int
    inputs: tuple
    watched: tuple = ()
    """What the gate does not follow, but is only right while it behaves as designed."""


class Input(NamedTuple):
    number: int
    inputs: tuple = ()


class Flop(NamedTuple):
    inputs: tuple
    """Clock, force, enable, data, value, initial."""


class Memory(NamedTuple):
    inputs: tuple
    address_bits: int
    width: int
    ports: int
    contents: tuple
    stuck: tuple
    """(cell, level) for each cell that resists writes."""
    defects: tuple = ()
    """(kind, cell, other cell) for each transition, coupling or address fault."""


class Read(NamedTuple):
    inputs: tuple
    bit: int


def buffer(source):
    return Gate(0b10, (source,))


def sources_of(element):
    return element.inputs + element.watched if isinstance(element, Gate) else element.inputs


class Decoder:
    """One chip. ``edits`` are the (kind, target, other) of its fault."""

    def __init__(self, configuration, terminals, edits=()):
        self.fabric, self.terminals = configuration.part.fabric, terminals
        self.bits = bytearray(configuration.unpacked())
        self.edits = edits
        self.stuck_bits = {}
        for kind, bit, _ in edits:
            if kind == Edit.FLIP_BIT:
                self.bits[bit] ^= 1
            elif kind in BIT_EDITS:
                self.bits[bit] = self.stuck_bits[bit] = int(kind == Edit.BIT_STUCK_1)

    def netlist(self, roots, held=()):
        """All that the roots depend on. Each ``held`` signal goes through an open latch."""
        netlist, pending = {}, list(roots)
        while pending:
            name = pending.pop()
            if name in netlist or name in FIXED:
                continue
            netlist[name] = name if isinstance(name, Gate) else self.element(name)
            pending += sources_of(netlist[name])
        for signal in netlist.keys() & held:
            netlist["before", signal] = netlist[signal]
            netlist[signal] = Flop((LOW, HIGH, LOW, LOW, ("before", signal), FLOATING))
        return netlist

    def element(self, signal):
        if signal < self.fabric.wire_count:
            return buffer(self.wire(signal))
        node, inputs, bits = primitive(self.fabric, signal)
        if node.op in (Op.GATE, Op.LUT):
            setting = self.number(bits)
            if len(node.values) > 1 << len(bits) and bits[0][0] in self.stuck_bits:
                return Gate(setting, ())
            table = setting if node.op == Op.LUT else node.values[setting]
            table, used = without_idle_inputs(table, len(inputs))
            return Gate(table, tuple(inputs[place] for place in used))
        if node.op == Op.WATCH:
            return Gate(0b10, inputs[:1], inputs[1:])
        if node.op == Op.INPUT:
            if signal not in self.terminals:
                return buffer(inputs[0])
            tie = {TIED_LOW: LOW, TIED_HIGH: HIGH}.get(self.terminals[signal])
            return buffer(tie) if tie else Input(self.terminals[signal])
        if node.op == Op.FLOP:
            return Flop(inputs)
        if node.op == Op.READ:
            return Read(inputs, node.values[0])
        if node.op == Op.MEMORY:
            contents = tuple(self.bits[bit] ^ inverted for bit, inverted in bits)
            cells = enumerate(bits) if self.stuck_bits else ()
            stuck = tuple((n, contents[n]) for n, (bit, _) in cells if bit in self.stuck_bits)
            shape = MemoryShape.of(node.values[0])
            return Memory(inputs, *shape, contents, stuck, self.ram_defects(bits))
        return buffer(node.op.name)

    def ram_defects(self, bits):
        edits = [edit for edit in self.edits if edit[0] in RAM_EDITS]
        cell = {bit: number for number, (bit, _) in enumerate(bits if edits else ())}
        return tuple(
            (Edit(k), cell[bit], cell.get(other)) for k, bit, other in edits if bit in cell
        )

    def wire(self, wire):
        """What the readers of a wire see."""
        for kind, target, other in self.edits:
            if kind in WIRE_LEVELS and wire == target:
                return WIRE_LEVELS[kind]
            if kind in BRIDGES and wire in (target, other):
                driven = [joined(found) for w in (target, other) if (found := self.drivers(w))]
                if len(driven) == 2 and kind != Edit.BRIDGE_DOMINANT:
                    return Gate(0b1000 if kind == Edit.BRIDGE_AND else 0b1110, tuple(driven))
                if driven:
                    return driven[0]
        drivers = self.drivers(wire)
        return joined(drivers) if drivers else wiring(self.fabric, wire).idle

    def drivers(self, wire):
        _, outputs, muxes = wiring(self.fabric, wire)
        faulty = {
            source: kind
            for kind, sink, source in self.edits
            if sink == wire and Edit.SWITCH_STUCK_0 <= kind <= Edit.SWITCH_OFF
        }
        drivers = list(outputs)
        for bits, enable, one_hot, switches in muxes:
            pattern = self.number(bits)
            codes = codes_within(pattern, one_hot, switches)
            if pattern & enable and (not codes or reduce(or_, codes) != pattern):
                drivers.append(FLOATING)
            closed = [switches[code] for code in codes]
            if faulty:
                closed = [s for s in closed if faulty.get(s[0]) != Edit.SWITCH_OFF]
                closed += [s for s in switches.values() if faulty.get(s[0]) == Edit.SWITCH_ON]
            for source, inverts in closed:
                level = SWITCH_LEVELS.get(faulty.get(source), source)
                drivers.append(Gate(0b01, (level,)) if inverts else level)
        return drivers

    def number(self, bits):
        number = 0
        for bit, inverted in reversed(bits):
            number = 2 * number + (self.bits[bit] ^ inverted)
        return number

    def strikes(self, name):
        """Whether the fault is on this signal, or in one of its bits."""
        if not isinstance(name, int):
            return False
        return any(
            target in bits_of(self.fabric, name)
            if kind in BIT_EDITS + RAM_EDITS
            else name == target or (kind in BRIDGES and name == other)
            for kind, target, other in self.edits
        )


def codes_within(pattern, one_hot, codes):
    """A listed pattern stands for itself; another, for those left when hot bits are taken away."""
    if pattern in codes:
        return [pattern]
    hot = [1 << n for n in range(pattern.bit_length()) if pattern & one_hot & 1 << n]
    lesser = (pattern - sum(some) for n in range(len(hot)) for some in combinations(hot, n + 1))
    return [code for code in lesser if code in codes]


def joined(drivers):
    """The level on which all drivers agree, or an undefined one."""
    if len(drivers) == 1:
        return drivers[0]
    entries = 1 << len(drivers)
    if_low, if_high = 1 << entries - 1, (1 << entries) - 2
    return Gate(if_high << entries | if_low, (*drivers, FLOATING))


@cache
def without_idle_inputs(table, arity):
    """The same function over only the inputs that can matter, and the places of those."""
    used = [
        place
        for place in range(arity)
        if any(table >> n & 1 != table >> (n ^ 1 << place) & 1 for n in range(1 << arity))
    ]
    smaller = 0
    for entry in range(1 << len(used)):
        full = sum((entry >> n & 1) << place for n, place in enumerate(used))
        smaller |= (table >> full & 1) << entry
    return smaller, used


# What follows is true of the bare chip, whatever its bits are.


class Wiring(NamedTuple):
    idle: str
    outputs: list
    """The signals inside cells that drive the wire."""
    muxes: list
    """The bits of each, its enable and one-hot masks, and (source, inverts) by listed pattern."""


@cache
def wiring(fabric, wire):
    idle, outputs, muxes = [], [], []
    for index, slot in fabric.segments(wire):
        tile = fabric.tile(index)
        idle.append(tile.type.slots[slot].idle)
        for cell in cells_in(fabric, index):
            for pin, node in cell.type.lowered.outputs.items():
                if cell.site.pins.get(pin) == slot:
                    outputs.append(cell.first_signal + node)
        for mux in tile.type.muxes:
            if mux.sink == slot:
                switches = {s.pattern: (int(tile.wires[s.source]), s.inverts) for s in mux.switches}
                assert len(switches) == len(mux.switches)
                bits = [placed(tile, mux.bits, n) for n in range(len(mux.bits.offsets))]
                muxes.append((bits, mux.enable, mux.one_hot, switches))
    level = idle[0].op.name if isinstance(idle[0], Undefined) else FIXED[idle[0]]
    return Wiring(level, outputs, muxes)


@cache
def primitive(fabric, signal):
    """The node of a cell type behind a signal, with its inputs and bits on the chip."""
    cell = fabric.cell_of(signal)
    node = cell.type.lowered.nodes[signal - cell.first_signal]
    sources = [operand.source for operand in node.inputs]
    inputs = tuple(cell.wire(s) if isinstance(s, str) else cell.first_signal + s for s in sources)
    return node, inputs, [placed(cell.tile, cell.site.fields[name], n) for name, n in node.bits]


@cache
def bits_of(fabric, signal):
    if signal < fabric.wire_count:
        return {bit for bits, *_ in wiring(fabric, signal).muxes for bit, _ in bits}
    return {bit for bit, _ in primitive(fabric, signal)[2]}


@cache
def cells_in(fabric, tile):
    return fabric.cells_in(tile)


def placed(tile, bits, index):
    """The number of a bit on the chip, and whether it is stored inverted."""
    return tile.origin + bits.offsets[index], bits.inverted >> index & 1
