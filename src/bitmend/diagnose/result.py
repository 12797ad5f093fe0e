"""What a diagnosis found, and what it cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import Any

from bitmend.files import PathLike, write_bytes

__all__ = ["Cost", "Defect", "Diagnosis", "Finding", "Phase", "Step"]


class Finding(StrEnum):
    HEALTHY = "healthy"
    """The chip passed every test."""
    FAULTY = "faulty"
    """It failed one, and nothing more was asked."""
    LOCATED = "located"
    UNEXPLAINED = "unexplained"
    """The answers fit no modelled fault."""


class Phase(StrEnum):
    DETECTION = "detection"
    LOCATION = "location"
    """The published procedure, which ends with one stuck net or one pair of bridged nets."""
    REFINEMENT = "refinement"
    """Masks, moving tests and detours, until no test tells the suspects apart."""
    CONFIRMATION = "confirmation"


@dataclass(frozen=True)
class Cost:
    downloads: int = 0
    cycles: int = 0


@dataclass(frozen=True)
class Step:
    """One test, and the credible suspects that were left after it."""

    phase: Phase
    test: str
    passed: bool
    cost: Cost
    suspects: int
    wires: int
    stuck_nets: int
    """The nets of those suspects that are stuck wires."""
    bridged_pairs: int
    """The pairs of nets of those that are bridges, and whose answers were all certain."""


@dataclass(frozen=True)
class Defect:
    """The suspects for one defect, likeliest first, in classes that no test told apart."""

    classes: tuple[tuple[str, ...], ...]
    nets: tuple[str, ...]
    wires: tuple[str, ...]
    """Those that the suspects make wrong. A bit counts as the wire that its mux or cell drives."""
    confirmed: bool
    """By turns, tests aimed at the suspects failed and tests that spared them passed."""


@dataclass(frozen=True)
class Diagnosis:
    finding: Finding
    defects: tuple[Defect, ...] = ()
    untested: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a healthy chip, by net: the defects that could harm the design, yet pass every test."""
    log: tuple[Step, ...] = ()

    @property
    def classes(self) -> tuple[tuple[str, ...], ...]:
        return tuple(each for defect in self.defects for each in defect.classes)

    @property
    def suspects(self) -> tuple[str, ...]:
        """As a fault file spells them. A repair that avoids them all avoids the defects."""
        return tuple(suspect for each in self.classes for suspect in each)

    def cost(self, *phases: Phase) -> Cost:
        """Of some phases, or of all."""
        costs = [step.cost for step in self.log if step.phase in (phases or Phase)]
        return Cost(sum(c.downloads for c in costs), sum(c.cycles for c in costs))

    def summary(self) -> dict[str, Any]:
        return {
            "finding": self.finding,
            "suspects": self.suspects,
            "defects": [asdict(defect) for defect in self.defects],
            "untested": dict(self.untested),
            **asdict(self.cost()),
            "phases": {phase: asdict(self.cost(phase)) for phase in Phase},
            "log": [asdict(step) for step in self.log],
        }

    def write_suspects(self, path: PathLike) -> None:
        """A fault file that ``repair --avoid`` reads."""
        lines = [f"# finding: {self.finding}"]
        for number, defect in enumerate(self.defects, 1):
            for each in defect.classes:
                lines += [f"# defect {number}: no test told these apart", *each]
        write_bytes(path, "\n".join([*lines, ""]).encode())
