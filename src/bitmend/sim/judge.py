"""Give a verdict on each fault of a list, on all cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.design.harness import UNKNOWN
from bitmend.design.watch import EVERYTHING, Watch
from bitmend.faults.outcomes import NEVER, Outcomes, Verdict
from bitmend.faults.table import FaultTable
from bitmend.faults.timing import Timing
from bitmend.formats.waveform import Waveform
from bitmend.progress import Progress, silent
from bitmend.sim.baseline import Baseline, Recorder
from bitmend.sim.batch import Bench, Scenario
from bitmend.sim.doubts import Doubts
from bitmend.sim.lanes import LANES
from bitmend.sim.model import Model
from bitmend.sim.plan import Plan
from bitmend.sim.trial import Trial, run_trial

__all__ = ["Judge", "available_cores"]

# A share is what one thread takes at a time, and what an interrupted campaign loses.
_LANE_CYCLES_OF_A_SHARE = 1 << 27
_SMALLEST_SHARE, _LARGEST_SHARE = 2 * LANES, 32 * LANES
_SECONDS_BETWEEN_REPORTS = 0.2

# How much of a share's time has usually gone before each of its runs, and how much that takes.
_STAGES = {
    Scenario.OPEN: (0, 0.7),
    Scenario.LOW: (0.7, 0.15),
    Scenario.HIGH: (0.85, 0.15),
    Scenario.STEADY_LOW: (1, 0),
    Scenario.STEADY_HIGH: (1, 0),
}


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Judge:
    """A design, a stimulus and faults. No verdict depends on which other faults are in the list."""

    def __init__(
        self,
        design: Design,
        stimulus: Waveform,
        faults: FaultTable,
        progress: Progress = silent,
        *,
        timing: Timing | None = None,
        watch: Watch = EVERYTHING,
    ) -> None:
        self._progress, self.watch = progress, watch
        self.harness = watch.harness(design, stimulus)
        inputs = self.harness.encode(stimulus)
        progress("tracing the faults", 0, None)
        self.plan = Plan(Model(design.configuration, self.harness, faults, timing=timing))
        self._recorder = Recorder(self.plan, inputs)
        self._cycles = len(inputs)
        self._baselines: dict[Scenario, Baseline] = {}
        self._locks = {scenario: threading.Lock() for scenario in Scenario}
        self._cancelled = threading.Event()
        self._shares_done: dict[int, float] = {}
        self._lane_cycles: dict[int, int] = {}

        progress("running the fault-free design", 0, None)
        self.hazards = True
        """Whether glitches and races are looked for. Not so if the design itself has some."""
        outputs, watched = self._baseline(Scenario.OPEN).outputs, slice(watch.first_cycle, None)
        if (outputs[watched] == UNKNOWN).any():
            calm = self._record(Scenario.OPEN, hazards=False)
            if not np.array_equal(calm.outputs, outputs):
                self.hazards, self._baselines[Scenario.OPEN], outputs = False, calm, calm.outputs
        self.trace = self.harness.decode(outputs)
        """The watched outputs of the fault-free run; unknown in the cycles that are ignored."""
        self._blind = bool((outputs[watched] == UNKNOWN).any())
        blind = np.zeros(outputs.shape[1], np.bool_)
        for scenario in (Scenario.LOW, Scenario.HIGH) if self._blind else ():
            blind |= (self._baseline(scenario).outputs[watched] == UNKNOWN).any(axis=0)
        self._doubts = Doubts(self.plan, self.plan.model.observed[blind])

    @property
    def lane_cycles(self) -> int:
        """The work that the kernel has been given so far."""
        return sum(self._lane_cycles.values())

    def outcomes(
        self, wanted: NDArray[np.bool_] | None = None, jobs: int | None = None
    ) -> Generator[Outcomes, None, None]:
        """The outcomes of the ``wanted`` faults, some at a time, in no set order."""
        plan, doubts = self.plan, self._doubts
        wanted = np.ones(plan.count, np.bool_) if wanted is None else wanted
        simulated = wanted & ~plan.unused & ~doubts.unmodelled
        others = np.flatnonzero(wanted & ~simulated)
        verdicts = np.where(doubts.floor[others] == "", Verdict.UNUSED, Verdict.UNCERTAIN).astype(
            np.uint8
        )
        never = np.full(len(others), NEVER, np.int32)
        yield Outcomes(others, verdicts, never, doubts.floor[others])

        jobs = jobs or available_cores()
        leaders = np.unique(plan.leader[simulated])
        onset = plan.model.schedule.onset if plan.model.schedule else np.zeros(plan.count, np.int32)
        leaders = leaders[np.lexsort((plan.place[leaders], onset[leaders], -plan.tier[leaders]))]
        size = min(_LANE_CYCLES_OF_A_SHARE // self._cycles, -(-len(leaders) // jobs))
        size = int(np.clip(size, _SMALLEST_SHARE, _LARGEST_SHARE))
        shares = [leaders[begin : begin + size] for begin in range(0, len(leaders), size)]
        self._cancelled.clear()
        self._shares_done = dict.fromkeys(range(len(shares)), 0.0)
        self._lane_cycles |= {key: self._lane_cycles.get(key, 0) for key in self._shares_done}
        with ThreadPoolExecutor(jobs) as pool:
            try:
                pending = {pool.submit(self._judge, *each) for each in enumerate(shares)}
                while pending:
                    self._progress("simulating", sum(self._shares_done.values()), len(leaders))
                    done, pending = wait(pending, _SECONDS_BETWEEN_REPORTS, FIRST_COMPLETED)
                    for future in done:
                        yield self._for_followers(future.result(), simulated)
            finally:
                self._cancelled.set()
                pool.shutdown(cancel_futures=True)

    def _judge(self, share: int, faults: NDArray[np.int64]) -> Outcomes:
        """Run three-valued first. Only where an output turns unknown are levels supposed."""
        bench = Bench(self.plan.model.layout)

        def attempt(scenario: Scenario, chosen: NDArray[np.bool_]) -> Trial:
            def tick(cycle: int, lane_cycles: int) -> None:
                self._check()
                done, weight = _STAGES[scenario]
                self._lane_cycles[share] += lane_cycles
                self._shares_done[share] = len(faults) * (done + weight * cycle / self._cycles)

            whole = Trial.blank(len(faults))
            if chosen.any():
                part = run_trial(self.plan, self._baseline(scenario), faults[chosen], bench, tick)
                for column, values in zip(whole, part, strict=True):
                    column[chosen] = values
            return whole

        first = attempt(Scenario.OPEN, np.ones(len(faults), np.bool_))
        unsure = first.unknown != NEVER
        # Where the fault-free outputs are unknown, each run is held against its own baseline.
        both_levels = ~first.failed & self._blind
        low = attempt(Scenario.LOW, unsure | both_levels)
        high = attempt(Scenario.HIGH, low.failed | both_levels)
        harmless = ~first.failed & low.passed & high.passed
        differs = first.differs
        for scenario in Scenario.STEADY_LOW, Scenario.STEADY_HIGH:
            steady = attempt(scenario, unsure & harmless)
            harmless, differs = harmless & steady.passed, differs | steady.differs

        later = np.maximum(low.wrong, high.wrong)
        first_cycle = np.where(low.failed & high.failed, later, first.wrong)
        verdict = np.select(
            [first_cycle != NEVER, ~harmless, differs],
            [Verdict.CRITICAL, Verdict.UNCERTAIN, Verdict.LATENT],
            Verdict.MASKED,
        )
        self._shares_done[share] = len(faults)
        return Outcomes(faults, verdict.astype(np.uint8), first_cycle, np.empty(0, object))

    def _for_followers(self, leaders: Outcomes, simulated: NDArray[np.bool_]) -> Outcomes:
        row_of = np.full(self.plan.count, -1)
        row_of[leaders.fault] = np.arange(len(leaders.fault))
        faults = np.flatnonzero(simulated & (row_of[self.plan.leader] >= 0))
        rows = row_of[self.plan.leader[faults]]
        verdict, reason = leaders.verdict[rows], self._doubts.floor[faults]
        unexplained = (verdict == Verdict.UNCERTAIN) & (reason == "")
        reason[unexplained] = self._doubts.reasons(faults[unexplained])
        reason[verdict == Verdict.CRITICAL] = ""
        verdict[reason != ""] = Verdict.UNCERTAIN
        return Outcomes(faults, verdict, leaders.first_cycle[rows], reason)

    def _baseline(self, scenario: Scenario) -> Baseline:
        with self._locks[scenario]:
            if scenario not in self._baselines:
                hazards = self.hazards and scenario.three_valued
                self._baselines[scenario] = self._record(scenario, hazards=hazards)
            return self._baselines[scenario]

    def _record(self, scenario: Scenario, *, hazards: bool) -> Baseline:
        baseline = self._recorder.record(scenario, hazards=hazards, tick=self._check)
        baseline.outputs[: self.watch.first_cycle] = UNKNOWN  # which no lane is held against
        return baseline

    def _check(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError
