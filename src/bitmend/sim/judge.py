"""Give a verdict on each fault of a list, on all cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass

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
_LANE_CYCLES_OF_A_SHARE = 1 << 28
_SMALLEST_SHARE, _LARGEST_SHARE = 2 * LANES, 64 * LANES
_SECONDS_BETWEEN_REPORTS = 0.2

# The part of a campaign's time that usually goes into the runs of each scenario.
_WEIGHTS = {Scenario.OPEN: 0.8, Scenario.LOW: 0.1, Scenario.HIGH: 0.1}


@dataclass
class _Share:
    faults: NDArray[np.int64]
    stands_for: float
    """In the progress: all faults that its own were picked from."""
    first: Trial
    """What the three-valued run gave."""
    done: float = 0
    lane_cycles: int = 0

    def part(self, chosen: NDArray[np.bool_] | NDArray[np.intp], stands_for: float) -> _Share:
        first = Trial._make(column[chosen] for column in self.first)
        return _Share(self.faults[chosen], stands_for, first)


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
        self._shares: list[_Share] = []
        size = _LANE_CYCLES_OF_A_SHARE // self._cycles
        self._share_size = int(np.clip(size, _SMALLEST_SHARE, _LARGEST_SHARE))

        progress("running the fault-free design", 0, None)
        self.hazards = True
        """Whether glitches and races are looked for. Not so if the design itself has some."""
        lanes, watched = len(self.plan.leaders()), slice(watch.first_cycle, None)
        outputs = self._baseline(Scenario.OPEN, lanes).outputs
        if (outputs[watched] == UNKNOWN).any():
            calm = self._record(Scenario.OPEN, lanes, hazards=False)
            if not np.array_equal(calm.outputs, outputs):
                self.hazards, self._baselines[Scenario.OPEN], outputs = False, calm, calm.outputs
        self.trace = self.harness.decode(outputs)
        """The watched outputs of the fault-free run; unknown in the cycles that are ignored."""
        self._blind = bool((outputs[watched] == UNKNOWN).any())
        blind = np.zeros(outputs.shape[1], np.bool_)
        for scenario in (Scenario.LOW, Scenario.HIGH) if self._blind else ():
            blind |= (self._baseline(scenario, lanes).outputs[watched] == UNKNOWN).any(axis=0)
        self._doubts = Doubts(self.plan, self.plan.model.observed[blind])

    @property
    def lane_cycles(self) -> int:
        """The work that the kernel has been given so far."""
        return sum(share.lane_cycles for share in self._shares)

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
        leaders = plan.leaders(simulated)
        with closing(self._run(leaders, jobs or available_cores())) as shares:
            next(shares)  # so that the threads are at work while the caller stores the others
            yield Outcomes(others, verdicts, never, doubts.floor[others])
            for found in shares:
                if found is not None and len(found.fault):
                    yield self._for_followers(found, simulated)

    def _run(self, leaders: NDArray[np.int64], jobs: int) -> Generator[Outcomes | None, None, None]:
        """Run three-valued first. Only where an output turns unknown are levels supposed.

        Those faults are few, so they are gathered from several shares to fill their batches.
        """
        self._cancelled.clear()
        begun, total = len(self._shares), len(leaders)
        doubtful = nobody = _Share(leaders[:0], 0, Trial.blank(0))
        with ThreadPoolExecutor(jobs) as pool:
            try:
                shares = self._cut(_Share(leaders, total, Trial.blank(total)), jobs)
                pending = {pool.submit(self._run_three_valued, share) for share in shares}
                yield None
                while pending:
                    self._progress("simulating", sum(s.done for s in self._shares[begun:]), total)
                    done, pending = wait(pending, _SECONDS_BETWEEN_REPORTS, FIRST_COMPLETED)
                    results = [future.result() for future in done]
                    doubtful = _joined([doubtful, *(left for _, left in results if left)])
                    if len(pending) < jobs or len(doubtful.faults) >= self._share_size:
                        shares, doubtful = self._cut(doubtful, jobs), nobody
                        pending |= {pool.submit(self._suppose_levels, share) for share in shares}
                    yield from (found for found, _ in results)
            finally:
                self._cancelled.set()
                pool.shutdown(cancel_futures=True)

    def _cut(self, whole: _Share, jobs: int) -> list[_Share]:
        """Into shares of like faults, as many for each job."""
        order, count = self.plan.batch_order(whole.faults), len(whole.faults)
        pieces = min(jobs * -(-count // (jobs * self._share_size)), -(-count // _SMALLEST_SHARE))
        parts = np.array_split(order, pieces) if count else []
        shares = [whole.part(part, whole.stands_for * len(part) / count) for part in parts]
        self._shares += shares
        return shares

    def _run_three_valued(self, share: _Share) -> tuple[Outcomes, _Share | None]:
        """The outcomes that this decides, and the faults that are left."""
        everyone = np.ones(len(share.faults), np.bool_)
        share.first = first = self._attempt(share, Scenario.OPEN, everyone)
        left = (first.unknown != NEVER) | (~first.failed & self._blind)
        found = _verdicts(share.faults, first.wrong, first.passed, first.differs)
        return Outcomes._make(column[~left] for column in found), share.part(left, share.stands_for)

    def _suppose_levels(self, share: _Share) -> tuple[Outcomes, _Share | None]:
        first = share.first
        unsure = first.unknown != NEVER
        # Where the fault-free outputs are unknown, each run is held against its own baseline.
        both_levels = ~first.failed & self._blind
        low = self._attempt(share, Scenario.LOW, unsure | both_levels)
        high = self._attempt(share, Scenario.HIGH, low.failed | both_levels)
        harmless = ~first.failed & low.passed & high.passed
        harmless &= ~unsure | self._doubts.meets_steady[share.faults]
        differs = first.differs
        for scenario in Scenario.STEADY_LOW, Scenario.STEADY_HIGH:
            steady = self._attempt(share, scenario, unsure & harmless)
            harmless, differs = harmless & steady.passed, differs | steady.differs
        later = np.maximum(low.wrong, high.wrong)
        first_cycle = np.where(low.failed & high.failed, later, first.wrong)
        return _verdicts(share.faults, first_cycle, harmless, differs), None

    def _attempt(self, share: _Share, scenario: Scenario, chosen: NDArray[np.bool_]) -> Trial:
        before, weight = share.done, share.stands_for * _WEIGHTS.get(scenario, 0)

        def tick(cycle: int, lane_cycles: int) -> None:
            self._check()
            share.lane_cycles += lane_cycles
            share.done = before + weight * cycle / self._cycles

        whole = Trial.blank(len(chosen))
        if chosen.any():
            bench, faults = Bench(self.plan.model.layout), share.faults[chosen]
            part = run_trial(self.plan, self._baseline(scenario, len(faults)), faults, bench, tick)
            for column, values in zip(whole, part, strict=True):
                column[chosen] = values
        tick(self._cycles, 0)
        return whole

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

    def _baseline(self, scenario: Scenario, faults: int) -> Baseline:
        if scenario is Scenario.LOW and self._locks[scenario].locked():  # rather than wait idly
            self._baseline(Scenario.HIGH, faults)
        with self._locks[scenario]:
            if scenario not in self._baselines or not self._baselines[scenario].suits(faults):
                hazards = self.hazards and scenario.three_valued
                self._baselines[scenario] = self._record(scenario, faults, hazards=hazards)
            return self._baselines[scenario]

    def _record(self, scenario: Scenario, faults: int, *, hazards: bool) -> Baseline:
        baseline = self._recorder.record(scenario, faults, hazards=hazards, tick=self._check)
        baseline.outputs[: self.watch.first_cycle] = UNKNOWN  # which no lane is held against
        return baseline

    def _check(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError


def _joined(shares: list[_Share]) -> _Share:
    first = Trial._make(map(np.concatenate, zip(*(each.first for each in shares), strict=True)))
    faults = np.concatenate([each.faults for each in shares])
    return _Share(faults, sum(each.stands_for for each in shares), first)


def _verdicts(
    faults: NDArray[np.int64],
    first_cycle: NDArray[np.int32],
    harmless: NDArray[np.bool_],
    differs: NDArray[np.bool_],
) -> Outcomes:
    verdict = np.select(
        [first_cycle != NEVER, ~harmless, differs],
        [Verdict.CRITICAL, Verdict.UNCERTAIN, Verdict.LATENT],
        Verdict.MASKED,
    )
    return Outcomes(faults, verdict.astype(np.uint8), first_cycle, np.empty(len(faults), object))
