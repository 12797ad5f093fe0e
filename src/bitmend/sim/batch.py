"""Put the states of some chips into lanes, run them, and take out how they then differ."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper
from bitmend.fabric.primitives import MAX_WORD_BITS
from bitmend.sim.flags import lowered_flags
from bitmend.sim.kernel import Cycles, Failures, run_cycles
from bitmend.sim.lanes import (
    LANES,
    any_lane,
    empty_rows,
    first_lane,
    load,
    only_lane,
    spread,
)
from bitmend.sim.layout import ALIVE, FLOATING, STEADY, UNMODELLED, Layout, Words
from bitmend.sim.logic import Levels, constant, differ, select
from bitmend.sim.machine import (
    Machine,
    Nets,
    cell_row,
    load_levels,
    read,
    store_levels,
    unpack,
    write,
)
from bitmend.sim.program import STUCK_CELL, Program
from bitmend.sim.timeline import UNEVENTFUL, Timeline

__all__ = [
    "DIFFERENCE",
    "NO_DIFFERENCES",
    "NO_HISTORY",
    "Bench",
    "Scenario",
    "apply_differences",
    "blank_nets",
]

DIFFERENCE = np.dtype([("lane", "i4"), ("word", "i4"), ("value", "u4")])
"""A word in which the state of a lane is not the shared one."""
NO_DIFFERENCES = np.empty(0, DIFFERENCE)
NO_HISTORY = np.empty((0, 0, 2), np.int64)

_NO_STUCK_CELLS = np.empty(0, STUCK_CELL)
_LOW, _HIGH, _X = (0, 0), (1, 1), (0, 1)


class _Supposed(NamedTuple):
    floating: tuple[int, int]
    steady: tuple[int, int]


class Scenario(_Supposed, Enum):
    """What a run supposes for undefined nodes."""

    OPEN = _X, _X
    LOW = _LOW, _LOW
    HIGH = _HIGH, _HIGH
    STEADY_LOW = _X, _LOW
    STEADY_HIGH = _X, _HIGH

    @property
    def three_valued(self) -> bool:
        return self.floating == _X


def blank_nets(program: Program, scenario: Scenario, lanes: int) -> Nets:
    """All nets 0 but for the fixed ones, with the first ``lanes`` alive."""
    rows, upper = empty_rows(2 * program.nets), np.arange(program.nets, dtype=np.int32)
    rows[: program.nets] = 0
    rows[ALIVE] = np.packbits(np.arange(LANES) < lanes, bitorder="little").view(np.int64)
    fixed = {1: _HIGH, FLOATING: scenario.floating, STEADY: scenario.steady, UNMODELLED: _X}
    for net, (surely, maybe) in fixed.items():
        rows[net], rows[program.nets + net] = -surely, -maybe
        upper[net] += program.nets * (surely != maybe)
    readers = len(program.gates) + len(program.domains) + len(program.registers)
    return Nets(rows, upper, lowered_flags(readers))


def apply_differences(state: Words, differences: NDArray[np.void]) -> Words:
    """The whole state of a single lane."""
    changed = state.copy()
    changed[differences["word"]] = differences["value"]
    return changed


class Bench:
    """The memory that one thread needs to run batches of one circuit, one after another."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._cells = empty_rows(2 * MAX_WORD_BITS * layout.words)
        self._fetched = empty_rows(4 * MAX_WORD_BITS)

    def load(
        self,
        program: Program,
        scenario: Scenario,
        start: Words,
        *,
        lanes: int = 1,
        differences: NDArray[np.void] = NO_DIFFERENCES,
        stuck: NDArray[np.void] = _NO_STUCK_CELLS,
        history: NDArray[np.int64] = NO_HISTORY,
    ) -> None:
        self._program = program
        self.machine = Machine(
            nets=blank_nets(program, scenario, lanes),
            counters=np.zeros(4, np.int64),
            pending=np.empty(program.first_feedback, np.int32),
            raced=np.zeros(len(program.domains), np.bool_),
            start=start,
            cells=self._cells,
            unpacked=np.zeros(len(start), np.bool_),
            touched=np.zeros(len(start), np.bool_),
            fetched=self._fetched,
            stuck=stuck,
            history=history,
        )
        _load(self._layout, self.machine, differences)

    def run(self, cycles: Cycles, timeline: Timeline = UNEVENTFUL) -> Failures:
        failures = Failures(*np.full((2, LANES), -1, np.int32))
        run_cycles(self._program, self.machine, cycles, timeline, failures)
        return failures

    def differences(self, reference: Words) -> NDArray[np.void]:
        """Where the state of the living lanes is not ``reference``."""
        program, found = self._program, np.empty(4 * LANES, DIFFERENCE)
        arguments = self._layout, program.registers, program.memories, self.machine, reference
        if (count := _compare(*arguments, found)) > len(found):
            found = np.empty(count, DIFFERENCE)
            _compare(*arguments, found)
        return found[:count]


@compiled
def _load(layout: Layout, machine: Machine, differences: NDArray[np.void]) -> None:
    for word in range(layout.registers):
        write(machine.nets, layout.first_register + word, _bit(machine.start[word], 0))
    for difference in differences:
        word, lane = difference["word"], only_lane(difference["lane"])
        if word < layout.registers:
            net = layout.first_register + word
            level = select(lane, _bit(difference["value"], 0), read(machine.nets, net))
            write(machine.nets, net, level)
            continue
        unpack(machine, word)
        for bit in range(MAX_WORD_BITS):
            others = load_levels(machine.cells, cell_row(word, bit))
            level = select(lane, _bit(difference["value"], bit), others)
            store_levels(machine.cells, cell_row(word, bit), level)


@compiled
def _compare(
    layout: Layout,
    registers: NDArray[np.int32],
    memories: NDArray[np.void],
    machine: Machine,
    reference: Words,
    found: NDArray[np.void],
) -> int:
    """Fill ``found`` as far as it goes, and count what belongs in it."""
    count = 0
    for net in registers:
        word = net - layout.first_register
        store_levels(machine.cells, cell_row(word, 0), read(machine.nets, net))
        count = _compare_word(machine, word, 1, reference[word], found, count)
    for memory in memories:
        first, depth = memory["first_word"], 1 << memory["address_bits"]
        for word in range(first, first + depth):
            if machine.unpacked[word] or machine.start[word] != reference[word]:
                unpack(machine, word)
                count = _compare_word(machine, word, memory["width"], reference[word], found, count)
    return int(count)


@helper
def _compare_word(
    machine: Machine, word: int, width: int, reference: int, found: NDArray[np.void], count: int
) -> int:
    cells, lanes = machine.cells, spread(0)
    for bit in range(width):
        lanes |= differ(load_levels(cells, cell_row(word, bit)), _bit(reference, bit))
    lanes &= load(machine.nets.rows, ALIVE)
    while any_lane(lanes):
        lane = first_lane(lanes)
        lanes &= ~only_lane(lane)
        if count < len(found):
            value = 0
            for bit in range(width):
                for half in range(2):
                    level = cells[cell_row(word, bit) + half, lane >> 6] >> (lane & 63) & 1
                    value |= level << bit + half * MAX_WORD_BITS
            found[count]["lane"], found[count]["word"], found[count]["value"] = lane, word, value
        count += 1
    return count


@helper
def _bit(word: int, bit: int) -> Levels:
    return constant(word >> bit & 1, word >> bit + MAX_WORD_BITS & 1)
