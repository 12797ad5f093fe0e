"""Test a chip with a design; if it fails, find the defect, repair around it and test again."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from bitmend.design.design import Design
from bitmend.diagnose.diagnoser import diagnose_chip
from bitmend.diagnose.pins import Pins, held_levels
from bitmend.diagnose.result import Diagnosis, Finding
from bitmend.formats.waveform import Waveform
from bitmend.progress import Progress, silent
from bitmend.repair.repairer import Repairer
from bitmend.repair.result import NoRepairError, Repair
from bitmend.sim.probe import trace_of
from bitmend.sim.random_stimulus import random_stimulus
from bitmend.target.protocols import Target

__all__ = ["Healing", "heal_design"]

MAX_ROUNDS = 8
RANDOM_CYCLES = 1000

PASSES = 5
"""An open may settle well by chance, so the stimulus must pass after so many downloads."""


@dataclass(frozen=True, kw_only=True)
class Healing:
    """What :func:`heal_design` came to."""

    outcome: Literal["healthy", "upset", "healed", "failed"]
    """``upset`` is a chip that failed once, and passed after a new download."""
    judged_by: str
    """The tests on which the outcome rests, in words."""
    reason: str = ""
    """Why it failed."""
    defects: tuple[str, ...]
    """All that later builds for this chip should avoid."""
    repair: Repair | None = field(repr=False)
    """The bits that passed, if they are not the original ones."""
    diagnoses: tuple[Diagnosis, ...] = field(repr=False)
    downloads: int
    cycles: int

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            "outcome": self.outcome,
            "judged_by": self.judged_by,
            "reason": self.reason,
            "defects": list(self.defects),
            "repair": self.repair and self.repair.summary(),
            "diagnoses": [diagnosis.summary() for diagnosis in self.diagnoses],
            "downloads": self.downloads,
            "cycles": self.cycles,
        }


def heal_design(
    design: Design,
    target: Target,
    *,
    stimulus: Waveform | None = None,
    known: Iterable[str] = (),
    pins: Pins | None = None,
    thorough: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> Healing:
    """Find bits for ``design`` that pass on this very chip, around its ``known`` defects too.

    The chip is judged by ``stimulus``. Without one, or if ``thorough``, it must also pass the
    tests of :func:`diagnose_chip`, and a seeded random run stands in for a missing stimulus.
    """
    own_tests = thorough or stimulus is None
    if stimulus is None:
        workload = _random_workload(design, pins, seed)
        names = [f"{RANDOM_CYCLES:,} random cycles (seed {seed})"] * (workload is not None)
    else:
        workload, names = stimulus, [stimulus.source]
    judged_by = " and ".join(["bitmend's own tests"] * own_tests + names)
    healer = _Healer(design, target, workload, pins, seed, progress)
    downloads, cycles = target.downloads, target.cycles

    outcome: Literal["healthy", "upset", "healed", "failed"]
    try:
        healer.avoid(list(known))
        outcome, reason = healer.run(own_tests=own_tests), ""
    except (NoRepairError, _StuckError) as error:
        outcome, reason = "failed", str(error)
    return Healing(
        outcome=outcome,
        judged_by=judged_by,
        reason=reason,
        defects=tuple(healer.avoided),
        repair=healer.repair if outcome != "failed" else None,
        diagnoses=tuple(healer.diagnoses),
        downloads=target.downloads - downloads,
        cycles=target.cycles - cycles,
    )


class _StuckError(Exception):
    """The chip fails, and there is nothing more to try."""


class _Healer:
    def __init__(
        self,
        design: Design,
        target: Target,
        workload: Waveform | None,
        pins: Pins | None,
        seed: int,
        progress: Progress,
    ) -> None:
        self._original, self._target, self._workload = design, target, workload
        self._expected = None if workload is None else trace_of(design, workload)
        self._pins, self._seed, self._progress = pins, seed, progress
        self._repairer: Repairer | None = None
        self._obstacle: NoRepairError | None = None
        self.avoided: list[str] = []
        self.repair: Repair | None = None
        self.diagnoses: list[Diagnosis] = []

    def run(self, *, own_tests: bool) -> Literal["healthy", "upset", "healed"]:
        passed = self._passes()
        if passed and not own_tests:
            return "healed" if self.repair else "healthy"
        has_failed = not passed
        passed = passed or self._passes()

        for _ in range(MAX_ROUNDS):
            diagnosis = self._diagnose()
            if diagnosis.finding is Finding.HEALTHY:
                if passed or self._passes():
                    return "healed" if self.repair else "upset" if has_failed else "healthy"
            elif diagnosis.finding is Finding.LOCATED:
                self._avoid_suspects(list(dict.fromkeys(map(_harmed, diagnosis.suspects))))
                passed = self._passes()
                if passed and not own_tests:
                    return "healed"
            else:
                raise _StuckError("the chip's answers fit no modelled fault")
        raise _StuckError(f"the chip still fails after {MAX_ROUNDS} rounds of diagnosis and repair")

    def avoid(self, defects: Sequence[str]) -> None:
        """Repair the original around these as well as all earlier ones."""
        if not defects:
            return
        self._repairer = self._repairer or Repairer(self._original)
        wanted = list(dict.fromkeys([*self.avoided, *defects]))
        repair = self._repairer.repair(wanted, seed=self._seed, progress=self._progress)
        self.avoided, self.repair = wanted, repair if repair.bits_changed else None

    @property
    def _design(self) -> Design:
        return self.repair.design if self.repair else self._original

    def _passes(self) -> bool:
        if self._workload is None or self._expected is None:
            return True
        for done in range(PASSES):
            self._progress("running the design", done, PASSES)
            self._target.load(self._design)
            if not self._target.passes(self._workload, self._expected):
                return False
        return True

    def _diagnose(self) -> Diagnosis:
        diagnosis = diagnose_chip(
            self._design,
            self._target,
            stimulus=self._workload,
            pins=self._pins,
            seed=self._seed,
            progress=self._progress,
        )
        self.diagnoses.append(diagnosis)
        return diagnosis

    def _avoid_suspects(self, suspects: Sequence[str]) -> None:
        """Avoid as many as can be. The one on a pad's only wire may be the innocent one."""
        before, self._obstacle = self._design.configuration, None
        self._avoid_some(suspects)
        if self._design.configuration == before:
            raise self._obstacle or _StuckError("no repair changes what the suspects act on")

    def _avoid_some(self, suspects: Sequence[str]) -> None:
        try:
            self.avoid(suspects)
        except NoRepairError as error:
            if len(suspects) == 1:
                self._obstacle = self._obstacle or error
                return
            self._avoid_some(suspects[: len(suspects) // 2])
            self._avoid_some(suspects[len(suspects) // 2 :])


def _harmed(suspect: str) -> str:
    """A dominant bridge harms only its second wire, whichever of hundreds the first may be."""
    match suspect.split():
        case ["bridge", _, victim, "dominant"]:
            return victim
    return suspect


def _random_workload(design: Design, pins: Pins | None, seed: int) -> Waveform | None:
    """None if an output is to be held, since the design itself would toggle it."""
    held = held_levels(design, pins)
    if held.keys() & set(design.outputs):
        return None
    stimulus = random_stimulus(design, RANDOM_CYCLES, seed=seed)
    for port in held.keys() & set(stimulus.ports):
        stimulus.column(port)[:] = held[port]
    return stimulus
