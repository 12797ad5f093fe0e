"""Run many faults against one baseline, packing them into lanes anew for each segment.

A fault takes a lane only in the segments in which it is activated, or in which its state differs
from the fault-free one in a word that is used. Otherwise it waits, and costs nothing. Segments that
need much the same faults are joined into one *leg*, which is packed only once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.faults.outcomes import NEVER
from bitmend.sim.baseline import Baseline
from bitmend.sim.batch import Bench
from bitmend.sim.lanes import LANES
from bitmend.sim.plan import Plan

__all__ = ["Trial", "run_trial"]

# To pack and assemble a batch takes as long as to run it for so many cycles.
_PACKING = 140
# Lanes that fail stay empty to the end of their leg, and most do so early.
_GROWTH, _LONGEST_LEG = 4, 20 * _PACKING


class Trial(NamedTuple):
    """For each fault: when an output was first wrong or unknown; whether the state then differs."""

    wrong: NDArray[np.int32]
    unknown: NDArray[np.int32]
    differs: NDArray[np.bool_]

    @classmethod
    def blank(cls, count: int) -> "Trial":
        wrong, unknown = np.full((2, count), NEVER, np.int32)
        return cls(wrong, unknown, np.zeros(count, np.bool_))

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.not_equal(self.wrong, NEVER)

    @property
    def passed(self) -> NDArray[np.bool_]:
        return ~self.failed & np.equal(self.unknown, NEVER)


def run_trial(
    plan: Plan,
    baseline: Baseline,
    faults: NDArray[np.int64],
    bench: Bench,
    tick: Callable[[int, int], None],
) -> Trial:
    """``tick`` hears the cycle reached and the lane-cycles just run. It may raise."""
    model = plan.model
    trial = Trial.blank(len(faults))
    # These can go wrong where the fault-free run shows no difference between the nodes.
    restless = plan.stuck[faults] | (plan.strikes_control[faults] & baseline.hazards)
    activated = np.where(restless, -1, baseline.activated[faults])
    if model.schedule:
        activated = model.schedule.due(faults, activated, baseline.segments)
    differences = model.faulty_contents(faults, baseline.states[0])

    end = 0
    while (begin := end) < len(baseline.segments):
        needed_in = activated.copy()
        np.bitwise_or.at(needed_in, differences["lane"], baseline.used[differences["word"]])
        end = _end_of_leg(baseline.segments, begin, needed_in)
        leg = slice(baseline.segments[begin].start, baseline.segments[end - 1].stop)
        due = needed_in & (1 << end) - (1 << begin) != 0
        running = np.flatnonzero(due)
        waiting = ~due[differences["lane"]]
        carried = differences[~waiting]
        carried = carried[np.argsort(carried["lane"], kind="stable")]
        lanes = carried["lane"].astype(np.int64)
        remaining, cycles = [differences[waiting]], baseline.cycles(leg)

        for members in _batches(running, plan.strikes_control[faults[running]]):
            own = carried[slice(*np.searchsorted(lanes, (members[0], members[-1] + 1)))]
            own["lane"] = np.searchsorted(members, own["lane"])
            bench.load(
                model.program(faults[members]),
                baseline.scenario,
                baseline.states[begin],
                lanes=len(members),
                differences=own,
                stuck=model.stuck_cells(faults[members]),
            )
            failures = bench.run(cycles, model.timeline(faults[members], leg))
            for total, firsts in (trial.wrong, failures.wrong), (trial.unknown, failures.unknown):
                new = np.flatnonzero((firsts[: len(members)] >= 0) & (total[members] == NEVER))
                total[members[new]] = leg.start + firsts[new]
            found = bench.differences(baseline.states[end])
            found["lane"] = members[found["lane"]]
            remaining.append(found)
            tick(leg.stop, len(members) * (leg.stop - leg.start))
        differences = np.concatenate(remaining)
        activated[~trial.passed if cycles.strict else trial.failed] = 0

    words = differences["word"]
    shown = (differences["value"] ^ baseline.states[-1][words]) & plan.live_state[words]
    trial.differs[differences["lane"][shown != 0]] = True
    return trial


def _end_of_leg(segments: list[slice], begin: int, needed_in: NDArray[np.int64]) -> int:
    """Join segments for as long as that costs less than to run each with only its own faults."""

    def cost(first: int, last: int) -> int:
        batches = -(-np.count_nonzero(needed_in & (2 << last) - (1 << first)) // LANES)
        return int(batches * (_PACKING + segments[last].stop - segments[first].start))

    start = segments[begin].start
    horizon = min(_GROWTH * max(start, segments[0].stop), start + _LONGEST_LEG)
    for end in range(begin + 1, len(segments)):
        if segments[end].stop > horizon or cost(begin, end) > cost(begin, end - 1) + cost(end, end):
            return end
    return len(segments)


def _batches(running: NDArray[np.intp], on_control: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """Faults on clocks come first and stay apart: each splits a domain, for all in its batch."""
    cut = np.count_nonzero(on_control) if len(running) > LANES else 0
    groups = running[:cut], running[cut:]
    return [group[at : at + LANES] for group in groups for at in range(0, len(group), LANES)]
