"""The experiment on sampling, which the benchmark runs in full and the tests in part.

No verdict depends on which other faults are judged, so a sample's rows are those of the
exhaustive campaign, and a thousand seeds need no further simulation.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from bitmend.campaign.population import EveryBit, Scope, Storage
from bitmend.campaign.rates import failure_rate
from bitmend.campaign.result import findings_of
from bitmend.campaign.sampling import Sampling
from bitmend.design.watch import EVERYTHING
from bitmend.faults.outcomes import Verdict

RATES = {Storage.CONFIGURATION: 1.0, Storage.RAM: 7.0}


def samples(campaign, seeds, **how):
    """For each seed, the findings of a sampled campaign."""
    whole = findings_of(campaign)
    population = EveryBit(Scope(campaign.design, campaign.workloads, EVERYTHING))
    for seed in seeds:
        numbers = Sampling(seed=seed, **how).choose(population).number
        rows = whole.rows.take(np.searchsorted(whole.rows.number, numbers))
        yield replace(whole, by_workload=[rows])


def figures(findings):
    """Those marked "alone" have no slack from uncertain bits: only the interval can cover them."""
    critical, uncertain = findings.having(Verdict.CRITICAL), findings.having(Verdict.UNCERTAIN)
    rare = critical & (findings.rows.number % 499 == 0)
    return {
        "critical, as reported": findings.bounds(*findings.critical()),
        "FIT, as reported": failure_rate(findings, RATES, *findings.failing()),
        "critical alone": findings.bounds(critical, critical),
        "uncertain alone": findings.bounds(uncertain, uncertain),
        "LUT bits alone": findings.bounds(critical, critical, resource="lut"),
        "one critical bit in 499 alone": findings.bounds(rare, rare),
    }


def coverage(campaign, seeds, **how):
    """For each figure, the share of seeds whose bounds hold both those of the exhaustive run."""
    truths, covered = figures(findings_of(campaign)), Counter()
    for findings in samples(campaign, range(seeds), **how):
        for name, found in figures(findings).items():
            covered[name] += found.low <= truths[name].low and truths[name].high <= found.high
    return {name: covered[name] / seeds for name in truths}
