"""The memories of a design, as their cell types describe them, and how a test may use them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bitmend.design.design import Design
from bitmend.design.harness import UNKNOWN
from bitmend.fabric.lowering import Node, Signal
from bitmend.fabric.primitives import MemoryPin, Op
from bitmend.formats.waveform import Waveform
from bitmend.pnr.implementation import Instance
from bitmend.sim.probe import levels_before_edges

__all__ = ["Memory", "memories_in", "safe_cycles"]


@dataclass(frozen=True, eq=False)
class Memory:
    instance: Instance
    node: Node

    @property
    def read_enable(self) -> Signal:
        return self.node.inputs[MemoryPin.READ_ENABLE]

    @property
    def write_enable(self) -> Signal:
        return self.node.inputs[MemoryPin.WRITE_ENABLE]

    @property
    def write_address(self) -> tuple[Signal, ...]:
        return self.node.inputs[MemoryPin.BUSES :][: self._address_bits]

    @property
    def read_address(self) -> tuple[Signal, ...]:
        return self.node.inputs[-self._address_bits :]

    @property
    def data(self) -> tuple[Signal, ...]:
        return self.node.inputs[MemoryPin.BUSES + self._address_bits :][: self._width]

    @property
    def bit_enables(self) -> tuple[Signal, ...]:
        return self.node.inputs[: -self._address_bits][-self._width :]

    def pins_behind(self, signal: Signal) -> list[str]:
        """The pins in use on which an operand depends."""
        if isinstance(signal.source, str):
            return [signal.source] * (signal.source in self.instance.inputs)
        operands = self.instance.type.lowered.nodes[signal.source].inputs
        return [pin for operand in operands for pin in self.pins_behind(operand)]

    def in_fabric(self, signal: Signal) -> int:
        if isinstance(signal.source, str):
            return self.instance.wire(signal.source)
        return self.instance.placed.first_signal + signal.source

    @property
    def _address_bits(self) -> int:
        return self.node.values[0] >> 8

    @property
    def _width(self) -> int:
        return self.node.values[0] & 0xFF


def memories_in(instance: Instance) -> list[Memory]:
    return [Memory(instance, node) for node in instance.type.lowered.nodes if node.op is Op.MEMORY]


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
