"""Answer "how often must we scrub?" in the way that a run allows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from bitmend.campaign.accumulation import STUDY as ACCUMULATION
from bitmend.campaign.availability import availability, persistence
from bitmend.campaign.endurance import endurance
from bitmend.campaign.findings import Findings
from bitmend.campaign.persistence import Recovery
from bitmend.campaign.population import Storage
from bitmend.campaign.rates import Rates
from bitmend.campaign.section import Section
from bitmend.campaign.units import parse_duration, parse_number
from bitmend.errors import InputError

__all__ = ["scrub_sections"]

_USUAL_PERIODS = "1ms", "10ms", "100ms", "1s", "10s", "1min", "1h", "1d"
_AT_WORST = {
    "mttf": {"low": 0.0},
    "reliability": {"low": 0.0},
    "availability": {"low": 0.0},
    "unavailability": {"high": 1.0},
}
_FREQUENCY = re.compile(r"(.*?)\s*([kMG]?)Hz")
_HERTZ = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}


def scrub_sections(
    findings: Findings,
    rates: Rates,
    mission: str | None,
    periods: str | Sequence[str],
    reset_time: str | None,
    clock_rate: str | None,
) -> dict[str, Section]:
    rate, is_rewritten = rates.get(Storage.CONFIGURATION), Recovery.name in findings.studies
    is_timed = reset_time is not None or clock_rate is not None
    if is_timed and not is_rewritten:
        raise InputError("--reset-time and --clock-rate need a campaign run with --rewrite-after")
    if periods and not (is_rewritten or ACCUMULATION in findings.studies):
        raise InputError("--scrub-period needs a campaign run with --rewrite-after or --accumulate")
    if (periods or is_timed or (rates and ACCUMULATION in findings.studies)) and not rate:
        raise InputError("the effect of scrubbing needs a --rate for configuration bits")

    if ACCUMULATION in findings.studies:
        hours = None if mission is None else parse_duration(mission, "--mission")
        return {
            "accumulation": _for_gates(endurance(findings, rate, _hours(periods), hours), rates)
        }
    sections = {"persistence": persistence(findings)} if is_rewritten else {}
    if rate and (periods or is_timed):
        if reset_time is None or clock_rate is None:
            raise InputError("availability needs both --reset-time and --clock-rate")
        reset, cycle = parse_duration(reset_time, "--reset-time"), 1 / (3600 * _hertz(clock_rate))
        found = availability(findings, rate, _hours(periods), reset=reset, cycle=cycle)
        sections["availability"] = _for_gates(found, rates)
    return sections


def _for_gates(section: Section, rates: Rates) -> Section:
    """Nothing bounds a figure if the user gave a rate for bits that it leaves out."""
    if set(rates) <= {Storage.CONFIGURATION}:
        return section
    figures = {
        name: bounds._replace(**_AT_WORST.get(name, {})) for name, bounds in section.figures.items()
    }
    return replace(section, figures=figures)


def _hours(periods: str | Sequence[str]) -> list[float]:
    texts = [periods] if isinstance(periods, str) else periods or _USUAL_PERIODS
    hours = sorted({parse_duration(text, "--scrub-period") for text in texts})
    if not hours[0]:
        raise InputError("--scrub-period must be more than 0")
    return hours


def _hertz(text: str) -> float:
    spelled = _FREQUENCY.fullmatch(text.strip())
    if not (spelled and (number := parse_number(spelled[1], "--clock-rate"))):
        raise InputError(f"--clock-rate: '{text}' is no frequency", hint="write it like 50MHz")
    return number * _HERTZ[spelled[2]]
