"""What the page shows of a finished run of any command, and the files that it offers."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bitmend
from bitmend.errors import InputError
from bitmend.files import read_text, write_bytes
from bitmend.gui.folder import WorkFolder
from bitmend.gui.views import campaign_in
from bitmend.gui.workbench import COMMAND_FILE
from bitmend.report.pages import glance
from bitmend.report.run import read_run
from bitmend.runs.store import FILE_NAME

__all__ = ["file_of", "of_run"]

_MAX_COMMAND_BYTES = 1 << 20
_WORST_FIRST = "critical", "uncertain", "latent", "masked", "unused"
_NOT_OFFERED = FILE_NAME, COMMAND_FILE, "faults.txt", "defects.txt"


def of_run(folder: WorkFolder, run: Path) -> dict[str, Any]:
    is_campaign, command = read_run(run).kind == "campaign", run / COMMAND_FILE
    answer, chip_map = glance(run)
    view: dict[str, Any] = {
        "title": answer,
        "map": chip_map,
        "files": _offered(folder, run),
        "explains": is_campaign,
    }
    if command.is_file() and folder.holds(command):
        view["command"] = read_text(command, limit=_MAX_COMMAND_BYTES).strip()
    if is_campaign:
        summary = _summary(run)
        view["warnings"] = summary["warnings"]
        view["figures"] = [
            {"label": verdict, "kind": verdict, "value": summary["verdicts"][verdict]}
            for verdict in _WORST_FIRST
        ]
        if summary["sample"]:
            view["figures"].insert(0, {"label": "of a sample of", "value": summary["faults"]})
    return view


def file_of(folder: WorkFolder, run: Path, name: str) -> Path:
    """A file that takes long to write is written when it is first asked for."""
    if name not in _offered(folder, run):
        raise InputError(f"{run}: it has no file {name!r:.120}")
    path = folder.path(f"{folder.name(run)}/{name}")
    is_stale = not path.exists() or path.stat().st_mtime < (run / FILE_NAME).stat().st_mtime
    if is_stale and (write := _writers(run).get(name)):
        write(path)
    return path


def _offered(folder: WorkFolder, run: Path) -> list[str]:
    kept = (path for path in sorted(run.iterdir()) if path.is_file() and folder.holds(path))
    names = [path.name for path in kept if path.name[0] != "." and path.name not in _NOT_OFFERED]
    derived = _writers(run)
    return [*(name for name in names if name not in derived), *derived]


def _writers(run: Path) -> dict[str, Callable[[Path], None]]:
    writers: dict[str, Callable[[Path], None]] = {
        "report.html": lambda path: bitmend.write_report(run, path),
        "summary.json": lambda path: write_bytes(
            path, json.dumps(_summary(run), indent=2).encode()
        ),
    }
    if read_run(run).kind == "campaign":
        return {"verdicts.csv": lambda path: campaign_in(run).write_csv(path), **writers}
    return writers


def _summary(run: Path) -> Any:
    """What the command prints under ``--json``."""
    stored = read_run(run)
    return campaign_in(run).summary() if stored.kind == "campaign" else stored.result
