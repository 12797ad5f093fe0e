"""How fast the outputs of PLLs and oscillators run, as a family reads it from their bits."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

__all__ = ["ClockRate", "Derived", "FreeRunning", "Settings"]

Settings: TypeAlias = Callable[[str], int]
"""The value of a field of the cell, by its name."""


@dataclass(frozen=True)
class FreeRunning:
    hertz: Fraction


@dataclass(frozen=True)
class Derived:
    """``ratio`` cycles for each one on the pin ``reference``."""

    reference: str
    ratio: Fraction
    lag: Fraction = Fraction(0)
    """Behind the reference, as a share of its own period."""
    low_pins: tuple[str, ...] = ()
    """It holds only while these are tied low."""


ClockRate: TypeAlias = FreeRunning | Derived
