"""The bits that a traced circuit stores while it runs: flip-flops and the cells of memories."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.trace import Traced
from bitmend.fabric.arrays import Ints
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.primitives import Op

__all__ = ["NO_BIT", "StoredBits", "is_memory", "stored_bits"]

NO_BIT = -1


class StoredBits(NamedTuple):
    """A row for each stored bit."""

    node: Ints
    cell: Ints
    """0 for a flip-flop; ``word * width + bit`` in a memory."""
    bit: Ints
    """The bit of the configuration that it is, as in block RAM or LUT RAM; or :data:`NO_BIT`."""
    inverted: Ints


def stored_bits(traced: Traced, fabric: Fabric) -> StoredBits:
    circuit = traced.circuit
    is_register = np.isin(circuit.op, (Op.FLOP, Op.READ))
    is_register[traced.held] = False  # such a latch stands for the delay of a loop
    registers = np.flatnonzero(is_register)
    rows = np.zeros((len(StoredBits._fields), len(registers)), np.int32)
    flops = StoredBits(*rows)
    flops.node[:], flops.bit[:] = registers, NO_BIT
    gates = np.flatnonzero((circuit.op == Op.GATE) & (circuit.signal >= fabric.wire_count))
    gates = gates[circuit.arity[gates] == 1]
    gates = gates[is_register[circuit.inputs[circuit.first[gates]]]]
    holders, bits, inverted = _holders(fabric, circuit.signal[gates])
    held = np.searchsorted(registers, circuit.inputs[circuit.first[gates[holders]]])
    flops.bit[held], flops.inverted[held] = bits, inverted

    tables = [rows]
    for node in np.flatnonzero(circuit.op == Op.MEMORY).tolist():
        address_bits, width, _ = MemoryShape.of(circuit.value[node])
        tables.append(np.zeros((len(rows), width << address_bits), np.int32))
        cells = StoredBits(*tables[-1])
        cells.node[:], cells.cell[:], cells.bit[:] = node, np.arange(len(cells.cell)), NO_BIT
        contents = fabric.bits_of(int(circuit.signal[node]))
        if len(contents[0]):
            cells.bit[:], cells.inverted[:] = contents
    return StoredBits(*np.concatenate(tables, axis=1))


def is_memory(fabric: Fabric, signals: Ints) -> NDArray[np.bool_]:
    return np.equal(fabric.arrays.entry_op[_entries(fabric, signals)], Op.MEMORY)


def _entries(fabric: Fabric, signals: Ints) -> Ints:
    a, tiles = fabric.arrays, fabric.tiles_of(signals)
    firsts = (a.type_first_entry[:-1] + a.type_slots)[a.tile_type[tiles]]
    return np.asarray(firsts + signals - a.tile_first_signal[tiles])


def _holders(fabric: Fabric, gates: Ints) -> tuple[NDArray[np.bool_], Ints, Ints]:
    """Which gates are made by ``Lowering.held_in``; the bit of each, and if it is inverted."""
    a, tiles, entries = fabric.arrays, fabric.tiles_of(gates), _entries(fabric, gates)
    tables, bits = np.diff(a.entry_first_value)[entries], np.diff(a.entry_first_bit)[entries]
    holders = tables > 1 << bits
    codes = a.entry_bits[a.entry_first_bit[entries[holders]]]
    return holders, a.tile_origin[tiles[holders]] + (codes >> 1), codes & 1
