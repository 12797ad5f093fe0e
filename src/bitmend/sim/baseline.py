"""The fault-free run: what to expect, where to start from, and when each fault is activated.

The stimulus is cut into at most 63 *segments*, so that a set of them is one machine word.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.arrays import Ints
from bitmend.sim.activation import Replay, Replayer
from bitmend.sim.batch import NO_HISTORY, Bench, Scenario, apply_differences
from bitmend.sim.kernel import Cycles
from bitmend.sim.lanes import LANES
from bitmend.sim.layout import Words
from bitmend.sim.machine import STEPS
from bitmend.sim.plan import Plan

__all__ = ["Baseline", "Recorder", "segments_of"]

_FIRST_SEGMENT, _SEGMENTS = 32, 40
_CYCLES_AT_A_TIME, _STEPS_PER_CYCLE = 640, 16
# To run one batch throughout costs less than to find out when its faults are activated.
_FEW_FAULTS = LANES


def segments_of(cycles: int) -> list[slice]:
    """Short ones first, since most faults that fail do so early.

    Later ones are long enough to repay the assembly of their batches.
    """
    longest = max(20 * _FIRST_SEGMENT, -(-cycles // _SEGMENTS))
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
    """For each fault, the segments in which one of its patches may be activated."""
    is_replayed: bool
    """If not, those are all segments."""

    def suits(self, faults: int) -> bool:
        return self.is_replayed or faults <= _FEW_FAULTS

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

    @cached_property
    def _replayer(self) -> Replayer:
        return Replayer(self._plan)

    def record(
        self, scenario: Scenario, faults: int, *, hazards: bool, tick: Callable[[], None]
    ) -> Baseline:
        """For trials of so many faults. ``tick`` is called now and then, and may raise."""
        model, inputs = self._plan.model, self._inputs
        replay = Replay(self._replayer, scenario) if faults > _FEW_FAULTS else None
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
            activated=np.full(self._plan.count, -1, np.int64),
            is_replayed=replay is not None,
        )
        bench, state = Bench(layout), baseline.states[0]
        for number, segment in enumerate(baseline.segments):
            for begin in range(segment.start, segment.stop, _CYCLES_AT_A_TIME):
                tick()
                span = slice(begin, min(begin + _CYCLES_AT_A_TIME, segment.stop))
                steps = _STEPS_PER_CYCLE * (span.stop - begin)
                history = replay.blank_history(steps) if replay else NO_HISTORY
                bench.load(self._program, scenario, state, history=history)
                bench.run(baseline.cycles(span, recording=True))
                state = apply_differences(state, bench.differences(state))
                baseline.used[bench.machine.touched] |= 1 << number
                if replay:
                    replay.add(history, int(bench.machine.counters[STEPS]), number)
            baseline.states.append(state)
        if replay:
            baseline.activated[:] = replay.by_fault()
        return baseline
