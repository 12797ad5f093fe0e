"""What a design computes, with its defects present and its routing folded away.

The bits are decoded by the twin's own rules. Only the design's outputs, and pins that act on the
whole chip, are followed back. The outside always drives an input and never an output.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled
from bitmend.design.circuit import BUFFER, FIRST_TRACED, Circuit
from bitmend.design.decode import (
    NODES,
    UNDECODED,
    Chip,
    Draft,
    DraftFullError,
    bits_read,
    decode,
    node_for,
)
from bitmend.design.design import Design
from bitmend.design.reduce import LUT_INPUTS, Reduced, reduce
from bitmend.design.survey import Direction, hazard_signals
from bitmend.design.trace import NO_FAULTS, TIED_HIGH, TIED_LOW, blank_draft
from bitmend.design.words import reachable_words
from bitmend.fabric.arrays import FabricArrays, Ints
from bitmend.fabric.cells import CellType, Role, Terminal
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.lowering import Signal
from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.faults.table import Edit, FaultTable

__all__ = ["Logic", "Memory", "logic_of", "touching"]

_FIRST_ROOM = 1 << 13
_MAX_BITS_OF_A_SIGNAL = 1 << 20


@dataclass(frozen=True)
class Memory:
    """Arrays of words by bits. ``contents`` is ``None`` if the bitstream gives none."""

    contents: NDArray[np.uint8] | None
    stuck: NDArray[np.bool_]
    reachable: NDArray[np.bool_]
    """For each word, whether the constant bits of a read address allow it."""
    readers: dict[int, int]
    """The node of each bit of the read registers, as far as it is in use."""

    def column(self, read_bit: int) -> int:
        return int(read_bit % self.stuck.shape[1])


@dataclass(frozen=True)
class Logic:
    """Input ``n`` is the level at port ``n``; with ``len(ports)`` added, whether it is driven.

    The roots are, for each output, whether it drives low and high; then come the hazards.
    """

    reduced: Reduced
    memories: dict[int, Memory]
    signals: Ints
    """Every signal of the fabric that was decoded for it."""


def logic_of(
    design: Design,
    configuration: Configuration,
    defects: FaultTable = NO_FAULTS,
    *,
    behaviour_only: bool = False,
) -> Logic:
    """Some bits between the ports of ``design``, with all ``defects`` at once.

    ``behaviour_only`` leaves out the settings that the twin only watches, and who drives an inout.
    """
    fabric = configuration.part.fabric
    flips = defects.kind == Edit.FLIP_BIT
    stuck = (defects.kind == Edit.BIT_STUCK_0) | (defects.kind == Edit.BIT_STUCK_1)
    flips[stuck] = configuration[defects.target[stuck]] != defects.kind[stuck] - Edit.BIT_STUCK_0
    configuration = configuration.flipped(defects.target[flips])

    circuit, root_nodes = _decoded(configuration, _border(design, behaviour_only), defects)
    if behaviour_only:
        watches = circuit.op == Op.WATCH
        circuit.op[watches], circuit.value[watches], circuit.arity[watches] = Op.GATE, BUFFER, 1
    reduced = reduce(circuit, root_nodes, _lut_halves(fabric, circuit), fabric.wire_count)
    memories = {
        node: _memory(reduced.circuit, node, configuration, defects.target[stuck])
        for node in np.flatnonzero(reduced.circuit.op == Op.MEMORY).tolist()
    }
    return Logic(reduced, memories, circuit.signal[circuit.signal >= 0])


def touching(logic: Logic, fabric: Fabric, defects: FaultTable) -> NDArray[np.bool_]:
    """The edits that act on a bit or a wire on which the logic rests."""
    decoded = np.zeros(fabric.signal_count, np.bool_)
    decoded[logic.signals] = True
    on_bits, bridges = defects.kind <= Edit.BIT_STUCK_1, defects.kind >= Edit.BRIDGE_AND
    touches = np.zeros_like(on_bits)
    touches[~on_bits] = decoded[defects.target[~on_bits]]
    touches[bridges] |= decoded[defects.other[bridges]]
    if on_bits.any():
        bits, which = np.unique(defects.target[on_bits], return_inverse=True)
        touches[on_bits] = _are_read(fabric.arrays, logic.signals, bits)[which]
    return touches


@compiled
def _are_read(fabric: FabricArrays, signals: Ints, rising_bits: Ints) -> NDArray[np.bool_]:
    read, own = np.zeros(len(rising_bits), np.bool_), np.empty(_MAX_BITS_OF_A_SIGNAL, np.int32)
    for signal in signals:
        for bit in own[: bits_read(fabric, signal, own)]:
            place = np.searchsorted(rising_bits, bit)
            if place < len(read) and rising_bits[place] == bit:
                read[place] = True
    return read


class _Border(NamedTuple):
    """Where the trace begins and ends. The first two are as in a :class:`Chip`."""

    terminal_signal: Ints
    terminal_input: Ints
    roots: Ints


@lru_cache(maxsize=2)
def _border(design: Design, behaviour_only: bool) -> _Border:
    terminals = _terminals(design, behaviour_only)
    columns = terminals.keys(), terminals.values(), _roots(design, behaviour_only)
    return _Border(*(np.array(list(column), np.int32) for column in columns))


def _roots(design: Design, outputs_only: bool) -> list[int]:
    pads = [design.ports[name].usage.cell for name in design.outputs]
    drives = Terminal.DRIVES_LOW, Terminal.DRIVES_HIGH
    hazards = [] if outputs_only else hazard_signals(design.part.fabric)
    return [*(pad.terminal(terminal) for pad in pads for terminal in drives), *hazards]


def _terminals(design: Design, always_driven: bool) -> dict[int, int]:
    terminals: dict[int, int] = {}
    for number, port in enumerate(design.ports.values()):
        cell = port.usage.cell
        terminals[cell.terminal(port.usage.terminal)] = number
        if cell.type.role is Role.PAD:
            drives = TIED_LOW if port.direction is Direction.OUTPUT else TIED_HIGH
            if port.direction is Direction.INOUT and not always_driven:
                drives = len(design.ports) + number
            terminals[cell.terminal(Terminal.OUTSIDE_DRIVES)] = drives
    return terminals


def _decoded(
    configuration: Configuration, border: _Border, defects: FaultTable
) -> tuple[Circuit, Ints]:
    """The faulty circuit itself, loops and all. Patches would take twice as long to find."""
    fabric = configuration.part.fabric
    chip = Chip(fabric.arrays, configuration.packed, border.terminal_signal, border.terminal_input)
    struck = np.zeros(fabric.signal_count, np.bool_)
    on_wires, bridges = defects.kind > Edit.BIT_STUCK_1, defects.kind >= Edit.BRIDGE_AND
    struck[defects.target[on_wires]] = struck[defects.other[bridges]] = True
    fault = FaultTable(NO_FAULTS.first, *(column[on_wires] for column in defects[1:]))
    room = _FIRST_ROOM
    while True:
        draft = blank_draft(room, fabric.signal_count)
        try:
            _decode_all(chip, draft, border.roots, struck, fault, NO_FAULTS)
        except DraftFullError:
            room *= 8
        else:
            used = Circuit(*(column[: draft.used[NODES]] for column in draft.circuit))
            return used._replace(inputs=draft.circuit.inputs), draft.node_of[border.roots]


@compiled
def _decode_all(
    chip: Chip,
    draft: Draft,
    roots: Ints,
    struck: NDArray[np.bool_],
    fault: FaultTable,
    no_fault: FaultTable,
) -> None:
    for signal in roots:
        node_for(draft, signal)
    node = FIRST_TRACED
    while node < draft.used[NODES]:
        if draft.circuit.op[node] == UNDECODED:
            decode(chip, fault if struck[draft.circuit.signal[node]] else no_fault, draft, node)
        node += 1


def _memory(circuit: Circuit, node: int, configuration: Configuration, stuck_bits: Ints) -> Memory:
    reachable = reachable_words(circuit, node)
    shape = len(reachable), MemoryShape.of(circuit.value[node]).width
    reads = np.flatnonzero(circuit.op == Op.READ)
    reads = reads[circuit.inputs[circuit.first[reads]] == node]
    readers = dict(zip(circuit.value[reads].tolist(), reads.tolist(), strict=True))

    bits, inverted = configuration.part.fabric.bits_of(int(circuit.signal[node]))
    if len(bits) == 0:
        return Memory(None, np.zeros(shape, np.bool_), reachable, readers)
    contents, stuck = configuration[bits] ^ inverted, np.isin(bits, stuck_bits)
    return Memory(contents.reshape(shape), stuck.reshape(shape), reachable, readers)


def _lut_halves(fabric: Fabric, circuit: Circuit) -> NDArray[np.bool_]:
    """The nodes that are only a part of a LUT which was too wide for one gate."""
    in_cells = FIRST_TRACED + np.flatnonzero(circuit.signal[FIRST_TRACED:] >= fabric.wire_count)
    signals, a = circuit.signal[in_cells], fabric.arrays
    tiles = fabric.tiles_of(signals)
    first = (a.type_first_entry[:-1] + a.type_slots)[a.tile_type[tiles]]
    halves = np.zeros(len(circuit.op), np.bool_)
    halves[in_cells] = _half_entries(fabric)[first + signals - a.tile_first_signal[tiles]]
    return halves


@cache
def _half_entries(fabric: Fabric) -> NDArray[np.bool_]:
    entries: list[bool] = []
    for tile_type in fabric.types:
        entries += [False] * len(tile_type.slots)
        for site in tile_type.sites:
            entries += _half_nodes(site.type)
    return np.array(entries)


@cache
def _half_nodes(cell_type: CellType) -> list[bool]:
    """A wide LUT is lowered to a choice between two LUTs that have the same inputs."""
    nodes = cell_type.lowered.nodes
    lut_inputs: dict[Signal, tuple[Signal, ...]] = {}
    halves: set[Signal] = set()
    for number, node in enumerate(nodes):
        if node.op is Op.LUT:
            lut_inputs[Signal(number)] = node.inputs
        elif node.op is Op.GATE and len(node.inputs) == 3:
            select, low, high = node.inputs
            shared = lut_inputs.get(low)
            if shared and shared == lut_inputs.get(high) and len(shared) < LUT_INPUTS:
                lut_inputs[Signal(number)] = *shared, select
                halves |= {low, high}
    return [Signal(number) in halves for number in range(len(nodes))]
