"""Reduce a circuit to a form that owes nothing to placing and routing.

Wide LUTs become single gates again. Buffers, constants, idle and repeated inputs are folded away,
and gates with one function of the same nodes become one. Unlike :mod:`bitmend.design.fold`, this
disregards the order of a gate's inputs, and takes circuits with loops.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper, inlined, view
from bitmend.design.circuit import (
    BUFFER,
    FIRST_TRACED,
    MAJORITY,
    ONE,
    ZERO,
    Circuit,
    evaluation_order,
    undefined_node,
)
from bitmend.design.fold import fan_in
from bitmend.fabric.arrays import SHARED_REASONS, Ints, starts
from bitmend.fabric.primitives import FlopPin, Op

__all__ = ["LUT_INPUTS", "Reduced", "inputs_of", "reduce"]

LUT_INPUTS = 6

_LOOP = SHARED_REASONS.index("combinational loop")


class Reduced(NamedTuple):
    """Beside the constants and undefined levels, it has only nodes on which a root depends."""

    circuit: Circuit
    """The ``value`` of a gate is 0, since its table may need more room."""
    table: NDArray[np.int64]
    outlet: Ints
    """The first wire that carries a node's level, or -1."""
    roots: Ints


def reduce(circuit: Circuit, roots: Ints, halves: NDArray[np.bool_], wires: int) -> Reduced:
    """``halves`` marks each gate that is to become part of the one gate that reads it."""
    gates = circuit.op == Op.GATE
    every_node = np.arange(len(gates))
    roomy = _gathered(circuit, every_node, np.where(gates, LUT_INPUTS, circuit.arity))
    table = np.where(gates, circuit.value, 0).astype(np.int64)
    roomy.value[gates] = 0
    work = Reduced(roomy, table, np.full(len(gates), -1, np.int32), roots.copy())

    # Within a cell, a node comes after those that it reads.
    in_cells = np.flatnonzero(gates & (circuit.signal >= wires))
    _join_halves(work, in_cells[np.argsort(circuit.signal[in_cells])], halves)
    settled = evaluation_order(roomy)
    behind_loops = np.delete(every_node, settled)[::-1]
    _fold(work, np.concatenate((settled, behind_loops)), wires)

    needed = fan_in(roomy, work.roots, True) | (every_node < FIRST_TRACED)
    kept, new_number = np.flatnonzero(needed), np.cumsum(needed, dtype=np.int32) - 1
    compact = _gathered(roomy, kept, roomy.arity[kept])
    compact.inputs[:] = new_number[compact.inputs]
    return Reduced(compact, table[kept], work.outlet[kept], new_number[work.roots])


@view
def inputs_of(circuit: Circuit, node: int) -> Ints:
    return circuit.inputs[circuit.first[node] : circuit.first[node] + circuit.arity[node]]


def _gathered(circuit: Circuit, nodes: NDArray[np.intp], room: NDArray[np.integer]) -> Circuit:
    """Some nodes, with so much room for the inputs of each."""
    arity, first = circuit.arity[nodes], starts(room)
    owner = np.repeat(np.arange(len(nodes)), arity)
    pin = np.arange(len(owner)) - starts(arity)[owner]
    inputs = np.zeros(first[-1], np.int32)
    inputs[first[owner] + pin] = circuit.inputs[circuit.first[nodes][owner] + pin]
    op, value, signal = circuit.op[nodes], circuit.value[nodes], circuit.signal[nodes]
    return Circuit(op, value, first[:-1], arity, inputs, signal)


@compiled
def _join_halves(work: Reduced, gates: NDArray[np.intp], halves: NDArray[np.bool_]) -> None:
    circuit, pins = work.circuit, np.empty(LUT_INPUTS, np.int32)
    for gate in gates:
        operands, count, is_split = inputs_of(circuit, gate), 0, False
        for operand in operands:
            is_split |= halves[operand]
        if not is_split:
            continue
        for operand in operands:
            for pin in inputs_of(circuit, operand) if halves[operand] else np.full(1, operand):
                if _place(pins, count, pin) == count:
                    pins[count], count = pin, count + 1

        table = 0
        for entry in range(1 << count):
            outer = 0
            for index, operand in enumerate(operands):
                level = entry >> _place(pins, count, operand)
                if halves[operand]:
                    inner = 0
                    for weight, pin in enumerate(inputs_of(circuit, operand)):
                        inner |= (entry >> _place(pins, count, pin) & 1) << weight
                    level = work.table[operand] >> inner
                outer |= (level & 1) << index
            table |= (work.table[gate] >> outer & 1) << entry
        _rewrite(work, gate, pins, count, table)


