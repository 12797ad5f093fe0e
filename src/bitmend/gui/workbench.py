"""What one launch of the workbench holds: a folder, perhaps a board, and the latest job."""

from __future__ import annotations

import shutil
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import bitmend
from bitmend.errors import InputError
from bitmend.files import write_bytes
from bitmend.gui.actions import ACTIONS, Action
from bitmend.gui.folder import COMMAND_FILE, WorkFolder
from bitmend.gui.form import Form
from bitmend.gui.jobs import Job, Worker, hearing_warnings
from bitmend.runs.store import FILE_NAME

__all__ = ["Workbench"]


class Workbench:
    def __init__(self, folder: WorkFolder, rig: bitmend.TargetChoice) -> None:
        self.folder, self.rig = folder, rig
        self.worker = Worker()
        self.job: Job | None = None
        self._latest: tuple[Action, Form, Path] | None = None
        self._starting = threading.Lock()

    def form(self, fields: object) -> Form:
        return Form(fields, self.folder, self.rig)

    def look(self, view: Callable[..., dict[str, Any]], *subjects: object) -> dict[str, Any]:
        """A view, with the warnings that it gave. It waits for a job that is running."""

        def work() -> dict[str, Any]:
            heard: list[str] = []
            with hearing_warnings(heard.append):
                seen = view(*subjects)
            return seen | {"warnings": list(dict.fromkeys([*seen.get("warnings", ()), *heard]))}

        return self.worker.submit(work).result()

    def start(self, form: Form) -> Job:
        if (name := form.text("action")) not in ACTIONS:
            raise InputError(f"no such action: {name!r:.40}")
        with self._starting:
            self._check_is_idle()
            return self._submit(ACTIONS[name], form, self.folder.new_run(name))

    def resume(self) -> Job:
        """The latest job again, in the folder that has its results so far."""
        with self._starting:
            self._check_is_idle()
            if self._latest is None:
                raise InputError("there is nothing to resume")
            return self._submit(*self._latest)

    def _check_is_idle(self) -> None:
        if self.job and self.job.is_active:
            raise InputError(f"{self.job.run} is still running", hint="wait for it, or cancel it")

    def _submit(self, action: Action, form: Form, run: Path) -> Job:
        self._latest = action, form, run
        self.job = job = Job(action.__name__, self.folder.name(run))
        self.worker.submit(partial(job.do, partial(_act, action, form, run, job)))
        return job


def _act(action: Action, form: Form, run: Path, job: Job) -> None:
    run.mkdir(exist_ok=True)
    try:
        action(form, run, job)
    finally:
        if (run / FILE_NAME).exists():
            write_bytes(run / COMMAND_FILE, f"{job.command}\n".encode())
        else:
            shutil.rmtree(run, ignore_errors=True)  # it holds only what was typed
