"""Choose the next test by how much its answer would tell."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from bitmend.locate.dictionary import Dictionary
from bitmend.locate.experiment import Experiment
from bitmend.locate.suspects import Floats, Suspects

__all__ = ["best_split", "information", "sample"]

_SAMPLE = 2048
_NEGLIGIBLE = 1e-5

_GOOD_ENOUGH = 0.9, 0.85, 0.7, 0.5, 0.3, 0.1, *[_NEGLIGIBLE] * 12
"""The bits for which the search settles, after each proposal. After the last it gives up."""


def information(weight: Floats, chance_of_failing: Floats) -> float:
    """What an answer tells about the fault, in bits: 1 for an even and certain split."""
    return float(_entropy(weight @ chance_of_failing) - weight @ _entropy(chance_of_failing))


def best_split(
    dictionary: Dictionary, suspects: Suspects, proposals: Iterable[Experiment], stray: float = 0
) -> Experiment | None:
    """The most telling of the first few proposals; ``None`` if none tells any suspects apart."""
    jury = sample(suspects, _SAMPLE)
    best, most = None, _NEGLIGIBLE
    for enough, proposal in zip(_GOOD_ENOUGH, islice(proposals, len(_GOOD_ENOUGH)), strict=False):
        answers = dictionary.answers(proposal, jury.number)
        if (bits := information(jury.weight, jury.chance_of_failing(answers, stray))) > most:
            best, most = proposal, bits
        if most > enough:
            break
    return best


def sample(suspects: Suspects, size: int) -> Suspects:
    """At most ``size`` suspects, evenly spaced by weight, that stand for all."""
    if suspects.size <= size:
        return suspects
    places = np.searchsorted(np.cumsum(suspects.weight), (np.arange(size) + 0.5) / size)
    chosen, counts = np.unique(places, return_counts=True)
    jury = suspects.among(chosen)
    return jury._replace(prior=counts / jury.likelihood)


def _entropy(chance: ArrayLike) -> Floats:
    chance = np.clip(chance, 0, 1)
    return np.asarray((entr(chance) + entr(1 - chance)) / np.log(2))
