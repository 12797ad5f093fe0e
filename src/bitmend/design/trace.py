"""Trace a configuration back from its outputs to a circuit, and faults to patches on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper, view, wide
from bitmend.design.circuit import (
    FIRST_TRACED,
    FIRST_UNDEFINED,
    ONE,
    UNDEFINED_OPS,
    Circuit,
    Patches,
    evaluation_order,
)
from bitmend.design.decode import (
    NODES,
    TIED_HIGH,
    TIED_LOW,
    UNDECODED,
    Chip,
    Draft,
    DraftFullError,
    bits_read,
    decode,
    new_node,
    node_for,
)
from bitmend.design.loops import hold_loops
from bitmend.fabric.arrays import MAX_REASONS, FabricArrays, Ints
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.faults.table import Edit, FaultTable

__all__ = ["NO_FAULTS", "TIED_HIGH", "TIED_LOW", "Traced", "blank_draft", "trace"]

NO_FAULTS = FaultTable.of_upsets([])

_MAX_BITS_OF_A_SIGNAL = 1 << 20


@dataclass(frozen=True)
class Traced:
    """A design's circuit, with room for the faults that were traced along with it."""

    circuit: Circuit
    order: Ints
    """Every node, each after its settling inputs."""
    roots: Ints
    live: NDArray[np.bool_]
    """The nodes of the fault-free design."""
    patches: Patches
    held: Ints
    """The nodes at which loops of the fault-free configuration were given a delay."""
    _fabric: FabricArrays

    @cached_property
    def bits(self) -> Ints:
        """The bits on which the live nodes rest, in rising order. No other can matter alone."""
        bits = np.sort(_bits_of(self._fabric, self.circuit.signal[self.live])[0])
        return bits.compress(np.diff(bits, prepend=-1) != 0)


