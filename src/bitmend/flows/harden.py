"""Harden a design against the upsets that a campaign found, and measure that with another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bitmend.campaign.findings import Findings
from bitmend.campaign.result import Campaign, findings_of
from bitmend.campaign.run import run_campaign
from bitmend.campaign.tmr.audit import audit
from bitmend.campaign.tmr.domains import Domains
from bitmend.design.family import Bitstream
from bitmend.errors import InputError
from bitmend.faults.outcomes import Verdict
from bitmend.files import PathLike
from bitmend.progress import Progress, silent
from bitmend.repair.hardener import hardened
from bitmend.repair.result import NoRepairError, Repair
from bitmend.seeds import check_seed

__all__ = ["Hardening", "harden_design"]


@dataclass(frozen=True, eq=False)
class Hardening:
    """New bits that were checked against the old ones, and the campaign that measured them."""

    repair: Repair
    campaign: Campaign = field(repr=False)
    _before: dict[str, Any] = field(repr=False)
    _after: dict[str, Any] = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {**self.repair.summary(), "before": self._before, "after": self._after}

    def write(self, original: Bitstream, path: PathLike) -> None:
        """Write a copy of the file that the design came from, with the new bits and net names."""
        design = self.campaign.design
        original.with_configuration(design.configuration).with_names(design.net_names).write(path)


def harden_design(
    campaign: Campaign,
    *,
    domains: Sequence[str] = (),
    seed: int = 0,
    run: PathLike | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
) -> Hardening:
    """Lay the campaign's design out again, so that fewer bits are critical or uncertain.

    Its function and pins stay, and its critical path grows by at most 5%. ``domains`` are three
    patterns for the names of a triplicated design's registers; without them, structure decides.

    The new campaign has the old one's workloads, criteria and size of sample, and is kept in
    ``run``. If it finds no gain, that is a :class:`NoRepairError`.
    """
    findings = findings_of(campaign)
    if not findings.of_bits:
        raise InputError("--harden needs a campaign of single upsets over all bits, or a sample")
    check_seed(seed)
    found = Domains(campaign.design, campaign.stimulus, domains)
    of_wires = found.of_wires() if found.triplicated else {}
    repair = hardened(campaign.design, _weights(findings, found), of_wires, seed, progress)

    criteria = findings.criteria
    measured = run_campaign(
        repair.design,
        campaign.workloads,
        sample=len(campaign) if findings.sampled else None,
        seed=seed,
        ignore=criteria.ignored,
        ignore_cycles=criteria.ignored_cycles,
        alarms=criteria.alarms,
        out=run,
        jobs=jobs,
        progress=progress,
    )
    before, after = (
        _figures(each, domains if found.triplicated else None) for each in (campaign, measured)
    )
    # Two samples differ by more than a layout gains, so only a loss beyond doubt counts there.
    then, now = before["critical_or_uncertain"], after["critical_or_uncertain"]
    if now["low"] >= then["high"]:
        raise NoRepairError(
            f"the best new layout has {now['estimate']:,.0f} bits that are critical or uncertain, "
            f"and the old one {then['estimate']:,.0f}",
            hint="another --seed gives another layout",
        )
    return Hardening(repair, measured, before, after)


def _weights(findings: Findings, domains: Domains) -> dict[int, float]:
    """By wire. One more bit, of the design's mean, speaks for a net that a sample has missed."""
    nets = findings.rows.net
    struck = Counter(nets[~findings.having(Verdict.UNUSED)].tolist())
    failing = Counter(nets[findings.critical()[1]].tolist())
    mean = failing.total() / max(struck.total(), 1)
    nodes = np.flatnonzero(domains.nets.is_wire).astype(np.int32)
    wires = zip(
        domains.traced.circuit.signal[nodes].tolist(), domains.nets.names(nodes), strict=True
    )
    return {wire: (failing[net] + mean) / (struck[net] + 1) for wire, net in wires}


def _figures(campaign: Campaign, patterns: Sequence[str] | None) -> dict[str, Any]:
    """With the causes of an audit, if there are domains and every bit was judged."""
    findings = findings_of(campaign)
    critical, either = findings.critical()
    masks = {"critical": critical, "uncertain": either & ~critical, "critical_or_uncertain": either}
    figures: dict[str, Any] = {
        n: findings.bounds(mask, mask).summary() for n, mask in masks.items()
    }
    if patterns is not None and findings.whole_part:
        tmr = audit(campaign, patterns).summary
        figures |= {"causes": tmr["causes"], "shorts": len(tmr["shorts"])}
    return figures
