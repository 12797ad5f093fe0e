"""What the page shows of a finished run of any command, and the files that it offers."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bitmend
from bitmend.errors import InputError
from bitmend.files import read_text, write_bytes
from bitmend.gui.folder import COMMAND_FILE, WorkFolder
from bitmend.gui.views import campaign_in
from bitmend.report.pages import glance
from bitmend.report.run import read_run
from bitmend.runs.store import FILE_NAME

__all__ = ["file_of", "of_run"]

_MAX_COMMAND_BYTES = 1 << 20
_WORST_FIRST = "critical", "uncertain", "latent", "masked", "unused"
_COUNTED = "tests", "downloads", "cycles"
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
    return view | (_of_campaign(campaign_in(run)) if is_campaign else _of_test(_summary(run)))


def _of_campaign(campaign: bitmend.Campaign) -> dict[str, Any]:
    summary, assessed = campaign.summary(), bitmend.assess_campaign(campaign).summary()
    figures = [{"label": "sampled", "value": summary["faults"]}] if summary["sample"] else []
    figures += [{"label": v, "kind": v, "value": summary["verdicts"][v]} for v in _WORST_FIRST]
    if "accumulation" in assessed:  # its verdicts are those of trials, and not of the map's bits
        figures = [{"label": "trials", "value": assessed["accumulation"]["trials"]}]
    return {"figures": figures, "warnings": assessed["warnings"]}


def _of_test(summary: dict[str, Any]) -> dict[str, Any]:
    counts = {key: summary[key] for key in _COUNTED if summary.get(key)}
    figures = [
        {"label": label, "value": len(value) if isinstance(value, list) else value}
        for label, value in counts.items()
    ]
    return {"figures": figures}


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
