"""The report of a run: one HTML file that needs no other, and no network."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import jinja2
from markupsafe import Markup

from bitmend.campaign import figures
from bitmend.errors import InputError
from bitmend.files import PathLike, check_folder, write_bytes
from bitmend.progress import Progress, silent
from bitmend.report import assets, charts, chip_pages, words
from bitmend.report.campaign_page import of_campaign
from bitmend.report.run import Run, read_run

__all__ = ["glance", "render_report", "write_report"]

_LOADER = jinja2.PackageLoader("bitmend.report")
_ONLY_THE_ANSWER = '{% import "parts.html" as parts %}{% block answer %}{% endblock %}'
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
    context = _context(run, questions, progress, sentences=True)
    script = assets.script() + assets.static("report.js")
    return _template(run, _templates()).render(
        context,
        run=run,
        part=run.part.name,
        version=version("bitmend"),
        style=assets.style() + assets.static("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def glance(folder: PathLike) -> tuple[str, dict[str, Any] | None]:
    """The report's headline as plain text, and its map without the sentences of a campaign."""
    run, templates = read_run(folder), _templates()
    context = _context(run, {}, silent, sentences=False)
    frame = jinja2.DictLoader({"page.html": _ONLY_THE_ANSWER})
    bare = templates.overlay(loader=jinja2.ChoiceLoader([frame, _LOADER]))
    return Markup(_template(run, bare).render(context, run=run)).striptags(), context["map"]


def _context(
    run: Run, questions: Mapping[str, Any], progress: Progress, *, sentences: bool
) -> dict[str, Any]:
    if run.kind == "campaign":
        return of_campaign(run, questions, progress, sentences=sentences)
    if any(questions.values()):
        raise InputError(
            f"{run.folder}: only a campaign can be assessed, not a run of '{run.kind}'"
        )
    if run.kind not in _CHIP_PAGES:
        raise InputError(f"{run.folder}: there is no report for a run of '{run.kind}'")
    return _CHIP_PAGES[run.kind](run) | {"result": run.result}


def _template(run: Run, templates: jinja2.Environment) -> jinja2.Template:
    return templates.get_template(f"{run.kind.replace(' ', '_')}.html")


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=_LOADER,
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
