"""Results for standard output, and progress for standard error."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

from bitmend.progress import Progress

__all__ = ["compile_notice", "plain", "print_json", "print_table", "showing_progress"]

_SECONDS_BETWEEN_LINES = 5


def plain(text: object) -> str:
    """Text from a user's file, with nothing left in it that a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(rows: Iterable[Sequence[object]], *, flush_right: bool = False) -> None:
    """Columns that end in a number are set flush right; or else all but the first."""
    table = list(rows)
    texts = [[f"{cell:,}" if type(cell) is int else plain(cell) for cell in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    rights = [
        column > 0 if flush_right else type(last) is int or str(last).endswith("%")
        for column, last in enumerate(table[-1] if table else ())
    ]
    for row in texts:
        cells = [
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(row, widths, rights, strict=True)
        ]
        click.echo("  ".join(cells).rstrip())


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere, a line now and then."""
    if not sys.stderr.isatty():
        yield _Lines()
        return

    from rich import progress as bars
    from rich.console import Console

    columns = bars.SpinnerColumn(), *bars.Progress.get_default_columns()
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        tasks: dict[str, bars.TaskID] = {}

        def show(stage: str, done: float, total: float | None) -> None:
            if stage not in tasks:
                for task in tasks.values():
                    display.remove_task(task)
                tasks.clear()
                tasks[stage] = display.add_task(stage, total=total)
            display.update(tasks[stage], completed=done, total=total)

        yield show


class _Lines:
    def __init__(self) -> None:
        self._stage, self._began, self._printed = "", 0.0, time.monotonic()

    def __call__(self, stage: str, done: float, total: float | None) -> None:
        now = time.monotonic()
        if stage != self._stage:
            self._stage, self._began = stage, now
        if now - self._printed < _SECONDS_BETWEEN_LINES:
            return
        self._printed = now
        if total and done:
            left = (now - self._began) * (total - done) / done
            stage += f": {done / total:.0%}, about {left:.0f} s left"
        print(stage, file=sys.stderr, flush=True)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Tell someone who is waiting at a terminal why the first run is slow."""
    if not sys.stderr.isatty():
        yield
        return

    from numba.core import event

    class Notice(event.Listener):
        def __init__(self) -> None:
            self._printed: float | None = None
            self._done = 0

        def on_start(self, compilation: object) -> None:
            if self._printed is None:
                self._say("compiling for this machine; later runs skip this")

        def on_end(self, compilation: object) -> None:
            self._done += 1
            if self._printed and time.monotonic() - self._printed >= _SECONDS_BETWEEN_LINES:
                self._say(f"compiled {self._done} functions")

        def _say(self, line: str) -> None:
            self._printed = time.monotonic()
            print(line, file=sys.stderr)

    with event.install_listener("numba:compile", Notice()):
        yield
