"""Figures with bounds, as people read them. Bounds are rounded outwards."""

import math
from collections.abc import Callable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import TypeAlias

__all__ = [
    "Figure",
    "Style",
    "as_count",
    "as_duration",
    "as_number",
    "as_probability",
    "span",
    "texts_of",
]

Figure: TypeAlias = Mapping[str, float | None]
"""The summary of a ``Bounds``."""
Style: TypeAlias = Callable[[float, str], str]
"""Writes a value, rounded in one of the ways of :mod:`decimal`."""

_ROUNDINGS = {"estimate": ROUND_HALF_EVEN, "low": ROUND_FLOOR, "high": ROUND_CEILING}
_DIGITS = 3
_HOURS = {"years": 365.25 * 24, "days": 24, "h": 1, "min": 1 / 60, "s": 1 / 3600}


def as_count(value: float, rounding: str) -> str:
    return f"{Context(rounding=rounding).to_integral(Context(12).create_decimal(value)):,f}"


def as_number(value: float, rounding: str = ROUND_HALF_EVEN, digits: int = _DIGITS) -> str:
    rounded = Context(digits, rounding).create_decimal(f"{value:.15g}")
    return f"{rounded:,f}" if not rounded or 1e-4 <= abs(rounded) < 1e9 else f"{rounded:e}"


def as_duration(hours: float, rounding: str = ROUND_HALF_EVEN) -> str:
    if 0 < hours < _HOURS["s"]:
        return f"{as_number(1000 * hours / _HOURS['s'], rounding)} ms"
    unit = next((unit for unit, size in _HOURS.items() if hours >= 2 * size), "s")
    return f"{as_number(hours / _HOURS[unit], rounding)} {unit}"


def as_probability(value: float, rounding: str) -> str:
    """With the digits that follow its leading nines."""
    nines = int(-math.log10(1 - value)) if value < 1 else 0
    return as_number(value, rounding, _DIGITS + nines)


def span(figure: Figure, style: Style = as_count) -> str:
    _, low, high = texts_of(figure, style)
    return low if low == high else f"{low} to {high}"


def texts_of(figure: Figure, style: Style) -> list[str]:
    """The estimate, the lower bound and the upper one."""
    ends = ((figure[name], rounding) for name, rounding in _ROUNDINGS.items())
    return ["infinite" if value is None else style(value, rounding) for value, rounding in ends]
