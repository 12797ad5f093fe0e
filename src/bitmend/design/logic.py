"""What a design computes, with its defects present and its routing folded away.

The bits are decoded by the twin's own rules. Only the design's outputs, and pins that act on the
whole chip, are followed back. The outside always drives an input and never an output.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bitmend.design.circuit import BUFFER, FIRST_TRACED, ONE, Circuit
from bitmend.design.design import Design
from bitmend.design.reduce import LUT_INPUTS, Reduced, reduce
from bitmend.design.survey import Direction, hazard_signals
from bitmend.design.trace import NO_FAULTS, TIED_HIGH, TIED_LOW, Traced, trace
from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import CellType, Role, Terminal
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.lowering import Signal
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import FlopPin, Op
from bitmend.faults.table import Edit, FaultTable

__all__ = ["Logic", "Memory", "logic_of"]


@dataclass(frozen=True)
class Memory:
    """Arrays of words by bits. ``contents`` is ``None`` if the bitstream gives none."""

    contents: NDArray[np.uint8] | None
    stuck: NDArray[np.bool_]
    used: NDArray[np.bool_]
    """The cells in a column that is read, at an address that can be reached."""


@dataclass(frozen=True)
class Logic:
    """Input ``n`` is the level at port ``n``; with ``len(ports)`` added, whether it is driven.

    The roots are, for each output, whether it drives low and high; then come the hazards.
    """

    reduced: Reduced
    memories: dict[int, Memory]
    traced: Traced
    """The same before any defect is applied or anything is folded."""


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
    pads = [design.ports[name].usage.cell for name in design.outputs]
    drives = Terminal.DRIVES_LOW, Terminal.DRIVES_HIGH
    roots: list[int] = [pad.terminal(terminal) for pad in pads for terminal in drives]
    roots += [] if behaviour_only else hazard_signals(fabric)
    fault = defects.as_one() if defects.size else NO_FAULTS
    traced = trace(configuration, _terminals(design, behaviour_only), roots, fault)
    circuit, patched_roots = _patched(traced)
    if behaviour_only:
        _make_buffers(circuit, np.flatnonzero(circuit.op == Op.WATCH), 0)
    reduced = reduce(circuit, patched_roots, _lut_halves(fabric, circuit), fabric.wire_count)
    memories = {
        node: _memory(configuration, traced, reduced.circuit, node)
        for node in np.flatnonzero(reduced.circuit.op == Op.MEMORY).tolist()
    }
    return Logic(reduced, memories, traced)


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


def _patched(traced: Traced) -> tuple[Circuit, Ints]:
    """Loops are closed again, since the place of a cut depends on the routing."""
    read_instead = np.arange(len(traced.circuit.op), dtype=np.int32)
    read_instead[traced.patches.victim] = traced.patches.substitute
    circuit = Circuit(*map(np.copy, traced.circuit))
    circuit.inputs[:] = read_instead[circuit.inputs]
    _make_buffers(circuit, traced.held, FlopPin.VALUE)
    return circuit, read_instead[traced.roots]


def _make_buffers(circuit: Circuit, nodes: NDArray[np.integer], pin: int) -> None:
    circuit.op[nodes], circuit.value[nodes], circuit.arity[nodes] = Op.GATE, BUFFER, 1
    circuit.first[nodes] += pin


def _memory(configuration: Configuration, traced: Traced, circuit: Circuit, node: int) -> Memory:
    address_bits, width = divmod(int(circuit.value[node]), 1 << 8)
    shape = 1 << address_bits, width
    address = circuit.inputs[: circuit.first[node] + circuit.arity[node]][-address_bits:]
    weights = 1 << np.arange(address_bits)
    words = np.arange(shape[0]) & weights @ (address <= ONE) == weights @ (address == ONE)
    readers = np.flatnonzero(circuit.op == Op.READ)
    columns = circuit.value[readers[circuit.inputs[circuit.first[readers]] == node]]
    used = np.outer(words, np.isin(np.arange(width), columns))

    bits, inverted = configuration.part.fabric.bits_of(int(circuit.signal[node]))
    contents, stuck = configuration[bits] ^ inverted, np.zeros(used.size, np.bool_)
    here = traced.circuit.signal[traced.patches.cell_memory] == circuit.signal[node]
    cells, edits = traced.patches.cell_index[here], traced.patches.cell_edit[here]
    flips = edits == Edit.FLIP_BIT
    contents[cells] = np.where(
        flips, contents[cells] ^ 1, inverted[cells] ^ (edits == Edit.BIT_STUCK_1)
    )
    stuck[cells] = ~flips
    return Memory(contents.reshape(shape) if len(bits) else None, stuck.reshape(shape), used)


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
