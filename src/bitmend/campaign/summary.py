"""Count the outcomes of a campaign."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.findings import Findings
from bitmend.campaign.labels import assumption_of
from bitmend.campaign.table import Rows
from bitmend.faults.outcomes import Verdict

__all__ = ["summarise"]

Counts = dict[str, NDArray[np.int64]]
"""For each label, a count for each verdict."""


def summarise(findings: Findings) -> dict[str, Any]:
    """Of a sample, only the faults that were drawn are counted."""
    rows = findings.rows
    by_resource, by_reason = _count(rows.resource, rows), _count(rows.reason, rows)
    for stratum in findings.strata if findings.whole_part else ():
        _counts_of(by_resource, stratum.resource)[Verdict.UNUSED] += stratum.unused
        _counts_of(by_reason, assumption_of(stratum.resource))[Verdict.UNUSED] += stratum.unused

    by_net = _count(rows.net, rows)
    by_net.pop("", None)
    totals = sum(by_resource.values(), np.zeros(len(Verdict), np.int64))
    return {
        "verdicts": _named(totals),
        "unused_by_assumption": _reasons(by_reason, Verdict.UNUSED),
        "uncertain_by_reason": _reasons(by_reason, Verdict.UNCERTAIN),
        "resources": _worst_first(by_resource),
        "nets": _worst_first(by_net),
    }


def _count(labels: NDArray[np.object_], rows: Rows) -> Counts:
    numbers: dict[str, int] = {}
    group = np.fromiter((numbers.setdefault(label, len(numbers)) for label in labels), np.int64)
    counts = np.bincount(group * len(Verdict) + rows.verdict, minlength=len(numbers) * len(Verdict))
    return dict(zip(numbers, counts.reshape(-1, len(Verdict)), strict=True))


def _counts_of(counts: Counts, label: str) -> NDArray[np.int64]:
    return counts.setdefault(label, np.zeros(len(Verdict), np.int64))


def _named(counts: NDArray[np.int64]) -> dict[str, int]:
    return {str(verdict): int(counts[verdict]) for verdict in Verdict}


def _reasons(by_reason: Counts, verdict: Verdict) -> dict[str, int]:
    found = {reason: int(n[verdict]) for reason, n in by_reason.items() if reason and n[verdict]}
    return dict(sorted(found.items(), key=lambda item: (-item[1], item[0])))


def _worst_first(counts: Counts) -> dict[str, dict[str, int]]:
    def rank(label: str) -> tuple[int, int, str]:
        return -counts[label][Verdict.CRITICAL], -counts[label][Verdict.UNCERTAIN], label

    return {
        label: _named(counts[label]) for label in sorted(counts, key=rank) if counts[label].any()
    }
