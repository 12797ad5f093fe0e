"""For a tester in another room: all tests go out at once, and the answers come back in a table.

A test's name ends in a digest of its files and of the format, so that answers are never taken
for those to other tests.
"""

import csv
import hashlib
import io
from pathlib import Path

import numpy as np

from bitmend.design.design import Design
from bitmend.diagnose.diagnoser import schedule_for, workload_tests
from bitmend.diagnose.inquiry import Inquiry
from bitmend.diagnose.pins import Pins
from bitmend.diagnose.result import Cost, Diagnosis, Finding, Phase
from bitmend.errors import InputError
from bitmend.faults.spelling import quoted
from bitmend.files import PathLike, read_text, write_bytes
from bitmend.formats.waveform import Waveform
from bitmend.locate.experiment import Experiment
from bitmend.progress import Progress, silent
from bitmend.target.tester import write_test

__all__ = ["ANSWERS", "RemoteTests"]

ANSWERS = "answers.csv"

_FORMAT = b"bitmend tests 1"
_FAILED = {"pass": False, "fail": True}


class RemoteTests:
    """The tests of detection, and as many again as the counting set to tell bridges apart."""

    def __init__(
        self,
        design: Design,
        *,
        stimulus: Waveform | None = None,
        pins: Pins | None = None,
        seed: int = 0,
        progress: Progress = silent,
    ) -> None:
        progress("planning the tests", 0, None)
        self._schedule = schedule = schedule_for(design, pins, seed)
        self._progress = progress
        size = len(schedule.counting), len(schedule.wiring.nets)
        words = np.random.default_rng(seed).integers(2, size=size)
        words[:1] = 1
        tests = [*schedule.counting, *schedule.at_levels("single-term", words)]
        tests += [*schedule.covering(), *workload_tests(design, stimulus)]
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
        failed, inquiry = self._read(answers), Inquiry(self._schedule, self._progress)
        for name, test in self.tests.items():
            inquiry.note(test, failed[name], Phase.DETECTION, Cost(1, len(test.stimulus)))
        log = tuple(inquiry.log)
        if not inquiry.failed:
            return Diagnosis(Finding.HEALTHY, (), inquiry.untested(), log)
        inquiry.suppose_rare_defects()
        if not inquiry.suspects.size:
            return Diagnosis(Finding.UNEXPLAINED, log=log)
        return Diagnosis(Finding.LOCATED, (inquiry.verdict(confirmed=False),), log=log)

    def _read(self, path: PathLike) -> dict[str, bool]:
        text, failed = read_text(path), dict[str, bool]()
        reader = csv.reader(io.StringIO(text), delimiter=";" if ";" in text[:20] else ",")
        try:
            rows = [(reader.line_num, [cell.strip().lower() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path}:{reader.line_num}: {error}") from None
        for line, row in rows:
            name, answer, *_ = *row, "", ""
            if name in ("", "test"):
                continue
            if name not in self.tests:
                raise InputError(
                    f"{path}:{line}: {quoted(name)} is not one of the tests of this design",
                    hint="use the design, options and version of bitmend that wrote the tests",
                )
            if answer not in _FAILED:
                raise InputError(f"{path}:{line}: expected pass or fail, found {quoted(answer)}")
            if failed.setdefault(name, _FAILED[answer]) != _FAILED[answer]:
                raise InputError(f"{path}:{line}: {name} has both answers")
        if missing := [name for name in self.tests if name not in failed]:
            raise InputError(f"{path}: there is no answer for {missing[0]}")
        return failed


def _digest(test: Experiment) -> str:
    parts = test.design.configuration.packed, test.stimulus.levels, test.expected.levels
    return hashlib.sha256(_FORMAT + b"".join(part.tobytes() for part in parts)).hexdigest()[:8]
