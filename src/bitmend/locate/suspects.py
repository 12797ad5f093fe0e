"""The faults that the answers so far have not ruled out, and how well each explains them.

No fault is ruled out by a test in which its answer is unknown. Such a chip is taken, at even
odds, to have one of four tempers: it fails all of those tests, its undefined nodes keep low, they
keep high, or it tosses a coin in each test. Where either level would pass, the coin is loaded.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.locate.dictionary import Answer, Answers, Numbers

__all__ = ["REMOTE", "Floats", "Suspects"]

Floats: TypeAlias = NDArray[np.float64]

REMOTE = 2.0**-14
"""A fault is not credible while the answers are this much less likely under it than the best."""

_FAILS_IN_DOUBT = 1 / 32
_SIGNATURE_FACTOR = np.uint64(0x9E3779B97F4A7C15)


class _Temper(IntEnum):
    FAILING = 0
    LOW = 1
    HIGH = 2
    ERRATIC = 3


class Suspects(NamedTuple):
    """Arrays with an element for each suspect."""

    number: Numbers
    prior: Floats
    fit: Floats
    """The chance of the answers so far, with a column for each temper."""
    signature: NDArray[np.uint64]
    """Equal for those that would have answered alike in every test."""

    @classmethod
    def at_first(cls, numbers: Numbers, priors: Floats) -> Suspects:
        fit = np.ones((len(numbers), len(_Temper)))
        return cls(numbers, priors[numbers], fit, np.zeros(len(numbers), np.uint64))

    @property
    def size(self) -> int:
        return len(self.number)

    @property
    def likelihood(self) -> Floats:
        return np.asarray(self.fit @ np.full(len(_Temper), 1 / len(_Temper)))

    @property
    def is_certain(self) -> NDArray[np.bool_]:
        """Whether the dictionary was sure of every answer."""
        return np.asarray(self.fit[:, _Temper.ERRATIC] == 1)

    @property
    def is_erratic(self) -> NDArray[np.bool_]:
        """Whether only the tosses of a coin can explain the answers."""
        return np.asarray(self.fit[:, : _Temper.ERRATIC].sum(axis=1) == 0)

    @property
    def weight(self) -> Floats:
        """The chance of each to be the fault."""
        weight = self.prior * self.likelihood
        return np.asarray(weight / weight.sum())

    def among(self, chosen: NDArray[np.bool_] | Numbers) -> Suspects:
        return Suspects(*(column[chosen] for column in self))  # type: ignore[arg-type]

    def credible(self, odds: float = REMOTE) -> Suspects:
        likelihood = self.likelihood
        return self.among(likelihood >= odds * likelihood.max(initial=0))

    def levelled(self, share: float) -> Suspects:
        """The same, with that share of the weight dealt out evenly."""
        weight = (1 - share) * self.weight + share / self.size
        return self._replace(prior=weight / self.likelihood)

    def chance_of_failing(self, answers: Answers, stray: float = 0) -> Floats:
        """``stray`` is the chance that some other defect fails a test that the suspect passes."""
        failing = np.einsum("st,st->s", self.fit, _chances_of_failing(stray)[answers])
        return np.asarray(failing / (len(_Temper) * self.likelihood))

    def after(self, answers: Answers, failed: bool, stray: float = 0) -> Suspects:
        chances = _chances_of_failing(stray) if failed else 1 - _chances_of_failing(stray)
        updated = self._replace(
            fit=self.fit * chances[answers],
            signature=self.signature * _SIGNATURE_FACTOR + answers.astype(np.uint64),
        )
        return updated.among(updated.fit[:, _Temper.ERRATIC] > 0)


def _chances_of_failing(stray: float) -> Floats:
    """By answer and temper."""
    rows = {
        Answer.PASS: (0, 0, 0, 0),
        Answer.FAIL: (1, 1, 1, 1),
        Answer.UNKNOWN: (1, 0.5, 0.5, 0.5),
        Answer.DOUBTFUL: (1, 0, 0, _FAILS_IN_DOUBT),
        Answer.FAILS_IF_LOW: (1, 1, 0, 0.5),
        Answer.FAILS_IF_HIGH: (1, 0, 1, 0.5),
    }
    return np.maximum([rows[answer] for answer in Answer], stray)
