"""Find the part of a chip in which anything can happen at all."""

import numpy as np

from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op

__all__ = ["registers_in_reach"]


def registers_in_reach(configuration: Configuration) -> list[int]:
    """The flip-flops and memory outputs of each tile that has a wire with a mux bit set.

    No other register is ever clocked or forced.
    """
    fabric = configuration.part.fabric
    a = fabric.arrays
    switched = np.zeros(fabric.wire_count, np.bool_)
    for number, tile_type in enumerate(fabric.types):
        pairs = [(offset, mux.sink) for mux in tile_type.muxes for offset in mux.bits.offsets]
        offsets, sinks = np.array(pairs, np.int64).reshape(-1, 2).T
        tiles = np.flatnonzero(a.tile_type == number)
        tile, bit = np.nonzero(configuration[a.tile_origin[tiles, None] + offsets])
        switched[a.slot_wire[a.tile_first_slot[tiles[tile]] + sinks[bit]]] = True

    in_reach = np.logical_or.reduceat(switched[a.slot_wire], a.tile_first_slot[:-1])
    signals: list[int] = []
    for number, slots in enumerate(a.type_slots):
        ops = a.entry_op[a.type_first_entry[number] + slots : a.type_first_entry[number + 1]]
        firsts = a.tile_first_signal[:-1][in_reach & (a.tile_type == number)]
        registers = np.flatnonzero(np.isin(ops, (Op.FLOP, Op.READ)))
        signals += (firsts[:, None] + registers).ravel().tolist()
    return signals
