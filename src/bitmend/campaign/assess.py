"""Turn the verdicts of a campaign into the answers that an engineer is asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from bitmend.campaign.comparison import comparison
from bitmend.campaign.counts import counts, curve
from bitmend.campaign.detection import detection
from bitmend.campaign.findings import EVERY_BIT, LISTED
from bitmend.campaign.gates import Gate, check
from bitmend.campaign.ranking import rank
from bitmend.campaign.rates import parse_rates, rate_section
from bitmend.campaign.result import Campaign, findings_of
from bitmend.campaign.scrubbing import scrub_sections
from bitmend.campaign.section import Section
from bitmend.campaign.tmr.audit import audit
from bitmend.errors import InputError

__all__ = ["Assessment", "assess_campaign"]


class Assessment:
    """What :func:`assess_campaign` found."""

    def __init__(self, campaign: Campaign, sections: Mapping[str, Section]) -> None:
        self._campaign, self._sections = campaign, sections

    def summary(self) -> dict[str, Any]:
        """Ready for JSON, with a key for each question that was asked."""
        run, sections = self._campaign.summary(), self._sections
        further = [warning for section in sections.values() for warning in section.warnings]
        return {
            **{key: run[key] for key in ("part", "cycles", "criteria", "sample")},
            "injected": _in_words(findings_of(self._campaign).model),
            **{name: section.summary for name, section in sections.items()},
            "warnings": [*run["warnings"], *further],
        }

    def check(self, rule: str) -> Gate:
        """A rule such as ``"fit>100"`` trips if it holds anywhere within the figure's bounds."""
        return check(rule, self._sections.values())


def assess_campaign(
    campaign: Campaign,
    *,
    rates: Mapping[str, str] | None = None,
    flux: str | None = None,
    mission: str | None = None,
    alarm_within: int | None = None,
    against: Campaign | None = None,
    scrub_periods: str | Sequence[str] = (),
    reset_time: str | None = None,
    clock_rate: str | None = None,
    tmr: bool = False,
    domains: Sequence[str] = (),
) -> Assessment:
    """Bound the critical bits of a campaign and, with ``rates``, how often the design fails.

    ``rates`` gives ``configuration``, ``flip-flop`` and ``ram`` bits each a rate with its unit,
    such as ``"2e-7/bit/day"``, or a cross-section, such as ``"1e-14 cm2"``, which needs a
    ``flux``. ``mission`` is a time, such as ``"5 years"``.

    An alarm that comes more than ``alarm_within`` cycles after the wrong output detects nothing.
    ``against`` is an earlier campaign to compare with.

    A campaign that rewrote its bits gives the availability for some ``scrub_periods``, from a
    ``reset_time`` and a ``clock_rate``. One that accumulated upsets gives the time to failure.
    ``tmr`` audits a triplicated design; ``domains`` are three patterns for its registers' names.
    """
    findings, per_bit = findings_of(campaign), parse_rates(rates or {}, flux)
    if mission is not None and not per_bit:
        raise InputError("--mission needs a --rate")
    if alarm_within is not None and not findings.criteria.alarms:
        raise InputError("--alarm-within needs a campaign that was run with --alarm")
    if domains and not tmr:
        raise InputError("--domain goes with --tmr")

    sections = {"counts": counts(findings), "curve": curve(findings, campaign.workloads)}
    sections |= scrub_sections(findings, per_bit, mission, scrub_periods, reset_time, clock_rate)
    if "accumulation" in sections:
        per_bit = {}  # trials are no bits, so nothing else has a rate
    sections["ranking"] = Section(rank(campaign.design, findings))
    if tmr:
        sections["tmr"] = audit(campaign, domains)
    if per_bit:
        sections["rate"] = rate_section(findings, per_bit, mission)
    if findings.criteria.alarms:
        sections["alarm"] = detection(findings, per_bit, alarm_within)
    if against is not None:
        sections["comparison"] = comparison(campaign, against, per_bit)
    return Assessment(campaign, sections)


def _in_words(model: Any) -> str:
    """A figure means nothing without its fault model."""
    if model in (EVERY_BIT, LISTED):
        return "the faults of a list" if model == LISTED else "single upsets, from power-up on"
    if "trials" in model:
        return f"upsets that pile up, in {model['trials']:,} trials with seed {model['seed']}"
    what = f"clusters of {model['cluster']} upsets" if model["cluster"] else "single upsets"
    match model["at"]:
        case int(cycle):
            when = f"before cycle {cycle:,}"
        case [first, stop, _]:
            when = f"in the cycles {first:,} to {stop - 1:,}"
        case None if model["rewrite_after"] is None:
            when = "settings from power-up on and data at random cycles"
        case _:
            when = "at random cycles"
    return f"{what} in {', '.join(model['storage'])} bits, {when}"
