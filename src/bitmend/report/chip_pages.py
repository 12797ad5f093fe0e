"""What the pages of runs that test a chip need beside the run's own result."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

from bitmend.design.design import Design
from bitmend.fabric.part import Part
from bitmend.report.maps import OTHER, SUSPECT, map_of_faults
from bitmend.report.marks import Kind, Marks, chip_map
from bitmend.report.routes import Route, routes_of, traced_as_used
from bitmend.report.run import Run
from bitmend.runs.inputs import design_from
from bitmend.runs.repaired import repaired_from

__all__ = ["map_of_missed", "of_diagnosis", "of_grade", "of_healing", "of_logic", "of_selftest"]

Context = dict[str, Any]

_UNTESTED = Kind("untested", "could harm the design, yet pass every test", "uncertain")
_AVOIDED = Kind("avoided", "a suspect that the new bits keep clear of", "critical")
_UNAVOIDED = Kind("not avoided", "a suspect that the new bits do not avoid", "uncertain")
_CHANGED = Kind("changed", "a bit that the repair changed", "latent")
_MISSED = (
    Kind("undetected", "no test shows it", "critical"),
    Kind("undefined", "a test may show it, or may not", "uncertain"),
    Kind("unmodelled", "the twin does not know all that it does", "uncertain"),
    Kind("not-injected", "it could not be planted", "uncertain"),
    Kind("untestable", "no configuration can show it", "masked"),
)
_NETS_DRAWN = 6


def of_diagnosis(run: Run) -> Context:
    found, design = run.result, design_from(run.inputs)
    untested = [fault for faults in found["untested"].values() for fault in faults]
    marks = _marks(found["suspects"], untested)
    nets = [net for defect in found["defects"] for net in defect["nets"]][:_NETS_DRAWN]
    legend = SUSPECT, _UNTESTED, OTHER
    return {"map": chip_map(design.part, legend, marks, _routes(design), shown=nets)}


def of_logic(run: Run) -> Context:
    design = design_from(run.inputs)
    suspects = [
        text for each in run.result["suspects"] for text in each["faults"] or [each["cell"]]
    ]
    marks = _marks(suspects, list(run.result["untested"]))
    return {"map": chip_map(design.part, (SUSPECT, _UNTESTED, OTHER), marks, _routes(design))}


def of_healing(run: Run) -> Context:
    healing, design = run.result, design_from(run.inputs)
    part, old = design.part, _routes(design)
    if not healing["repair"]:
        return {"map": map_of_faults(part, healing["defects"], design), "moves": []}

    repaired = repaired_from(design, run.facts["repaired"])
    new = _routes(repaired)
    wires = {net: (old.get(net, Route()).wires, new.get(net, Route()).wires) for net in old | new}
    moved = {net: pair for net, pair in sorted(wires.items()) if pair[0] != pair[1]}

    def names(some: set[int]) -> list[str]:
        return sorted(part.fabric.wire_names(wire)[0] for wire in some)

    changed = part.bit_names(design.configuration.differences(repaired.configuration))
    marks = _marks(healing["defects"], healing["unavoided"], changed)
    old_routes = {net: old[net] for net in moved if net in old}
    legend, shown = (_AVOIDED, _UNAVOIDED, _CHANGED, OTHER), [*moved][:_NETS_DRAWN]
    return {
        "map": chip_map(part, legend, marks, new, old_routes=old_routes, shown=shown),
        "moves": [(net, names(a - b), names(b - a)) for net, (a, b) in moved.items()],
        "digest": hashlib.sha256(repaired.configuration.packed.tobytes()).hexdigest(),
    }


def of_selftest(run: Run) -> Context:
    suspects, notes = run.result["suspects"], run.facts.get("notes", [])
    if run.result.get("bitmaps"):  # the indented lines are the terminal's picture of them
        notes = [note for note in notes if note[:1].strip()]
    return {"map": map_of_faults(run.part, suspects) if suspects else None, "notes": notes}


def of_grade(run: Run) -> Context:
    return {"map": map_of_missed(run.part, run.facts["missed"])}


def map_of_missed(part: Part, missed: Sequence[Sequence[str]]) -> Context | None:
    """Of the faults that a suite does not detect, each with its verdict and reason."""
    kinds = [kind.name for kind in _MISSED]
    marks = Marks(
        kind=[kinds.index(verdict) for _, verdict, _ in missed],
        fault=[fault for fault, _, _ in missed],
        sentence=[reason for _, _, reason in missed],
    )
    return chip_map(part, (*_MISSED, OTHER), marks) if missed else None


def _marks(*kinds: Sequence[str]) -> Marks:
    return Marks(
        kind=[kind for kind, faults in enumerate(kinds) for _ in faults],
        fault=[fault for faults in kinds for fault in faults],
    )


def _routes(design: Design) -> dict[str, Route]:
    return routes_of(design, traced_as_used(design))
