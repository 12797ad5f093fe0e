"""The chip map of a part, a design, a list of faults or a campaign."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.population import Scope
from bitmend.campaign.result import Campaign, findings_of
from bitmend.campaign.table import Rows
from bitmend.design.design import Design
from bitmend.design.harness import Harness
from bitmend.design.timed_effects import describe_listed
from bitmend.design.trace import trace
from bitmend.fabric.part import Part
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import NEVER, Verdict
from bitmend.formats.waveform import Waveform
from bitmend.progress import Progress, silent
from bitmend.report.marks import Kind, Marks, chip_map
from bitmend.report.routes import routes_of, traced_as_used

__all__ = [
    "OTHER",
    "SUSPECT",
    "VERDICTS",
    "map_of_campaign",
    "map_of_design",
    "map_of_faults",
    "map_of_part",
]

MAX_SENTENCES = 250_000
_SENTENCES_BETWEEN_NEWS = 2000

VERDICTS = (
    Kind("critical", "an output is wrong", "critical"),
    Kind("uncertain", "may be critical; a logic model cannot tell", "uncertain"),
    Kind("latent", "outputs are right, the final state is not", "latent"),
    Kind("masked", "harmless under this stimulus", "masked"),
    Kind("unused", "cannot reach an output", "unused"),
)
OTHER = Kind("", "", "unused")
"""For the bits of which a map says nothing."""

_NOT_TRIED = Kind("not tried", "has no verdict, and may be critical", "unsampled")
SUSPECT = Kind("suspect", "may be the defect", "critical")
_USED = Kind("used", "an output rests on it", "masked")
_IDLE = Kind("unused", "no output rests on it, while the other bits are right", "unused")


def map_of_part(part: Part) -> dict[str, Any]:
    return chip_map(part, [OTHER], Marks())


def map_of_design(design: Design) -> dict[str, Any]:
    traced = traced_as_used(design)
    marks = Marks(np.zeros(len(traced.bits), np.uint8), traced.bits)
    return chip_map(design.part, [_USED, _IDLE], marks, routes_of(design, traced))


def map_of_faults(
    part: Part, faults: Sequence[str], design: Design | None = None, nets: Sequence[str] = ()
) -> dict[str, Any]:
    """``faults`` are lines of an avoid list. The routes of ``nets`` are drawn from the start."""
    routes = routes_of(design, traced_as_used(design)) if design else {}
    marks = Marks(np.zeros(len(faults), np.uint8), fault=faults)
    return chip_map(part, [SUSPECT, OTHER], marks, routes, shown=nets)


def map_of_campaign(
    campaign: Campaign, *, sentences: bool = True, progress: Progress = silent
) -> dict[str, Any]:
    """A bit with no verdict is shown as unused only if the campaign has proved that."""
    design, findings = campaign.design, findings_of(campaign)
    rows, harness = findings.rows, Harness.for_stimulus(design, campaign.stimulus)
    *judged, unused = VERDICTS
    legend = [*judged, _NOT_TRIED, unused] if findings.of_bits else [*VERDICTS, _NOT_TRIED]
    names = [kind.name for kind in legend]
    kinds = np.array([names.index(str(verdict)) for verdict in Verdict])[rows.verdict]
    marks = Marks(
        kind=kinds,
        bit=rows.number if findings.of_bits else (),
        fault=rows.fault.tolist(),
        net=rows.net.tolist(),
        note=_notes(rows, campaign.workloads),
        sentence=_sentences(harness, rows, kinds, progress) if sentences else (),
    )
    if findings.of_bits and findings.sampled:
        scope = Scope(design, campaign.workloads, findings.criteria.data_and_alarms)
        left = np.setdiff1d(scope.bits, rows.number)
        kinds = np.append(kinds, np.full(len(left), legend.index(_NOT_TRIED)))
        marks = replace(marks, kind=kinds, bit=np.append(rows.number, left))
    traced = trace(design.configuration, harness.terminals, harness.roots)
    return chip_map(design.part, legend, marks, routes_of(design, traced))


def _notes(rows: Rows, workloads: Sequence[Waveform]) -> list[str]:
    def note(first_cycle: int, workload: int, reason: str) -> str:
        if first_cycle == NEVER:
            return reason and f"({reason})"
        return f"by cycle {first_cycle:,}" + f" of {workloads[workload].source}" * (
            len(workloads) > 1
        )

    return list(map(note, rows.first_cycle.tolist(), rows.workload.tolist(), rows.reason))


def _sentences(
    harness: Harness, rows: Rows, kinds: NDArray[np.int64], progress: Progress
) -> list[str]:
    """As ``explain`` words them. If there are too many, the worst faults get them."""
    chosen = np.sort(np.argsort(kinds, kind="stable")[:MAX_SENTENCES]).tolist()
    faults = resolve(rows.fault[chosen], harness.design.part, timed=True)
    sentences = [""] * len(kinds)
    for done, sentence in enumerate(describe_listed(harness.design, harness, faults)):
        if not done % _SENTENCES_BETWEEN_NEWS:
            progress("explaining each fault", done, len(chosen))
        sentences[chosen[done]] = sentence
    return sentences
