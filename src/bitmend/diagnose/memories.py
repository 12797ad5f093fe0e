"""The memories of a design, as their cell types describe them, and how a test may use them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bitmend.design.design import Design
from bitmend.design.harness import UNKNOWN
from bitmend.fabric.lowering import Node, Signal
from bitmend.fabric.memory import MemoryShape, PortPins
from bitmend.fabric.primitives import Op
from bitmend.formats.waveform import Waveform
from bitmend.pnr.implementation import Instance
from bitmend.sim.probe import levels_before_edges

__all__ = ["Memory", "memories_in", "safe_cycles"]


@dataclass(frozen=True, eq=False)
class Memory:
    """One way through an array: in by the port ``writer``, and out by ``reader``."""

    instance: Instance
    node: Node
    writer: PortPins
    reader: PortPins

    @property
    def read_enable(self) -> Signal:
        return self.node.inputs[self.reader.read_enable]

    @property
    def write_enable(self) -> Signal:
        return self.node.inputs[self.writer.write_enable]

    @property
    def write_address(self) -> tuple[Signal, ...]:
        return self.node.inputs[self.writer.write_address]

    @property
    def read_address(self) -> tuple[Signal, ...]:
        return self.node.inputs[self.reader.read_address]

    @property
    def data(self) -> tuple[Signal, ...]:
        return self.node.inputs[self.writer.data]

    @property
    def bit_enables(self) -> tuple[Signal, ...]:
        return self.node.inputs[self.writer.bit_enables]

    def pins_behind(self, signal: Signal) -> list[str]:
        """The pins in use on which an operand depends with no clock."""
        if isinstance(signal.source, str):
            return [signal.source] * (signal.source in self.instance.inputs)
        node = self.instance.type.lowered.nodes[signal.source]
        operands = self._operands_in_use(node) if node.op is Op.GATE else []
        return list(dict.fromkeys(pin for each in operands for pin in self.pins_behind(each)))

    def _operands_in_use(self, gate: Node) -> list[Signal]:
        fields = self.instance.fields
        setting = sum((fields.get(f, 0) >> n & 1) << at for at, (f, n) in enumerate(gate.bits))
        table, entries = gate.values[setting], range(1 << len(gate.inputs))
        return [
            operand
            for place, operand in enumerate(gate.inputs)
            if any((table >> entry ^ table >> (entry ^ 1 << place)) & 1 for entry in entries)
        ]

    def in_fabric(self, signal: Signal) -> int:
        if isinstance(signal.source, str):
            return self.instance.wire(signal.source)
        return self.instance.placed.first_signal + signal.source


def memories_in(instance: Instance) -> list[Memory]:
    """What a port of a dual-port memory reads of its own writes is always defined."""
    arrays = (node for node in instance.type.lowered.nodes if node.op is Op.MEMORY)
    return [
        Memory(instance, node, writer, reader)
        for node in arrays
        if (ports := MemoryShape.of(node.values[0]).pins)
        for writer, reader in zip(ports, reversed(ports), strict=True)
    ]


def safe_cycles(design: Design, stimulus: Waveform, memories: Sequence[Memory]) -> int:
    """How long no word is read in the cycle that writes it, and no write is in doubt."""
    if not memories:
        return len(stimulus)
    groups = [
        [memory.in_fabric(signal) for signal in group]
        for memory in memories
        for group in (
            (memory.write_enable, memory.read_enable),
            memory.write_address,
            memory.read_address,
            memory.bit_enables,
        )
    ]
    levels = levels_before_edges(design, stimulus, [s for group in groups for s in group])
    columns = iter(np.split(levels, np.cumsum([len(group) for group in groups[:-1]]), axis=1))
    unsafe = np.zeros(len(levels), np.bool_)
    for enables, written, read, bit_enables in zip(*[columns] * 4, strict=True):
        writes, reads = (enables != 0).T
        in_doubt = (np.hstack((enables[:, :1], written, bit_enables)) == UNKNOWN).any(axis=1)
        same_word = ((written == read) | (read == UNKNOWN)).all(axis=1)
        unsafe |= writes & (in_doubt | reads & same_word)
    return int(unsafe.argmax()) // 2 if unsafe.any() else len(stimulus)
