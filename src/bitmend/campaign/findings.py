"""The results of a finished campaign as arrays, and what they say of the whole population."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.bounds import RISK, Bounds, Draw
from bitmend.campaign.criteria import Criteria
from bitmend.campaign.persistence import UNSCRUBBED, Columns, Recovery
from bitmend.campaign.population import Storage, Stratum
from bitmend.campaign.table import SEVERITY, Rows, read_measures, read_rows
from bitmend.faults.outcomes import NEVER, Verdict
from bitmend.runs.store import Store

__all__ = ["EVERY_BIT", "LISTED", "Findings", "Mask"]

EVERY_BIT, LISTED = "every bit", "a list"

Mask: TypeAlias = NDArray[np.bool_]
"""An element for each judged fault."""

_RANK = np.argsort(SEVERITY)


@dataclass(frozen=True, eq=False)
class Findings:
    """Every array has an element for each judged fault, in the order of their numbers."""

    model: Any
    """:data:`EVERY_BIT`, :data:`LISTED`, or the settings of a fault model."""
    studies: Mapping[str, Any]
    """The settings of each."""
    criteria: Criteria
    strata: list[Stratum]
    by_workload: list[Rows]
    measures: list[dict[str, NDArray[np.int64]]]
    """For each workload, the columns that studies added."""

    @classmethod
    def read(cls, store: Store) -> Findings:
        facts = store.facts()
        tables = [read_rows(store, workload) for workload in range(len(facts["workloads"]))]
        findings = cls(
            facts["model"],
            facts["studies"],
            Criteria(**facts["criteria"]),
            [Stratum(storage and Storage(storage), *rest) for storage, *rest in facts["strata"]],
            tables,
            [read_measures(store, workload, rows.number) for workload, rows in enumerate(tables)],
        )
        size, _, drawn = findings._draw
        if len(drawn) > len(size) or (drawn > size).any() or (drawn < size.clip(max=1)).any():
            raise store.damaged("its verdicts do not add up to its faults")
        return findings

    @cached_property
    def _draw(self) -> Draw:
        return Draw(
            np.array([stratum.size for stratum in self.strata], np.int64),
            np.array([stratum.bits for stratum in self.strata], np.int64),
            np.bincount(self.rows.stratum, minlength=len(self.strata)),
        )

    @cached_property
    def rows(self) -> Rows:
        """Each fault under the first workload in which it does its worst."""
        worst = Rows._make(column.copy() for column in self.by_workload[0])
        for rows in self.by_workload[1:]:
            worse = _RANK[rows.verdict] > _RANK[worst.verdict]
            worst.put(worse, rows.take(worse))
        return worst

    @property
    def sampled(self) -> bool:
        return bool((self._draw.drawn < self._draw.size).any())

    @property
    def of_bits(self) -> bool:
        """Whether a fault's number is the bit that it upsets, from power-up on."""
        return bool(self.model == EVERY_BIT)

    @property
    def whole_part(self) -> bool:
        """Whether every bit that has no row is unused."""
        return self.of_bits and not self.sampled

    @property
    def unit(self) -> str:
        return "bits" if self.covered else "faults"

    @property
    def population(self) -> int:
        """In :attr:`unit`, with those that cannot matter."""
        return sum(stratum.bits + stratum.unused for stratum in self.strata)

    @property
    def covered(self) -> set[Storage]:
        """The classes of bits of which the run speaks."""
        return {stratum.storage for stratum in self.strata if stratum.storage}

    @property
    def weights(self) -> NDArray[np.float64]:
        """How much of the population each judged fault stands for."""
        return self._draw.bits[self.rows.stratum] / self._draw.drawn[self.rows.stratum]

    def having(self, *verdicts: Verdict) -> Mask:
        return np.isin(self.rows.verdict, verdicts)

    def critical(self, rows: Rows | None = None) -> tuple[Mask, Mask]:
        """The faults that make an output wrong, and those that may."""
        verdict = (self.rows if rows is None else rows).verdict
        return verdict == Verdict.CRITICAL, verdict >= Verdict.CRITICAL

    def failing(self, rows: Rows | None = None) -> tuple[Mask, Mask]:
        """The faults that make an output wrong, and those that may in a longer mission.

        Data that is masked at one moment was overwritten; upset at another, it might not be.
        A configuration bit that nothing rewrites would meet all of the stimulus in its next round.
        """
        rows = self.rows if rows is None else rows
        is_snapshot = np.array([stratum.is_snapshot for stratum in self.strata])[rows.stratum]
        possible = rows.verdict >= np.where(is_snapshot, Verdict.MASKED, Verdict.LATENT)
        if Recovery.name not in self.studies:
            possible |= self.judged_again(UNSCRUBBED)[1]
        return rows.verdict == Verdict.CRITICAL, possible

    def judged_again(self, columns: Columns) -> tuple[Mask, Mask]:
        """The faults that a study found critical under some workload, and those not cleared."""
        absent = np.full(len(self.rows.number), NEVER)
        cycles, cleared = (
            np.array([each.get(name, absent) for each in self.measures]) for name in columns
        )
        return np.any(cycles != NEVER, axis=0), np.any(cleared == 0, axis=0)

    def bounds(
        self,
        certain: Mask,
        possible: Mask,
        storage: Storage | None = None,
        *,
        resource: str | None = None,
        risk: float = RISK,
    ) -> Bounds:
        """How many of the population, or of one class or resource in it, have a property."""
        matches = [
            storage in (None, stratum.storage) and resource in (None, stratum.resource)
            for stratum in self.strata
        ]
        chosen = np.array(matches) & (self._draw.size > 0)
        sure, maybe = (
            np.bincount(self.rows.stratum[mask], minlength=len(chosen))[chosen]
            for mask in (certain, certain | possible)
        )
        return self._draw.take(chosen).bounds(sure, maybe, risk)
