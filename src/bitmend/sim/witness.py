"""Run many faults to the end of a stimulus, and see which results each of them spoils.

A campaign drops a lane at its first wrong output. Here every lane runs on, so the saving lies
elsewhere: a batch computes only the results that its faults can reach.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.design.fold import fan_in
from bitmend.design.harness import Harness
from bitmend.fabric.arrays import Ints
from bitmend.faults.table import FaultTable
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.sim.batch import NO_DIFFERENCES, Bench, Scenario, apply_differences
from bitmend.sim.doubts import Doubts
from bitmend.sim.kernel import Cycles
from bitmend.sim.lanes import LANES, WORDS
from bitmend.sim.leftovers import Leftovers, carry_over, copied_for
from bitmend.sim.model import Model
from bitmend.sim.neighbourhood import signals_near, tiles_of_signals, turned_round
from bitmend.sim.plan import Plan
from bitmend.sim.program import Program

__all__ = ["Checks", "Sightings", "Witness"]

_LOOKS_AT_A_TIME, _CYCLES_AT_A_TIME = 256, 20_000
_NOBODY = np.empty(0, np.int64)

Rows = NDArray[np.int64]
"""The last axis has the words of the lanes."""


class Checks(NamedTuple):
    """The results are numbered: those that samples of the outputs share, then the flip-flops."""

    levels: NDArray[np.uint8]
    """The :class:`PinLevel` to expect, by cycle and output of the design."""
    result_of: Ints
    """For each of those, its result; negative where nobody looks."""
    first_flop: int
    flops: Sequence[int]
    """The signals of the flip-flops that are read after the last cycle."""
    flop_levels: NDArray[np.uint8]


class Sightings(NamedTuple):
    """A row for each result that is not right. Otherwise than ``wrong``, it is undefined."""

    fault: NDArray[np.intp]
    result: NDArray[np.intp]
    wrong: NDArray[np.bool_]


class Witness:
    """``follow`` are registers that the next configuration takes over, or this one ``before``."""

    def __init__(
        self,
        design: Design,
        stimulus: Waveform,
        checks: Checks,
        faults: FaultTable,
        *,
        scenario: Scenario = Scenario.OPEN,
        follow: Sequence[int] = (),
        before: Leftovers | None = None,
        hazards: bool = True,
    ) -> None:
        resting = stimulus[:1] if before is None else before.resting
        rows = Waveform(stimulus.ports, np.vstack((resting.levels, stimulus.levels)))
        harness = Harness.for_stimulus(design, rows)
        self._inputs, self._last_row = harness.encode(rows), stimulus[-1:]
        self._model = model = Model(design.configuration, harness, faults, [*checks.flops, *follow])
        self._plan, self._bench = Plan(model), Bench(model.layout)
        self._checks, self._scenario, self._keeps = checks, scenario, len(follow) > 0
        self._flops = model.traced.roots[len(harness.roots) :][: len(checks.flops)]
        self._readers = turned_round(model.traced.circuit, model.traced.live)

        self._powers_up = before is None
        self._start, self._carried = model.blank_state(scenario), NO_DIFFERENCES
        if before is not None:
            self._start, self._carried = carry_over(before, model, self._start, self._powered_up())

        self.hazards = hazards and scenario.three_valued
        """Whether glitches and races make a result undefined. Not so if the design has some."""
        self.fault_free = self._run_fault_free()
        if self.hazards and len(self.fault_free.result):
            self.hazards = False
            self.fault_free = self._run_fault_free()

        has_state = np.bincount(self._carried["lane"], minlength=faults.size) > 0
        self.idle = self._plan.unused & ~has_state
        """The faults that change nothing which a result depends on."""
        self.leader = self._leaders(has_state)
        """The fault that runs in the place of each."""
        self._left: list[NDArray[np.void]] = []

    def unmodelled(self) -> NDArray[np.bool_]:
        """The faults that reach something which the twin does not model."""
        return np.asarray(Doubts(self._plan, self._model.observed[:0]).floor != "")

    def flops_near(self, faults: FaultTable) -> NDArray[np.intp]:
        """Of the flip-flops that are read, all that any of some other faults could spoil."""
        part, circuit = self._model.configuration.part, self._model.traced.circuit
        near = signals_near(part.fabric, part.bit_count, faults)
        struck = np.flatnonzero(near[circuit.signal] & (circuit.signal >= 0)).astype(np.int32)
        return np.flatnonzero(fan_in(self._readers, struck, True)[self._flops])

    def run(self, tick: Callable[[int, int], None]) -> Sightings:
        """Those of the leaders. ``tick`` hears the lanes that are done, and of how many."""
        plan, found = self._plan, [Sightings(_NOBODY, _NOBODY, np.empty(0, np.bool_))]
        leaders = np.flatnonzero(~self.idle & (self.leader == np.arange(plan.count)))
        leaders = leaders[np.lexsort((self._places()[leaders], -plan.tier[leaders]))]
        for begin in range(0, len(leaders), LANES):
            tick(begin, len(leaders))
            found.append(self._run_batch(leaders[begin : begin + LANES]))
        return Sightings(*map(np.concatenate, zip(*found, strict=True)))

    def leftovers(self) -> Leftovers:
        """After :meth:`run`: what each chip holds for a partial download to find."""
        left = np.concatenate([NO_DIFFERENCES, *self._left])
        differences = copied_for(left, np.where(self.idle, -1, self.leader))
        blank = self._model.blank_state(self._scenario)
        return Leftovers(self._model, blank, self._end, differences, self._last_row)

    def _leaders(self, has_state: NDArray[np.bool_]) -> NDArray[np.intp]:
        """A fault that brings a state of its own shares no lane."""
        keys = np.where(has_state, -1 - np.arange(len(has_state)), self._plan.leader)
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
        return firsts[group]

    def _places(self) -> NDArray[np.int64]:
        """Nodes are numbered as they are traced, and neighbours on the chip reach fewer results."""
        plan, model = self._plan, self._model
        fabric, places = model.configuration.part.fabric, np.zeros(plan.count, np.int64)
        nodes = np.concatenate((model.patches.cell_memory, model.patches.victim))
        tiles = tiles_of_signals(fabric, model.traced.circuit.signal[nodes])
        places[np.concatenate((plan.cell_fault, plan.patch_fault))] = tiles
        return places

    def _powered_up(self) -> NDArray[np.uint32]:
        self._bench.load(self._model.program(_NOBODY, everything=True), self._scenario, self._start)
        nothing = np.empty((0, 0), np.uint8)
        phases = self._model.layout.phases
        self._bench.run(Cycles(phases, self._inputs[0], nothing, nothing, True, True, False, False))
        return apply_differences(self._start, self._bench.differences(self._start))

    def _run_fault_free(self) -> Sightings:
        pins, flops = np.arange(self._checks.levels.shape[1]), np.arange(len(self._flops))
        program = self._model.program_for(
            _NOBODY, self._observed(pins, flops), self._model.registers
        )
        self._bench.load(program, self._scenario, self._start)
        sightings = self._watch(program, np.zeros(1, np.intp), pins, flops)
        self._end = apply_differences(self._start, self._bench.differences(self._start))
        return sightings

    def _run_batch(self, faults: NDArray[np.intp]) -> Sightings:
        model = self._model
        lane_of = np.full(self._plan.count, -1, np.int32)
        lane_of[faults] = np.arange(len(faults))
        differences = self._carried[lane_of[self._carried["lane"]] >= 0]
        differences["lane"] = lane_of[differences["lane"]]

        struck = model.struck_nodes(faults), model.holders(differences["word"])
        reached = fan_in(self._readers, np.concatenate(struck, dtype=np.int32), True)
        looked_at = (self._checks.result_of >= 0).any(axis=0)
        pins = np.flatnonzero(reached[model.observed].reshape(-1, 2).any(axis=1) & looked_at)
        flops = np.flatnonzero(reached[self._flops])
        kept = model.registers[reached[model.registers] & self._keeps]

        if self._powers_up:
            differences = model.faulty_contents(faults, self._start)
        program = model.program_for(faults, self._observed(pins, flops), kept)
        self._bench.load(
            program,
            self._scenario,
            self._start,
            lanes=len(faults),
            differences=differences,
            stuck=model.stuck_cells(faults),
        )
        sightings = self._watch(program, faults, pins, flops)
        if self._keeps:
            self._left.append(left := self._bench.differences(self._end).copy())
            left["lane"] = faults[left["lane"]]
        return sightings

    def _observed(self, pins: NDArray[np.intp], flops: NDArray[np.intp]) -> Ints:
        drives = self._model.observed.reshape(-1, 2)[pins].ravel()
        return np.concatenate((drives, self._flops[flops]))

    def _watch(
        self,
        program: Program,
        faults: NDArray[np.intp],
        pins: NDArray[np.intp],
        flops: NDArray[np.intp],
    ) -> Sightings:
        """Run what is loaded, with a stop in each cycle that someone looks at."""
        checks, now = self._checks, 0
        result_of, levels = checks.result_of[:, pins], checks.levels[:, pins]
        looks = np.flatnonzero((result_of >= 0).any(axis=1))
        results = np.unique(result_of[result_of >= 0]).astype(np.intp)
        spoilt = np.zeros((len(results), 2, WORDS), np.int64)
        for begin in range(0, len(looks), _LOOKS_AT_A_TIME):
            cycles = looks[begin : begin + _LOOKS_AT_A_TIME]
            seen = np.empty((len(cycles), 2, 2 * len(pins), WORDS), np.int64)
            for row, cycle in zip(seen, cycles.tolist(), strict=True):
                now = self._advance(now, cycle + 1, program)
                row[:] = self._levels(program.observed[: 2 * len(pins)])
            wanted = result_of[cycles] >= 0
            samples = _judged_pins(seen, levels[cycles])[wanted]
            np.bitwise_or.at(spoilt, np.searchsorted(results, result_of[cycles][wanted]), samples)
        if len(flops) or self._keeps:
            self._advance(now, len(levels), program)

        surely, maybe = self._levels(program.observed[2 * len(pins) :])
        wrong = np.where(checks.flop_levels[flops, None] == 1, ~maybe, surely)
        spoilt = np.concatenate((spoilt, np.stack((wrong, surely ^ maybe), axis=1)))
        results = np.concatenate((results, checks.first_flop + flops))
        some = spoilt.any(axis=(1, 2))
        lanes = np.unpackbits(spoilt[some].view(np.uint8), 2, len(faults), bitorder="little")
        rows, lane = np.nonzero(lanes[:, 0] | lanes[:, 1])
        return Sightings(faults[lane], results[some][rows], lanes[rows, 0, lane] == 1)

    def _advance(self, now: int, stop: int, program: Program) -> int:
        for begin in range(now, stop, _CYCLES_AT_A_TIME):
            inputs = self._inputs[begin + 1 : min(begin + _CYCLES_AT_A_TIME, stop) + 1]
            self._bench.run(
                Cycles(
                    phases=self._model.layout.phases,
                    resting=self._inputs[begin],
                    inputs=inputs,
                    outputs=np.empty((len(inputs), len(program.observed)), np.uint8),
                    recording=True,
                    power_up=self._powers_up and begin == 0,
                    hazards=self.hazards,
                    strict=False,
                )
            )
        return stop

    def _levels(self, nets: Ints) -> tuple[Rows, Rows]:
        """The lanes in which each net is surely 1, and those in which it may be."""
        rows, upper, _ = self._bench.machine.nets
        return rows[nets], rows[upper[nets]]


def _judged_pins(seen: Rows, levels: NDArray[np.uint8]) -> Rows:
    """By cycle and pin: the lanes in which it is wrong, and those in which it is undefined."""
    low, high = seen[:, 0, 0::2], seen[:, 0, 1::2]
    shown = {
        PinLevel.LOW: low,
        PinLevel.HIGH: high & ~low,
        PinLevel.RELEASED: ~(seen[:, 1, 0::2] | seen[:, 1, 1::2]),
    }
    defined = np.bitwise_or.reduce(list(shown.values()))
    right = np.select([levels[..., None] == level for level in shown], list(shown.values()))
    return np.stack((defined & ~right, ~defined), axis=2)
