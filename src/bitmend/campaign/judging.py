"""The one place where a campaign hands faults to a judge, or to a chip."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.design.watch import Watch
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import Outcomes
from bitmend.formats.waveform import Waveform
from bitmend.progress import Progress, silent
from bitmend.sim.judge import Judge
from bitmend.target.injector import ChipInjector
from bitmend.target.protocols import StartsOver

__all__ = ["Judging"]


class Workers(Protocol):
    def outcomes(
        self, judging: Judging, judge: Judge, faults: FaultList, wanted: NDArray[np.bool_]
    ) -> Generator[Outcomes, None, None]: ...


@dataclass(frozen=True)
class Judging:
    """One workload, and where its faults are run."""

    design: Design
    stimulus: Waveform
    watch: Watch
    jobs: int | None = None
    target: StartsOver | None = None
    progress: Progress = silent
    workers: Workers | None = None

    def judge(self, faults: FaultList) -> Judge:
        return Judge(
            self.design,
            self.stimulus,
            faults.table,
            self.progress,
            timing=faults.timing,
            watch=self.watch,
        )

    def outcomes(
        self, judge: Judge, faults: FaultList, wanted: NDArray[np.bool_]
    ) -> Generator[Outcomes, None, None]:
        """Some at a time, in no set order. ``judge`` is that of these ``faults``."""
        if self.workers is not None:
            return self.workers.outcomes(self, judge, faults, wanted)
        if self.target is None:
            return judge.outcomes(wanted, self.jobs)
        traced, first_cycle = judge.plan.model.traced, self.watch.first_cycle
        chip = ChipInjector(
            self.target, self.design, self.stimulus, judge.trace, traced, first_cycle
        )
        return chip.outcomes(faults, wanted, self.progress)
