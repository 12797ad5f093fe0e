"""Say in words what a fault does to a design."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from bitmend.design.circuit import FIRST_TRACED, MAJORITY, ONE
from bitmend.design.design import Design
from bitmend.design.harness import Harness
from bitmend.design.nets import Nets
from bitmend.design.trace import trace
from bitmend.fabric.cells import CellType, Resource, Role
from bitmend.fabric.fabric import BitUse, Cell, FieldBit, MuxBit
from bitmend.fabric.primitives import Op
from bitmend.faults.ram import describe_ram_defect, ram_holding
from bitmend.faults.table import Edit, FaultTable

__all__ = ["describe_faults"]

_JOINED = {MAJORITY: "{} as well as {}", 0b1000: "{} AND {}", 0b1110: "{} OR {}"}


def describe_faults(design: Design, harness: Harness, faults: FaultTable) -> Iterator[str]:
    """A sentence for each fault, with a clause for each of its parts. All come from one trace."""
    return map(_Wording(design, harness, faults).of_fault, range(faults.size))


class _Wording:
    def __init__(self, design: Design, harness: Harness, faults: FaultTable) -> None:
        self._design, self._fabric, self._faults = design, design.part.fabric, faults
        traced = trace(design.configuration, harness.terminals, harness.roots, faults)
        self._circuit, self._nets = traced.circuit, Nets(design, traced)
        live = np.flatnonzero(traced.live)
        self._live = dict(zip(self._circuit.signal[live].tolist(), live.tolist(), strict=True))
        self._patches = traced.patches
        self._readers: dict[int, list[int]] = defaultdict(list)
        connections = np.stack((self._nets.sources, self._nets.readers), axis=1)
        for source, reader in connections[traced.live[self._nets.readers]].tolist():
            self._readers[source].append(reader)

        # A design has many faults to each wire and cell.
        self._cells_in = cache(self._fabric.cells_in)
        self._subject = cache(self._subject_at)
        self._net = cache(self._net_at)
        self._cell_net = cache(self._net_of_cell)
        self._is_live_cell = cache(self._has_live_signal)

    def of_fault(self, number: int) -> str:
        faults, patches = self._faults, self._patches
        own = slice(*patches.first[number : number + 2])
        victims = self._circuit.signal[patches.victim[own]].tolist()
        self._substitutes = dict(zip(victims, patches.substitute[own].tolist(), strict=True))
        own = slice(*faults.first[number : number + 2])
        columns = (column[own].tolist() for column in (faults.kind, faults.target, faults.other))
        clauses = [clause for edit in zip(*columns, strict=True) for clause in self._edit(*edit)]
        return "; ".join(dict.fromkeys(clauses))

    def _edit(self, kind: int, target: int, other: int) -> list[str]:
        if kind < Edit.FLIP_BIT and (ram := ram_holding(target, self._design.part)):
            return [describe_ram_defect(kind, ram, target, other)]
        if kind <= Edit.BIT_STUCK_1:
            return [self._bit(target, kind)]
        wires = [target, other] if kind >= Edit.BRIDGE_AND else [target]
        return [self._wire(wire) for wire in [w for w in wires if w in self._live] or wires]

    def _bit(self, bit: int, kind: int) -> str:
        old = int(self._design.configuration[bit])
        new = 1 - old if kind == Edit.FLIP_BIT else kind - Edit.BIT_STUCK_0
        change = f"changes from {old} to {new}" if kind == Edit.FLIP_BIT else f"is stuck at {new}"
        uses = self._fabric.uses(bit)
        if not uses:
            return "the database has no entry for this bit, so it is taken to do nothing"
        in_use = [use for use in uses if self._is_in_use(use)]
        use = (in_use or uses)[0]
        match use.what:
            case MuxBit(mux):
                wire = int(self._fabric.tile(use.tile).wires[mux.sink])
                return self._wire(wire, *self._fabric.slot_names(use.tile, mux.sink)[:1])
            case FieldBit(site, name, index):
                cell = self._cells_in(use.tile)[site]
                field = cell.type.fields[name]
                place = (
                    _words_and_bits(cell.type, name)[index]
                    if field.resource is Resource.RAM_CONTENTS
                    else index
                )
                phrase = field.phrase.format(index=place, net=self._cell_net(cell))
                if not in_use:
                    return f"{phrase} {change}, but the design does not use that cell"
                return f"{phrase}{_and_more(len(in_use) - 1, 'cell')} {change}"
            case spare:
                return f"the bit {spare.name} {change}, but has no function in this tile"

    def _is_in_use(self, use: BitUse) -> bool:
        match use.what:
            case MuxBit(mux):
                return int(self._fabric.tile(use.tile).wires[mux.sink]) in self._live
            case FieldBit(site):
                return self._is_live_cell(self._cells_in(use.tile)[site])
        return False

    def _has_live_signal(self, cell: Cell) -> bool:
        signals = range(cell.first_signal, cell.first_signal + len(cell.type.lowered.nodes))
        return any(signal in self._live for signal in signals)

    def _wire(self, wire: int, name: str = "") -> str:
        if wire not in self._live:
            name = name or self._fabric.wire_names(wire)[0]
            return f"only the wire {name} can change, and no output depends on it"
        node = self._live[wire]
        subject = self._subject(node)
        before, after = self._level(node), self._level(self._substitutes[wire])
        if before == after:
            return f"{subject} still reads {before}"
        drivers = after.split(" as well as ")
        if before in drivers:
            drivers.remove(before)
            return f"{subject} now reads {' and '.join(drivers)} as well as {before}"
        return f"{subject} now reads {after} instead of {before}"

    def _subject_at(self, node: int) -> str:
        pins = self._pins_behind(node)
        return pins[0] + _and_more(len(pins) - 1, "pin")

    def _pins_behind(self, node: int) -> list[str]:
        """The pins in use that a wire leads to."""
        nets, pins, wires = self._nets, [], [node]
        for wire in wires:
            for reader in self._readers[wire]:
                signal = int(self._circuit.signal[reader])
                if reader in wires:
                    continue
                if nets.is_wire[reader] or signal < 0:
                    wires.append(reader)
                    continue
                cell = self._fabric.cell_of(signal)
                pins += [
                    phrase.format(net=self._cell_net(cell))
                    for pin, phrase in cell.type.inputs.items()
                    if cell.wire(pin) == self._circuit.signal[wire]
                ]
        return list(dict.fromkeys(pins)) or [f"`{nets.name(node)}`"]

    def _level(self, wire: int) -> str:
        """What a wire's node reads."""
        circuit, nets = self._circuit, self._nets
        source = int(circuit.inputs[circuit.first[wire]])
        from_cell = circuit.signal[source] >= 0 and not nets.is_wire[source]
        return self._net(wire) if from_cell else self._source(source)

    def _source(self, node: int) -> str:
        circuit = self._circuit
        if node < FIRST_TRACED or circuit.signal[node] >= 0:
            return self._net(node)
        operands = map(self._source, circuit.inputs[circuit.first[node] :][: circuit.arity[node]])
        return _JOINED.get(int(circuit.value[node]), "NOT {}").format(*operands)

    def _net_at(self, node: int) -> str:
        circuit, driver = self._circuit, int(self._nets.driver[node])
        if driver <= ONE or (driver >= FIRST_TRACED and self._is_constant(driver)):
            return f"a constant {circuit.value[driver]}"
        if driver < FIRST_TRACED:
            return f"an undefined level ({self._fabric.reasons[circuit.value[driver]]})"
        return f"`{self._nets.name(node)}`"

    def _is_constant(self, node: int) -> bool:
        return bool(self._circuit.op[node] == Op.GATE and self._circuit.arity[node] == 0)

    def _net_of_cell(self, cell: Cell) -> str:
        if cell.type.role is Role.PAD:
            ports = (p.name for p in self._design.ports.values() if p.usage.cell.name == cell.name)
            return f"`{next(ports, cell.name)}`"
        wires = [wire for pin in cell.type.outputs if (wire := cell.wire(pin)) is not None]
        for wire in wires:
            if wire in self._live:
                return f"`{self._nets.name(self._live[wire])}`"
        return self._fabric.wire_names(wires[0])[0] if wires else cell.name


@cache
def _words_and_bits(cell_type: CellType, field: str) -> dict[int, str]:
    """Contents that share their memory with another field go by the number of the bit alone."""
    places: dict[int, str] = {}
    for memory in reversed(cell_type.lowered.nodes):
        names = {name for name, _ in memory.bits}
        for place, (name, index) in enumerate(memory.bits):
            if names == {field}:
                word, bit = divmod(place, memory.values[0] & 0xFF)
                places[index] = f"{bit} of word {word}"
            elif name == field:
                places[index] = str(index)
    return places


def _and_more(count: int, noun: str) -> str:
    return f" (and {count} more {noun}{'s' * (count > 1)})" if count else ""
