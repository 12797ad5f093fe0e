"""Which tiles some faults lie in. No node outside those can be their victim."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.arrays import Ints
from bitmend.fabric.fabric import Fabric
from bitmend.faults.edits import BIT_EDITS
from bitmend.faults.table import FaultTable

__all__ = ["signals_near"]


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
