"""Run a batch of lanes through cycles of a stimulus."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper, wide
from bitmend.design.harness import UNKNOWN, Phase
from bitmend.fabric.arrays import Ints
from bitmend.sim.gates import catch_up, propagate
from bitmend.sim.lanes import Lanes, any_lane, first_lane, load, only_lane, spread, store
from bitmend.sim.layout import ALIVE, FIRST_INPUT
from bitmend.sim.logic import constant, merge, undefined
from bitmend.sim.machine import CHANGED, MERGING, PENDING, STEPS, Machine, drive, read, stage, write
from bitmend.sim.program import CLOCKS, EVERYTHING, Program
from bitmend.sim.registers import load_initial_values, note_hazards, remember_controls, trigger
from bitmend.sim.timeline import Timeline, flip_stored_bits, switch_patches

__all__ = ["MAX_ROUNDS", "Cycles", "Failures", "run_cycles"]

MAX_ROUNDS = 128
"""Registers that still change after so many rounds of one step oscillate, and become X."""

_RISE, _FALL = (Phase.CLOCK.value, 1), (Phase.CLOCK.value, 0)
_STEPS = (Phase.EARLY.value, 0), (Phase.DATA.value, 0), _RISE, _FALL


class Cycles(NamedTuple):
    """A stretch of a stimulus, and how to run it."""

    phases: Ints
    resting: NDArray[np.uint8]
    """The inputs before the first of these cycles."""
    inputs: NDArray[np.uint8]
    outputs: NDArray[np.uint8]
    """The levels to expect, where they are not unknown; or, if ``recording``, those of lane 0."""
    recording: bool
    power_up: bool
    hazards: bool
    strict: bool
    """Whether an unknown output ends a lane, as a wrong one always does."""


class Failures(NamedTuple):
    """For each lane, the cycle of the stretch in which an output first was so, or -1."""

    wrong: Ints
    unknown: Ints


@compiled
def run_cycles(
    program: Program, machine: Machine, cycles: Cycles, timeline: Timeline, failures: Failures
) -> None:
    nets = machine.nets
    switch_patches(program, timeline.start - 1, timeline.start - 1)
    for number in range(len(cycles.phases)):
        level = cycles.resting[number]
        write(nets, FIRST_INPUT + number, constant(level, level))
    if cycles.power_up:
        _follow(program, machine, EVERYTHING)
        load_initial_values(program, machine)
    _follow(program, machine, EVERYTHING)
    remember_controls(program, machine)
    trigger(program, machine)
    _settle(program, machine, cycles.hazards)

    ever_unknown, moment = spread(0), 0
    for cycle in range(len(cycles.inputs)):
        if timeline.start + cycle == timeline.moments[moment]:
            _strike(program, machine, timeline, moment, cycles.hazards)
            moment += 1
        for phase, pulse in _STEPS:
            for number in range(len(cycles.phases)):
                if cycles.phases[number] == phase:
                    level = wide(cycles.inputs[cycle, number]) | pulse
                    stage(program, machine, FIRST_INPUT + number, constant(level, level))
            _settle(program, machine, cycles.hazards)

        wrong = unknown = spread(0)
        for column in range(len(program.observed)):
            surely, maybe = read(nets, program.observed[column])
            if cycles.recording:
                first = only_lane(0)
                level = UNKNOWN if any_lane((surely ^ maybe) & first) else any_lane(surely & first)
                cycles.outputs[cycle, column] = level
            elif cycles.outputs[cycle, column] != UNKNOWN:
                wrong |= ~maybe if cycles.outputs[cycle, column] else surely
                unknown |= undefined((surely, maybe))
        alive, watched = load(nets.rows, ALIVE), load(timeline.watched, moment)
        wrong, unknown = wrong & watched, unknown & watched
        _note(failures.wrong, wrong & alive, cycle)
        alive &= ~wrong
        _note(failures.unknown, unknown & alive & ~ever_unknown, cycle)
        ever_unknown |= unknown
        if cycles.strict:
            alive &= ~unknown
        store(nets.rows, ALIVE, alive)
        if not any_lane(alive):
            return


@helper
def _strike(
    program: Program, machine: Machine, timeline: Timeline, moment: int, hazards: bool
) -> None:
    """Upsets and rewrites are a step like any other: they can make an edge, or a glitch."""
    cycle = timeline.moments[moment]
    remember_controls(program, machine)  # for a memory that was all X may be so no longer
    flip_stored_bits(program, machine, timeline, moment)
    if hazards:
        switch_patches(program, cycle - 1, cycle)
        _pass_through_unknown(program, machine, EVERYTHING)
    switch_patches(program, cycle, cycle)
    _apply_staged(program, machine, EVERYTHING)
    trigger(program, machine)
    _settle(program, machine, hazards)


@helper
def _settle(program: Program, machine: Machine, hazards: bool) -> None:
    """Apply the staged changes, and those that they cause, until all is at rest."""
    counters, rounds = machine.counters, 0
    while counters[PENDING]:
        changed = counters[CHANGED]
        if hazards and changed & program.control_classes:
            _pass_through_unknown(program, machine, changed)
        _apply_staged(program, machine, changed)

        rounds += 1
        counters[MERGING] = rounds >= MAX_ROUNDS
        trigger(program, machine)
    counters[MERGING] = False


@helper
def _pass_through_unknown(program: Program, machine: Machine, changed: int) -> None:
    nets = machine.nets
    for net in machine.pending[: machine.counters[PENDING]]:
        drive(program, nets, net, merge(read(nets, net), read(nets, program.first_staged + net)))
    propagate(program, nets, changed)
    _record(machine, changed)
    note_hazards(program, machine, changed)


@helper
def _apply_staged(program: Program, machine: Machine, changed: int) -> None:
    for net in machine.pending[: machine.counters[PENDING]]:
        drive(program, machine.nets, net, read(machine.nets, program.first_staged + net))
    _follow(program, machine, changed)
    machine.counters[PENDING] = machine.counters[CHANGED] = 0


@helper
def _follow(program: Program, machine: Machine, changed: int) -> None:
    propagate(program, machine.nets, changed)
    catch_up(program, machine.nets)
    _record(machine, changed)


@helper
def _record(machine: Machine, changed: int) -> None:
    """A level is written to the end of its word of the history, and holds until it changes."""
    if changed == CLOCKS:  # the history leaves these open, and so needs few steps
        return
    step, (rows, upper, _) = machine.counters[STEPS], machine.nets
    machine.counters[STEPS] += 1
    if step >> 6 >= len(machine.history):
        return
    words, from_now = machine.history[step >> 6], -1 << (step & 63)
    everything = changed == EVERYTHING or from_now == -1
    for index in range(len(words) if everything else machine.counters[PENDING]):
        net = index if everything else wide(machine.pending[index])
        for half, row in enumerate((net, wide(upper[net]))):
            words[net, half] = words[net, half] & ~from_now | -(rows[row, 0] & 1) & from_now


@helper
def _note(firsts: Ints, lanes: Lanes, cycle: int) -> None:
    while any_lane(lanes):
        lane = first_lane(lanes)
        firsts[lane] = cycle
        lanes &= ~only_lane(lane)
