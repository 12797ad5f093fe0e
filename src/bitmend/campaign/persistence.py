"""Once a scrubber has rewritten a bit, do the outputs recover, or does the design need a reset?

The terms are those of Morgan et al., "SEU-induced persistent error propagation in FPGAs" (2005).
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.judging import Judging
from bitmend.campaign.studies import Measured
from bitmend.campaign.table import Rows
from bitmend.fabric.arrays import starts
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import Verdict
from bitmend.faults.selection import take
from bitmend.faults.table import FaultTable
from bitmend.faults.timing import A_BIT, Timing

__all__ = ["RECOVERY", "UNSCRUBBED", "Columns", "Recovery", "Unscrubbed", "from_power_up"]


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


@dataclass(frozen=True)
class Unscrubbed:
    """Judges each upset as present all the time: a slow scrubber leaves it for whole workloads."""

    strata: Sequence[int]
    """Those of the configuration."""
    name = "unscrubbed"

    def settings(self) -> object:
        return True

    def measure(
        self, judging: Judging, faults: FaultList, rows: Rows, wanted: NDArray[np.bool_]
    ) -> Generator[Measured, None, None]:
        places = np.flatnonzero(wanted & np.isin(rows.stratum, self.strata))
        timed = take(faults, places)
        lasting = FaultList(timed.texts, from_power_up(timed.table, timed.timing))
        return _judged(judging, lasting, places, UNSCRUBBED)


def from_power_up(table: FaultTable, timing: Timing | None) -> FaultTable:
    """The same faults, with each bit that they ever upset flipped all the time."""
    if timing is None:
        return table
    of_bits = timing.cell == A_BIT
    owner = np.append(np.repeat(np.arange(table.size), np.diff(table.first)), timing.owner[of_bits])
    upsets, order = FaultTable.of_upsets(timing.target[of_bits]), np.argsort(owner, kind="stable")
    columns = (np.concatenate(pair)[order] for pair in zip(table[1:], upsets[1:], strict=True))
    return FaultTable(starts(np.bincount(owner, minlength=table.size)), *columns)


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
