"""From critical bits and a rate of upsets to a rate of failures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from bitmend.campaign.bounds import RISK, Bounds
from bitmend.campaign.findings import Findings, Mask
from bitmend.campaign.population import Storage
from bitmend.campaign.section import Section
from bitmend.campaign.units import (
    HOURS_OF_A_FIT,
    parse_duration,
    parse_flux,
    parse_probability,
    parse_sensitivity,
)
from bitmend.errors import InputError

__all__ = [
    "PARSERS",
    "Rates",
    "failure_rate",
    "fit_for_a_gate",
    "in_fit",
    "parse_rates",
    "rate_section",
]

Rates: TypeAlias = Mapping[Storage, float]
"""Upsets of one bit in an hour."""

PARSERS = {"mttf": parse_duration, "reliability": parse_probability}

_NO_RATE, _NOT_COVERED = "no rate was given", "the run does not cover it"
_ALSO_CALLED = {"config": Storage.CONFIGURATION, "ff": Storage.FLIP_FLOP, "bram": Storage.RAM}


def parse_rates(rates: Mapping[str, str], flux: str | None) -> Rates:
    known = {str(storage): storage for storage in Storage} | _ALSO_CALLED
    particles = None if flux is None else parse_flux(flux, "--flux")
    parsed, uses_flux = {}, False
    for name, text in rates.items():
        if (storage := known.get(name.lower())) is None:
            raise InputError(f"--rate: '{name}' is no class of bits; they are {', '.join(Storage)}")
        if storage in parsed:
            raise InputError(f"--rate: {storage} has two rates")
        value, is_cross_section = parse_sensitivity(text, f"--rate {name}")
        if is_cross_section:
            if particles is None:
                raise InputError(f"--rate {name}: a cross-section needs --flux")
            value, uses_flux = value * particles, True
        parsed[storage] = value
    if flux is not None and not uses_flux:
        raise InputError("--flux goes with a cross-section, such as --rate configuration=1e-14cm2")
    return parsed


def failure_rate(findings: Findings, rates: Rates, certain: Mask, possible: Mask) -> Bounds:
    """Upsets with some effect in an hour, over the classes that have both a rate and verdicts."""
    bits = _bits_by_class(findings, rates, certain, possible)
    return Bounds._make(
        math.fsum(rates[storage] * each[end] for storage, each in bits.items()) for end in range(3)
    )


def in_fit(per_hour: Bounds) -> Bounds:
    return per_hour.through(lambda rate: rate * HOURS_OF_A_FIT)


def fit_for_a_gate(findings: Findings, rates: Rates, per_hour: Bounds) -> Bounds:
    """Nothing bounds it if the user gave a rate for bits that the run did not try."""
    is_covered = set(rates) <= findings.covered
    return in_fit(per_hour if is_covered else per_hour._replace(high=math.inf))


def rate_section(findings: Findings, rates: Rates, mission: str | None) -> Section:
    if not (covered := findings.covered) & set(rates):
        raise InputError(
            f"the run does not cover the bits of {' or '.join(rates)}, so it gives no failure rate",
            hint=f"it covers {', '.join(sorted(covered))}" if covered else "leave out --faults",
        )
    per_hour = failure_rate(findings, rates, *findings.failing())
    hours = None if mission is None else parse_duration(mission, "--mission")
    shown = _figures(in_fit(per_hour), hours)
    summary: dict[str, Any] = {
        "fit": shown["fit"].summary(),
        "mttf_hours": shown["mttf"].summary(),
        "classes": {
            str(storage): {
                "upsets_per_bit_hour": rates[storage],
                "failing_bits": bits.summary(),
                "fit": in_fit(Bounds._make(rates[storage] * end for end in bits)).summary(),
            }
            for storage, bits in _bits_by_class(findings, rates, *findings.failing()).items()
        },
        "left_out": _left_out(findings, rates),
    }
    if hours is not None:
        summary |= {"mission_hours": hours, "reliability": shown["reliability"].summary()}
    figures = _figures(fit_for_a_gate(findings, rates, per_hour), hours)
    warnings = [
        f"{count:,} {storage} bits in use lie outside the bitstream and were not upset, so the "
        f"upper bound has them all; --upsets {storage} tries them"
        for storage in rates
        if (count := _untried(findings, storage))
    ]
    return Section(summary, figures, PARSERS, warnings)


def _figures(fit: Bounds, hours: float | None) -> dict[str, Bounds]:
    """Upsets come at a constant rate, and the first that is critical ends the mission."""
    mttf = fit.through(lambda rate: HOURS_OF_A_FIT / rate if rate else math.inf)
    figures = {"fit": fit, "mttf": mttf}
    if hours is not None:
        figures["reliability"] = mttf.through(lambda mean: math.exp(-hours / mean) if mean else 0)
    return figures


def _bits_by_class(
    findings: Findings, rates: Rates, certain: Mask, possible: Mask
) -> dict[Storage, Bounds]:
    """The classes share the risk, so that their bounds hold all at once and may be added."""
    classes = [storage for storage in Storage if storage in findings.covered & set(rates)]
    at_stake = {stratum.storage for stratum in findings.strata if stratum.size} & set(classes)
    risk = RISK / max(len(at_stake), 1)
    tried = {storage: findings.bounds(certain, possible, storage, risk=risk) for storage in classes}
    return {
        storage: bits._replace(high=bits.high + _untried(findings, storage))
        for storage, bits in tried.items()
    }


def _untried(findings: Findings, storage: Storage) -> int:
    return sum(stratum.untried for stratum in findings.strata if stratum.storage is storage)


def _left_out(findings: Findings, rates: Rates) -> dict[str, str]:
    """A class of which the chip has no bit needs no rate."""
    present = {stratum.storage for stratum in findings.strata if stratum.bits + stratum.unused}
    left_out = dict.fromkeys(set(Storage) - findings.covered, _NOT_COVERED)
    left_out |= {storage: _NO_RATE for storage in Storage if storage in present - set(rates)}
    return {str(storage): why for storage, why in sorted(left_out.items())}
