"""From the persistence of upsets to the share of the time for which a scrubbed design works.

An upset waits for the scrubber for a time that is evenly spread over one period. The design is
*down* from its first wrong output until the bit is rewritten and it has recovered or been reset.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bitmend.campaign.bounds import RISK, Bounds
from bitmend.campaign.findings import Findings, Mask
from bitmend.campaign.persistence import RECOVERY, UNSCRUBBED, Recovery
from bitmend.campaign.section import Section
from bitmend.campaign.units import count_parser, parse_probability
from bitmend.faults.outcomes import Verdict

__all__ = ["availability", "persistence"]


def persistence(findings: Findings) -> Section:
    """A bit is persistent if it is so under any workload."""
    wrong, may_be_wrong = findings.critical()
    persists, may_persist = _persistent(findings)
    figures = {
        "persistent": findings.bounds(persists, may_persist),
        "transient": findings.bounds(wrong & ~may_persist, may_be_wrong & ~persists),
        "unscrubbed": findings.bounds(*_unscrubbed(findings)),
    }
    summary = {name: bounds.summary() for name, bounds in figures.items()}
    parsers = dict.fromkeys(figures, count_parser(findings.population))
    return Section(findings.studies[Recovery.name] | summary, figures, parsers)


def availability(
    findings: Findings, rate: float, periods: list[float], *, reset: float, cycle: float
) -> Section:
    """All is in hours: the ``rate`` of one bit, and the time of one ``cycle``.

    A gate looks at the last of the ``periods``.
    """
    study, risk = Recovery(**findings.studies[Recovery.name]), RISK / 3
    outages = _Outages(
        soon=findings.bounds(*findings.critical(), risk=risk),
        failing=findings.bounds(*_unscrubbed(findings), risk=risk),
        persistent=findings.bounds(*_persistent(findings), risk=risk),
        dwell=study.rewrite_after * cycle,
        grace=study.grace * cycle,
        reset=reset,
    )
    points: list[dict[str, Any]] = []
    for period in periods:
        usual, least, most = (rate * each for each in outages.hours(period))
        down = Bounds(usual / (1 + usual), least / (1 + least), min(most, 1))
        figures = {"unavailability": down, "availability": down.through(lambda share: 1 - share)}
        points.append({"period_hours": period} | {k: v.summary() for k, v in figures.items()})
    summary = {"reset_hours": reset, "periods": points}
    return Section(summary, figures, dict.fromkeys(figures, parse_probability))


@dataclass(frozen=True)
class _Outages:
    """Counts of bits, and times in hours."""

    soon: Bounds
    """Those that fail if they are left for the ``dwell``."""
    failing: Bounds
    persistent: Bounds
    dwell: float
    grace: float
    reset: float

    def hours(self, period: float) -> Bounds:
        """The time lost if each bit were upset once.

        A bit that is left for longer is taken to do no less harm. How much more is not known, so
        the upper bound has each of those that may fail need a reset.
        """
        longer = max(1 - self.dwell / period, 0)
        overdue = max(period - self.dwell - self.grace, 0)
        low = self.soon.low * overdue**2 / (2 * period)
        low += self.persistent.low * longer * self.reset
        resets = longer * self.failing.high + (1 - longer) * self.persistent.high
        high = self.failing.high * (period / 2 + self.grace) + resets * self.reset
        usual = self.failing.estimate * period / 2 + self.persistent.estimate * self.reset
        return Bounds(usual, low, high)


def _persistent(findings: Findings) -> tuple[Mask, Mask]:
    """A state that is left wrong may show at any later time."""
    certain, possible = findings.judged_again(RECOVERY)
    latent = [rows.verdict == Verdict.LATENT for rows in findings.by_workload]
    return certain, possible | np.any(latent, axis=0)


def _unscrubbed(findings: Findings) -> tuple[Mask, Mask]:
    certain, possible = findings.judged_again(UNSCRUBBED)
    soon, maybe_soon = findings.failing()
    return certain | soon, possible | maybe_soon
