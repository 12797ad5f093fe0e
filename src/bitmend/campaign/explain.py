"""Run one fault again by itself, to say what it is and what it broke."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bitmend.campaign.judging import Judging
from bitmend.campaign.labels import Labels
from bitmend.campaign.table import SEVERITY, Outcome
from bitmend.design.design import Design
from bitmend.design.timed_effects import describe_listed
from bitmend.design.trace import NO_FAULTS
from bitmend.design.watch import EVERYTHING, Watch
from bitmend.faults.fault_list import FaultList, check_times, resolve
from bitmend.faults.outcomes import Verdict
from bitmend.files import PathLike
from bitmend.formats.vcd import write_vcd
from bitmend.formats.waveform import SYMBOLS, PinLevel, Waveform
from bitmend.sim.batch import Scenario
from bitmend.sim.stepper import Stepper

__all__ = ["Explanation", "Symptom", "explain"]

_SUPPOSITIONS = {"low": Scenario.LOW, "high": Scenario.HIGH}


@dataclass(frozen=True)
class Symptom:
    """The first output that is wrong or unknown in one run."""

    output: str
    cycle: int
    expected: str
    found: str
    undefined_as: str | None
    """``low`` or ``high`` if undefined nodes were given that level, and not X."""

    def __str__(self) -> str:
        found = "unknown" if self.found == "x" else self.found
        supposing = f"with undefined levels {self.undefined_as}, " if self.undefined_as else ""
        deviation = f"`{self.output}` is {found} instead of {self.expected}"
        return f"{supposing}{deviation} in cycle {self.cycle}"


@dataclass(frozen=True)
class Explanation:
    outcome: Outcome
    sentence: str
    """What the fault changes in the circuit."""
    symptoms: tuple[Symptom, ...]
    waveforms: Mapping[str, Waveform] = field(repr=False)
    """``inputs``, ``good`` and ``faulty``; ``faulty_low`` and ``faulty_high`` if they matter."""
    workload: int
    """The first under which it does its worst, counted from 0."""
    _clocks: tuple[str, ...] = field(repr=False)

    def write_vcd(self, path: PathLike) -> None:
        write_vcd(self.waveforms, path, clocks=self._clocks)


def explain(design: Design, workloads: Sequence[Waveform], watch: Watch, fault: str) -> Explanation:
    faults = resolve(fault, design.part, timed=True)
    check_times(faults, max(map(len, workloads)))
    each = (
        _explain(Judging(design, stimulus, watch, jobs=1), faults, workload)
        for workload, stimulus in enumerate(workloads)
    )
    return max(each, key=lambda found: SEVERITY.index(Verdict[found.outcome.verdict.upper()]))


def _explain(judging: Judging, faults: FaultList, workload: int) -> Explanation:
    design, stimulus, judge = judging.design, judging.stimulus, judging.judge(faults)
    labels = Labels(design, faults, judge.plan.model)
    shares = judging.outcomes(judge, faults, np.ones(1, np.bool_))
    (outcome,) = (each for share in shares for each in labels.rows(share).outcomes())

    def run(scenario: Scenario, present: FaultList) -> Waveform:
        hazards = judge.hazards and scenario.three_valued
        chip = Stepper(
            design,
            stimulus.ports,
            present.table,
            timing=present.timing,
            scenario=scenario,
            hazards=hazards,
            whole_chip=False,
        )
        return chip.run(stimulus)

    nothing = FaultList([], NO_FAULTS)
    waveforms = {
        "inputs": stimulus,
        "good": run(Scenario.OPEN, nothing),
        "faulty": run(Scenario.OPEN, faults),
    }
    symptoms = []
    if outcome.verdict in ("critical", "uncertain"):
        symptoms = _first_symptom(waveforms["good"], waveforms["faulty"], judge.watch, None)
        if not symptoms or symptoms[0].found == "x":
            for level, scenario in _SUPPOSITIONS.items():
                waveforms[f"faulty_{level}"] = faulty = run(scenario, faults)
                symptoms += _first_symptom(run(scenario, nothing), faulty, judge.watch, level)
    (sentence,) = describe_listed(design, EVERYTHING.harness(design, stimulus), faults)
    return Explanation(outcome, sentence, tuple(symptoms), waveforms, workload, design.clocks)


def _first_symptom(
    good: Waveform, faulty: Waveform, watch: Watch, undefined_as: str | None
) -> list[Symptom]:
    """In a cycle with both, a wrong output goes before an unknown one."""
    deviates = (faulty.levels != good.levels) & (good.levels != PinLevel.UNKNOWN)
    deviates[: watch.first_cycle] = deviates[:, np.isin(good.ports, list(watch.ignored))] = False
    wrong = deviates & (faulty.levels != PinLevel.UNKNOWN)
    shown = wrong if undefined_as else deviates
    if not shown.any():
        return []
    cycle = int(shown.any(axis=1).argmax())
    column = int((wrong if wrong[cycle].any() else deviates)[cycle].argmax())
    expected, found = (SYMBOLS[trace.levels[cycle, column]] for trace in (good, faulty))
    return [Symptom(good.ports[column], cycle, expected, found, undefined_as)]
