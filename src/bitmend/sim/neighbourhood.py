"""What lies near some faults. No node outside their tiles can be their victim."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bitmend.design.circuit import Circuit
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.primitives import Op
from bitmend.faults.edits import BIT_EDITS
from bitmend.faults.table import FaultTable

__all__ = ["signals_near", "tiles_of_signals", "turned_round"]


def signals_near(fabric: Fabric, bit_count: int, faults: FaultTable) -> NDArray[np.bool_]:
    """By signal: the faulty wires, and all wires and primitives of a tile with a faulty bit."""
    a, of_bits = fabric.arrays, np.isin(faults.kind, BIT_EDITS)
    is_faulty, is_hit = np.zeros(bit_count, np.bool_), np.zeros(fabric.tile_count, np.bool_)
    is_faulty[faults.target[of_bits]] = True
    for number, offsets in enumerate(_offsets_by_type(fabric)):
        tiles = np.flatnonzero(a.tile_type == number)
        is_hit[tiles] = is_faulty[a.tile_origin[tiles, None] + offsets].any(axis=1)

    of_cells = np.repeat(is_hit, np.diff(a.tile_first_signal))
    near = np.concatenate((np.zeros(fabric.wire_count, np.bool_), of_cells))
    near[a.slot_wire[np.repeat(is_hit, np.diff(a.tile_first_slot))]] = True
    wires = np.concatenate((faults.target[~of_bits], faults.other[~of_bits]))
    near[wires[wires >= 0]] = True
    return near


def tiles_of_signals(fabric: Fabric, signals: Ints) -> NDArray[np.intp]:
    """A wire goes by the first of its tiles."""
    a, wires = fabric.arrays, np.clip(signals, 0, fabric.wire_count - 1)
    of_wires = a.segment_tile[a.wire_first_segment[wires]]
    return np.where(signals < fabric.wire_count, of_wires, fabric.tiles_of(signals))


def turned_round(circuit: Circuit, live: NDArray[np.bool_]) -> Circuit:
    """The fault-free circuit with every edge turned round, so that fan-in is fan-out."""
    arity = np.where(live, circuit.arity, 0)
    readers = np.repeat(np.arange(len(arity), dtype=np.int32), arity)
    sources = circuit.inputs[
        np.arange(len(readers)) + (circuit.first - starts(arity)[:-1])[readers]
    ]
    counts = np.bincount(sources, minlength=len(arity)).astype(np.int32)
    return circuit._replace(
        op=np.full_like(circuit.op, Op.GATE),
        first=starts(counts)[:-1],
        arity=counts,
        inputs=readers[np.argsort(sources, kind="stable")],
    )


@lru_cache(maxsize=2)
def _offsets_by_type(fabric: Fabric) -> list[Ints]:
    """The bits that the cells and muxes of each tile type read."""
    a, found = fabric.arrays, []
    for number in range(len(fabric.types)):
        entries = a.type_first_entry[number : number + 2]
        of_cells = a.entry_bits[slice(*a.entry_first_bit[entries])]
        of_muxes = a.mux_bits[slice(*a.mux_first_bit[a.entry_first_mux[entries]])]
        found.append(np.unique(np.concatenate((of_cells, of_muxes)) >> 1))
    return found
