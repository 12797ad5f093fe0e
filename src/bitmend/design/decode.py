"""Decode one signal of a configured chip, with or without a fault, into a node of a circuit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import helper, inlined, view, wide
from bitmend.design.circuit import BUFFER, MAJORITY, ONE, ZERO, Circuit, undefined_node
from bitmend.design.tables import cofactor, depends_on
from bitmend.fabric.arrays import SHARED_REASONS, FabricArrays, Ints
from bitmend.fabric.primitives import Op
from bitmend.faults.table import Edit, FaultTable

__all__ = [
    "INPUTS",
    "NODES",
    "TIED_HIGH",
    "TIED_LOW",
    "UNDECODED",
    "Chip",
    "Draft",
    "DraftFullError",
    "bits_read",
    "decode",
    "new_node",
    "node_for",
]

NODES, INPUTS = 0, 1
UNDECODED = -1
TIED_LOW, TIED_HIGH = -2, -1

_NOBODY = -1
_NOT, _AND, _OR = 0b01, 0b1000, 0b1110
_CONTENTION = SHARED_REASONS.index("two drivers in contention")
_UNLISTED = SHARED_REASONS.index("mux pattern not in the database")
_OPEN = SHARED_REASONS.index("open wire")


class Chip(NamedTuple):
    """A configured fabric. ``terminal_input`` is an input's number, or one of the two ties."""

    fabric: FabricArrays
    packed: NDArray[np.uint8]
    terminal_signal: Ints
    terminal_input: Ints


class Draft(NamedTuple):
    """A circuit with room to grow. ``node_of`` is 0 for a signal that has no node yet."""

    circuit: Circuit
    used: NDArray[np.int64]
    node_of: Ints


class DraftFullError(Exception):
    """The draft needs more room; the caller starts again with a larger one."""


@inlined
def new_node(draft: Draft, signal: int) -> int:
    node = draft.used[NODES]
    if node == len(draft.circuit.op):
        raise DraftFullError
    draft.used[NODES] += 1
    draft.circuit.op[node] = UNDECODED
    draft.circuit.signal[node] = signal
    return int(node)


@inlined
def node_for(draft: Draft, signal: int) -> int:
    if draft.node_of[signal] == 0:
        draft.node_of[signal] = new_node(draft, signal)
    return int(draft.node_of[signal])


@helper
def decode(chip: Chip, fault: FaultTable, draft: Draft, node: int) -> None:
    """Give ``node`` the meaning that its signal has under all the edits of ``fault``."""
    signal = draft.circuit.signal[node]
    if signal < chip.fabric.tile_first_signal[0]:
        source = _wire(chip, fault, draft, signal)
        _open(draft, node, Op.GATE, BUFFER)
        _read(draft, node, source)
    else:
        _primitive(chip, fault, draft, node)


@helper
def bits_read(fabric: FabricArrays, signal: int, bits: Ints) -> int:
    """Put the bits on which the meaning of a signal rests into ``bits``, and count them."""
    count = 0
    if signal < fabric.tile_first_signal[0]:
        first = fabric.wire_first_segment
        for segment in range(first[signal], first[signal + 1]):
            tile = fabric.segment_tile[segment]
            entry = fabric.type_first_entry[fabric.tile_type[tile]] + fabric.segment_slot[segment]
            begin = fabric.mux_first_bit[fabric.entry_first_mux[entry]]
            end = fabric.mux_first_bit[fabric.entry_first_mux[entry + 1]]
            for code in fabric.mux_bits[begin:end]:
                bits[count] = fabric.tile_origin[tile] + (code >> 1)
                count += 1
    else:
        tile, entry = _locate(fabric, signal)
        for code in _row(fabric.entry_first_bit, fabric.entry_bits, entry):
            bits[count] = fabric.tile_origin[tile] + (code >> 1)
            count += 1
    return count


