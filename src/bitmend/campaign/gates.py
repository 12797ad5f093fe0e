"""Rules that fail a user's build. A rule trips unless the bounds prove that it cannot."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bitmend.campaign.section import Section
from bitmend.campaign.units import parse_duration, parse_number
from bitmend.errors import InputError

__all__ = ["Gate", "check"]

_RULE = re.compile(r"\s*([\w-]+)\s*([<>]=?)(.*)", re.DOTALL)
_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


@dataclass(frozen=True)
class Gate:
    """A rule, held against an assessment."""

    rule: str
    tripped: bool
    worst: float
    """The bound that was held against the limit."""
    limit: float
    unit: str
    """Of both: ``hours`` for a time, and otherwise empty."""

    def summary(self) -> dict[str, Any]:
        return {**vars(self), "worst": None if math.isinf(self.worst) else self.worst}


def check(rule: str, sections: Iterable[Section]) -> Gate:
    place = f"--fail-on '{rule}'"
    if not (match := _RULE.fullmatch(rule)):
        raise InputError(
            f"{place}: not a rule",
            hint="write it like 'critical>100' or 'mttf<5years', in quotes for the shell",
        )
    name, sign, text = match[1].lower(), match[2], match[3].strip()
    owners = {figure: section for section in sections for figure in section.figures}
    if name not in owners:
        raise InputError(
            f"{place}: this assessment has no figure '{name}'; it has {', '.join(owners)}",
            hint="others come with --rate, --mission, --against or a campaign's --alarm",
        )
    bounds = owners[name].figures[name]
    parse = owners[name].parsers.get(name, parse_number)
    limit, unit = parse(text, place), "hours" if parse is parse_duration else ""
    worst = bounds.high if sign.startswith(">") else bounds.low
    return Gate(rule, bool(_COMPARISONS[sign](worst, limit)), worst, limit, unit)
