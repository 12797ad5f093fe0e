"""Put tests to a target, in the richest way that it offers, and count what they cost."""

from __future__ import annotations

import hashlib
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bitmend.errors import InputError
from bitmend.formats.waveform import Waveform
from bitmend.locate.flags import Flag, States
from bitmend.progress import Progress, silent
from bitmend.runs.readings import StoredReadings
from bitmend.selftest.test import Cost, Download, Reading, SelfTest
from bitmend.selftest.user_clock import run_by_user, without_user
from bitmend.target.protocols import ReadsState, Runs, ScansUsers, TakesFiles, Target

__all__ = ["Session"]


class Session:
    """One chip under test. ``readings`` has all that it has shown, in order."""

    def __init__(
        self,
        target: Target,
        *,
        stored: StoredReadings | None = None,
        detect_only: bool = False,
        progress: Progress = silent,
    ) -> None:
        self.target, self.detect_only, self.progress = target, detect_only, progress
        self.readings: list[Reading] = []
        self._stored = stored
        self._asked: Counter[str] = Counter()
        self.held: SelfTest | None = None
        """The test that was last downloaded."""

    @property
    def shows_flags(self) -> bool:
        """Whether one download gives every flag. Otherwise it gives one pass or fail."""
        return isinstance(self.target, Runs)

    def run(self, test: SelfTest, narrowing: int = 0) -> Reading:
        """Where a fail is all that the target tells, ``narrowing`` downloads may find the flags."""
        if test.flags.cells and not isinstance(self.target, ReadsState):
            raise InputError(f"{test.name} has its results in flip-flops, which the target hides")
        if self.shows_flags:
            reading = self._remembered(test, test.flags.expected, lambda: self.observe(test))
        else:
            reading = self._narrowed(test, 0 if self.detect_only else narrowing)
        return self.note(reading)

    def note(self, reading: Reading) -> Reading:
        """Add a reading that a suite took from the target in a way of its own."""
        self.readings.append(reading)
        return reading

    def load(self, test: SelfTest, *, fresh: bool = False) -> tuple[Download, Cost]:
        """A download is full where the target, or what it holds, allows no cheaper one."""
        target, download = self.target, test.download
        if test.base is not None and (fresh or test.base is not self.held):
            download = Download.FULL
        design, self.held = without_user(test.design) if self._scans(test) else test.design, None
        if download is not Download.SHIFT and isinstance(target, TakesFiles):
            target.download(design, test.bitstream(download))
        else:
            target.load(design)
            download = download if download is Download.SHIFT else Download.FULL
        self.held = test
        return download, Cost(1, test.download_cycles(download))

    def observe(self, test: SelfTest) -> States:
        """Clock the test that the chip holds, and read its flags."""
        target = self.target
        assert isinstance(target, Runs)
        trace = run_by_user(target, test) if self._scans(test) else target.run(test.stimulus)
        if test.flags.cells and isinstance(target, ReadsState):
            return test.flags.judge(trace, target.read_state())
        return test.flags.judge(trace)

    def _scans(self, test: SelfTest) -> bool:
        """Whether TCK clocks it. A twin with no TAP takes DRCK for a port."""
        return test.user is not None and isinstance(self.target, ScansUsers)

    def _narrowed(self, test: SelfTest, questions: int) -> Reading:
        """Halve the failing groups of flags. None is called failed before it has failed alone."""
        flags = np.full(len(test.flags), Flag.UNKNOWN, np.uint8)
        groups, answers = deque([np.arange(len(flags))]), list[Reading]()
        while groups and len(answers) <= questions:
            group = groups.popleft()
            answers.append(self._passes(test, test.flags.expecting(group)))
            if answers[-1].passed:
                flags[group] = Flag.PASS
            elif len(group) == 1:
                flags[group] = Flag.FAIL
            else:
                groups.extendleft(np.array_split(group, 2)[::-1])
        if not flags.any() and not answers[0].passed:  # a fail that did not come again
            flags[:] = Flag.UNKNOWN
        return replace(answers[0], flags=flags, cost=sum((each.cost for each in answers), Cost()))

    def _passes(self, test: SelfTest, expected: Waveform) -> Reading:
        def ask() -> States:
            passed = self.target.passes(test.stimulus, expected)
            return np.array([Flag.PASS if passed else Flag.FAIL], np.uint8)

        return self._remembered(test, expected, ask)

    def _remembered(self, test: SelfTest, expected: Waveform, ask: Callable[[], States]) -> Reading:
        question = self._question(test, expected)
        if self._stored is None or (answer := self._stored.get(question)) is None:
            cycles, downloads = self.target.cycles, self.target.downloads
            download, cost = self.load(test)
            flags, times = ask(), self.target.downloads - downloads
            counts = times, times * cost.download_cycles, self.target.cycles - cycles
            answer = flags.tobytes(), str(download), *counts
            if self._stored is not None:
                self._stored[question] = answer
        flags, cost = np.frombuffer(answer[0], np.uint8), Cost(*answer[2:])
        return Reading(test.name, test.flags.names, flags, cost, Download(answer[1]), test)

    def _question(self, test: SelfTest, expected: Waveform) -> str:
        """A question that is asked twice is put to the chip twice."""
        flags, digest = test.flags, hashlib.sha256(test.design.configuration.digest.encode())
        digest.update(repr((test.stimulus.ports, expected.ports, [*flags.cells])).encode())
        for array in test.stimulus.levels, expected.levels, flags.flag_of, flags.cell_levels:
            digest.update(array.tobytes())
        self._asked[name := f"{digest.hexdigest()}/{test.download}"] += 1
        return f"{name}/{self._asked[name]}"
