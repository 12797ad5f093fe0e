"""Long work, as a page follows it; and the one thread that does all work."""

from __future__ import annotations

import shlex
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, Literal, TypeVar

from bitmend.errors import BitmendError, BitmendWarning

__all__ = ["Job", "Worker", "command_line", "complaint", "hearing_warnings"]

MAX_LOG_LINES = 500

Answer = TypeVar("Answer")


def command_line(*words: object) -> str:
    return shlex.join(["bitmend", *map(str, words)])


def complaint(error: Exception) -> dict[str, str | None]:
    """An error, as a page shows it."""
    if isinstance(error, BitmendError | OSError):
        return {"message": str(error), "hint": getattr(error, "hint", None)}
    if isinstance(error, MemoryError):
        return {"message": "out of memory", "hint": None}
    traceback.print_exception(error)
    return {"message": f"internal error: {error!r}", "hint": "the terminal has the details"}


@contextmanager
def hearing_warnings(hear: Callable[[str], None]) -> Iterator[None]:
    with warnings.catch_warnings(action="default", category=BitmendWarning):
        warnings.showwarning = lambda message, *_, **__: hear(str(message))
        yield


class _CancelledError(Exception):
    pass


class Job:
    """The worker writes it, and the server's threads read it."""

    def __init__(self, action: str, run: str) -> None:
        self.action, self.run = action, run
        self.state: Literal["running", "cancelling", "cancelled", "failed", "done"] = "running"
        self.command = ""
        self._began = self._ended = time.monotonic()
        self._place: tuple[str, float, float | None] = ("reading the inputs", 0, None)
        self._log: list[dict[str, object]] = []
        self._error: dict[str, str | None] | None = None

    @property
    def is_active(self) -> bool:
        return self.state in ("running", "cancelling")

    def announce(self, *words: object) -> None:
        self.command = command_line(*words)

    def progress(self, stage: str, done: float, total: float | None) -> None:
        if self.state == "cancelling":
            raise _CancelledError
        if stage != self._place[0]:
            self._note("stage", stage)
        self._place = stage, float(done), total and float(total)

    def cancel(self) -> None:
        if self.state == "running":
            self.state = "cancelling"

    def do(self, work: Callable[[], None]) -> None:
        self._note("stage", self._place[0])
        try:
            with hearing_warnings(lambda message: self._note("warning", message)):
                work()
        except _CancelledError:
            self._end("cancelled")
        except Exception as error:
            self._error = complaint(error)
            self._note("error", str(self._error["message"]))
            self._end("failed")
        else:
            self._end("done")

    def status(self) -> dict[str, Any]:
        stage, done, total = self._place
        return {
            "action": self.action,
            "run": self.run,
            "state": self.state,
            "command": self.command,
            "stage": stage,
            "share": done / total if total else None,
            "seconds": (time.monotonic() if self.is_active else self._ended) - self._began,
            "log": list(self._log),
            "error": self._error,
        }

    def _note(self, kind: str, text: str) -> None:
        if len(self._log) == MAX_LOG_LINES:  # stages make room, and warnings stay
            del self._log[next((n for n, e in enumerate(self._log) if e["kind"] == "stage"), 0)]
        self._log.append({"seconds": time.monotonic() - self._began, "kind": kind, "text": text})

    def _end(self, state: Literal["cancelled", "failed", "done"]) -> None:
        self._note("stage", state)
        self._ended, self.state = time.monotonic(), state


class Worker:
    """Does one thing at a time. On the main thread, Ctrl-C restores a board as in any command."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()

    def submit(self, work: Callable[[], Answer]) -> Future[Answer]:
        future: Future[Answer] = Future()
        self._queue.put((work, future))
        return future

    def stop(self) -> None:
        self._queue.put(None)

    def serve(self) -> None:
        for work, future in iter(self._queue.get, None):
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
