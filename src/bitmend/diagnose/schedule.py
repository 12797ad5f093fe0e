"""The tests that do not depend on any answer. They are made on demand, and kept."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from bitmend.design.harness import Harness
from bitmend.diagnose.candidates import Candidates, in_memory, likely_defects
from bitmend.diagnose.cones import grow
from bitmend.diagnose.detours import Detours
from bitmend.diagnose.freedom import Freedom
from bitmend.diagnose.proposals import Proposer
from bitmend.diagnose.rewriter import Rewriter
from bitmend.diagnose.single_term import code_words, single_term
from bitmend.diagnose.wiring import Wiring
from bitmend.locate.dictionary import Answer, Dictionary, Numbers
from bitmend.locate.experiment import Experiment
from bitmend.locate.splitter import sample
from bitmend.locate.suspects import Suspects
from bitmend.sim.model import Model
from bitmend.sim.plan import Plan

__all__ = ["MAX_COVERING_TESTS", "Schedule"]

MAX_COVERING_TESTS = 64

_PROPOSALS, _PATIENCE, _JURY = 8, 3, 2048
_SOUGHT = 1 << 17
"""Tests are planned for at most so many candidates, drawn by their priors."""


class Schedule:
    def __init__(self, wiring: Wiring, seed: int) -> None:
        self.wiring, self.seed = wiring, seed
        self.rewriter, self._detours = Rewriter(Freedom(wiring)), Detours(wiring)
        self.candidates = likely_defects(wiring)
        self.dictionary = Dictionary(self.candidates.table)
        self._covering: list[Experiment] = []
        self._missed: Numbers | None = None
        self._pool: list[Experiment] = []
        self._barren, self._best_gain = 0, 0.0

    def proposer(
        self,
        candidates: Candidates,
        suspects: Suspects,
        *salt: int,
        known: Candidates | None = None,
    ) -> Proposer:
        jury, random = sample(suspects, _JURY), np.random.default_rng((self.seed, *salt))
        chosen = candidates.among(jury.number)
        return Proposer(self.rewriter, self._detours, chosen, jury.weight, random, known)

    @cached_property
    def counting(self) -> list[Experiment]:
        """The ``1 + m`` tests whose answers spell a stuck net."""
        return self.at_levels("counting", code_words(self.wiring))

    def at_levels(self, name: str, words: Numbers) -> list[Experiment]:
        """Single-term tests that hear all they can, and as far as possible the same."""
        wiring, freedom = self.wiring, self.rewriter.freedom
        everything = np.ones(wiring.tap_count, np.bool_)
        preset = wiring.can_preset
        late = None if preset else wiring.upstream_order
        read_enables = [net for nets in freedom.read_enables.values() for net in nets]

        def test(number: int, *, reading: bool) -> Experiment | None:
            word, random = words[number].copy(), np.random.default_rng(self.seed)
            word[read_enables] = reading and word.any()
            levels = freedom.obeying(word)
            cone = grow(freedom, levels, random, wanted=everything, late=late, preset=preset)
            return single_term(f"{name} {number}", self.rewriter, levels, cone)

        # Where a memory would read the word that it writes, it does not read.
        tests = (test(n, reading=True) or test(n, reading=False) for n in range(len(words)))
        return list(filter(None, tests))

    def covering(self) -> Iterator[Experiment]:
        """Tests for the harmful defects that the counting set may miss, the most useful first."""
        count = 0
        while count < len(self._covering) or self._extend():
            yield self._covering[count]
            count += 1

    def harmful(self, numbers: Numbers) -> Numbers:
        """Those candidates that change the circuit of the design itself."""
        design = self.wiring.design
        harness = Harness(design, self.wiring.columns, self.wiring.columns, "the tests")
        plan = Plan(Model(design.configuration, harness, self.dictionary.table(numbers)))
        return numbers[~plan.unused]

    def missed_by(self, tests: list[Experiment], numbers: Numbers) -> Numbers:
        for test in tests:
            numbers = numbers[self.dictionary.answers(test, numbers) != Answer.FAIL]
        return numbers

    def _extend(self) -> bool:
        if self._missed is None:
            # Words of memory are too many to reach by chance, and would never let the list end.
            sought = np.flatnonzero(~in_memory(self.wiring, self.candidates))
            luck = np.random.default_rng(self.seed).exponential(size=len(sought))
            drawn = np.argsort(luck / self.candidates.prior[sought])[:_SOUGHT]
            self._missed = self.harmful(self.missed_by(self.counting, np.sort(sought[drawn])))
        if not len(self._missed) or len(self._covering) == MAX_COVERING_TESTS:
            return False
        while self._barren < _PATIENCE:
            if test := self._most_useful(self._missed):
                self._missed, self._barren = self.missed_by([test], self._missed), 0
                self._covering.append(test)
                return True
            self._barren += 1
        return False

    def _most_useful(self, numbers: Numbers) -> Experiment | None:
        """Of a pool of proposals, which is filled anew once its best is half of what it was."""
        missed = Suspects.at_first(numbers, self.candidates.prior)
        jury = sample(missed, _JURY)

        def gain(test: Experiment) -> float:
            share = jury.weight @ (self.dictionary.answers(test, jury.number) == Answer.FAIL)
            return float(share * missed.prior.sum())

        if max(map(gain, self._pool), default=0) <= self._best_gain / 2:
            proposer = self.proposer(self.candidates, missed, 0, len(self._covering), self._barren)
            self._pool = list(islice(proposer.covering(), _PROPOSALS))
            self._best_gain = max(map(gain, self._pool), default=0)
        return max(self._pool, key=gain) if self._best_gain else None
