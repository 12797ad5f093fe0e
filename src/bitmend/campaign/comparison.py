"""Hold one campaign against an earlier one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bitmend.campaign.bounds import Bounds
from bitmend.campaign.counts import critical_by_resource
from bitmend.campaign.findings import Findings
from bitmend.campaign.rates import Rates, failure_rate, in_fit
from bitmend.campaign.result import Campaign, findings_of
from bitmend.campaign.section import Section
from bitmend.campaign.units import count_parser
from bitmend.errors import InputError
from bitmend.faults.outcomes import Verdict

__all__ = ["comparison"]


def comparison(campaign: Campaign, against: Campaign, rates: Rates) -> Section:
    before, after = findings_of(against), findings_of(campaign)
    if before.model != after.model:
        raise InputError(
            "--against: the two runs inject different kinds of fault, so they cannot be compared"
        )
    old, new = (each.bounds(*each.critical()) for each in (before, after))
    old_resources, new_resources = critical_by_resource(before), critical_by_resource(after)
    nothing = {"critical": Bounds(0, 0, 0).summary()}
    summary: dict[str, Any] = {
        "critical": _pair(old, new),
        "resources": {
            name: {
                "before": old_resources.get(name, nothing)["critical"],
                "after": new_resources.get(name, nothing)["critical"],
            }
            for name in new_resources | old_resources
        },
    }
    figures = {"increase": _change(old, new)}
    if rates:
        fits = (in_fit(failure_rate(each, rates, *each.failing())) for each in (before, after))
        summary["fit"] = _pair(*fits)
    if campaign.design.part.name == against.design.part.name and not (
        before.sampled or after.sampled
    ):
        worse, better = _worse(before, after), _worse(after, before)
        summary["faults"] = {"new": list(worse), "gone": list(better)}
        certain = sum(worse.values())
        figures["new"] = Bounds(certain, certain, len(worse))
    parsers = dict.fromkeys(figures, count_parser(old.estimate))
    return Section(summary, figures, parsers, list(_differences(campaign, against)))


def _pair(old: Bounds, new: Bounds) -> dict[str, Any]:
    """A change is proven only if the two intervals lie apart."""
    proven = "lower" if new.high < old.low else "higher" if new.low > old.high else None
    change = _change(old, new).summary()
    return {"before": old.summary(), "after": new.summary(), "change": change, "proven": proven}


def _change(old: Bounds, new: Bounds) -> Bounds:
    """The least and the most by which the estimate or either bound has moved."""
    moves = [now - then for then, now in zip(old, new, strict=True)]
    return Bounds(moves[0], min(moves), max(moves))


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
