"""A self-test from end to end: refuse what could harm a board, open the chip, and keep a run."""

from __future__ import annotations

import warnings

from bitmend.errors import BitmendWarning, InputError
from bitmend.flows.target_choice import TargetChoice
from bitmend.progress import Progress, silent
from bitmend.runs.inputs import as_json
from bitmend.runs.store import resuming
from bitmend.selftest.chip import Chip
from bitmend.selftest.jtag import JtagResult, JtagTest
from bitmend.selftest.run import SuiteResult, run_suite
from bitmend.selftest.suite import Suite

__all__ = [
    "check_has_bsdl",
    "refuse_unnamed_pins",
    "run_jtag_test",
    "run_selftest",
    "warn_of_free_pins",
]


def run_selftest(
    suite: Suite,
    choice: TargetChoice,
    *,
    pass_fail: bool = False,
    detect_only: bool = False,
    progress: Progress = silent,
) -> SuiteResult:
    """As ``bitmend selftest``."""
    refuse_unnamed_pins(suite, choice, progress)
    check_has_bsdl(suite, choice, progress)
    if not choice.twin:
        warn_of_free_pins(suite.chip)
    with choice.open(suite.chip.part, pass_fail=pass_fail) as chip:
        return run_suite(
            suite,
            chip,
            detect_only=detect_only,
            run=choice.run,
            settings=choice.settings | {"pass_fail": pass_fail},
            progress=progress,
        )


def run_jtag_test(chip: Chip, choice: TargetChoice, *, progress: Progress = silent) -> JtagResult:
    """As ``bitmend selftest jtag``."""
    if choice.repeat != 1:
        raise InputError("the JTAG test takes no --repeat")
    test = JtagTest(chip.part)
    part = {"family": chip.part.family, "description": chip.part.description}
    inputs = {"part": as_json(part), "target": as_json(choice.settings)}
    with choice.board(chip.part) as board, resuming(choice.run, "selftest jtag", inputs) as store:
        result = test.run(board, progress)
        store.finish(result=result.summary())
    return result


def refuse_unnamed_pins(suite: Suite, choice: TargetChoice, progress: Progress = silent) -> None:
    """With no pin file, a built-in suite takes any pin, whatever the board has on it."""
    is_unpinned_board = choice.is_board and not suite.chip.pinned
    if is_unpinned_board and any(test.design.outputs for test in suite.tests(progress)):
        raise InputError(
            f"'{suite.name}' drives pins, and on a board it drives none that you do not name",
            hint="list those that are safe to drive in a pin file, and give it as --pcf",
        )


def check_has_bsdl(suite: Suite, choice: TargetChoice, progress: Progress = silent) -> None:
    """Before the first download erases the board."""
    tests = suite.tests(progress) if choice.is_board else ()
    if any(test.user is None or test.flags.expected.ports for test in tests):
        choice.check_has_bsdl()


def warn_of_free_pins(chip: Chip) -> None:
    if set(chip.inputs) & set(chip.outputs):
        message = "a test may drive any pin that is not given as --input; mind the board"
        warnings.warn(message, BitmendWarning, stacklevel=2)
