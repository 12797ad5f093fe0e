"""The faults that the answers so far have not ruled out, and how well each explains them.

No fault is ruled out by a test in which its answer is unknown. Such a chip is taken, at even
odds, to fail all of those tests or to toss a coin in each. Where either level would pass, the
coin is heavily loaded.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.locate.dictionary import Answer, Answers, Numbers

__all__ = ["Floats", "Suspects"]

Floats: TypeAlias = NDArray[np.float64]

REMOTE = 2.0**-14
"""A fault is not credible while the answers are this much less likely under it than the best."""

_FAILS_IN_DOUBT = 1 / 32
_SIGNATURE_FACTOR = np.uint64(0x9E3779B97F4A7C15)


class Suspects(NamedTuple):
    """Arrays with an element for each suspect."""

    number: Numbers
    prior: Floats
    if_steady: Floats
    """The chance of the answers so far, if the chip fails whenever its answer is unknown."""
    if_erratic: Floats
    signature: NDArray[np.uint64]
    """Equal for those that would have answered alike in every test."""

    @classmethod
    def at_first(cls, numbers: Numbers, priors: Floats) -> Suspects:
        ones = np.ones(len(numbers))
        return cls(numbers, priors[numbers], ones, ones, np.zeros(len(numbers), np.uint64))

    @property
    def size(self) -> int:
        return len(self.number)

    @property
    def likelihood(self) -> Floats:
        return (self.if_steady + self.if_erratic) / 2

    @property
    def weight(self) -> Floats:
        """The chance of each to be the fault."""
        weight = self.prior * self.likelihood
        return np.asarray(weight / weight.sum())

    def among(self, chosen: NDArray[np.bool_] | Numbers) -> Suspects:
        return Suspects(*(column[chosen] for column in self))  # type: ignore[arg-type]

    def credible(self) -> Suspects:
        likelihood = self.likelihood
        return self.among(likelihood >= REMOTE * likelihood.max(initial=0))

    def levelled(self, share: float) -> Suspects:
        """The same, with that share of the weight dealt out evenly."""
        weight = (1 - share) * self.weight + share / self.size
        return self._replace(prior=weight / self.likelihood)

    def chance_of_failing(self, answers: Answers, stray: float = 0) -> Floats:
        """``stray`` is the chance that some other defect fails a test that the suspect passes."""
        steady, erratic = _chances_of_failing(stray)[:, answers]
        return np.asarray(
            (self.if_steady * steady + self.if_erratic * erratic) / 2 / self.likelihood
        )

    def after(self, answers: Answers, failed: bool, stray: float = 0) -> Suspects:
        steady, erratic = _chances_of_failing(stray) if failed else 1 - _chances_of_failing(stray)
        updated = self._replace(
            if_steady=self.if_steady * steady[answers],
            if_erratic=self.if_erratic * erratic[answers],
            signature=self.signature * _SIGNATURE_FACTOR + answers.astype(np.uint64),
        )
        return updated.among(updated.if_erratic > 0)


def _chances_of_failing(stray: float) -> Floats:
    """For a steady chip and for an erratic one, by :class:`Answer`."""
    chances = np.ones((2, len(Answer)))
    chances[:, Answer.PASS] = stray
    chances[1, [Answer.UNKNOWN, Answer.DOUBTFUL]] = 0.5, max(stray, _FAILS_IN_DOUBT)
    return chances
