"""The report of a run: one HTML file that needs no other, and no network."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from importlib.metadata import version
from typing import Any

import jinja2

from bitmend.campaign import figures
from bitmend.errors import InputError
from bitmend.files import PathLike, check_folder, write_bytes
from bitmend.progress import Progress, silent
from bitmend.report import assets, charts, chip_pages, words
from bitmend.report.campaign_page import of_campaign
from bitmend.report.run import read_run

__all__ = ["render_report", "write_report"]

_CHIP_PAGES = {
    "diagnose": chip_pages.of_diagnosis,
    "diagnose logic": chip_pages.of_logic,
    "heal": chip_pages.of_healing,
    "selftest": chip_pages.of_selftest,
    "selftest jtag": chip_pages.of_selftest,
    "grade": chip_pages.of_grade,
}


def write_report(
    run: PathLike,
    out: PathLike,
    *,
    progress: Progress = silent,
    **questions: Any,
) -> None:
    """Write the page of a finished run of any kind.

    ``questions`` are for a campaign, and are those of :func:`assess_campaign`, such as ``rates``.
    """
    check_folder(out)
    write_bytes(out, render_report(run, progress=progress, **questions).encode())


def render_report(folder: PathLike, *, progress: Progress = silent, **questions: Any) -> str:
    run = read_run(folder)
    progress("drawing the map", 0, None)
    if run.kind == "campaign":
        context = of_campaign(run, questions, progress)
    elif any(questions.values()):
        raise InputError(f"{folder}: only a campaign can be assessed, not a run of '{run.kind}'")
    elif run.kind in _CHIP_PAGES:
        context = _CHIP_PAGES[run.kind](run) | {"result": run.result}
    else:
        raise InputError(f"{folder}: there is no report for a run of '{run.kind}'")
    script = assets.script() + assets.static("report.js")
    template = _templates().get_template(f"{run.kind.replace(' ', '_')}.html")
    return template.render(
        context,
        run=run,
        part=run.part.name,
        version=version("bitmend"),
        style=assets.style() + assets.static("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("bitmend.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {name: getattr(words, name) for name in words.__all__}
    templates.filters["packed"] = assets.packed
    for module in charts, figures:
        templates.globals |= {name: getattr(module, name) for name in module.__all__}
    return templates
