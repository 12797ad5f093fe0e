"""Memories whose contents may differ from lane to lane.

Words are unpacked to a row for each bit only when some lane changes them. Lanes that use the
same address are served together, which is nearly all of them.
"""

import numpy as np

from bitmend.compiled import helper, inlined
from bitmend.fabric.arrays import Ints
from bitmend.sim.lanes import Lanes, any_lane, first_lane, load, spread, store
from bitmend.sim.layout import FLOATING
from bitmend.sim.logic import Levels, both, choose, constant, select, undefined
from bitmend.sim.machine import (
    Machine,
    Nets,
    cell_levels,
    cell_row,
    load_levels,
    read,
    stage,
    store_levels,
    unpack,
)
from bitmend.sim.program import Program
from bitmend.sim.ram_defects import after_write, before_write, misread

__all__ = [
    "access",
    "fetch",
    "next_group",
    "store_word",
    "unknown_address",
]

_BEFORE, _AFTER = 0, 1


@helper
def access(
    program: Program,
    machine: Machine,
    memory: np.void,
    spoilt: int,
    write_pins: Ints,
    writing: Levels,
    read_pins: Ints,
    reading: Levels,
) -> None:
    """Write and read in the same instant. ``spoilt`` is a net with the lanes that hold only X."""
    nets, reads, writes = machine.nets, any_lane(reading[1]), any_lane(writing[1])
    for moment in (_BEFORE, _AFTER):
        if reads and (writes or moment == _BEFORE):
            fetch(machine, memory, read_pins, reading[1], moment)
        if writes and moment == _BEFORE:
            before_write(machine, memory)
            store_word(machine, memory, spoilt, write_pins, writing)
            after_write(machine, memory, (write_pins, write_pins), (writing, writing))
    if not reads:
        return
    for bit in range(memory["width"]):
        word = load_levels(machine.fetched, cell_row(_BEFORE, bit))
        if writes:
            after = load_levels(machine.fetched, cell_row(_AFTER, bit))
            clash = (word[0] & ~after[1]) | (~word[1] & after[0])
            word = select(clash, read(nets, FLOATING), (word[0] & after[0], word[1] | after[1]))
        net = memory["first_read"] + bit
        stage(program, machine, net, choose(reading, word, read(nets, net)))


@inlined
def unknown_address(nets: Nets, address: Ints) -> Lanes:
    lanes = spread(0)
    for net in address:
        lanes |= undefined(read(nets, net))
    return lanes


@inlined
def next_group(nets: Nets, address: Ints, waiting: Lanes) -> tuple[int, Lanes]:
    """The address of the first waiting lane, and all waiting lanes that share it."""
    lane, offset = first_lane(waiting), 0
    for place in range(len(address)):
        level = nets.rows[address[place], lane >> 6] >> (lane & 63) & 1
        offset |= level << place
        waiting &= ~(load(nets.rows, address[place]) ^ spread(-level))
    return offset, waiting


@helper
def fetch(machine: Machine, memory: np.void, address: Ints, lanes: Lanes, slot: int) -> None:
    """Put the addressed words into one of the two slots of ``machine.fetched``."""
    for bit in range(memory["width"]):
        store_levels(machine.fetched, cell_row(slot, bit), constant(0, 1))
    waiting = lanes & ~unknown_address(machine.nets, address)
    while any_lane(waiting):
        offset, group = next_group(machine.nets, address, waiting)
        waiting &= ~group
        word = memory["first_word"] + offset
        machine.touched[word] = True
        for bit in range(memory["width"]):
            row = cell_row(slot, bit)
            stored, others = cell_levels(machine, word, bit), load_levels(machine.fetched, row)
            store_levels(machine.fetched, row, select(group, stored, others))
    misread(machine, memory, address, slot)


@helper
def store_word(machine: Machine, memory: np.void, spoilt: int, pins: Ints, writing: Levels) -> None:
    nets, cells, width = machine.nets, machine.cells, memory["width"]
    first, depth = memory["first_word"], 1 << memory["address_bits"]
    address, data = pins[: memory["address_bits"]], pins[memory["address_bits"] :]

    # A write to an unknown address may land anywhere.
    lost = writing[1] & unknown_address(nets, address)
    waiting = writing[1] & ~lost
    if any_lane(lost & ~load(nets.rows, spoilt)):
        for word in range(first, first + depth):
            unpack(machine, word)
            machine.touched[word] = True
            for row in range(cell_row(word, 0), cell_row(word, width), 2):
                store_levels(cells, row, select(lost, constant(0, 1), load_levels(cells, row)))
    store(nets.rows, spoilt, (load(nets.rows, spoilt) | lost) & ~waiting)

    while any_lane(waiting):
        offset, group = next_group(nets, address, waiting)
        waiting &= ~group
        unpack(machine, first + offset)
        machine.touched[first + offset] = True
        for bit in range(width):
            row = cell_row(first + offset, bit)
            enable = both(both(writing, (group, group)), read(nets, data[width + bit]))
            store_levels(cells, row, choose(enable, read(nets, data[bit]), load_levels(cells, row)))
