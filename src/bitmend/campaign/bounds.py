"""A figure with its bounds, and the exact interval of a stratified sample.

The hits of a sample drawn without replacement are distributed as a sum of independent tosses of
unequal coins, and so are those of all strata together. By Hoeffding's theorem such a sum has
thinner tails than one of equal coins, so the Clopper-Pearson interval holds for its mean. The bound
on the population is then the worst way in which that mean could be spread over the strata.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

__all__ = ["RISK", "Bounds", "Draw", "least_mean"]

RISK = 0.05
"""The chance that an interval misses: half of it on each side."""

_ROUNDING = 1e-6


class Bounds(NamedTuple):
    """``estimate`` counts what is certain. The bounds allow for doubt and for sampling."""

    estimate: float
    low: float
    high: float

    def through(self, function: Callable[[float], float]) -> Bounds:
        """The function must rise throughout, or fall throughout."""
        return Bounds(function(self.estimate), *sorted(map(function, (self.low, self.high))))

    def summary(self) -> dict[str, float | None]:
        """JSON has no infinity."""
        return {name: None if math.isinf(n) else n for name, n in self._asdict().items()}


class Draw(NamedTuple):
    """For each stratum: its faults, the bits that they stand for, and how many were judged."""

    size: NDArray[np.int64]
    bits: NDArray[np.int64]
    drawn: NDArray[np.int64]

    def take(self, strata: NDArray[np.bool_]) -> Draw:
        return Draw._make(column[strata] for column in self)

    def bounds(
        self, certain: NDArray[np.int64], possible: NDArray[np.int64], risk: float = RISK
    ) -> Bounds:
        """The bits that have a property, from the judged faults that do and that may."""
        estimate = float((certain / self.drawn * self.bits).sum())
        low = self._at_least(certain, risk / 2)
        high = int(self.bits.sum()) - self._at_least(self.drawn - possible, risk / 2)
        if (self.size != self.bits).any():
            return Bounds(estimate, low, max(low, high))
        return Bounds(round(estimate), math.ceil(low - _ROUNDING), math.floor(high + _ROUNDING))

    def _at_least(self, hits: NDArray[np.int64], risk: float) -> float:
        seen = hits / self.size
        sampled = self.drawn < self.size
        size, bits, drawn = self.take(sampled)
        unexplained = least_mean(int(hits[sampled].sum()), int(drawn.sum()), risk)
        unexplained -= float(drawn @ seen[sampled])

        # The unseen hits count least if they lie where a judged fault stands for the fewest bits.
        order = np.argsort(bits / drawn)
        room = (drawn * (1 - drawn / size))[order]
        placed = np.clip(unexplained - (np.cumsum(room) - room), 0, room)
        return float(seen @ self.bits + placed @ (bits / drawn)[order])


def least_mean(hits: int, tosses: int, risk: float) -> float:
    """The fewest hits that were to be expected, if so many came."""
    if hits <= 1:
        return hits * risk  # Markov's bound: here alone, unequal coins can beat equal ones
    from scipy.special import betaincinv

    return tosses * float(betaincinv(hits, tosses - hits + 1, risk))
