"""Once a scrubber has rewritten a bit, do the outputs recover, or does the design need a reset?

The terms are those of Morgan et al., "SEU-induced persistent error propagation in FPGAs" (2005).
"""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.judging import Judging
from bitmend.campaign.studies import Measured
from bitmend.campaign.table import Rows
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import Verdict
from bitmend.faults.selection import take
from bitmend.faults.table import FaultTable

__all__ = ["RECOVERY", "UNSCRUBBED", "Columns", "Recovery", "Unscrubbed"]


class Columns(NamedTuple):
    """The names under which a second verdict on a fault is kept."""

    cycle: str
    """That by which an output is certainly wrong."""
    cleared: str
    """1 if the outputs and the final state are right, else 0."""


RECOVERY = Columns("wrong_after_grace", "recovered")
UNSCRUBBED = Columns("wrong_unscrubbed", "masked_unscrubbed")


@dataclass(frozen=True)
class Recovery:
    """Judges each failing upset again, by the outputs from some cycles after the rewrite on."""

    rewrite_after: int
    grace: int
    name = "recovery"

    def settings(self) -> object:
        return vars(self)

    def measure(
        self, judging: Judging, faults: FaultList, rows: Rows, wanted: NDArray[np.bool_]
    ) -> Generator[Measured, None, None]:
        places = np.flatnonzero(wanted & (rows.verdict >= Verdict.CRITICAL))
        failing = take(faults, places)
        if timing := failing.timing:
            onsets = timing.begin[timing.first[:-1]]
            timing.watched_from[:] = onsets + self.rewrite_after + self.grace
        return _judged(judging, failing, places, RECOVERY)


class Unscrubbed:
    """Judges each upset as present all the time: a slow scrubber leaves it for whole workloads."""

    name = "unscrubbed"

    def settings(self) -> object:
        return True

    def measure(
        self, judging: Judging, faults: FaultList, rows: Rows, wanted: NDArray[np.bool_]
    ) -> Generator[Measured, None, None]:
        places = np.flatnonzero(wanted)
        timed = take(faults, places)
        assert timed.timing is not None
        table = FaultTable.of_upsets(timed.timing.target)._replace(first=timed.timing.first)
        return _judged(judging, FaultList(timed.texts, table), places, UNSCRUBBED)


def _judged(
    judging: Judging, faults: FaultList, places: NDArray[np.intp], columns: Columns
) -> Generator[Measured, None, None]:
    if not len(faults):
        return
    everything = np.ones(len(faults), np.bool_)
    with closing(judging.outcomes(judging.judge(faults), faults, everything)) as shares:
        for fault, verdict, first_cycle, _ in shares:
            cleared = (verdict <= Verdict.MASKED).astype(np.uint8)
            yield Measured(places[fault], {columns.cycle: first_cycle, columns.cleared: cleared})