def trace(
    configuration: Configuration,
    terminals: Mapping[int, int],
    roots: Sequence[int],
    faults: FaultTable = NO_FAULTS,
) -> Traced:
    """``terminals`` gives each driven terminal its input's number, or ties it low or high."""
    fabric = configuration.part.fabric
    chip = Chip(
        fabric.arrays,
        configuration.packed,
        np.array(list(terminals), np.int32),
        np.array(list(terminals.values()), np.int32),
    )
    room = min(FIRST_TRACED + fabric.signal_count // 2, 1 << 20) + 8 * len(faults.kind)
    while True:
        try:
            return _trace(chip, blank_draft(room, fabric.signal_count), roots, faults)
        except DraftFullError:
            room *= 4


def blank_draft(room: int, signals: int) -> Draft:
    op, value, first, arity, signal = np.zeros((5, room), np.int32)
    value[ONE] = 1
    op[FIRST_UNDEFINED:FIRST_TRACED] = np.tile(UNDEFINED_OPS, MAX_REASONS)
    value[FIRST_UNDEFINED:FIRST_TRACED] = np.repeat(np.arange(MAX_REASONS), len(UNDEFINED_OPS))
    signal[:FIRST_TRACED] = -1
    circuit = Circuit(op, value, first, arity, np.zeros(4 * room, np.int32), signal)
    return Draft(circuit, np.array([FIRST_TRACED, 0]), np.zeros(signals, np.int32))


def _trace(chip: Chip, draft: Draft, roots: Sequence[int], faults: FaultTable) -> Traced:
    root_signals = np.array(roots, np.int32)
    _trace_design(chip, draft, NO_FAULTS, root_signals)
    live_count = int(draft.used[NODES])

    found, count = np.empty((len(draft.circuit.op), 5), np.int32), 0
    if faults.size:
        bits, counts = _bits_of(chip.fabric, draft.circuit.signal[:live_count])
        readers = np.repeat(np.arange(live_count, dtype=np.int32), counts)
        struck = np.flatnonzero(np.isin(bits, faults.target[faults.kind <= Edit.BIT_STUCK_1]))
        struck = struck[np.argsort(bits[struck], kind="stable")]
        spans = np.searchsorted(bits[struck], [faults.target, faults.target + 1])
        count = _trace_faults(chip, draft, faults, readers[struck], spans, found)

    nodes, inputs = draft.used
    op, value, first, arity, all_inputs, signal = draft.circuit
    circuit = Circuit(
        op[:nodes], value[:nodes], first[:nodes], arity[:nodes], all_inputs[:inputs], signal[:nodes]
    )
    patches = _as_patches(found[:count], circuit, faults.size)
    live = np.arange(nodes) < live_count
    order, held = evaluation_order(circuit), np.empty(0, np.int32)
    if len(order) < nodes:
        circuit, held, moved = hold_loops(circuit)
        patches = patches._replace(victim=moved[patches.victim])
        live, order = np.concatenate((live, live[held])), evaluation_order(circuit)
    return Traced(circuit, order, draft.node_of[root_signals], live, patches, held, chip.fabric)


def _as_patches(found: Ints, circuit: Circuit, faults: int) -> Patches:
    def columns(rows: Ints) -> list[Ints]:
        first = np.searchsorted(rows[:, 0], np.arange(faults + 1)).astype(np.int32)
        return [first, *np.ascontiguousarray(rows[:, 1:].T)]

    in_memory = circuit.op[found[:, 1]] == Op.MEMORY
    return Patches(*columns(found[~in_memory])[:3], *columns(found[in_memory]))


# The loops are in helpers, since a compiled caller counts a reference to each array in each call.
@compiled
def _trace_design(chip: Chip, draft: Draft, no_fault: FaultTable, roots: Ints) -> None:
    _decode_all(chip, draft, no_fault, roots)


@helper
def _decode_all(chip: Chip, draft: Draft, no_fault: FaultTable, roots: Ints) -> None:
    for signal in roots:
        node_for(draft, signal)
    node = FIRST_TRACED
    while node < draft.used[NODES]:
        if draft.circuit.op[node] == UNDECODED:
            decode(chip, no_fault, draft, node)
        node += 1


@compiled
def _bits_of(fabric: FabricArrays, signals: Ints) -> tuple[Ints, Ints]:
    """The bits on which the signals rest, one after another, and how many each has."""
    counts = np.zeros(len(signals), np.int32)
    _list_bits(fabric, signals, np.empty(_MAX_BITS_OF_A_SIGNAL, np.int32), counts)
    bits = np.empty(counts.sum(), np.int32)
    _list_bits(fabric, signals, bits, counts)
    return bits, counts


@helper
def _list_bits(fabric: FabricArrays, signals: Ints, bits: Ints, counts: Ints) -> None:
    """While the counts are still 0, each signal's bits overwrite those of the last."""
    total = 0
    for number in range(len(signals)):
        if signals[number] >= 0:
            begin, total = total, total + counts[number]
            counts[number] = bits_read(fabric, signals[number], bits[begin:])


@compiled
def _trace_faults(
    chip: Chip,
    draft: Draft,
    faults: FaultTable,
    readers: Ints,
    reader_spans: NDArray[np.intp],
    found: Ints,
) -> int:
    """Fill ``found`` with (fault, victim, substitute) and (fault, memory, cell, edit, other)."""
    seen_by = np.full(len(draft.circuit.op), -1, np.int32)
    stack, bits = np.empty_like(seen_by), np.empty(_MAX_BITS_OF_A_SIGNAL, np.int32)
    return _walk_faults(chip, draft, faults, readers, reader_spans, found, (seen_by, stack, bits))


@helper
def _walk_faults(
    chip: Chip,
    draft: Draft,
    faults: FaultTable,
    readers: Ints,
    reader_spans: NDArray[np.intp],
    found: Ints,
    scratch: tuple[Ints, Ints, Ints],
) -> int:
    """From the live nodes that a fault touches, walk back through the idle logic that it wakes.

    The fault may touch that too.
    """
    circuit, live_count, count = draft.circuit, draft.used[NODES], 0
    seen_by, stack, bits = scratch
    no_fault = _edits(faults, 0, 0)

    for number in range(len(faults.first) - 1):
        begin, end = faults.first[number], faults.first[number + 1]
        fault, depth = _edits(faults, begin, end), 0
        for edit in range(begin, end):
            if faults.kind[edit] <= Edit.BIT_STUCK_1:
                for reader in readers[reader_spans[0, edit] : reader_spans[1, edit]]:
                    depth = _push(stack, depth, seen_by, number, reader)
                continue
            target, other = faults.target[edit], faults.other[edit]
            for wire in (target, other if faults.kind[edit] >= Edit.BRIDGE_AND else target):
                if 0 < draft.node_of[wire] < live_count:
                    depth = _push(stack, depth, seen_by, number, draft.node_of[wire])

        while depth:
            depth -= 1
            node = wide(stack[depth])
            signal = circuit.signal[node]
            if circuit.op[node] == UNDECODED:
                decode(chip, no_fault, draft, node)
            walks = (node, node)
            if signal >= 0:
                own_bits = bits[: bits_read(chip.fabric, signal, bits)]
                if circuit.op[node] == Op.MEMORY:
                    count = _note_cells(found, count, number, node, own_bits, fault)
                elif _touches(fault, signal, own_bits):
                    substitute = new_node(draft, signal)
                    decode(chip, fault, draft, substitute)
                    count = _note(found, count, (number, node, substitute, 0, 0))
                    walks = (node, substitute)
            # The victim's own inputs are walked as well, since it must be decoded in full.
            for reader in walks:
                first = circuit.first[reader]
                for source in circuit.inputs[first : first + circuit.arity[reader]]:
                    if source >= live_count:
                        depth = _push(stack, depth, seen_by, number, source)
    return int(count)


@view
def _edits(faults: FaultTable, begin: int, end: int) -> FaultTable:
    span = slice(begin, end)
    return FaultTable(faults.first[:0], faults.kind[span], faults.target[span], faults.other[span])


@helper
def _push(stack: Ints, depth: int, seen_by: Ints, fault: int, node: int) -> int:
    if seen_by[node] == fault:
        return depth
    seen_by[node], stack[depth] = fault, node
    return depth + 1


@helper
def _touches(fault: FaultTable, signal: int, bits: Ints) -> bool:
    for edit in range(len(fault.kind)):
        kind, target = fault.kind[edit], fault.target[edit]
        if kind <= Edit.BIT_STUCK_1:
            for bit in bits:
                if bit == target:
                    return True
        elif target == signal or (kind >= Edit.BRIDGE_AND and fault.other[edit] == signal):
            return True
    return False


@helper
def _note_cells(
    found: Ints, count: int, number: int, memory: int, contents: Ints, fault: FaultTable
) -> int:
    for edit in range(len(fault.kind)):
        if fault.kind[edit] <= Edit.BIT_STUCK_1:
            cell, other = -1, 0
            for place in range(len(contents)):
                if contents[place] == fault.target[edit]:
                    cell = place
                elif contents[place] == fault.other[edit]:
                    other = place
            if cell >= 0:
                count = _note(found, count, (number, memory, cell, fault.kind[edit], other))
    return count


@helper
def _note(found: Ints, count: int, row: tuple[int, int, int, int, int]) -> int:
    if count == len(found):
        raise DraftFullError
    for column in range(len(row)):
        found[count, column] = row[column]
    return count + 1
