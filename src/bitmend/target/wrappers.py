"""Targets that stand in front of another, to outvote its mistakes or to remember its answers."""

import hashlib
from collections import Counter
from typing import Protocol

from bitmend.design.design import Design
from bitmend.errors import InputError
from bitmend.formats.waveform import Waveform
from bitmend.target.protocols import Target

__all__ = ["Answers", "Remembering", "Repeating"]


class _Wrapper:
    """Loads a design only when a test really runs, and anew for each."""

    def __init__(self, target: Target) -> None:
        self.part = target.part
        self.downloads = self.cycles = 0
        self._target = target
        self._design: Design | None = None

    def load(self, design: Design) -> None:
        self._design = design

    @property
    def _loaded(self) -> Design:
        if self._design is None:
            raise InputError("the target has no design loaded")
        return self._design

    def _ask(self, stimulus: Waveform, expected: Waveform) -> tuple[bool, int, int]:
        """The answer, and the downloads and cycles that it took."""
        target = self._target
        downloads, cycles = target.downloads, target.cycles
        target.load(self._loaded)
        passed = target.passes(stimulus, expected)
        return passed, target.downloads - downloads, target.cycles - cycles

    def _count(self, passed: bool, downloads: int, cycles: int) -> bool:
        self.downloads += downloads
        self.cycles += cycles
        return passed


class Repeating(_Wrapper):
    """Gives the majority of ``times`` answers. It stops once that is certain; a tie is a fail."""

    def __init__(self, target: Target, times: int) -> None:
        if times < 1:
            raise InputError(f"a test must be run at least once, not {times} times")
        super().__init__(target)
        self._times = times

    def passes(self, stimulus: Waveform, expected: Waveform) -> bool:
        votes: Counter[bool] = Counter()
        while 2 * votes[True] <= self._times and 2 * votes[False] < self._times:
            votes[self._count(*self._ask(stimulus, expected))] += 1
        return 2 * votes[True] > self._times


class Answers(Protocol):
    """Where answers are kept, each with the downloads and cycles that it took."""

    def get(self, question: str, /) -> tuple[bool, int, int] | None: ...

    def __setitem__(self, question: str, answer: tuple[bool, int, int], /) -> None: ...


class Remembering(_Wrapper):
    """Lets a method resume: run again, it gets its earlier answers back without the chip.

    A question that a method asks twice is put to the chip twice.
    """

    def __init__(self, target: Target, answers: Answers) -> None:
        super().__init__(target)
        self._answers = answers
        self._asked: Counter[str] = Counter()

    def passes(self, stimulus: Waveform, expected: Waveform) -> bool:
        digest = hashlib.sha256(self._loaded.configuration.digest.encode())
        for waveform in stimulus, expected:
            digest.update(
                repr((waveform.ports, len(waveform))).encode() + waveform.levels.tobytes()
            )
        test = digest.hexdigest()
        question = f"{test}/{self._asked[test]}"
        if (answer := self._answers.get(question)) is None:
            self._answers[question] = answer = self._ask(stimulus, expected)
        self._asked[test] += 1
        return self._count(*answer)
