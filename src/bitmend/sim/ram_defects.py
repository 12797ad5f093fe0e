"""What the defects of a memory do to its writes and reads. docs/memory-test.md has the rules.

``machine.stuck`` lists them by memory and then by kind, which is the order in which they act.
"""

import numpy as np

from bitmend.compiled import helper, inlined, wide
from bitmend.fabric.arrays import Ints
from bitmend.faults.table import Edit
from bitmend.sim.lanes import Lanes, any_lane, only_lane
from bitmend.sim.layout import FLOATING
from bitmend.sim.logic import Levels, agree, both, choose, constant, either, inverse, select
from bitmend.sim.machine import (
    Machine,
    Nets,
    cell_levels,
    cell_row,
    load_levels,
    read,
    store_levels,
    unpack,
)

__all__ = ["after_write", "before_write", "misread"]


@helper
def before_write(machine: Machine, memory: np.void) -> None:
    for number in _defects_of(machine, memory):
        defect = machine.stuck[number]
        if defect["kind"] < Edit.FLIP_BIT:
            defect["before"] = _of_lane(_own(machine, defect), defect)
            defect["other_before"] = _of_lane(_other(machine, defect), defect)


@helper
def after_write(
    machine: Machine, memory: np.void, pins: tuple[Ints, Ints], writing: tuple[Levels, Levels]
) -> None:
    """Turn what a sound memory would now hold into what this one does. ``pins`` are by port."""
    defects = _defects_of(machine, memory)
    for number in defects:
        defect = machine.stuck[number]
        if defect["kind"] <= Edit.ADDRESS_INSTEAD:
            _set_own(machine, defect, _in_all_lanes(defect["before"]))

    for number in defects:
        defect = machine.stuck[number]
        kind, before = defect["kind"], _in_all_lanes(defect["before"])
        if Edit.ADDRESS_INSTEAD <= kind <= Edit.ADDRESS_ALSO:
            for port in range(memory["ports"]):
                _write_other(machine, memory, defect, pins[port], writing[port])
        elif kind == Edit.NO_RISE:
            _set_own(machine, defect, both(before, _own(machine, defect)))
        elif kind == Edit.NO_FALL:
            _set_own(machine, defect, either(before, _own(machine, defect)))
        elif kind >= Edit.BIT_STUCK_0:
            level = kind - Edit.BIT_STUCK_0
            _set_own(machine, defect, constant(level, level))

    # All couplings look at their aggressors before any strikes, so that none sets off another.
    for number in defects:
        defect = machine.stuck[number]
        if Edit.RISE_CLEARS <= defect["kind"] <= Edit.FALL_FLIPS:
            defect["coupled"] = _of_lane(_coupled(machine, defect), defect)
    for number in defects:
        defect = machine.stuck[number]
        if Edit.RISE_CLEARS <= defect["kind"] <= Edit.FALL_FLIPS:
            _set_own(machine, defect, _in_all_lanes(defect["coupled"]))


@helper
def misread(machine: Machine, memory: np.void, address: Ints, slot: int) -> None:
    """Change the words just fetched, in the lanes in which this address has a fault."""
    for number in _defects_of(machine, memory):
        defect = machine.stuck[number]
        if defect["kind"] > Edit.ADDRESS_ALSO:
            break
        hit = _selects(machine.nets, address, defect["word"] - memory["first_word"])[0]
        row, level = cell_row(slot, defect["bit"]), read(machine.nets, FLOATING)
        fetched = load_levels(machine.fetched, row)
        if defect["kind"] == Edit.ADDRESS_INSTEAD:
            level = _other(machine, defect)
        elif defect["kind"] == Edit.ADDRESS_ALSO:
            level = agree(fetched, _other(machine, defect), level)
        store_levels(machine.fetched, row, select(hit & _lane(defect), level, fetched))


@helper
def _defects_of(machine: Machine, memory: np.void) -> range:
    begin = end = 0
    for defect in machine.stuck:
        begin += defect["word"] < memory["first_word"]
        end += defect["word"] < memory["first_word"] + (1 << memory["address_bits"])
    return range(begin, end)


@helper
def _write_other(
    machine: Machine, memory: np.void, defect: np.void, pins: Ints, writing: Levels
) -> None:
    nets, data = machine.nets, memory["address_bits"] + defect["bit"]
    hit = _selects(nets, pins[: memory["address_bits"]], defect["word"] - memory["first_word"])
    enable = both(both(writing, hit), read(nets, pins[data + memory["width"]]))
    level = choose(enable, read(nets, pins[data]), _other(machine, defect))
    _set(machine, defect["other_word"], defect["other_bit"], _lane(defect), level)


@inlined
def _coupled(machine: Machine, defect: np.void) -> Levels:
    """The level that the victim is about to take."""
    kind, victim = defect["kind"], _own(machine, defect)
    before, after = _in_all_lanes(defect["other_before"]), _other(machine, defect)
    edge = both(inverse(before), after) if kind <= Edit.RISE_FLIPS else both(before, inverse(after))
    if kind in (Edit.RISE_FLIPS.value, Edit.FALL_FLIPS.value):
        return choose(edge, inverse(victim), victim)
    if kind in (Edit.RISE_SETS.value, Edit.FALL_SETS.value):
        return either(victim, edge)
    return both(victim, inverse(edge))


@inlined
def _selects(nets: Nets, address: Ints, offset: int) -> Levels:
    selects = constant(1, 1)
    for place in range(len(address)):
        level = read(nets, address[place])
        selects = both(selects, level if offset >> place & 1 else inverse(level))
    return selects


@inlined
def _lane(defect: np.void) -> Lanes:
    return only_lane(defect["lane"])


@inlined
def _of_lane(levels: Levels, defect: np.void) -> int:
    lane = _lane(defect)
    return wide(any_lane(levels[0] & lane)) | wide(any_lane(levels[1] & lane)) << 1


@inlined
def _in_all_lanes(level: int) -> Levels:
    return constant(level & 1, level >> 1)


@inlined
def _own(machine: Machine, defect: np.void) -> Levels:
    return cell_levels(machine, defect["word"], defect["bit"])


@inlined
def _other(machine: Machine, defect: np.void) -> Levels:
    return cell_levels(machine, defect["other_word"], defect["other_bit"])


@inlined
def _set_own(machine: Machine, defect: np.void, levels: Levels) -> None:
    _set(machine, defect["word"], defect["bit"], _lane(defect), levels)


@inlined
def _set(machine: Machine, word: int, bit: int, lanes: Lanes, levels: Levels) -> None:
    unpack(machine, word)
    row = cell_row(word, bit)
    store_levels(machine.cells, row, select(lanes, levels, load_levels(machine.cells, row)))
