"""How many bits are critical, and whether the workloads were long enough to tell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bitmend.campaign.bounds import Bounds
from bitmend.campaign.findings import Findings
from bitmend.campaign.labels import assumption_of
from bitmend.campaign.section import Section
from bitmend.campaign.units import count_parser
from bitmend.faults.outcomes import Verdict
from bitmend.formats.waveform import Waveform

__all__ = ["counts", "critical_by_resource", "curve"]

_POINTS_TO_A_DOUBLING = 4
_LATE_SHARE_TO_WARN_OF = 0.05


def counts(findings: Findings) -> Section:
    uncertain, latent = findings.having(Verdict.UNCERTAIN), findings.having(Verdict.LATENT)
    figures = {
        "critical": findings.bounds(*findings.critical()),
        "uncertain": findings.bounds(uncertain, uncertain),
        "latent": findings.bounds(latent, latent),
    }
    assumed = findings.having(Verdict.UNUSED) & (findings.rows.reason != "")
    untraced = sum(each.unused for each in findings.strata if assumption_of(each.resource))
    summary = {
        "unit": findings.unit,
        "population": findings.population,
        "judged": len(findings.rows.number),
        "sampled": findings.sampled,
        **{name: bounds.summary() for name, bounds in figures.items()},
        "unused_by_assumption": untraced + round(findings.bounds(assumed, assumed).estimate),
        "resources": critical_by_resource(findings),
    }
    return Section(summary, figures, dict.fromkeys(figures, count_parser(findings.population)))


def critical_by_resource(findings: Findings) -> dict[str, dict[str, Any]]:
    """Worst first. Resources in which nothing can be critical are left out."""
    names = dict.fromkeys(stratum.resource for stratum in findings.strata)
    found = {name: findings.bounds(*findings.critical(), resource=name) for name in names}
    return {
        name: {
            "bits": sum(s.bits + s.unused for s in findings.strata if s.resource == name),
            "critical": found[name].summary(),
        }
        for name in sorted(found, key=found.__getitem__, reverse=True)
        if found[name].high
    }


def curve(findings: Findings, workloads: Sequence[Waveform]) -> Section:
    """The critical bits found against the cycles spent, with the workloads end to end."""
    ends = np.cumsum([0, *map(len, workloads)])
    critical, rows, total = findings.having(Verdict.CRITICAL), findings.rows, int(ends[-1])
    spent = ends[rows.workload] + rows.first_cycle + 1
    uncertain = findings.having(Verdict.UNCERTAIN)

    def bounds_within(cycles: int) -> Bounds:
        """An uncertain fault has no first cycle, so it may have shown in any."""
        return findings.bounds(critical & (spent <= cycles), uncertain)

    def found_within(cycles: int) -> float:
        return bounds_within(cycles).estimate

    doublings = np.arange(_POINTS_TO_A_DOUBLING * total.bit_length()) / _POINTS_TO_A_DOUBLING
    points = np.unique(np.ceil(total / 2**doublings)).astype(int).tolist()
    # An upset that comes late shows late, however long the workload is.
    from_power_up = np.array(["@" not in fault for fault in rows.fault[critical]], np.bool_)
    weights, is_late = findings.weights[critical] * from_power_up, 2 * spent[critical] > total + 1
    late = float(weights @ is_late / weights.sum()) if weights.any() else 0.0
    summary = {
        "points": [
            {"cycles": n, "critical": round(bounds.estimate), "bounds": bounds.summary()}
            for n, bounds in zip(points, map(bounds_within, points), strict=True)
        ],
        "late_share": late if weights.any() else None,
        "workloads": [
            {
                "name": stimulus.source,
                "cycles": len(stimulus),
                "critical": findings.bounds(*findings.critical(own)).summary(),
                "added": round(found_within(end) - found_within(end - len(stimulus))),
            }
            for stimulus, own, end in zip(workloads, findings.by_workload, ends[1:], strict=True)
        ],
    }
    still_rising = (
        f"{late:.0%} of the critical {findings.unit} first showed in the last half of the cycles, "
        "so more cycles would likely find more, and the upper bounds are too low"
    )
    return Section(summary, warnings=[still_rising] * (late > _LATE_SHARE_TO_WARN_OF))
