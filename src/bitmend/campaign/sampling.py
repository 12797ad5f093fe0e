"""Choose the faults to judge: all of a population, or a stratified sample of it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.bounds import Draw
from bitmend.campaign.population import Population, Stratum
from bitmend.errors import InputError
from bitmend.seeds import check_seed

__all__ = ["Chosen", "Sampling"]

MAX_FAULTS = 5_000_000


class Chosen(NamedTuple):
    """Faults of a population, in the order of their numbers."""

    number: NDArray[np.int64]
    stratum: NDArray[np.int64]


@dataclass(frozen=True)
class Sampling:
    """With neither a ``size`` nor a ``margin``, every fault is chosen."""

    size: int | None = None
    margin: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.size is not None and self.margin is not None:
            raise InputError("give a sample's size or its margin, not both")
        if self.size is not None and not 1 <= self.size <= MAX_FAULTS:
            raise InputError(f"a sample must have 1 to {MAX_FAULTS:,} faults, not {self.size:,}")
        if self.margin is not None and not 0 < self.margin < 0.5:
            raise InputError(
                f"a margin must be above 0 and below 0.5, not {self.margin:g}",
                hint="one in a hundred is 0.01, or 1%",
            )
        check_seed(self.seed)

    @property
    def is_asked(self) -> bool:
        return self.size is not None or self.margin is not None

    def choose(self, population: Population) -> Chosen:
        counts = self.allocate(population.strata)
        random, numbers = np.random.default_rng(self.seed), [np.empty(0, np.int64)]
        for index in np.flatnonzero(counts).tolist():
            size, count = population.strata[index].size, counts[index]
            places = np.arange(size) if count == size else random.choice(size, count, replace=False)
            numbers.append(population.numbers(index, places))
        number = np.concatenate(numbers)
        order = np.argsort(number)
        return Chosen(number[order], np.repeat(np.arange(len(counts)), counts)[order])

    def allocate(self, strata: Sequence[Stratum]) -> NDArray[np.int64]:
        """How many faults of each stratum. The size is fixed first: peeking would void bounds."""
        counts = np.array([stratum.size for stratum in strata], np.int64)
        filled = counts > 0
        sizes, bits = counts[filled], np.array([each.bits for each in strata], np.int64)[filled]
        total = int(sizes.sum())
        wanted = self.size or total
        if self.margin is not None:
            wanted = _size_for(self.margin, sizes, bits)
        if wanted < len(sizes):
            raise InputError(
                f"a sample of {wanted} is too small: each of {len(sizes)} kinds of resource "
                "needs a fault"
            )
        if wanted > MAX_FAULTS:
            raise InputError(
                f"that would be {wanted:,} faults, and a campaign can judge {MAX_FAULTS:,}",
                hint="give --sample N, or a wider --margin",
            )
        if wanted < total:
            counts[filled] = _shares(wanted, sizes, bits)
        return counts


def _shares(total: int, sizes: NDArray[np.int64], bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """In proportion to bits, rounded so that no judged fault stands for more than it must."""
    quotas = (total - len(sizes)) * (bits / bits.sum())
    counts: NDArray[np.int64] = np.clip(quotas.astype(np.int64), 1, sizes)
    while left := total - int(counts.sum()):
        neediest = np.argmax(np.where(counts < sizes, bits / counts, 0))
        counts[neediest] += min(max(left // (2 * len(sizes)), 1), (sizes - counts)[neediest])
    return counts


def _size_for(margin: float, sizes: NDArray[np.int64], bits: NDArray[np.int64]) -> int:
    """Enough for the widest interval, which is that of a population of which half fails."""

    def is_enough(total: int) -> bool:
        drawn = _shares(total, sizes, bits)
        hits = np.diff(np.cumsum(drawn) // 2, prepend=0)
        _, low, high = Draw(sizes, bits, drawn).bounds(hits, hits)
        return bool(high - low <= 2 * margin * bits.sum())

    totals = range(len(sizes), int(sizes.sum()))
    return totals.start + bisect_left(totals, True, key=is_enough)
