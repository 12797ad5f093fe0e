"""``inject --each``: plant one fault at a time, and let the user's command judge the chip."""

from __future__ import annotations

import shlex
import subprocess
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import click

from bitmend.errors import BitmendError, BitmendWarning, InputError
from bitmend.target.tester import has_crashed

if TYPE_CHECKING:
    from bitmend import Board
    from bitmend.faults.models import Fault

__all__ = ["Trial", "one_at_a_time", "words_of"]

_ANSWERS = {0: "pass", 1: "fail"}


class Trial(NamedTuple):
    fault: str
    changed: list[str]
    answer: str
    remark: str | None = None
    """Why the answer may say nothing of the fault: a rig may reload or scrub its chip."""

    def __str__(self) -> str:
        line = f"{' '.join(self.fault.split())}  {self.answer}"
        return f"{line} ({self.remark})" if self.remark else line


def words_of(line: str) -> list[str]:
    with suppress(ValueError):
        if words := shlex.split(line):
            return words
    raise InputError(f"--each: {line!r} is not a command")


def one_at_a_time(
    board: Board, faults: Iterable[Fault], tester: list[str], *, update_ecc: bool
) -> Iterator[Trial]:
    for fault in faults:
        try:
            changed = board.inject([fault], update_ecc=update_ecc)
        except InputError as refusal:
            warnings.warn(f"refused: {refusal}", BitmendWarning, stacklevel=1)
            yield Trial(fault.text, [], "refused")
        else:
            trial = _test(board, tester, fault.text, changed)
            board.restore()
            yield trial


def _test(board: Board, tester: list[str], fault: str, changed: list[str]) -> Trial:
    if not changed:
        return Trial(fault, changed, _ask(tester, fault), "no bit changed")
    planted = board.read_bits(changed)
    answer = _ask(tester, fault)
    has_lasted = (board.read_bits(changed) == planted).all()
    return Trial(fault, changed, answer, None if has_lasted else "the fault was gone by the end")


def _ask(tester: list[str], fault: str) -> str:
    try:
        done = subprocess.run([*tester, fault], stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        raise BitmendError(f"--each: {tester[0]!r} cannot be run: {error.strerror}") from None
    said = [each.decode(errors="replace") for each in (done.stdout, done.stderr)]
    click.echo("".join(said), err=True, nl=False)
    if done.returncode not in _ANSWERS or has_crashed(done.returncode, "\n".join(said).split("\n")):
        raise BitmendError(f"--each: {tester[0]!r} broke down, with status {done.returncode}")
    return _ANSWERS[done.returncode]
