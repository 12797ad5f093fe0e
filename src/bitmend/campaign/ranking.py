"""Rank nets and modules by the bits that break them, to say what is worth protecting first."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from bitmend.campaign.findings import Findings
from bitmend.design.design import Design
from bitmend.faults.outcomes import Verdict

__all__ = ["rank"]

_TOP, _UNNAMED = "(top)", "(unnamed)"


def rank(design: Design, findings: Findings) -> dict[str, list[dict[str, Any]]]:
    """Both rankings, ready for JSON. A module counts its own nets, not those of modules in it."""
    named = {*design.net_names.values(), *design.pads}

    def module_of(net: str) -> str:
        return (net.rpartition(".")[0] or _TOP) if net in named else _UNNAMED

    return {
        "nets": _worst_first(findings, lambda net: net or _UNNAMED),
        "modules": _worst_first(findings, module_of),
    }


def _worst_first(findings: Findings, group_of: Callable[[str], str]) -> list[dict[str, Any]]:
    """In bits of the chip, of which a fault in a sample is many, and one with a cycle a share."""
    rows, (_, failing) = findings.rows, findings.critical()
    bits: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
    columns = rows.net, rows.verdict == Verdict.UNCERTAIN, findings.weights
    for net, is_uncertain, weight in zip(
        *(each[failing].tolist() for each in columns), strict=True
    ):
        bits[group_of(net)][is_uncertain] += weight
    names = sorted(bits, key=lambda name: (-bits[name][0], -bits[name][1], name))
    return [
        {"name": name, "critical": _whole(bits[name][0]), "uncertain": _whole(bits[name][1])}
        for name in names
    ]


def _whole(bits: float) -> int:
    """Never 0 for a net that fails at all."""
    return round(bits) or math.ceil(bits)
