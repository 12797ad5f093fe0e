"""What happens to the lanes of a batch between two cycles.

A patch that comes and goes is a blend entry that is switched on and off. A stored bit is changed
in place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import helper
from bitmend.fabric.arrays import Ints
from bitmend.sim.lanes import LANES, WORDS, Rows, load
from bitmend.sim.logic import choose
from bitmend.sim.machine import Machine, cell_row, load_levels, read, stage, store_levels, unpack
from bitmend.sim.program import NO_LANE, Program

__all__ = ["FLIP", "IN_MEMORY", "UNEVENTFUL", "Timeline", "flip_stored_bits", "switch_patches"]

IN_MEMORY = -1
FLIP = np.dtype([(name, "i4") for name in ("net", "word", "bit")])
"""A stored bit: the net of its register, or :data:`IN_MEMORY`; and its place in the state."""


class Timeline(NamedTuple):
    start: int
    """The number, since power-up, of the first cycle of the stretch."""
    moments: Ints
    """The cycles before which something happens, in rising order. The last is never reached."""
    first_flip: Ints
    flips: NDArray[np.void]
    """Moment ``n`` owns ``first_flip[n]:first_flip[n + 1]``, with no stored bit twice."""
    flip_lanes: Rows
    """Two rows for each flip: the lanes in which a 0 becomes 1, and in which a 1 becomes 0."""
    watched: Rows
    """The lanes whose outputs count until each moment."""


UNEVENTFUL = Timeline(
    start=0,
    moments=np.full(1, -1, np.int32),
    first_flip=np.zeros(1, np.int32),
    flips=np.empty(0, FLIP),
    flip_lanes=np.empty((0, WORDS), np.int64),
    watched=np.full((1, WORDS), -1, np.int64),
)


@helper
def switch_patches(program: Program, before: int, after: int) -> None:
    """Switch on those that are present in both cycles. Those of only one are half on."""
    for window in program.windows:
        was = window["begin"] <= before < window["end"]
        will = window["begin"] <= after < window["end"]
        lane = window["lane"] + (LANES if was != will else 0)
        program.blend_lane[window["entry"]] = lane if was or will else NO_LANE


@helper
def flip_stored_bits(program: Program, machine: Machine, timeline: Timeline, moment: int) -> None:
    """Cells of memories change at once. The new levels of registers are staged."""
    for number in range(timeline.first_flip[moment], timeline.first_flip[moment + 1]):
        flip = timeline.flips[number]
        rise, stay = (
            load(timeline.flip_lanes, 2 * number),
            ~load(timeline.flip_lanes, 2 * number + 1),
        )
        if flip["net"] == IN_MEMORY:
            unpack(machine, flip["word"])
            row = cell_row(flip["word"], flip["bit"])
            levels = choose(load_levels(machine.cells, row), (stay, stay), (rise, rise))
            store_levels(machine.cells, row, levels)
        else:
            levels = choose(read(machine.nets, flip["net"]), (stay, stay), (rise, rise))
            stage(program, machine, flip["net"], levels)
