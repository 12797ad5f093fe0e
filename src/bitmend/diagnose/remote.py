"""For a tester in another room: all tests go out at once, and the answers come back in a table.

A test's name ends in a digest of its files and of the format, so that answers are never taken
for those to other tests.
"""

import hashlib
import warnings
from pathlib import Path

import numpy as np

from bitmend.design.design import Design
from bitmend.diagnose.diagnoser import schedule_for, workload_tests
from bitmend.diagnose.inquiry import Inquiry, check_any
from bitmend.diagnose.pins import Pins
from bitmend.diagnose.result import Cost, Diagnosis, Finding, Phase
from bitmend.diagnose.single_term import code_words
from bitmend.errors import BitmendWarning, InputError
from bitmend.files import PathLike, write_bytes
from bitmend.formats.answers import read_answers
from bitmend.formats.waveform import Waveform
from bitmend.locate.experiment import Experiment
from bitmend.progress import Progress, silent
from bitmend.target.tester import check_for_rig, write_test

__all__ = ["ANSWERS", "RemoteTests"]

ANSWERS = "answers.csv"

_FORMAT = b"bitmend tests 1"


class RemoteTests:
    """The tests of detection, and twice as many again as the counting set.

    Its complement keeps two stuck nets from spelling a third, and random levels tell bridges apart.
    """

    def __init__(
        self,
        design: Design,
        *,
        stimulus: Waveform | None = None,
        pins: Pins | None = None,
        seed: int = 0,
        progress: Progress = silent,
    ) -> None:
        check_for_rig(design)
        progress("planning the tests", 0, None)
        self._schedule = schedule = schedule_for(design, pins, seed)
        self._progress = progress
        words = code_words(schedule.wiring)
        words = np.vstack((1 - words, np.random.default_rng(seed).integers(2, size=words.shape)))
        tests = [*schedule.counting, *schedule.at_levels("single-term", words)]
        tests += [*schedule.covering(), *workload_tests(design, stimulus)]
        check_any(tests)
        self.tests = {f"test{n:03}-{_digest(test)}": test for n, test in enumerate(tests, 1)}

    def write(self, folder: PathLike) -> None:
        """Three files for each test, and last of all the table to fill in."""
        answers = Path(folder) / ANSWERS
        if answers.exists():
            raise InputError(f"{answers} exists, and may hold answers", hint="give another folder")
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
        for name, test in self.tests.items():
            write_test(test.design, test.stimulus, test.expected, Path(folder) / name)
        rows = ["test,answer", *(f"{name}," for name in self.tests), ""]
        write_bytes(answers, "\n".join(rows).encode())

    def diagnose(self, answers: PathLike) -> Diagnosis:
        """Nothing is confirmed or refined, and only one defect is supposed."""
        rows, inquiry = read_answers(answers, self.tests), Inquiry(self._schedule, self._progress)
        for name, failed in rows:
            test = self.tests[name]
            inquiry.note(test, failed, Phase.DETECTION, Cost(1, len(test.stimulus)))
        log = tuple(inquiry.log)
        if not inquiry.failed:
            return Diagnosis(Finding.HEALTHY, (), inquiry.untested(), log)
        if len(inquiry.failed) == 1:
            name = next(name for name, failed in rows if failed)
            message = f"only {name} failed; run it again, and if it fails, add a second row for it"
            warnings.warn(message, BitmendWarning, stacklevel=2)
            return Diagnosis(Finding.UNEXPLAINED, log=log)
        inquiry.suppose_rare_defects()
        if not inquiry.suspects.size:
            return Diagnosis(Finding.UNEXPLAINED, log=log)
        if inquiry.suspects.is_erratic.all():
            message = "only a defect that comes and goes fits; several defects could answer alike"
            warnings.warn(message, BitmendWarning, stacklevel=2)
        return Diagnosis(Finding.LOCATED, (inquiry.verdict(confirmed=False),), log=log)


def _digest(test: Experiment) -> str:
    parts = test.design.configuration.packed, test.stimulus.levels, test.expected.levels
    return hashlib.sha256(_FORMAT + b"".join(part.tobytes() for part in parts)).hexdigest()[:8]
