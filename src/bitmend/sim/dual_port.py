"""Memories with two ports that each write and read, and what happens where they collide."""

import numpy as np

from bitmend.compiled import helper, inlined
from bitmend.fabric.arrays import Ints
from bitmend.fabric.memory import DualPin
from bitmend.sim.lanes import any_lane
from bitmend.sim.layout import FLOATING
from bitmend.sim.logic import Levels, agree, both, choose, constant, inverse
from bitmend.sim.machine import Machine, Nets, cell_row, load_levels, read, stage, store_levels
from bitmend.sim.memories import fetch, next_group, store_word, unknown_address
from bitmend.sim.program import Program
from bitmend.sim.ram_defects import after_write, before_write

__all__ = ["access_both"]

_WRITE, _READ = DualPin.WRITE.value, DualPin.READ.value
_READ_FIRST, _BUSES = DualPin.READ_FIRST.value, DualPin.BUSES.value


@helper
def access_both(
    program: Program,
    machine: Machine,
    memory: np.void,
    spoilt: int,
    pins: tuple[Ints, Ints],
    edges: tuple[Levels, Levels],
) -> None:
    """All that the two ports do in one instant."""
    nets, data = machine.nets, _BUSES + memory["address_bits"]
    writing = (
        both(edges[0], read(nets, pins[0][_WRITE])),
        both(edges[1], read(nets, pins[1][_WRITE])),
    )
    writes = any_lane(writing[0][1] | writing[1][1])
    meet = _equal(nets, pins[0][_BUSES:data], pins[1][_BUSES:data]) if writes else constant(0, 0)

    for port in range(2):
        own, other = pins[port], pins[1 - port]
        reading = both(edges[port], read(nets, own[_READ]))
        if not any_lane(reading[1]):
            continue
        fetch(machine, memory, own[_BUSES:data], reading[1], 0)
        shown = both(writing[port], inverse(read(nets, own[_READ_FIRST])))
        hit, gently = both(writing[1 - port], meet), read(nets, other[_READ_FIRST])
        disturbed = any_lane(shown[1] | hit[1])
        for bit in range(memory["width"]):
            level = load_levels(machine.fetched, cell_row(0, bit))
            if disturbed:
                enable = data + memory["width"] + bit
                enabled = read(nets, own[enable])
                level = choose(both(shown, enabled), read(nets, own[data + bit]), level)
                spared = both(gently, inverse(both(writing[port], enabled)))
                lost = both(both(hit, read(nets, other[enable])), inverse(spared))
                level = choose(lost, read(nets, FLOATING), level)
            net = memory["first_read"] + port * memory["width"] + bit
            stage(program, machine, net, choose(reading, level, read(nets, net)))

    if writes:
        before_write(machine, memory)
        for port in range(2):
            if any_lane(writing[port][1]):
                store_word(machine, memory, spoilt, pins[port][_BUSES:], writing[port])
        _contend(machine, memory, pins, both(both(writing[0], writing[1]), meet))
        after_write(machine, memory, (pins[0][_BUSES:], pins[1][_BUSES:]), writing)


@helper
def _contend(machine: Machine, memory: np.void, pins: tuple[Ints, Ints], together: Levels) -> None:
    """Where both have written one bit, it has the level on which they agree, or is undefined."""
    nets, cells, data = machine.nets, machine.cells, _BUSES + memory["address_bits"]
    address, tie = pins[1][_BUSES:data], read(nets, FLOATING)
    waiting = together[1] & ~unknown_address(nets, address)
    while any_lane(waiting):
        offset, group = next_group(nets, address, waiting)
        waiting &= ~group
        for bit in range(memory["width"]):
            row, enable = cell_row(memory["first_word"] + offset, bit), data + memory["width"] + bit
            enabled = both(read(nets, pins[0][enable]), read(nets, pins[1][enable]))
            a, b = read(nets, pins[0][data + bit]), read(nets, pins[1][data + bit])
            agreed = agree(a, b, tie)
            contended = both(both(together, (group, group)), enabled)
            store_levels(cells, row, choose(contended, agreed, load_levels(cells, row)))


@inlined
def _equal(nets: Nets, first: Ints, second: Ints) -> Levels:
    equal = constant(1, 1)
    for place in range(len(first)):
        level = read(nets, second[place])
        equal = both(equal, choose(read(nets, first[place]), level, inverse(level)))
    return equal
