"""Run a suite on a chip."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from bitmend.errors import BitmendWarning, InputError
from bitmend.files import PathLike, write_bytes
from bitmend.locate.flags import Flag
from bitmend.progress import Progress, silent
from bitmend.runs.inputs import as_json
from bitmend.runs.readings import StoredReadings
from bitmend.runs.store import resuming
from bitmend.selftest.session import Session
from bitmend.selftest.suite import Finding, Suite
from bitmend.selftest.test import Cost, Download, Reading
from bitmend.target.protocols import Target

__all__ = ["SuiteResult", "inputs_of_suite", "run_suite"]


@dataclass(frozen=True)
class SuiteResult:
    suite: Suite
    readings: tuple[Reading, ...]
    fixed: int
    """How many of the readings came before the adaptive ones."""
    finding: Finding

    @property
    def passed(self) -> bool:
        return all(reading.passed for reading in self.readings)

    def cost(self, download: Download | None = None) -> Cost:
        """Of all tests, or of those with one kind of download."""
        return sum((r.cost for r in self.readings if download in (None, r.download)), Cost())

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        tests = [
            {
                "name": reading.name,
                "passed": reading.passed,
                "adaptive": number >= self.fixed,
                "failing": [reading.flag_names[flag] for flag in reading.failing.tolist()],
                "unknown": int((reading.flags == Flag.UNKNOWN).sum()),
                "download": str(reading.download),
                **asdict(reading.cost),
            }
            for number, reading in enumerate(self.readings)
        ]
        return {
            "suite": self.suite.name,
            "part": self.suite.chip.part.name,
            **self.suite.facts(),
            "passed": self.passed,
            "suspects": list(self.finding.suspects),
            **self.finding.facts,
            **asdict(self.cost()),
            "tests": tests,
        }

    def write_suspects(self, path: PathLike) -> None:
        """As ``repair --avoid`` reads them."""
        lines = [f"# self-test '{self.suite.name}'", *self.finding.suspects, ""]
        write_bytes(path, "\n".join(lines).encode())


def inputs_of_suite(suite: Suite) -> dict[str, bytes]:
    chip = suite.chip
    return {
        "suite": as_json(suite.name),
        "part": as_json({"family": chip.part.family, "description": chip.part.description}),
        "pins": as_json({"package": chip.package, "pads": dict(chip.pads)}),
        "clocks": as_json([chip.clock_port]),
    }


def run_suite(
    suite: Suite,
    target: Target,
    *,
    detect_only: bool = False,
    run: PathLike | None = None,
    settings: Mapping[str, object] | None = None,
    progress: Progress = silent,
) -> SuiteResult:
    """``run`` is a folder that keeps the readings, and resumes only under the same ``settings``."""
    if target.part is not suite.chip.part:
        names = suite.chip.part.name, target.part.name
        raise InputError("the suite is for the {}, not the {}".format(*names))
    inputs = {**inputs_of_suite(suite), "target": as_json(settings)}
    with resuming(run, "selftest", inputs) as store:
        stored = StoredReadings(store)
        if earlier := stored.count():
            message = f"{run}: going on from {earlier:,} readings, which must be this chip's"
            warnings.warn(message, BitmendWarning, stacklevel=2)
        session = Session(target, stored=stored, detect_only=detect_only, progress=progress)
        suite.examine(session)
        fixed = len(session.readings)
        if not fixed:
            raise InputError(f"the suite '{suite.name}' has no test for this chip")
        if all(reading.passed for reading in session.readings):
            finding = Finding(notes=suite.blind_spots())
        else:
            finding = Finding() if detect_only else suite.refine(session)
        result = SuiteResult(suite, tuple(session.readings), fixed, finding)
        store.finish(result=result.summary(), notes=list(finding.notes))
    return result