@helper
def _wire(chip: Chip, fault: FaultTable, draft: Draft, wire: int) -> int:
    """The node whose level the readers of a wire see."""
    for edit in range(len(fault.kind)):
        kind, target = fault.kind[edit], fault.target[edit]
        if target == wire and Edit.WIRE_STUCK_0 <= kind <= Edit.WIRE_STUCK_1:
            return ZERO if kind == Edit.WIRE_STUCK_0 else ONE
        if target == wire and kind == Edit.WIRE_OPEN:
            return undefined_node(Op.FLOATING.value, _OPEN)
        if kind >= Edit.BRIDGE_AND and (target == wire or fault.other[edit] == wire):
            first = _drivers(chip, fault, draft, target)
            second = _drivers(chip, fault, draft, fault.other[edit])
            if min(first, second) != _NOBODY and kind != Edit.BRIDGE_DOMINANT:
                return _gate(draft, _AND if kind == Edit.BRIDGE_AND else _OR, (first, second))
            if max(first, second) != _NOBODY:  # an idle wire follows its neighbour
                return second if first == _NOBODY else first

    driver = _drivers(chip, fault, draft, wire)
    if driver != _NOBODY:
        return driver
    fabric = chip.fabric
    segment = fabric.wire_first_segment[wire]
    tile_type = fabric.tile_type[fabric.segment_tile[segment]]
    entry = fabric.type_first_entry[tile_type] + fabric.segment_slot[segment]
    idle = _row(fabric.entry_first_value, fabric.values, entry)
    return int(idle[1]) if idle[0] == Op.GATE else undefined_node(idle[0], idle[1])


@helper
def _drivers(chip: Chip, fault: FaultTable, draft: Draft, wire: int) -> int:
    """All that drives a wire, joined."""
    fabric, joined, is_struck = chip.fabric, _NOBODY, False
    for target in fault.target:
        is_struck |= target == wire
    for segment in range(fabric.wire_first_segment[wire], fabric.wire_first_segment[wire + 1]):
        tile = fabric.segment_tile[segment]
        entry = fabric.type_first_entry[fabric.tile_type[tile]] + fabric.segment_slot[segment]
        for local in _row(fabric.entry_first_input, fabric.inputs, entry):
            joined = _join(draft, joined, node_for(draft, _signal(fabric, tile, local)))

        for mux in range(fabric.entry_first_mux[entry], fabric.entry_first_mux[entry + 1]):
            pattern = _setting(chip, fault, tile, _row(fabric.mux_first_bit, fabric.mux_bits, mux))
            listed, explained = False, 0
            for switch in range(fabric.mux_first_switch[mux], fabric.mux_first_switch[mux + 1]):
                code = fabric.switch_pattern[switch]
                selected = pattern & (code | ~fabric.mux_one_hot[mux]) == code
                if not (selected or is_struck):
                    continue
                if selected:
                    listed, explained = True, explained | code
                source = _signal(fabric, tile, fabric.switch_source[switch])
                driver = _through_switch(fault, draft, wire, source, selected)
                if driver != _NOBODY and fabric.switch_inverts[switch]:
                    driver = _gate(draft, _NOT, (driver,))
                joined = _join(draft, joined, driver)
            if not (listed and explained == pattern) and pattern & fabric.mux_enable[mux]:
                joined = _join(draft, joined, undefined_node(Op.FLOATING.value, _UNLISTED))
    return int(joined)


@inlined
def _through_switch(fault: FaultTable, draft: Draft, sink: int, source: int, on: bool) -> int:
    for edit in range(len(fault.kind)):
        if fault.target[edit] != sink or fault.other[edit] != source:
            continue
        kind = fault.kind[edit]
        if on and Edit.SWITCH_STUCK_0 <= kind <= Edit.SWITCH_STUCK_1:
            return ZERO if kind == Edit.SWITCH_STUCK_0 else ONE
        on = (on or kind == Edit.SWITCH_ON) and kind != Edit.SWITCH_OFF
    return node_for(draft, source) if on else _NOBODY


@helper
def _join(draft: Draft, first: int, second: int) -> int:
    """Two drivers give their common level, and an undefined one while they disagree."""
    if min(first, second) == _NOBODY:
        return max(first, second)
    tie_break = undefined_node(Op.FLOATING.value, _CONTENTION)
    return _gate(draft, MAJORITY, (first, second, tie_break))


