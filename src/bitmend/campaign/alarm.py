"""An output by which a design reports its own errors: which failures does it catch?"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.judging import Judging
from bitmend.campaign.studies import Measured
from bitmend.campaign.table import Rows
from bitmend.errors import InputError
from bitmend.faults.fault_list import FaultList, resolve
from bitmend.faults.outcomes import Verdict
from bitmend.formats.waveform import PinLevel

__all__ = ["ALARM_CYCLE", "ALARM_UNCERTAIN", "Alarm"]

ALARM_CYCLE, ALARM_UNCERTAIN = "alarm_cycle", "alarm_uncertain"


@dataclass(frozen=True)
class Alarm:
    """It is raised when one of its outputs leaves its fault-free level: is critical, that is."""

    outputs: Sequence[str]
    name = "alarm"

    def settings(self) -> object:
        return list(self.outputs)

    def refuse_restless(self, judging: Judging) -> None:
        """If it moved with no fault, a missing alarm would count as a raised one."""
        first = judging.watch.first_cycle
        trace = self._watching(judging).judge(resolve([], judging.design.part)).trace[first:]
        restless = (trace.levels != trace.levels[-1]) | (trace.levels == PinLevel.UNKNOWN)
        if restless.any():
            cycle, column = np.argwhere(restless)[-1].tolist()
            raise InputError(
                f"{judging.stimulus.source}: cycle {first + cycle:,}: the alarm "
                f"'{trace.ports[column]}' is not at rest, although there is no fault",
                hint="if that is part of starting up, leave it out with --ignore-cycles",
            )

    def measure(
        self, judging: Judging, faults: FaultList, rows: Rows, wanted: NDArray[np.bool_]
    ) -> Generator[Measured, None, None]:
        judging = self._watching(judging)
        with closing(judging.outcomes(judging.judge(faults), faults, wanted)) as shares:
            for fault, verdict, first_cycle, *_ in shares:
                uncertain = (verdict == Verdict.UNCERTAIN).astype(np.uint8)
                yield Measured(fault, {ALARM_CYCLE: first_cycle, ALARM_UNCERTAIN: uncertain})

    def _watching(self, judging: Judging) -> Judging:
        others = frozenset(judging.design.outputs) - set(self.outputs)
        return replace(judging, watch=replace(judging.watch, ignored=others))
