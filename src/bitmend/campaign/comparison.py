"""Hold one campaign against an earlier one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bitmend.campaign.accumulation import STUDY as ACCUMULATION
from bitmend.campaign.bounds import Bounds
from bitmend.campaign.counts import critical_by_resource
from bitmend.campaign.findings import LISTED, Findings, Mask
from bitmend.campaign.rates import Rates, failure_rate, in_fit
from bitmend.campaign.result import Campaign, findings_of
from bitmend.campaign.section import Section
from bitmend.campaign.units import count_parser
from bitmend.errors import InputError
from bitmend.faults.outcomes import Verdict

__all__ = ["comparison"]


def comparison(campaign: Campaign, against: Campaign, rates: Rates) -> Section:
    before, after = findings_of(against), findings_of(campaign)
    if ACCUMULATION in (*before.studies, *after.studies):
        raise InputError("--against compares critical bits, of which an accumulation has no count")
    if before.model != after.model:
        raise InputError(
            "--against: the two runs inject different kinds of fault, so they cannot be compared"
        )
    critical, increase = _compared(before, after, Findings.critical, Findings.bounds)
    old_resources, new_resources = critical_by_resource(before), critical_by_resource(after)
    nothing = {"critical": Bounds(0, 0, 0).summary()}
    summary: dict[str, Any] = {
        "critical": critical,
        "resources": {
            name: {
                "before": old_resources.get(name, nothing)["critical"],
                "after": new_resources.get(name, nothing)["critical"],
            }
            for name in new_resources | old_resources
        },
    }
    figures = {"increase": increase}
    if rates:

        def fit(findings: Findings, certain: Mask, possible: Mask) -> Bounds:
            return in_fit(failure_rate(findings, rates, certain, possible))

        summary["fit"], _ = _compared(before, after, Findings.failing, fit)
    if campaign.design.part.name == against.design.part.name and not (
        before.sampled or after.sampled
    ):
        worse, better = _worse(before, after), _worse(after, before)
        if after.model == LISTED:  # a fault that was left off the list is no better for it
            listed = set(after.rows.fault.tolist())
            better = {fault: surely for fault, surely in better.items() if fault in listed}
        summary["faults"] = {"new": list(worse), "gone": list(better)}
        certain = sum(worse.values())
        figures["new"] = Bounds(certain, certain, len(worse))
    parsers = dict.fromkeys(figures, count_parser(critical["before"]["estimate"]))
    return Section(summary, figures, parsers, list(_differences(campaign, against)))


def _compared(
    before: Findings,
    after: Findings,
    masks: Callable[[Findings], tuple[Mask, Mask]],
    measure: Callable[[Findings, Mask, Mask], Bounds],
) -> tuple[dict[str, Any], Bounds]:
    """Certain faults are held against certain ones, and possible ones against possible ones.

    The change has the errors of both samples. It is proven only if the two bounds lie apart.
    """
    old, new = (measure(each, *masks(each)) for each in (before, after))
    ends = [
        (measure(before, then, then), measure(after, now, now))
        for then, now in zip(masks(before), masks(after), strict=True)
    ]
    change = Bounds(
        new.estimate - old.estimate,
        min(now.low - then.high for then, now in ends),
        max(now.high - then.low for then, now in ends),
    )
    proven = "lower" if new.high < old.low else "higher" if new.low > old.high else None
    figures = {"before": old, "after": new, "change": change}
    return {name: each.summary() for name, each in figures.items()} | {"proven": proven}, change


def _worse(before: Findings, after: Findings) -> dict[str, bool]:
    """The faults that became critical or uncertain, and whether each surely was harmless before."""
    was = dict(zip(before.rows.fault.tolist(), before.rows.verdict.tolist(), strict=True))
    rows = after.rows.take(after.critical()[1])
    old = np.array([was.get(fault, Verdict.UNUSED) for fault in rows.fault.tolist()], np.uint8)
    is_critical, was_harmless = rows.verdict == Verdict.CRITICAL, old < Verdict.CRITICAL
    worse = was_harmless | (is_critical & (old == Verdict.UNCERTAIN))
    surely = is_critical & was_harmless
    return dict(zip(rows.fault[worse].tolist(), surely[worse].tolist(), strict=True))


def _differences(campaign: Campaign, against: Campaign) -> Iterator[str]:
    before, after = findings_of(against), findings_of(campaign)
    for what, differs in (
        ("workloads", campaign.workloads != against.workloads),
        ("criteria of failure", after.criteria != before.criteria),
        ("numbers of faults", after.unit == "faults" and after.population != before.population),
    ):
        if differs:
            yield f"the two runs have different {what}, which may be the cause of any change"
