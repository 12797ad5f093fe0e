"""How many upsets a design takes before it fails, and how long that lasts between scrubs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.accumulation import COUNTS, STUDY, UPSETS
from bitmend.campaign.bounds import RISK, Bounds
from bitmend.campaign.findings import Findings
from bitmend.campaign.section import Section
from bitmend.campaign.units import parse_duration
from bitmend.faults.outcomes import NEVER, Verdict

__all__ = ["endurance"]

Counts = NDArray[np.float64]

_NEVER_ENOUGH = 1e15


def endurance(findings: Findings, rate: float | None, periods: list[float]) -> Section:
    """``rate`` is that of one bit in an hour. A gate looks at the longest of the ``periods``."""
    measures, bits = findings.measures[0], findings.studies[STUDY]["bits"]

    def until(verdict: Verdict, otherwise: Any) -> Counts:
        counts = measures[COUNTS[verdict]]
        return np.where(counts == NEVER, otherwise, counts).astype(np.float64)

    # A trial that was given up may fail at its very next upset, or never.
    certain = until(Verdict.CRITICAL, math.inf)
    doubtful, latent = (until(v, measures[UPSETS] + 1) for v in (Verdict.UNCERTAIN, Verdict.LATENT))
    figures = {"upsets": _mean(certain, doubtful), "median_upsets": _median(certain, doubtful)}
    summary: dict[str, Any] = {
        "trials": len(certain),
        "survivors": int(np.isinf(certain).sum()),
        "bits": bits,
        "mean_upsets": figures["upsets"].summary(),
        "median_upsets": figures["median_upsets"].summary(),
    }
    if rate:
        unscrubbed = _mean(certain, latent).through(lambda upsets: upsets / (rate * bits))
        summary |= {"unscrubbed_mttf_hours": unscrubbed.summary(), "periods": []}
        for period in periods:
            figures["mttf"] = _time_to_failure(certain, latent, rate * bits, period)
            summary["periods"] += [
                {"period_hours": period, "mttf_hours": figures["mttf"].summary()}
            ]
    return Section(summary, figures, {"mttf": parse_duration})


def _mean(certain: Counts, possible: Counts) -> Bounds:
    """Student's interval, which is approximate."""
    from scipy.special import stdtrit

    def margin(counts: Counts) -> float:
        spread = counts.std(ddof=1) if np.isfinite(counts).all() else math.inf
        return float(stdtrit(len(counts) - 1, 1 - RISK / 2) * spread / math.sqrt(len(counts)))

    low, mean = max(float(possible.mean()) - margin(possible), 0), float(certain.mean())
    return Bounds(mean, low, mean + margin(certain))


def _median(certain: Counts, possible: Counts) -> Bounds:
    """Exact, from the ranks between which a median lies whatever the distribution."""
    from scipy.special import bdtr

    outside = np.count_nonzero(bdtr(np.arange(len(certain)), len(certain), 0.5) <= RISK / 2)
    low = np.append(1, np.sort(possible))[outside]
    high = np.append(np.sort(certain), math.inf)[len(certain) - outside]
    return Bounds(float(np.median(certain)), float(low), float(high))


def _time_to_failure(certain: Counts, possible: Counts, rate: float, period: float) -> Bounds:
    """A scrub starts a new trial, which fails if its period brings as many upsets as it needs.

    So this is the mean time survived in a period, over the chance that one ends in failure.
    """
    from scipy.special import gammainc

    expected, trials = rate * period, len(certain)
    any_upset = -math.expm1(-expected)

    def survived(needed: Counts) -> Counts:
        upsets = needed * gammainc(needed + 1, expected) + expected * (
            1 - gammainc(needed, expected)
        )
        return np.asarray(upsets / rate)

    def failing(needed: Counts) -> float:
        """Given that the period has an upset at all."""
        return min(float(gammainc(needed, expected).mean()) / any_upset, 1)

    certain = np.minimum(certain, _NEVER_ENOUGH)
    usual = failing(certain)
    chances = usual, 1 - _least_mean(1 - failing(possible), trials), _least_mean(usual, trials)
    hours = _mean(survived(certain), survived(possible))
    return Bounds._make(
        time / (chance * any_upset) if chance else math.inf
        for time, chance in zip(hours, chances, strict=True)
    )


def _least_mean(mean: float, count: int) -> float:
    """Hoeffding's bound (1963, theorem 1) for any variable between 0 and 1."""
    from scipy.optimize import brentq
    from scipy.special import rel_entr

    def surprise(truth: float) -> float:
        divergence = rel_entr(mean, truth) + rel_entr(1 - mean, 1 - truth)
        return float(count * divergence + math.log(RISK / 2))

    tiny = mean * 1e-12
    return float(brentq(surprise, tiny, mean, xtol=tiny)) if tiny and surprise(tiny) > 0 else 0
