"""Choose the next test by how much its answer would tell."""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from bitmend.locate.dictionary import Dictionary
from bitmend.locate.experiment import Experiment
from bitmend.locate.suspects import Floats, Suspects

__all__ = ["NEGLIGIBLE", "Splitter", "information", "sample"]

_SAMPLE = 2048
_SPARE = 32

NEGLIGIBLE = 1e-5
"""A test that tells fewer bits is not worth a download."""


def information(weight: Floats, chance_of_failing: Floats) -> float:
    """What an answer tells about the fault, in bits: 1 for an even and certain split."""
    return float(_entropy(weight @ chance_of_failing) - weight @ _entropy(chance_of_failing))


class Splitter:
    """It keeps the proposals that it turns down, since their entries are already paid for."""

    def __init__(self, dictionary: Dictionary, stray: float = 0) -> None:
        self._dictionary, self._stray = dictionary, stray
        self._spare: deque[Experiment] = deque(maxlen=_SPARE)

    def choose(
        self, suspects: Suspects, proposals: Iterable[Experiment], demands: Sequence[float]
    ) -> Experiment | None:
        """The most telling test; ``None`` if none tells any of the suspects apart.

        ``demands`` has the bits for which to settle before each further proposal is looked at.
        """
        jury = sample(suspects, _SAMPLE)

        def worth(test: Experiment) -> float:
            answers = self._dictionary.answers(test, jury.number)
            return information(jury.weight, jury.chance_of_failing(answers, self._stray))

        bits = {t: worth(t) for t in self._spare if self._dictionary.knows(t, jury.number)}
        remaining = iter(proposals)
        for enough in demands:
            if max(bits.values(), default=0) > enough or not (test := next(remaining, None)):
                break
            bits[test] = worth(test)
            self._spare.append(test)
        best = max(bits, key=bits.__getitem__, default=None)
        return best if best and bits[best] > NEGLIGIBLE else None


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