@compiled
def _fold(work: Reduced, order: NDArray[np.intp], wires: int) -> None:
    """One pass does it all, and a second sees that, unless there are loops."""
    circuit, count = work.circuit, len(work.table)
    same_as = np.arange(count).astype(np.int32)
    doubtful = (same_as > ONE) & (same_as < FIRST_TRACED)
    buckets = np.empty(4 << int(np.log2(count)), np.int32)
    pins, places = np.empty(LUT_INPUTS, np.int32), np.empty(LUT_INPUTS, np.int64)
    changed = True
    while changed:
        changed, buckets[:] = False, 0
        for node in order:
            if node < FIRST_TRACED or same_as[node] != node:
                continue
            sources = inputs_of(circuit, node)
            for index, source in enumerate(sources):
                sources[index] = _resolved(same_as, source)
            if circuit.op[node] == Op.FLOP and sources[FlopPin.FORCE.value] == ZERO:
                sources[FlopPin.VALUE.value] = ZERO
            if circuit.op[node] != Op.GATE:
                doubtful[node] = circuit.op[node] == Op.WATCH and doubtful[sources[0]]
                continue

            if len(sources) != 1 or work.table[node] != BUFFER:
                _simplify(work, node, doubtful, pins, places)
            sources = inputs_of(circuit, node)
            if len(sources) == 0:
                equal = work.table[node]
            elif len(sources) == 1 and work.table[node] == BUFFER:
                equal = (
                    sources[0] if sources[0] != node else undefined_node(Op.FLOATING.value, _LOOP)
                )
            else:
                equal = _find_equal(work, buckets, node)
                for source in sources:
                    doubtful[node] |= doubtful[source]
            same_as[node] = equal
            changed |= equal != node
            if work.outlet[equal] < 0 and equal >= FIRST_TRACED and circuit.signal[node] < wires:
                work.outlet[equal] = circuit.signal[node]
    for index, root in enumerate(work.roots):
        work.roots[index] = _resolved(same_as, root)


@helper
def _simplify(
    work: Reduced, gate: int, doubtful: NDArray[np.bool_], pins: Ints, places: NDArray[np.int64]
) -> None:
    """Leave the gate only the inputs that matter, each once, in rising order.

    One node stands for many undefined levels, so a repeated input that rests on one stays
    repeated. A majority alone is known to come out the same either way.
    """
    while True:
        sources, old = inputs_of(work.circuit, gate), work.table[gate]
        is_majority, count = len(sources) == 3 and old == MAJORITY, 0
        places[:] = -1
        for _ in range(len(sources)):
            lowest = -1
            for index, source in enumerate(sources):
                if places[index] < 0 and source > ONE and (lowest < 0 or source < sources[lowest]):
                    lowest = index
            if lowest >= 0:
                source = sources[lowest]
                if not count or pins[count - 1] != source or (doubtful[source] and not is_majority):
                    pins[count], count = source, count + 1
                places[lowest] = count - 1

        table = 0
        for entry in range(1 << count):
            old_entry = 0
            for index, source in enumerate(sources):
                old_entry |= (source if source <= ONE else entry >> places[index] & 1) << index
            table |= (old >> old_entry & 1) << entry
        all_matter = True
        for index in range(count):
            if not _depends_on(table, count, index):
                pins[index], all_matter = ZERO, False
        _rewrite(work, gate, pins, count, table)
        if all_matter:
            return


@helper
def _find_equal(work: Reduced, buckets: Ints, gate: int) -> int:
    """The first gate with this table and these inputs. ``buckets`` are a power of two."""
    sources, place = inputs_of(work.circuit, gate), work.table[gate]
    for source in sources:
        place = (place + source) * 0x9E3779B1 >> 7
    while True:
        place = place + 1 & len(buckets) - 1
        if buckets[place] == 0:
            buckets[place] = gate
            return gate
        other = buckets[place]
        others = inputs_of(work.circuit, other)
        equal = work.table[other] == work.table[gate] and len(others) == len(sources)
        for index, source in enumerate(sources):
            equal = equal and others[index] == source
        if equal:
            return int(other)


@inlined
def _depends_on(table: int, arity: int, index: int) -> bool:
    changes = 0
    for entry in range(1 << arity):
        changes |= table >> entry ^ table >> (entry ^ 1 << index)
    return changes & 1 == 1


@helper
def _rewrite(work: Reduced, gate: int, pins: Ints, count: int, table: int) -> None:
    work.circuit.arity[gate], work.table[gate] = count, table
    for index in range(count):
        work.circuit.inputs[work.circuit.first[gate] + index] = pins[index]


@inlined
def _place(pins: Ints, count: int, node: int) -> int:
    """Where a node is among the first pins, or else ``count``."""
    place = 0
    while place < count and pins[place] != node:
        place += 1
    return place


@inlined
def _resolved(same_as: Ints, node: int) -> int:
    while same_as[node] != node:
        node = same_as[node]
    return node
