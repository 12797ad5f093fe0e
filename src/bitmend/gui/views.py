"""What the page shows of a design, a bare chip and one fault, ready for JSON."""

from __future__ import annotations

from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import bitmend
from bitmend.formats.waveform import SYMBOLS
from bitmend.gui.form import Form
from bitmend.gui.jobs import command_line
from bitmend.report.maps import map_of_design, map_of_part
from bitmend.runs.store import FILE_NAME

__all__ = ["campaign_in", "of_chip", "of_design", "of_fault"]

_CYCLES_SENT, _OUTPUTS_SENT = 4096, 32


def of_design(form: Form) -> dict[str, Any]:
    (bitstream, design), words = form.design()
    facts = bitmend.overview(design)
    figures = {
        "bits in use": facts["bits"]["used"],
        "wires": facts["wires"]["used"],
        "flip-flops": facts["flip_flops"],
        "ports": len(facts["ports"]),
    }
    return {
        "title": f"{Path(bitstream.source).name} on the {facts['part']}",
        "figures": [{"label": label, "value": value} for label, value in figures.items()],
        "command": command_line("info", *words),
        "clocks": facts["clocks"],
        "map": map_of_design(design),
    }


def of_chip(form: Form) -> dict[str, Any]:
    chip = form.chip().thing
    figures = {"bits": chip.part.bit_count, "package": chip.package, "pins": len(chip.pads)}
    return {
        "title": f"The {chip.part.name}, with no design",
        "figures": [{"label": label, "value": value} for label, value in figures.items()],
        "map": map_of_part(chip.part),
    }


def of_fault(run: Path, fault: str) -> dict[str, Any]:
    campaign = campaign_in(run)
    explanation, design = campaign.explain(fault), campaign.design
    bit = design.part.find_bit(fault)
    return {
        **asdict(explanation.outcome),
        "sentence": explanation.sentence,
        "symptoms": [str(symptom) for symptom in explanation.symptoms],
        "command": command_line("explain", run, fault),
        "upset_level": None if bit is None else 1 - int(design.configuration[bit]),
        "waves": _waves(explanation),
    }


def campaign_in(run: Path) -> bitmend.Campaign:
    """Kept from one click to the next."""
    return _campaign(run, (run / FILE_NAME).stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _campaign(run: Path, _changed: int) -> bitmend.Campaign:
    return bitmend.open_campaign(run)


def _waves(explanation: bitmend.Explanation) -> dict[str, Any]:
    """The cycles around the first symptom, and the outputs that go wrong soonest."""
    good, faulty = explanation.waveforms["good"], explanation.waveforms["faulty"]
    differs = good.levels != faulty.levels
    firsts = np.where(differs.any(axis=0), differs.argmax(axis=0), len(good))
    marked = explanation.symptoms[0].cycle if explanation.symptoms else None
    start = max(0, (marked or 0) - _CYCLES_SENT // 2)

    def spelled(trace: bitmend.Waveform, column: int) -> str:
        return "".join(SYMBOLS[level] for level in trace.levels[start:, column][:_CYCLES_SENT])

    return {
        "start": start,
        "marked": marked,
        "differing": int(differs.any(axis=0).sum()),
        "total": len(good.ports),
        "outputs": [
            {"port": good.ports[n], "good": spelled(good, n), "faulty": spelled(faulty, n)}
            for n in np.argsort(firsts, kind="stable")[:_OUTPUTS_SENT].tolist()
        ],
    }
