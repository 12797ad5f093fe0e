"""Rank nets and modules by the bits that break them, to say what is worth protecting first."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from bitmend.campaign.table import Rows
from bitmend.design.design import Design
from bitmend.faults.outcomes import Verdict

__all__ = ["rank"]

_TOP, _UNNAMED = "(top)", "(unnamed)"


def rank(design: Design, rows: Rows) -> dict[str, list[dict[str, Any]]]:
    """Both rankings, ready for JSON. A module counts its own nets, not those of modules in it."""
    named = {*design.net_names.values(), *design.pads}

    def module_of(net: str) -> str:
        return (net.rpartition(".")[0] or _TOP) if net in named else _UNNAMED

    return {
        "nets": _worst_first(rows, lambda net: net or _UNNAMED),
        "modules": _worst_first(rows, module_of),
    }


def _worst_first(rows: Rows, group_of: Callable[[str], str]) -> list[dict[str, Any]]:
    critical, uncertain = (
        Counter(map(group_of, rows.net[rows.verdict == verdict]))
        for verdict in (Verdict.CRITICAL, Verdict.UNCERTAIN)
    )
    names = sorted(critical | uncertain, key=lambda name: (-critical[name], -uncertain[name], name))
    return [{"name": n, "critical": critical[n], "uncertain": uncertain[n]} for n in names]
