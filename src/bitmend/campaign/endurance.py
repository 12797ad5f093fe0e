"""How many upsets a design takes before it fails, and how long that lasts between scrubs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.accumulation import ALONE, COUNTS, STUDY, UPSETS
from bitmend.campaign.bounds import RISK, Bounds, least_mean
from bitmend.campaign.findings import Findings
from bitmend.campaign.rates import PARSERS
from bitmend.campaign.section import Section
from bitmend.faults.outcomes import NEVER, Verdict

__all__ = ["endurance"]

Counts = NDArray[np.float64]

_NEVER_ENOUGH = 1e15
_RISK_OF_A_SIDE = RISK / 4
"""First upsets and later ones share the risk, and each has two sides."""


class Needed(NamedTuple):
    """The upsets that each trial took to fail, for an estimate and for both bounds."""

    usual: Counts
    least: Counts
    most: Counts


def endurance(
    findings: Findings, rate: float | None, periods: list[float], mission: float | None
) -> Section:
    """``rate`` is that of one bit in an hour. A gate looks at the longest of the ``periods``."""
    measures, bits = findings.measures[0], findings.studies[STUDY]["bits"]

    def until(verdict: Verdict, otherwise: Any) -> Counts:
        counts = measures[COUNTS[verdict]]
        return np.where(counts == NEVER, otherwise, counts).astype(np.float64)

    # A trial that was given up may fail where it turned uncertain, at its next upset, or never.
    doubtful, latent = (until(v, measures[UPSETS] + 1) for v in (Verdict.UNCERTAIN, Verdict.LATENT))
    needed = Needed(until(Verdict.CRITICAL, doubtful), doubtful, until(Verdict.CRITICAL, math.inf))
    figures = {"upsets": _mean(needed), "median-upsets": _median(needed)}
    summary: dict[str, Any] = {
        "trials": len(doubtful),
        "survivors": int(np.isinf(needed.most).sum()),
        "bits": bits,
        "mean_upsets": figures["upsets"].summary(),
        "median_upsets": figures["median-upsets"].summary(),
    }
    if rate:
        life = _Life(needed._replace(least=latent), _fatal_alone(findings), rate * bits)
        unscrubbed = _mean(life.needed).through(lambda upsets: upsets / life.rate)
        summary |= {"unscrubbed_mttf_hours": unscrubbed.summary(), "periods": []}
        for period in periods:
            figures["mttf"] = life.time_to_failure(period)
            point = {"period_hours": period, "mttf_hours": figures["mttf"].summary()}
            if mission is not None:
                figures["reliability"] = life.reliability(period, mission)
                point["reliability"] = figures["reliability"].summary()
                summary["mission_hours"] = mission
            summary["periods"].append(point)
    return Section(summary, figures, PARSERS)


def _fatal_alone(findings: Findings) -> Bounds:
    """The chance that a first upset fails. The estimate is never 0: too few bits were tried."""
    study, measures = findings.studies[STUDY], findings.measures[0]
    possible, certain = (int(measures[name].sum()) for name in ALONE.values())
    tried = study["alone"] * len(findings.rows.number)
    least, spared = (least_mean(n, tried, _RISK_OF_A_SIDE) for n in (certain, tried - possible))
    hits = Bounds(max(certain, 0.5), least, tried - spared)
    return hits.through(lambda count: count / tried * study["in_use"] / study["bits"])


def _mean(needed: Needed) -> Bounds:
    """Student's interval, which is approximate."""
    from scipy.special import stdtrit

    def margin(counts: Counts) -> float:
        spread = counts.std(ddof=1) if np.isfinite(counts).all() else math.inf
        return float(stdtrit(len(counts) - 1, 1 - RISK / 2) * spread / math.sqrt(len(counts)))

    usual, least, most = (float(counts.mean()) for counts in needed)
    return Bounds(usual, max(least - margin(needed.least), 0), most + margin(needed.most))


def _median(needed: Needed) -> Bounds:
    """Exact, from the ranks between which a median lies whatever the distribution."""
    from scipy.special import bdtr

    trials = len(needed.usual)
    outside = np.count_nonzero(bdtr(np.arange(trials), trials, 0.5) <= RISK / 2)
    low = np.append(1, np.sort(needed.least))[outside]
    high = np.append(np.sort(needed.most), math.inf)[trials - outside]
    return Bounds(float(np.median(needed.usual)), float(low), float(high))


@dataclass(frozen=True)
class _Life:
    """A scrub starts a new trial, which fails if its period brings as many upsets as it needs."""

    needed: Needed
    fatal_alone: Bounds
    rate: float
    """Upsets of the whole chip in an hour."""

    def time_to_failure(self, period: float) -> Bounds:
        """The mean time survived in a period, over the chance that one ends in failure."""
        from scipy.special import gammainc, gammaincc

        expected = self.rate * period
        survived = (
            (n * gammainc(n + 1, expected) + expected * gammaincc(n, expected)) / self.rate
            for n in np.minimum(self.needed, _NEVER_ENOUGH)
        )
        hours, (usual, least, most) = _mean(Needed(*survived)), self._chance_to_fail(period)
        return Bounds._make(
            time / chance if chance else math.inf
            for time, chance in zip(hours, (usual, most, least), strict=True)
        )

    def reliability(self, period: float, mission: float) -> Bounds:
        periods, rest = divmod(mission, period)
        whole, last = self._chance_to_fail(period), self._chance_to_fail(rest)
        usual, most, least = (
            (math.exp(periods * math.log1p(-each)) if each < 1 else periods == 0) * (1 - once)
            for each, once in zip(whole, last, strict=True)
        )
        return Bounds(usual, least, most)

    def _chance_to_fail(self, period: float) -> Bounds:
        """At the first upset, as the bits that were judged alone say; or at a later one."""
        from scipy.special import gammainc

        expected, trials = self.rate * period, len(self.needed.usual)
        one, two = float(gammainc(1, expected)), float(gammainc(2, expected))
        usual, most, least = (
            min(float(np.mean(gammainc(n, expected) * (n > 1))) / two, 1) if two else 0
            for n in np.minimum(self.needed, _NEVER_ENOUGH)
        )
        later = usual, _least_share(least, trials), 1 - _least_share(1 - most, trials)
        usual, least, most = (
            one * first + two * rest for first, rest in zip(self.fatal_alone, later, strict=True)
        )
        # Few trials end at their second or third upset, which is as often fatal alone as the first.
        usual = max(usual, -math.expm1(-expected * self.fatal_alone.estimate))
        return Bounds(min(usual, most, one), min(least, one), min(most, one))


def _least_share(mean: float, count: int) -> float:
    """Hoeffding's bound (1963, theorem 1) for any variable between 0 and 1."""
    from scipy.optimize import brentq
    from scipy.special import rel_entr

    def surprise(truth: float) -> float:
        divergence = rel_entr(mean, truth) + rel_entr(1 - mean, 1 - truth)
        return float(count * divergence + math.log(_RISK_OF_A_SIDE))

    tiny = mean * 1e-12
    return float(brentq(surprise, tiny, mean, xtol=tiny)) if tiny and surprise(tiny) > 0 else 0
