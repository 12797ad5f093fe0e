"""What every suite is. A new one subclasses :class:`Suite`; docs/selftest.md has the steps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bitmend.faults.fault_list import FaultList
from bitmend.progress import Progress, silent
from bitmend.selftest.chip import Chip
from bitmend.selftest.session import Session
from bitmend.selftest.test import Reading, SelfTest

__all__ = ["Finding", "Suite"]


@dataclass(frozen=True)
class Finding:
    """What a suite makes of the readings of a chip that failed."""

    suspects: Sequence[str] = ()
    """Lines of an avoid list, the likeliest first: faults, wires, cells or tiles."""
    notes: Sequence[str] = ()
    """Lines for people."""
    facts: Mapping[str, object] = field(default_factory=dict)
    """The same for programs, ready for JSON."""


class Suite(ABC):
    """The constructor raises ``UnsuitableChipError`` if it must, and leaves long work for later."""

    name: str
    diagnoses = True
    """Whether it can name suspects at all."""
    narrowing = 24
    """On a target that only passes or fails: the further downloads that a failed test may take,
    to learn which of its flags fail. At 0 they stay unknown, and :meth:`refine` may ask."""

    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self._tests: tuple[SelfTest, ...] | None = None

    def tests(self, progress: Progress = silent) -> tuple[SelfTest, ...]:
        """The fixed configurations, generated once."""
        if self._tests is None:
            tests = tuple(self.generate(progress))
            for test in tests:
                self.chip.check(test.name, test.design, test.stimulus)
            if len({test.name for test in tests}) < len(tests):
                raise ValueError(f"two tests of '{self.name}' have one name")
            self._tests = tests
        return self._tests

    @abstractmethod
    def generate(self, progress: Progress) -> Sequence[SelfTest]:
        """The same chip and options must give the same tests, or a run could not resume."""

    @abstractmethod
    def faults(self) -> FaultList:
        """Every fault of the resource, whether or not the suite can detect it."""

    @abstractmethod
    def diagnose(self, readings: Sequence[Reading]) -> Finding:
        """From the readings of the fixed tests, in their order. Grading calls it for each class."""

    def examine(self, session: Session) -> None:
        """Put the fixed tests to the chip. A suite with steps of another kind overrides it."""
        tests = self.tests(session.progress)
        for number, test in enumerate(tests):
            session.progress("testing", number, len(tests))
            if not session.run(test, self.narrowing).passed and session.detect_only:
                break

    def refine(self, session: Session) -> Finding:
        """Called for a chip that failed. An adaptive suite runs further tests here."""
        return self.diagnose(session.readings)

    def untestable(self, faults: FaultList) -> Mapping[int, str]:
        """By their numbers: faults that no configuration at all can show, each with its proof."""
        return {}

    def unmodelled(self, faults: FaultList) -> Mapping[int, str]:
        """Likewise, faults whose effect the twin is known to lack, each with the reason."""
        return {}

    def blind_spots(self) -> Sequence[str]:
        """Lines for the owner of a chip that passed: what that does not rule out."""
        return ()

    def facts(self) -> Mapping[str, object]:
        """Its options, and whatever else a report should say of it, ready for JSON."""
        return {}
