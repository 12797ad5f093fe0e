"""The grade of a suite: its coverage, its resolution, and the files that tell them."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitmend.faults.fault_list import FaultList
from bitmend.files import PathLike, replacing
from bitmend.flows.grade_cover import smallest_cover
from bitmend.flows.grade_sites import Sites
from bitmend.flows.grade_store import missed_faults
from bitmend.flows.grade_verdicts import FAILS_EITHER_WAY, Status, Verdicts
from bitmend.locate.flags import Flag
from bitmend.locate.signatures import Signatures
from bitmend.progress import Progress
from bitmend.selftest.suite import Suite
from bitmend.selftest.test import Reading, SelfTest

__all__ = ["DIAGNOSES", "Grade"]

DIAGNOSES = 1000

_COLUMNS = (
    *("fault", "verdict", "reason", "tests", "class", "class_size", "named", "suspects"),
    *("failed_flags", "undefined_flags"),
)
_WORDS_IN_A_CELL = 256
_UNTRIED = -1
_FORMULA_MARKS = "=", "+", "-", "@", "\t", "\r"
_FORCED = re.compile(r"\s+(?:sa)?([01])$", re.IGNORECASE)


class Grade:
    """What :func:`grade_suite` found. Faults go by their numbers in the list."""

    def __init__(
        self,
        suite: Suite,
        tests: Sequence[SelfTest],
        faults: FaultList,
        found: Sequence[Signatures],
        verdicts: Verdicts,
        diagnoses: int,
        progress: Progress,
        *,
        dropped: bool = False,
    ) -> None:
        self._dropped = dropped
        self.faults: Sequence[str] = faults.texts
        self.part = suite.chip.part
        self._suite, self._tests, self._found, self._verdicts = suite, tests, found, verdicts
        self._detects = np.column_stack([each.worst == Flag.FAIL for each in found])
        self._detected = np.flatnonzero(verdicts.status == Status.DETECTED)
        self._class = np.full(len(faults), -1)
        self._class[self._detected] = _classes(found, self._detected)
        self._sizes = np.bincount(self._class[self._detected])
        self._named, self._suspects = np.full((2, len(faults)), _UNTRIED)
        if suite.diagnoses and not dropped:
            self._diagnose(faults, diagnoses, progress)
        progress("finding the smallest subset", 0, None)
        needs = [(n, n - 1) for n in range(1, len(tests)) if tests[n].inherits_from(tests[n - 1])]
        self._inherits, self._cover = bool(needs), smallest_cover(self._detects, needs)

    @property
    def coverage(self) -> float:
        """The share of all the faults that some test surely detects."""
        return len(self._detected) / len(self.faults)

    def verdict(self, fault: int) -> str:
        return str(Status(self._verdicts.status[fault]))

    def failed_flags(self, fault: int) -> dict[str, list[str]]:
        """By the names of the tests that detect it."""
        return self._flags(fault, Flag.FAIL)

    def missed(self) -> list[tuple[str, str, str]]:
        """Faults that are not detected, each with its verdict and reason; the worst 100,000."""
        return missed_faults(self.faults, self._verdicts)

    def classes(self) -> list[list[int]]:
        """The detected faults, in groups that show the same flags in every test."""
        order = self._detected[np.argsort(self._class[self._detected], kind="stable")]
        return [each.tolist() for each in np.split(order, np.cumsum(self._sizes))[:-1]]

    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        (status, reason), total = self._verdicts, len(self.faults)
        counts = np.bincount(status, minlength=len(Status)).tolist()
        testable, missed = total - counts[Status.UNTESTABLE], status != Status.DETECTED
        reasons = Counter(zip(status[missed].tolist(), reason[missed], strict=True))
        tried = self._named != _UNTRIED
        diagnosis = {
            "tried": int(tried.sum()),
            "named": int((self._named == 1).sum()),
            "most_suspects": int(self._suspects.max()),
            "mean_suspects": float(self._suspects[tried].mean()) if tried.any() else None,
        }
        return {
            "suite": self._suite.name,
            "part": self._suite.chip.part.name,
            "faults": total,
            "verdicts": {str(each): counts[each] for each in Status},
            "coverage": self.coverage,
            "coverage_of_testable": len(self._detected) / testable if testable else None,
            "failing_either_way": reasons[Status.UNDEFINED, FAILS_EITHER_WAY],
            "reasons": [
                {"verdict": str(Status(verdict)), "reason": why, "faults": count}
                for (verdict, why), count in sorted(reasons.items())
            ],
            "tests": self._per_test(),
            "dropped": self._dropped,
            "inherited_state": self._inherits,
            "smallest_subset": [self._tests[number].name for number in self._cover.tests],
            "subset_is_exact": self._cover.exact and not self._dropped,
            "classes": len(self._sizes),
            "largest_class": int(self._sizes.max(initial=0)),
            "alone_in_class": int((self._sizes == 1).sum()),
            "diagnosis": diagnosis if tried.any() else None,
        }

    def write_csv(self, path: PathLike) -> None:
        with replacing(path) as file:
            text = io.TextIOWrapper(file, "utf-8", newline="", write_through=True)
            rows = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
            rows.writeheader()
            rows.writerows(self._rows())
            text.detach()

    def write_fltres(self, path: PathLike) -> None:
        """Each fault as the published ``fltres.txt`` spells it; below it, the tests that failed."""
        names = np.array([test.name for test in self._tests], object)
        with replacing(path) as file:
            for number, fault in enumerate(self.faults):
                tests = " ".join(names[self._detects[number]])
                result = f"detected by {tests}" if tests else self.verdict(number)
                spelled = _FORCED.sub(r" sa\1", fault)
                file.write(f"{spelled}\n  {result}\n".encode())

    def _per_test(self) -> list[dict[str, Any]]:
        detects = self._detects[self._detected]
        new = np.bincount(detects.argmax(axis=1), minlength=len(self._tests))
        alone = detects[detects.sum(axis=1) == 1].sum(axis=0)
        counts = np.column_stack((detects.sum(axis=0), new, np.cumsum(new), alone)).tolist()
        keys = "detected", "new", "cumulative", "alone"
        return [
            {"name": test.name, "download": str(test.download), **dict(zip(keys, row, strict=True))}
            for test, row in zip(self._tests, counts, strict=True)
        ]

    def _flags(self, fault: int, state: Flag) -> dict[str, list[str]]:
        return {
            test.name: [test.flags.names[flag] for flag in flags.tolist()]
            for test, found in zip(self._tests, self._found, strict=True)
            if found.of[fault] and len(flags := found.flags_at(fault, state))
        }

    def _rows(self) -> Iterator[dict[str, object]]:
        of_class: dict[int, dict[str, object]] = {}
        for number, fault in enumerate(self.faults):
            verdict, group = self.verdict(number), int(self._class[number])
            row = {"fault": fault, "verdict": verdict, "reason": self._verdicts.reason[number]}
            if group >= 0 and group not in of_class:
                cells = {"class": group + 1, "class_size": self._sizes[group]}
                of_class[group] = cells | self._flag_cells(number)
            row |= self._flag_cells(number) if verdict == "undefined" else of_class.get(group, {})
            if (named := self._named[number]) != _UNTRIED:
                row |= {"named": "yes" if named else "no", "suspects": self._suspects[number]}
            yield row

    def _flag_cells(self, fault: int) -> dict[str, object]:
        failed, undefined = self._flags(fault, Flag.FAIL), self._flags(fault, Flag.UNKNOWN)
        cells = {"tests": list(failed)} | {
            column: [f"{test}:{flag}" for test, names in flags.items() for flag in names]
            for column, flags in (("failed_flags", failed), ("undefined_flags", undefined))
        }
        return {column: _as_cell(words) for column, words in cells.items()}

    def _diagnose(self, faults: FaultList, most: int, progress: Progress) -> None:
        """The suite sees the flags of a class, and never its faults."""
        sites, classes = Sites(self._suite.chip.part), self.classes()
        drawn = np.random.default_rng(0).permutation(len(classes))[:most]
        for done, members in enumerate(classes[number] for number in drawn):
            progress("diagnosing", done, len(drawn))
            readings = [
                Reading(test.name, test.flags.names, found.states(members[0]), test=test)
                for test, found in zip(self._tests, self._found, strict=True)
            ]
            suspects = self._suite.diagnose(readings).suspects
            named, self._suspects[members] = sites.named_by(suspects), len(suspects)
            for fault in members:
                self._named[fault] = not named.isdisjoint(sites.holding(faults.table, fault))


def _classes(found: Sequence[Signatures], faults: NDArray[np.intp]) -> NDArray[np.intp]:
    """The class of each of these faults, numbered in the order of their first members."""
    group, firsts = np.zeros(len(faults), np.int64), faults
    for each in found:
        keys = group * each.count + each.of[faults]
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[group]


def _as_cell(words: list[str]) -> str:
    """Short enough for a spreadsheet, which must not take a name for a formula."""
    more = len(words) - _WORDS_IN_A_CELL
    text = " ".join(words[:_WORDS_IN_A_CELL]) + f" and {more} more" * (more > 0)
    return f"'{text}" if text.startswith(_FORMULA_MARKS) else text
