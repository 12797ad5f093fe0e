"""Fold constants, buffers and equal gates, to see what a circuit really computes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled
from bitmend.design.circuit import (
    FIRST_TRACED,
    FIRST_UNDEFINED,
    Circuit,
    settling_inputs,
    undefined_node,
)
from bitmend.design.tables import GATE, find_equal, simplify
from bitmend.fabric.arrays import Ints
from bitmend.fabric.primitives import FlopPin, MemoryPin, Op

__all__ = ["Folded", "clock_pins", "control_pins", "fan_in", "fold", "pins_of"]


class Folded(NamedTuple):
    same_as: Ints
    """The first node that always has the same level as this one."""
    circuit: Circuit
    """The same nodes, reading such first nodes only, and only those on which they depend."""
    doubts: NDArray[np.int64]
    """The set of reasons for the undefined levels that reach a node with no clock."""


@compiled
def fold(circuit: Circuit, order: Ints) -> Folded:
    count = len(circuit.op)
    same_as, doubts = np.arange(count).astype(np.int32), np.zeros(count, np.int64)
    value, arity, inputs = circuit.value.copy(), circuit.arity.copy(), circuit.inputs.copy()
    gates = np.zeros(count, GATE)
    buckets = np.zeros(4 << int(np.log2(count)), np.int32)
    for node in range(FIRST_UNDEFINED, FIRST_TRACED):
        same_as[node], doubts[node] = undefined_node(circuit.op[node], 0), 1 << circuit.value[node]

    for node in order:
        sources, first = settling_inputs(circuit, node), circuit.first[node]
        if circuit.op[node] == Op.WATCH:
            same_as[node], doubts[node] = same_as[sources[0]], doubts[sources[0]]
        elif circuit.op[node] == Op.GATE:
            gate = gates[node]
            gate["arity"], gate["table"] = len(sources), circuit.value[node]
            for index in range(len(sources)):
                gate["inputs"][index] = same_as[sources[index]]
            equal = simplify(gate)
            same_as[node] = equal if equal >= 0 else find_equal(buckets, gates, node)
            value[node], arity[node] = gate["table"], gate["arity"]
            for index in range(gate["arity"]):
                inputs[first + index] = gate["inputs"][index]
                for source in sources:
                    if same_as[source] == gate["inputs"][index]:
                        doubts[node] |= doubts[source]

    for node in range(count):
        if circuit.op[node] == Op.WATCH:
            arity[node] = 1
        if circuit.op[node] != Op.GATE:
            for place in range(circuit.first[node], circuit.first[node] + arity[node]):
                inputs[place] = same_as[inputs[place]]
    folded = Circuit(circuit.op, value, circuit.first, arity, inputs, circuit.signal)
    return Folded(same_as, folded, doubts)


@compiled
def fan_in(circuit: Circuit, roots: Ints, through_registers: bool) -> NDArray[np.bool_]:
    """The nodes that can affect the roots, these included."""
    reached = np.zeros(len(circuit.op), np.bool_)
    stack, depth = np.empty(len(circuit.op), np.int32), 0
    sources = roots
    while True:
        for source in sources:
            if not reached[source]:
                reached[source], stack[depth] = True, source
                depth += 1
        if depth == 0:
            return reached
        depth -= 1
        node = stack[depth]
        sources = settling_inputs(circuit, node)
        if through_registers:
            first = circuit.first[node]
            sources = circuit.inputs[first : first + circuit.arity[node]]


def pins_of(circuit: Circuit, among: NDArray[np.bool_], op: Op, *pins: int) -> Ints:
    """The nodes on some pins of the chosen nodes of one kind."""
    firsts = circuit.first[among & (circuit.op == op)]
    return np.ravel(circuit.inputs[np.add.outer(firsts, pins)])


def clock_pins(circuit: Circuit, among: NDArray[np.bool_]) -> Ints:
    of_memories = pins_of(circuit, among, Op.MEMORY, MemoryPin.WRITE_CLOCK, MemoryPin.READ_CLOCK)
    return np.concatenate((pins_of(circuit, among, Op.FLOP, FlopPin.CLOCK), of_memories))


def control_pins(circuit: Circuit, among: NDArray[np.bool_]) -> Ints:
    """The nodes on which a glitch matters: clocks, and asynchronous pins."""
    forces = pins_of(circuit, among, Op.FLOP, FlopPin.FORCE)
    return np.concatenate((clock_pins(circuit, among), forces))
