"""Trace a design's bits back to a netlist, as the twin decodes them.

Each LUT comes back as one, less the inputs that it ignores; wires and buffers leave no trace. A
carry stage, a synchronous reset and the logic of pads and DSPs are LUTs too. Three types of block
stand for what a netlist has no cell for: ``memory``, ``undefined`` (a level, with its ``reason``)
and ``register`` (a flip-flop whose forced value is a signal).
"""

from dataclasses import replace
from itertools import islice
from operator import or_

import numpy as np

from bitmend.design.circuit import FIRST_TRACED, ONE, ZERO
from bitmend.design.design import Design
from bitmend.design.logic import Memory, logic_of
from bitmend.design.survey import Direction
from bitmend.design.trace import NO_FAULTS
from bitmend.fabric.memory import DualPin, MemoryShape
from bitmend.fabric.primitives import FlopPin, MemoryPin, Op
from bitmend.faults.table import FaultTable
from bitmend.netlist.netlist import Block, Latch, Lut, Net, Netlist, Port
from bitmend.netlist.netlist import Direction as PortDirection

__all__ = ["extract"]

_NOT = 0b01


def extract(design: Design, defects: FaultTable = NO_FAULTS) -> Netlist:
    """All that the outputs depend on, with all ``defects`` present at once.

    Every port is kept. One that the pin file names and the bits do not use is an input.
    """
    return _Extractor(design, defects).netlist()


def _buses(shape: MemoryShape) -> dict[str, int]:
    """The widths of a memory's inputs, in their order."""
    word = {"write_data": shape.width, "bit_enables": shape.width}
    if shape.ports == 1:
        buses = {pin.name.lower(): 1 for pin in MemoryPin if pin < MemoryPin.BUSES}
        buses |= {"write_address": shape.address_bits, **word}
        return buses | {"read_address": shape.address_bits}
    port = {pin.name.lower(): 1 for pin in DualPin if pin < DualPin.BUSES}
    port |= {"address": shape.address_bits, **word}
    ports = {f"{name}_{side}": size for side in "ab" for name, size in port.items()}
    return {"clock_a": 1, "clock_b": 1, **ports}


class _Extractor:
    """Node ``n`` drives net ``n``."""

    def __init__(self, design: Design, defects: FaultTable) -> None:
        self._design, self._fabric = design, design.part.fabric
        logic = logic_of(design, design.configuration, defects, behaviour_only=True)
        self._reduced, self._memories = logic.reduced, logic.memories
        self._circuit = circuit = logic.reduced.circuit
        self._inputs = [bus.tolist() for bus in np.split(circuit.inputs, circuit.first[1:])]
        self._tables = logic.reduced.table.view(np.uint64).tolist()
        self._netlist = Netlist(source="the traced netlist")
        for outlet in logic.reduced.outlet[ONE + 1 :].tolist():
            self._netlist.net(design.net_names.get(outlet))

    def netlist(self) -> Netlist:
        circuit, netlist = self._circuit, self._netlist
        self._add_ports()
        for node in range(FIRST_TRACED, len(circuit.op)):
            if circuit.op[node] == Op.GATE:
                netlist.add(Lut(tuple(self._inputs[node]), self._tables[node], node))
            elif circuit.op[node] == Op.FLOP:
                self._add_register(node)
            elif circuit.op[node] == Op.MEMORY:
                self._add_memory(node, self._memories[node])
        read = {net for user in netlist.cells() for net in user.reads}
        read |= {net for port in netlist.ports for net in port.reads}
        for node in sorted(read.intersection(range(ONE + 1, FIRST_TRACED))):
            reason = self._fabric.reasons[circuit.value[node]]
            netlist.add(Block("undefined", reason, {"reason": reason}, outputs={"level": (node,)}))
        return replace(netlist.swept(), ports=netlist.ports)

    def _add_ports(self) -> None:
        circuit, netlist = self._circuit, self._netlist
        nodes = np.flatnonzero(circuit.op == Op.INPUT)
        heard = dict(zip(circuit.value[nodes].tolist(), nodes.tolist(), strict=True))
        levels = self._reduced.roots.reshape(-1, 2).tolist()
        drives = dict(zip(self._design.outputs, levels, strict=True))
        for number, port in enumerate(self._design.ports.values()):
            way, received = port.direction, None
            if way is not Direction.OUTPUT or number in heard:
                received = heard.get(number) or netlist.net()
                netlist.net_names[received] = port.name
            if port.name in drives:
                low, high = drives[port.name]
                enable = ONE if self._are_opposite(low, high) else netlist.gate(or_, low, high)
                netlist.ports.append(Port(port.name, PortDirection(way), high, enable, received))
            elif received is not None:
                netlist.ports.append(Port(port.name, PortDirection.INPUT, received))

    def _add_register(self, node: int) -> None:
        pins = dict(zip(FlopPin, self._inputs[node], strict=True))
        clock, force, value = pins[FlopPin.CLOCK], pins[FlopPin.FORCE], pins[FlopPin.VALUE]
        initial = pins[FlopPin.INITIAL] if pins[FlopPin.INITIAL] <= ONE else None
        if value <= ONE:
            inverted = self._inverted(clock)
            self._netlist.flip_flop(
                pins[FlopPin.DATA],
                clock if inverted is None else inverted,
                falling=inverted is not None,
                enable=pins[FlopPin.ENABLE],
                reset=force,
                reset_value=value,
                asynchronous=force != ZERO,
                initial=initial,
                output=node,
            )
        elif clock <= ONE:
            self._netlist.add(Latch(value, force, node, initial))
        else:
            inputs = {pin.name.lower(): (net,) for pin, net in pins.items()}
            self._netlist.add(Block("register", self._cell(node), {}, inputs, {"state": (node,)}))

    def _add_memory(self, node: int, memory: Memory) -> None:
        """Its parameters have bit ``b`` of word ``w`` at ``w * width + b``."""
        shape, nets = MemoryShape.of(self._circuit.value[node]), iter(self._inputs[node])
        inputs = {name: tuple(islice(nets, size)) for name, size in _buses(shape).items()}
        bits = range(shape.ports * shape.width)
        data = tuple(memory.readers.get(bit) or self._netlist.net() for bit in bits)
        parameters = {
            name: int.from_bytes(np.packbits(cells, bitorder="little").tobytes(), "little")
            for name, cells in (("contents", memory.contents), ("stuck", memory.stuck))
            if cells is not None
        }
        self._netlist.add(
            Block("memory", self._cell(node), parameters, inputs, {"read_data": data})
        )

    def _are_opposite(self, first: Net, second: Net) -> bool:
        constants = {first, second} == {ZERO, ONE}
        return constants or self._inverted(first) == second or self._inverted(second) == first

    def _inverted(self, node: int) -> Net | None:
        """The input of an inverter."""
        is_inverter = len(self._inputs[node]) == 1 and self._tables[node] == _NOT
        return int(self._inputs[node][0]) if is_inverter else None

    def _cell(self, node: int) -> str:
        return self._fabric.cell_of(int(self._circuit.signal[node])).name
