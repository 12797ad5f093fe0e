"""Quantities as radiation reports write them. Inside, time is in hours and area in cm2."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from bitmend.errors import InputError

__all__ = [
    "HOURS_OF_A_FIT",
    "Sensitivity",
    "count_parser",
    "parse_duration",
    "parse_flux",
    "parse_number",
    "parse_probability",
    "parse_sensitivity",
    "parse_share",
]

HOURS_OF_A_FIT = 1e9
"""A FIT is one failure in this many hours."""

_SECOND = 1 / 3600
_HOURS = {
    name: hours
    for names, hours in (
        ("ns", 1e-9 * _SECOND),
        ("us", 1e-6 * _SECOND),
        ("ms", 1e-3 * _SECOND),
        ("s sec second seconds", _SECOND),
        ("min minute minutes", 60 * _SECOND),
        ("h hr hour hours", 1.0),
        ("d day days", 24.0),
        ("y yr year years", 365.25 * 24),
    )
    for name in names.split()
}
_BITS = {"bit": 1, "kbit": 1e3, "kb": 1e3, "Mbit": 1e6, "Mb": 1e6, "Mibit": 2**20}
_SQUARE_CENTIMETRES = {"cm2": 1.0, "um2": 1e-8, "m2": 1e4}

_QUANTITY = re.compile(r"((?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
_COUNTED = re.compile(r"^(?:upsets?|errors?|SEUs?|particles|neutrons|protons|ions|n|p)\s*(?=/)")
_PLAIN_SIGNS = str.maketrans(
    {"^": "", "\N{SUPERSCRIPT TWO}": "2", "\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u"}
)


class Sensitivity(NamedTuple):
    """Of one bit: upsets in an hour, or else a cross-section."""

    value: float
    is_cross_section: bool


def parse_sensitivity(text: str, place: str) -> Sensitivity:
    value, (above, *below) = _split(text, place)
    bits = _BITS[below.pop(0)] if below and below[0] in _BITS else None
    if above.upper() == "FIT" and bits and not below:
        return Sensitivity(value / HOURS_OF_A_FIT / bits, False)
    if above in _SQUARE_CENTIMETRES and not below:
        return Sensitivity(value * _SQUARE_CENTIMETRES[above] / (bits or 1), True)
    if not above and len(below) == 1 and below[0] in _HOURS:
        return Sensitivity(value / _HOURS[below[0]] / (bits or 1), False)
    raise InputError(
        f"{place}: '{text}' has no unit of a rate or a cross-section per bit",
        hint="write it like 2e-7/bit/day, 150 FIT/Mbit or 1e-14 cm2/bit",
    )


def parse_flux(text: str, place: str) -> float:
    value, units = _split(text, place)
    match units:
        case ["", area, time] if area in _SQUARE_CENTIMETRES and time in _HOURS:
            return value / _SQUARE_CENTIMETRES[area] / _HOURS[time]
    raise InputError(f"{place}: '{text}' has no unit of flux", hint="write it like 2e3/cm2/s")


def parse_duration(text: str, place: str) -> float:
    value, units = _split(text, place)
    if len(units) > 1 or units[0] not in _HOURS:
        raise InputError(
            f"{place}: '{text}' has no unit of time", hint="write it like 10ms, 90d or 5years"
        )
    return value * _HOURS[units[0]]


def parse_number(text: str, place: str) -> float:
    value, units = _split(text, place)
    if units != [""]:
        raise InputError(f"{place}: '{text}' must be a plain number")
    return value


def parse_share(text: str, place: str) -> float:
    """``0.01`` or ``1%``."""
    number = text.strip().removesuffix("%")
    return parse_number(number, place) / (1 if number == text.strip() else 100)


def parse_probability(text: str, place: str) -> float:
    if (share := parse_share(text, place)) > 1:
        raise InputError(f"{place}: '{text}' is more than 1", hint="write it like 0.999 or 99.9%")
    return share


def count_parser(whole: float) -> Callable[[str, str], float]:
    """It reads a plain number, or a percentage of ``whole``."""
    return lambda text, place: parse_share(text, place) * (whole if "%" in text else 1)


def _split(text: str, place: str) -> tuple[float, list[str]]:
    """The number; and the unit above the line, which may be empty, followed by those below it."""
    match = _QUANTITY.fullmatch(str(text).strip())
    value = float(match[1].replace("_", "")) if match else math.nan
    if not match or not math.isfinite(value):
        raise InputError(f"{place}: '{text}' does not begin with a finite number, 0 or more")
    units = _COUNTED.sub("", match[2].translate(_PLAIN_SIGNS))
    return value, re.split(r"\s*/\s*|(?<=bit)-|(?<=m2)-", units)
