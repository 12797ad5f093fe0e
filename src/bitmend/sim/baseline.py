"""The fault-free run: what to expect, where to start from, and when each fault is activated.

The stimulus is cut into at most 63 *segments*, so that a set of them is one machine word. A
patch is *activated* in a segment if its substitute ever differs from its victim there. To see
that, the sources' history is replayed through all substitutes with one moment in each lane.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled
from bitmend.fabric.arrays import Ints
from bitmend.sim.assemble import assemble
from bitmend.sim.batch import Bench, Scenario, apply_differences, blank_nets
from bitmend.sim.gates import sweep
from bitmend.sim.kernel import Cycles
from bitmend.sim.lanes import LANES, WORDS, any_lane, load
from bitmend.sim.layout import ALIVE, Words
from bitmend.sim.logic import differ
from bitmend.sim.machine import STEPS, Nets, read, write
from bitmend.sim.plan import Plan
from bitmend.sim.program import EVERYTHING, LANE_PATCH, Program

__all__ = ["Baseline", "Recorder", "segments_of"]

_FIRST_SEGMENT, _SEGMENTS = 32, 24
_CYCLES_AT_A_TIME, _STEPS_PER_CYCLE = 512, 16


def segments_of(cycles: int) -> list[slice]:
    """Short ones first, since most faults that fail do so early."""
    longest = max(4 * _FIRST_SEGMENT, -(-cycles // _SEGMENTS))
    bounds = [0]
    while bounds[-1] < cycles:
        bounds.append(min(cycles, bounds[-1] + min(longest, max(_FIRST_SEGMENT, bounds[-1]))))
    return [slice(begin, end) for begin, end in pairwise(bounds)]


@dataclass(frozen=True)
class Baseline:
    scenario: Scenario
    hazards: bool
    phases: Ints
    inputs: NDArray[np.uint8]
    outputs: NDArray[np.uint8]
    segments: list[slice]
    states: list[Words]
    """Before each segment, and after the last."""
    used: NDArray[np.int64]
    """For each word of the state, the segments in which the design may depend on it."""
    activated: NDArray[np.int64]
    """For each fault, the segments in which one of its patches is activated."""

    def cycles(self, span: slice, *, recording: bool = False) -> Cycles:
        return Cycles(
            phases=self.phases,
            resting=self.inputs[max(span.start - 1, 0)],
            inputs=self.inputs[span],
            outputs=self.outputs[span],
            recording=recording,
            power_up=span.start == 0,
            hazards=self.hazards,
            strict=self.scenario.three_valued and not recording,
        )


class Recorder:
    """Makes the baselines of one plan and stimulus."""

    def __init__(self, plan: Plan, inputs: NDArray[np.uint8]) -> None:
        self._plan, self._inputs, model = plan, inputs, plan.model
        self._program = model.program(np.empty(0, np.int64), everything=True)
        # Only leaders are ever run, and a patch that changes nothing is never activated.
        leads = plan.leader == np.arange(plan.count)
        self._probed = np.flatnonzero(plan.changes & leads[plan.patch_fault])
        pairs = np.column_stack((model.patches.victim, model.patches.substitute))
        nodes = pairs[self._probed].ravel()
        nothing = np.empty(0, LANE_PATCH)
        self._probe = assemble(model.circuit, model.layout, nodes, nodes[:0], nothing)

    def record(self, scenario: Scenario, *, hazards: bool, tick: Callable[[], None]) -> Baseline:
        """``tick`` is called now and then, and may raise to end the work."""
        model, inputs = self._plan.model, self._inputs
        layout = model.layout
        baseline = Baseline(
            scenario=scenario,
            hazards=hazards,
            phases=layout.phases,
            inputs=inputs,
            outputs=np.empty((len(inputs), len(model.observed)), np.uint8),
            segments=segments_of(len(inputs)),
            states=[model.blank_state(scenario)],
            used=np.where(np.arange(layout.words) < layout.registers, -1, 0),
            activated=np.zeros(self._plan.count, np.int64),
        )
        bench, probe_nets = Bench(layout), blank_nets(self._probe, scenario, LANES)
        activated = np.zeros(len(self._probed), np.int64)
        state = baseline.states[0]
        for number, segment in enumerate(baseline.segments):
            for begin in range(segment.start, segment.stop, _CYCLES_AT_A_TIME):
                tick()
                span = slice(begin, min(begin + _CYCLES_AT_A_TIME, segment.stop))
                chunks = 1 + _STEPS_PER_CYCLE * (span.stop - begin) // LANES
                history = np.zeros((chunks, self._program.first_feedback, 2, WORDS), np.int64)
                bench.load(self._program, scenario, state, history=history)
                bench.run(baseline.cycles(span, recording=True))
                state = apply_differences(state, bench.differences(state))
                baseline.used[bench.machine.touched] |= 1 << number

                steps = int(bench.machine.counters[STEPS])
                if steps > chunks * LANES:  # too restless to record, so suppose the worst
                    activated |= 1 << number
                    continue
                moments = np.packbits(np.arange(chunks * LANES) < steps, bitorder="little")
                history[:, ALIVE] = moments.view(np.int64).reshape(chunks, 1, WORDS)
                filled = history[: -(-steps // LANES)]
                _replay(self._probe, probe_nets, filled, activated, 1 << number)
            baseline.states.append(state)
        np.bitwise_or.at(baseline.activated, self._plan.patch_fault[self._probed], activated)
        return baseline


@compiled
def _replay(
    probe: Program,
    nets: Nets,
    history: NDArray[np.int64],
    activated: NDArray[np.int64],
    segment: int,
) -> None:
    for chunk in history:
        for net in range(ALIVE, len(chunk)):
            write(nets, net, (load(chunk[net], 0), load(chunk[net], 1)))
        sweep(probe, nets, EVERYTHING)
        for patch in range(len(activated)):
            if not activated[patch] & segment:
                victim, substitute = probe.observed[2 * patch], probe.observed[2 * patch + 1]
                moments = differ(read(nets, victim), read(nets, substitute))
                if any_lane(moments & load(nets.rows, ALIVE)):
                    activated[patch] |= segment
