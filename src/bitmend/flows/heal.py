"""Test a chip with a design; if it fails, find the defect, repair around it and test again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from bitmend.design.design import Design
from bitmend.diagnose.diagnoser import PASSES, diagnose_chip
from bitmend.diagnose.pins import Pins
from bitmend.diagnose.result import Diagnosis, Finding
from bitmend.diagnose.wiring import check_clocks
from bitmend.faults.models import Bridge, StuckSwitch
from bitmend.faults.spelling import parse_fault
from bitmend.flows.workload import random_workload
from bitmend.formats.waveform import Waveform
from bitmend.progress import Progress, silent
from bitmend.repair.repairer import Repairer
from bitmend.repair.result import NoRepairError, Repair
from bitmend.sim.probe import trace_of
from bitmend.target.protocols import Target

__all__ = ["Healing", "heal_design", "to_avoid"]

MAX_ROUNDS = 8

# A long list has many suspects on a clock, each of which may keep the router busy for a minute.
_SUSPECTS_IN_A_ROUND, _REFUSALS_IN_A_ROUND = 200, 24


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
    """All that later builds for this chip should avoid, even if this design cannot."""
    unavoided: tuple[str, ...] = ()
    """Suspects that the last repair does not avoid."""
    repair: Repair | None = field(repr=False)
    """The bits that passed, if they are not the original ones."""
    diagnoses: tuple[Diagnosis, ...] = field(repr=False)
    downloads: int
    cycles: int

    @property
    def untested(self) -> Mapping[str, tuple[str, ...]]:
        """As :attr:`Diagnosis.untested`, if bitmend's own tests had the last word."""
        return self.diagnoses[-1].untested if self.diagnoses else {}

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {
            "outcome": self.outcome,
            "judged_by": self.judged_by,
            "reason": self.reason,
            "defects": list(self.defects),
            "unavoided": list(self.unavoided),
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
    check_clocks(design)
    own_tests = thorough or stimulus is None
    if stimulus is None:
        workload = random_workload(design, pins, seed)
        names = [] if workload is None else [f"{len(workload):,} random cycles (seed {seed})"]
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
        unavoided=tuple(healer.unavoided),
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
        self._obstacles: dict[str, NoRepairError] = {}
        """The suspects of the last round that no repair avoids."""
        self._last_round: list[str] = []
        self._failures = 0
        self.avoided: list[str] = []
        self.unavoided: list[str] = []
        self.repair: Repair | None = None
        self.diagnoses: list[Diagnosis] = []

    def run(self, *, own_tests: bool) -> Literal["healthy", "upset", "healed"]:
        if self._passes() and not own_tests:
            return "healed" if self.repair else "healthy"
        if self._failures:
            self._passes()
        pardoned = 1  # as an upset
        for _ in range(MAX_ROUNDS):
            diagnosis = self._diagnose()
            if diagnosis.finding is Finding.HEALTHY:
                if self._failures > pardoned:
                    raise _StuckError("the chip fails now and then, and no test shows why")
                return "healed" if self.repair else "upset" if self._failures else "healthy"
            if diagnosis.finding is not Finding.LOCATED:
                raise _StuckError("the chip's answers fit no modelled fault")
            self._avoid_suspects(list(dict.fromkeys(map(to_avoid, diagnosis.suspects))))
            pardoned = self._failures
            # A suspect that the repair had to leave gets more chances to show itself.
            if all(self._passes() for _ in range(3 if self.unavoided else 1)) and not own_tests:
                return "healed"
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
                self._failures += 1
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
        if guilty := [each for each in suspects if each in self._obstacles]:
            self.avoided = [each for each in self.avoided if each not in self._last_round] + guilty
            raise self._obstacles[guilty[0]]
        before, known, self._obstacles = self._design.configuration, len(self.avoided), {}
        self._avoid_some(suspects)
        self._last_round = self.avoided[known:]
        if self._design.configuration == before:
            self.avoided += self._obstacles
            stuck = _StuckError("no repair changes what the suspects act on")
            raise next(iter(self._obstacles.values()), stuck)

    def _avoid_some(self, suspects: Sequence[str]) -> None:
        """Halve what cannot be avoided at once, the likelier half first."""
        pending, refusals = [_by_turns(suspects)[:_SUSPECTS_IN_A_ROUND]], 0
        while pending and refusals < _REFUSALS_IN_A_ROUND:
            try:
                self.avoid(some := pending.pop())
            except NoRepairError as error:
                refusals += 1
                if half := len(some) // 2:
                    pending += some[half:], some[:half]
                else:
                    self._obstacles[some[0]] = error
        avoided = set(self.avoided)
        self.unavoided = [each for each in suspects if each not in avoided]


def _by_turns(suspects: Sequence[str]) -> list[str]:
    """Many switches into one wire must not use up a round before another suspect has its turn."""
    turn, turns = dict[str, int](), Counter[str]()
    for suspect in suspects:
        model = parse_fault(suspect).parts[0]
        effect = f"{model.sink} {model.state}" if isinstance(model, StuckSwitch) else suspect
        turn[suspect] = turns[effect]
        turns[effect] += 1
    return sorted(suspects, key=turn.__getitem__)


def to_avoid(suspect: str) -> str:
    """A dominant bridge harms only its second wire, whichever of hundreds the first may be."""
    match parse_fault(suspect).parts:
        case [Bridge(second=victim, rule="dominant")]:
            return victim
    return suspect