@helper
def _primitive(chip: Chip, fault: FaultTable, draft: Draft, node: int) -> None:
    fabric, signal = chip.fabric, draft.circuit.signal[node]
    tile, entry = _locate(fabric, signal)
    op = fabric.entry_op[entry]
    operands = _row(fabric.entry_first_input, fabric.inputs, entry)
    values = _row(fabric.entry_first_value, fabric.values, entry)

    if op in (Op.GATE.value, Op.LUT.value):
        codes = _row(fabric.entry_first_bit, fabric.entry_bits, entry)
        setting = _setting(chip, fault, tile, codes)
        if op == Op.GATE and len(values) > 1 << len(codes):
            setting += 2 * _is_stuck(fault, fabric.tile_origin[tile] + (codes[0] >> 1))
        table, arity = setting if op == Op.LUT else values[setting], 0
        _open(draft, node, Op.GATE, table)
        for index in range(len(operands)):
            remaining = arity + len(operands) - index
            if depends_on(table, remaining, arity):
                _read(draft, node, node_for(draft, _signal(fabric, tile, operands[index])))
                arity += 1
            else:
                table = cofactor(table, remaining, arity, 0)
        draft.circuit.value[node] = table
    elif Op.FLOATING <= op <= Op.UNKNOWN:
        _open(draft, node, Op.GATE, BUFFER)
        _read(draft, node, undefined_node(op, values[0]))
    elif op == Op.INPUT:
        _open(draft, node, Op.GATE, BUFFER)
        for terminal in range(len(chip.terminal_signal)):
            if chip.terminal_signal[terminal] != signal:
                continue
            if chip.terminal_input[terminal] < 0:
                _read(draft, node, ZERO if chip.terminal_input[terminal] == TIED_LOW else ONE)
            else:
                _open(draft, node, Op.INPUT, chip.terminal_input[terminal])
            return
        _read(draft, node, node_for(draft, _signal(fabric, tile, operands[0])))
    else:
        _open(draft, node, Op.GATE, values[0])
        draft.circuit.op[node] = op
        for local in operands:
            _read(draft, node, node_for(draft, _signal(fabric, tile, local)))


@inlined
def _setting(chip: Chip, fault: FaultTable, tile: int, codes: Ints) -> int:
    setting = 0
    for place in range(len(codes)):
        bit = chip.fabric.tile_origin[tile] + (codes[place] >> 1)
        level = wide(chip.packed[bit >> 3]) >> (bit & 7) & 1
        for edit in range(len(fault.kind)):
            kind = fault.kind[edit]
            if fault.target[edit] == bit and kind <= Edit.BIT_STUCK_1:
                level = 1 - level if kind == Edit.FLIP_BIT else kind - Edit.BIT_STUCK_0
        setting |= (level ^ codes[place] & 1) << place
    return setting


@inlined
def _is_stuck(fault: FaultTable, bit: int) -> bool:
    for edit in range(len(fault.kind)):
        if fault.target[edit] == bit and Edit.BIT_STUCK_0 <= fault.kind[edit] <= Edit.BIT_STUCK_1:
            return True
    return False


@inlined
def _locate(fabric: FabricArrays, signal: int) -> tuple[int, int]:
    """The tile and the entry of a signal that is no wire."""
    tile, after = 0, len(fabric.tile_type)
    while after - tile > 1:
        middle = (tile + after) // 2
        if fabric.tile_first_signal[middle] <= signal:
            tile = middle
        else:
            after = middle
    tile_type = fabric.tile_type[tile]
    first = fabric.type_first_entry[tile_type] + fabric.type_slots[tile_type]
    return tile, first + signal - fabric.tile_first_signal[tile]


@inlined
def _signal(fabric: FabricArrays, tile: int, local: int) -> int:
    slots = fabric.type_slots[fabric.tile_type[tile]]
    if local < slots:
        return int(fabric.slot_wire[fabric.tile_first_slot[tile] + local])
    return int(fabric.tile_first_signal[tile] + local - slots)


@view
def _row(first: Ints, items: Ints, row: int) -> Ints:
    return items[first[row] : first[row + 1]]


@helper
def _gate(draft: Draft, table: int, sources: tuple[int, ...]) -> int:
    node = new_node(draft, -1)
    _open(draft, node, Op.GATE, table)
    for source in sources:
        _read(draft, node, source)
    return node


@inlined
def _open(draft: Draft, node: int, op: Op, value: int) -> None:
    """Begin a node. Its inputs must follow before another is begun."""
    circuit = draft.circuit
    circuit.op[node], circuit.value[node] = op.value, value
    circuit.first[node], circuit.arity[node] = draft.used[INPUTS], 0


@inlined
def _read(draft: Draft, node: int, source: int) -> None:
    if draft.used[INPUTS] == len(draft.circuit.inputs):
        raise DraftFullError
    draft.circuit.inputs[draft.used[INPUTS]] = source
    draft.used[INPUTS] += 1
    draft.circuit.arity[node] += 1
