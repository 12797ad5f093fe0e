"""What a chip with each supposed fault would answer. The entries are simulated on demand."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from enum import IntEnum
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bitmend.design.harness import UNKNOWN, Harness
from bitmend.design.trace import NO_FAULTS
from bitmend.fabric.arrays import starts
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS
from bitmend.faults.table import FaultTable
from bitmend.formats.waveform import PinLevel
from bitmend.locate.experiment import Experiment
from bitmend.sim.baseline import Recorder
from bitmend.sim.batch import Bench, Scenario
from bitmend.sim.judge import available_cores
from bitmend.sim.model import Model
from bitmend.sim.plan import Plan
from bitmend.sim.trial import Trial, run_trial

__all__ = ["Answer", "Answers", "Dictionary", "Numbers", "predict"]

Numbers: TypeAlias = NDArray[np.intp]
Answers: TypeAlias = NDArray[np.int8]

_FAULTS_AT_A_TIME, _FEWEST_FOR_A_JOB, _MOST_JOBS = 1 << 15, 1024, 8
_NOT_YET = -1


class Answer(IntEnum):
    PASS = 0
    FAIL = 1
    """Also if an output is undefined, but wrong with all undefined nodes low and with all high."""
    UNKNOWN = 2
    """An output is undefined, even with all undefined nodes at one level."""
    DOUBTFUL = 3
    """An output is undefined, but right with all undefined nodes low and with all high."""
    FAILS_IF_LOW = 4
    FAILS_IF_HIGH = 5


def predict(
    experiment: Experiment, faults: FaultTable, tick: Callable[[], None] = lambda: None
) -> Answers:
    """The :class:`Answer` under each fault, by the rules of a campaign. ``tick`` may raise."""
    design, stimulus = experiment.design, experiment.stimulus
    harness = Harness.for_stimulus(design, stimulus)
    plan = Plan(Model(design.configuration, harness, faults))
    recorder, bench = Recorder(plan, harness.encode(stimulus)), Bench(plan.model.layout)
    ignored = np.repeat(experiment.expected.levels == PinLevel.UNKNOWN, 2, axis=1)

    def attempt(scenario: Scenario, chosen: Numbers) -> Trial:
        if not len(chosen):
            return Trial.blank(0)
        baseline = recorder.record(scenario, len(chosen), hazards=scenario.three_valued, tick=tick)
        baseline = replace(baseline, outputs=np.where(ignored, np.uint8(UNKNOWN), baseline.outputs))
        return run_trial(plan, baseline, chosen, bench, lambda *_: tick())

    leaders = plan.leaders()
    leaders = leaders[plan.batch_order(leaders)]
    first = attempt(Scenario.OPEN, leaders)
    answers = np.full(plan.count, Answer.PASS, np.int8)
    answers[leaders[first.failed]] = Answer.FAIL
    unsure = leaders[~first.failed & ~first.passed]
    low, high = (attempt(scenario, unsure) for scenario in (Scenario.LOW, Scenario.HIGH))
    cases = {
        Answer.FAIL: low.failed & high.failed,
        Answer.DOUBTFUL: low.passed & high.passed,
        Answer.FAILS_IF_LOW: low.failed & high.passed,
        Answer.FAILS_IF_HIGH: low.passed & high.failed,
    }
    answers[unsure] = np.select(list(cases.values()), list(cases), Answer.UNKNOWN)
    return np.where(plan.unused, np.int8(Answer.PASS), answers[plan.leader])


class Dictionary:
    """Faults of one edit each, every one supposed ``beside`` some defects that are known.

    An entry is kept for as long as its experiment lives.
    """

    def __init__(self, faults: FaultTable, beside: FaultTable = NO_FAULTS) -> None:
        self.faults, self._beside = faults, beside
        self._rows: WeakKeyDictionary[Experiment, Answers] = WeakKeyDictionary()

    def possible(self) -> Numbers:
        """The faults that touch no bit or wire of the known defects."""
        mine, known = _claims(self.faults), _claims(self._beside)
        return np.flatnonzero(~np.isin(mine, known).any(axis=0))

    def answers(self, experiment: Experiment, numbers: Numbers) -> Answers:
        if experiment not in self._rows:
            self._rows[experiment] = np.full(self.faults.size, _NOT_YET, np.int8)
        row = self._rows[experiment]
        if len(missing := np.flatnonzero(np.bincount(numbers[row[numbers] == _NOT_YET]))):
            row[missing] = self._predict_on_all_cores(experiment, missing)
        return row[numbers]

    def knows(self, experiment: Experiment, numbers: Numbers) -> bool:
        """Whether these entries are at hand."""
        return experiment in self._rows and _NOT_YET not in self._rows[experiment][numbers]

    def table(self, numbers: Numbers) -> FaultTable:
        """These faults, each together with the known defects."""
        columns = (
            np.column_stack((mine[numbers], np.tile(known, (len(numbers), 1)))).ravel()
            for mine, known in zip(self.faults[1:], self._beside[1:], strict=True)
        )
        return FaultTable(starts(np.full(len(numbers), 1 + len(self._beside.kind))), *columns)

    def _predict_on_all_cores(self, experiment: Experiment, numbers: Numbers) -> Answers:
        jobs = min(available_cores(), _MOST_JOBS, -(-len(numbers) // _FEWEST_FOR_A_JOB))
        shares = np.array_split(numbers, jobs * -(-len(numbers) // (jobs * _FAULTS_AT_A_TIME)))
        cancelled = threading.Event()

        def check() -> None:
            if cancelled.is_set():
                raise CancelledError

        with ThreadPoolExecutor(jobs) as pool:
            try:
                found = pool.map(lambda each: predict(experiment, self.table(each), check), shares)
                return np.concatenate(list(found))
            finally:
                cancelled.set()


def _claims(faults: FaultTable) -> NDArray[np.int32]:
    """Two rows with the wires of each edit. A bit is told from a wire by being negative."""
    first = np.where(np.isin(faults.kind, BIT_EDITS), ~faults.target, faults.target)
    return np.stack((first, np.where(np.isin(faults.kind, BRIDGE_EDITS), faults.other, first)))
