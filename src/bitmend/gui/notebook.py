"""A result in a notebook: a table, and the chip map in a frame of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import jinja2

from bitmend.campaign.assess import assess_campaign
from bitmend.campaign.result import Campaign
from bitmend.design.design import Design
from bitmend.diagnose.result import Diagnosis
from bitmend.flows.grade_result import Grade
from bitmend.flows.heal import Healing
from bitmend.gui.frames import Columns, columns_of
from bitmend.report import assets, words
from bitmend.report.chip_pages import map_of_missed
from bitmend.report.maps import VERDICTS, map_of_campaign, map_of_faults
from bitmend.selftest.run import SuiteResult

__all__ = ["Shown", "show"]

ROWS_SHOWN = 12


@dataclass(frozen=True)
class Shown:
    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        return self.html


@dataclass(frozen=True)
class _View:
    caption: str
    table: Columns
    map: dict[str, Any] | None
    warnings: Sequence[str] = ()


def show(result: object, design: Design | None = None) -> Shown:
    """For any notebook. A diagnosis has a map only if it is given its ``design``."""
    view = _view(result, design)
    rows = list(zip(*view.table.values(), strict=True))
    templates = jinja2.Environment(loader=jinja2.PackageLoader("bitmend.gui"), autoescape=True)
    html = templates.get_template("notebook.html").render(
        view=view,
        rows=[list(map(_as_text, row)) for row in rows[:ROWS_SHOWN]],
        left_out=len(rows[ROWS_SHOWN:]),
        assets=assets,
    )
    return Shown(html)


@singledispatch
def _view(result: object, design: Design | None) -> _View:
    raise TypeError(f"a {type(result).__name__} is no result that can be shown")


@_view.register
def _(result: Campaign, design: Design | None) -> _View:
    summary = result.summary()
    counts = {kind.name: summary["verdicts"][kind.name] for kind in VERDICTS}
    judged = "A sample of " * bool(summary["sample"]) + words.counted(len(result), "fault")
    caption = f"{judged} on the {summary['part']}, {words.counted(summary['cycles'], 'cycle')}"
    warnings = assess_campaign(result).summary()["warnings"]
    return _View(caption, _shares(counts), map_of_campaign(result), warnings)


@_view.register
def _(result: Grade, design: Design | None) -> _View:
    summary = result.summary()
    caption = f"The suite '{summary['suite']}' on the {summary['part']}"
    return _View(caption, _shares(summary["verdicts"]), map_of_missed(result.part, result.missed()))


@_view.register
def _(result: Diagnosis, design: Design | None) -> _View:
    chip_map = map_of_faults(design.part, result.suspects, design) if design else None
    return _View(f"Finding: {result.finding}", columns_of(result), chip_map, _untested(result))


@_view.register
def _(result: Healing, design: Design | None) -> _View:
    design, nets = (
        (result.repair.design, result.repair.rerouted_nets) if result.repair else (design, ())
    )
    chip_map = map_of_faults(design.part, result.defects, design, nets) if design else None
    caption = f"Outcome: {result.outcome}, judged by {result.judged_by}"
    warnings = [result.reason] * bool(result.reason) + _untested(result)
    return _View(caption, columns_of(result), chip_map, warnings)


@_view.register
def _(result: SuiteResult, design: Design | None) -> _View:
    part, suspects = result.suite.chip.part, result.finding.suspects
    caption = f"The {part.name} {'passed' if result.passed else 'failed'} '{result.suite.name}'"
    return _View(caption, columns_of(result), map_of_faults(part, suspects) if suspects else None)


def _shares(counts: dict[str, int]) -> Columns:
    shares = [words.percent(count, sum(counts.values())) for count in counts.values()]
    return {"verdict": list(counts), "faults": list(counts.values()), "share": shares}


def _untested(result: Diagnosis | Healing) -> list[str]:
    count = sum(map(len, result.untested.values()))
    return [f"{words.counted(count, 'defect')} would pass these tests too"] * bool(count)


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        value = len(value)
    return f"{value:,}" if isinstance(value, int) else str(value)
