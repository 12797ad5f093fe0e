"""The working memory of a batch of lanes.

A net takes one row while it is defined in every living lane, and a second only while it is not.
That is how a batch runs two-valued wherever nothing is undefined.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import helper, inlined, unsigned, wide
from bitmend.fabric.arrays import Ints
from bitmend.fabric.primitives import MAX_WORD_BITS
from bitmend.sim.flags import Flags
from bitmend.sim.lanes import Lanes, Rows, any_lane, load, store
from bitmend.sim.layout import ALIVE, Words
from bitmend.sim.logic import Levels, constant, differ, merge
from bitmend.sim.program import READERS_AT_A_TIME, Program

__all__ = [
    "CHANGED",
    "MERGING",
    "PENDING",
    "STEPS",
    "Machine",
    "Nets",
    "cell_levels",
    "cell_row",
    "drive",
    "load_levels",
    "read",
    "stage",
    "store_levels",
    "unpack",
    "wake_readers",
    "write",
    "write_defined",
]

PENDING, CHANGED, MERGING, STEPS = range(4)
"""Counters: staged nets; their classes; whether changes are made X; steps in the history."""


class Nets(NamedTuple):
    rows: Rows
    upper: Ints
    """The row with the lanes in which a net may be 1. It is the net's own while none is X."""
    stale: Flags
    """By reader, as ``Program.readers`` numbers them."""


class Machine(NamedTuple):
    nets: Nets
    counters: NDArray[np.int64]
    pending: Ints
    raced: NDArray[np.bool_]
    """The domains whose pins changed while their clock or force net did."""
    start: Words
    """The state that all lanes share, but for the differences loaded on top."""
    cells: Rows
    """The bits of the memories, two rows each; valid only for the words that are ``unpacked``."""
    unpacked: NDArray[np.bool_]
    touched: NDArray[np.bool_]
    fetched: Rows
    stuck: NDArray[np.void]
    history: NDArray[np.int64]
    """The sources of lane 0 after each step, a step to a bit: ``[word, net, half]``."""


@inlined
def read(nets: Nets, net: int) -> Levels:
    return load(nets.rows, net), load(nets.rows, nets.upper[unsigned(net)])


@inlined
def write_defined(nets: Nets, net: int, lanes: Lanes) -> None:
    store(nets.rows, net, lanes)
    nets.upper[unsigned(net)] = net


@inlined
def write(nets: Nets, net: int, levels: Levels) -> None:
    write_defined(nets, net, levels[0])
    if any_lane((levels[0] ^ levels[1]) & load(nets.rows, ALIVE)):
        store(nets.rows, net + len(nets.upper), levels[1])
        nets.upper[unsigned(net)] = net + len(nets.upper)


@inlined
def wake_readers(program: Program, stale: Flags, net: int) -> None:
    first, readers = program.first_reader, program.readers
    place, end = wide(first[unsigned(net)]), wide(first[unsigned(net + 1)])
    while place < end:
        for offset in range(READERS_AT_A_TIME):
            stale[unsigned(readers[unsigned(place + offset)])] = True
        place += READERS_AT_A_TIME


@inlined
def drive(program: Program, nets: Nets, net: int, levels: Levels) -> None:
    """Give a source other levels, for the next sweep to follow."""
    write(nets, net, levels)
    wake_readers(program, nets.stale, net)


@inlined
def stage(program: Program, machine: Machine, net: int, levels: Levels) -> None:
    """Let a source take new levels when all sources next change together."""
    nets, counters = machine.nets, machine.counters
    old = read(nets, net)
    if counters[MERGING]:
        levels = merge(old, levels)
    if any_lane(differ(old, levels) & load(nets.rows, ALIVE)):
        write(nets, program.first_staged + net, levels)
        machine.pending[unsigned(counters[PENDING])] = net
        counters[PENDING] += 1
        counters[CHANGED] |= program.classes[unsigned(net)]


@inlined
def cell_row(word: int, bit: int) -> int:
    return 2 * (word * MAX_WORD_BITS + bit)


@inlined
def load_levels(rows: Rows, row: int) -> Levels:
    return load(rows, row), load(rows, row + 1)


@inlined
def store_levels(rows: Rows, row: int, levels: Levels) -> None:
    store(rows, row, levels[0])
    store(rows, row + 1, levels[1])


@helper
def unpack(machine: Machine, word: int) -> None:
    if not machine.unpacked[word]:
        for bit in range(MAX_WORD_BITS):
            store_levels(machine.cells, cell_row(word, bit), cell_levels(machine, word, bit))
        machine.unpacked[word] = True


@inlined
def cell_levels(machine: Machine, word: int, bit: int) -> Levels:
    if machine.unpacked[word]:
        return load_levels(machine.cells, cell_row(word, bit))
    shared = wide(machine.start[word]) >> bit
    return constant(shared & 1, shared >> MAX_WORD_BITS & 1)
