"""List the single faults that defeat a triplicated design, each with its cause."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bitmend.campaign.accumulation import STUDY as ACCUMULATION
from bitmend.campaign.bounds import Bounds
from bitmend.campaign.findings import LISTED, Findings
from bitmend.campaign.persistence import from_power_up
from bitmend.campaign.population import Storage
from bitmend.campaign.result import Campaign, findings_of
from bitmend.campaign.section import Section
from bitmend.campaign.tmr.causes import Cause, blame
from bitmend.campaign.tmr.domains import Domains
from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.faults.table import FaultTable
from bitmend.faults.timing import Timing

__all__ = ["audit"]


def audit(campaign: Campaign, patterns: Sequence[str] = ()) -> Section:
    """Verdicts are the campaign's. Domains only explain them, so a bad guess loses no point."""
    design, findings = campaign.design, findings_of(campaign)
    table, timing = _faults(findings, design.part)
    domains = Domains(design, campaign.stimulus, patterns, from_power_up(table, timing))
    rows, (critical, failing) = findings.rows, findings.critical()
    blamed = blame(design, domains, timing)

    points = [
        {
            "fault": rows.fault[n],
            "verdict": str(Verdict(rows.verdict[n])),
            "cause": str(Cause(blamed.cause[n])),
            "net": rows.net[n],
            "domains": [name for k, name in enumerate(domains.names) if blamed.domains[n] >> k & 1],
            "reason": rows.reason[n],
        }
        for n in np.flatnonzero(failing)[np.argsort(blamed.cause[failing], kind="stable")].tolist()
    ]
    of_cause = {cause: failing & (blamed.cause == cause) for cause in Cause}
    bounds = {cause: findings.bounds(critical & own, own) for cause, own in of_cause.items()}
    passed = findings.having(Verdict.MASKED, Verdict.LATENT)
    singles = domains.single_registers()
    summary: dict[str, Any] = {
        "domains_from": "names" if patterns else "structure",
        "triplicated_registers": domains.triplicated,
        "single_registers": singles,
        "causes": {
            str(cause): {
                "critical": int(np.count_nonzero(own & critical)),
                "uncertain": int(np.count_nonzero(own & ~critical)),
                "bits": bounds[cause].summary(),
            }
            for cause, own in of_cause.items()
            if own.any()
        },
        "points": points,
        "untried": rows.fault[passed & ~blamed.is_confined].tolist(),
        "shorts": rows.fault[passed & blamed.is_short].tolist(),
    }
    joins, has_domains = bounds[Cause.JOINED_DOMAINS], domains.triplicated and not domains.unparted
    figures = {
        "joins": joins
        if has_domains and _reaches_joins(findings)
        else joins._replace(high=math.inf),
        "single-registers": Bounds(len(singles), len(singles), len(singles)),
    }
    return Section(summary, figures, warnings=list(_warnings(findings, domains)))


def _faults(findings: Findings, part: Part) -> tuple[FaultTable, Timing | None]:
    if findings.of_bits:
        return FaultTable.of_upsets(findings.rows.number), None
    if ACCUMULATION in findings.studies:
        raise InputError("--tmr lists single points of failure, which an accumulation does not try")
    faults = resolve(findings.rows.fault.tolist(), part, timed=True)
    return faults.table, faults.timing


def _reaches_joins(findings: Findings) -> bool:
    return findings.model == LISTED or Storage.CONFIGURATION in findings.covered


def _warnings(findings: Findings, domains: Domains) -> Iterator[str]:
    if not domains.triplicated:
        yield "no register has three copies: the design has no TMR, or synthesis merged them"
    if domains.unparted:
        yield (
            f"{domains.unparted:,} registers have copies that seem to share a domain, so causes "
            "may be wrong and joins missed: name the domains with --domain"
        )
    if findings.sampled or Storage.CONFIGURATION not in findings.covered:
        yield "the campaign did not judge every bit, so the audit lacks single points of failure"
