"""The primitives that a configuration makes of a chip, as a flat graph.

Every wire in use is a node of its own, a buffer, so that a fault can strike it. A fault is a set
of *patches*: whatever reads a *victim* node reads a *substitute* node instead. One circuit holds
the design, the substitutes of many faults, and the idle logic that they would wake.
"""

from typing import NamedTuple

import numpy as np

from bitmend.compiled import compiled, inlined, view
from bitmend.fabric.arrays import MAX_REASONS, Ints
from bitmend.fabric.primitives import Op

__all__ = [
    "BUFFER",
    "FIRST_TRACED",
    "FIRST_UNDEFINED",
    "MAJORITY",
    "ONE",
    "UNDEFINED_OPS",
    "ZERO",
    "Circuit",
    "Patches",
    "evaluation_order",
    "is_buffer",
    "settling_inputs",
    "undefined_node",
]

ZERO, ONE, FIRST_UNDEFINED = 0, 1, 2
UNDEFINED_OPS = Op.FLOATING.value, Op.STEADY.value, Op.UNKNOWN.value
FIRST_TRACED = FIRST_UNDEFINED + len(UNDEFINED_OPS) * MAX_REASONS
"""Before it lie the two constants, and a node for each reason and kind of undefined level."""

BUFFER = 0b10
MAJORITY = 0b1110_1000


class Circuit(NamedTuple):
    """Node ``n`` reads ``inputs[first[n] : first[n] + arity[n]]``."""

    op: Ints
    value: Ints
    """A truth table, a reason, an input's number, a memory's shape, or a read register's bit."""
    first: Ints
    arity: Ints
    inputs: Ints
    signal: Ints
    """The signal of the fabric for which the node stands, or -1."""


class Patches(NamedTuple):
    """Fault ``n`` owns ``first[n]:first[n + 1]``, and ``first_cell`` likewise."""

    first: Ints
    victim: Ints
    substitute: Ints
    first_cell: Ints
    cell_memory: Ints
    cell_index: Ints
    """A faulty cell of that memory node: ``word * width + bit``."""
    cell_edit: Ints
    cell_other: Ints
    """The other cell of the edit, in the same memory, if it has one."""


@inlined
def undefined_node(op: int, reason: int) -> int:
    return FIRST_UNDEFINED + len(UNDEFINED_OPS) * reason + op - Op.FLOATING


@inlined
def is_buffer(circuit: Circuit, node: int) -> bool:
    has_one_input = circuit.op[node] == Op.GATE and circuit.arity[node] == 1
    return bool(has_one_input and circuit.value[node] == BUFFER)


@view
def settling_inputs(circuit: Circuit, node: int) -> Ints:
    """The inputs that a node follows with no clock."""
    op, first = circuit.op[node], circuit.first[node]
    count = circuit.arity[node] if op == Op.GATE else 1 if op == Op.WATCH else 0
    return circuit.inputs[first : first + count]


@compiled
def evaluation_order(circuit: Circuit) -> Ints:
    """Each node after its settling inputs. Nodes on or behind a loop are left out."""
    count = len(circuit.op)
    order, stack = np.empty(count, np.int32), np.empty(count, np.int32)
    visited, placed = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    size = 0
    for root in range(count):
        depth = 0 if visited[root] else 1
        stack[0], visited[root] = root, True
        while depth:
            node, ready, descend = stack[depth - 1], True, -1
            for source in settling_inputs(circuit, node):
                ready &= placed[source]
                if not visited[source]:
                    descend = source
            if descend >= 0:
                stack[depth], visited[descend] = descend, True
                depth += 1
                continue
            depth -= 1
            if ready:
                order[size], placed[node] = node, True
                size += 1
    return order[:size]
