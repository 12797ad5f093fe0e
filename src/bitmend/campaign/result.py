"""A finished campaign."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from bitmend.campaign.explain import Explanation, explain
from bitmend.campaign.labels import ASSUMPTIONS, RESOURCE_NAMES, resource_windows
from bitmend.campaign.summary import summarise
from bitmend.campaign.table import KIND, Outcome, Rows, read_rows
from bitmend.design.design import Design
from bitmend.errors import InputError
from bitmend.faults.outcomes import NEVER, Verdict
from bitmend.files import PathLike, replacing
from bitmend.formats.waveform import Waveform
from bitmend.runs.inputs import design_from, stimulus_from
from bitmend.runs.store import Store, reading

__all__ = ["Campaign", "open_campaign"]

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


class Campaign:
    """The verdicts of a campaign. :func:`run_campaign` and :func:`open_campaign` give one."""

    def __init__(self, store: Store, design: Design, stimulus: Waveform) -> None:
        self.design = design
        self.stimulus = stimulus
        self._facts = store.facts()
        self._exhaustive = "faults" not in store.inputs()
        self._rows = read_rows(store)

    def __len__(self) -> int:
        return self.design.part.bit_count if self._exhaustive else len(self._rows.number)

    def outcomes(self, *verdicts: str) -> Iterator[Outcome]:
        """The outcomes with one of some verdicts, or all of them, in the order of the faults."""
        known = {str(verdict): verdict for verdict in Verdict}
        if wrong := set(verdicts) - set(known):
            raise InputError(f"'{min(wrong)}' is no verdict; they are {', '.join(known)}")
        wanted = [known[verdict] for verdict in verdicts or known]
        tables = self._all_rows() if Verdict.UNUSED in wanted else [self._rows]
        chosen = (rows.take(np.isin(rows.verdict, wanted)) for rows in tables)
        return (outcome for rows in chosen for outcome in rows.outcomes())

    def summary(self) -> dict[str, Any]:
        """Counts by verdict, reason, kind of resource and net, ready for JSON."""
        return {
            "part": self.design.part.name,
            "cycles": len(self.stimulus),
            "faults": len(self),
            **summarise(self._rows, self.design.part if self._exhaustive else None),
            "warnings": self._facts["warnings"],
        }

    def explain(self, fault: str) -> Explanation:
        """What a fault does to the design, and what then goes wrong. It may be any fault."""
        return explain(self.design, self.stimulus, fault)

    def write_csv(self, path: PathLike) -> None:
        """One row for each fault."""
        with replacing(path) as file:
            text = io.TextIOWrapper(file, "utf-8", newline="")
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(Rows._fields[1:])
            for rows in self._all_rows():
                *columns, nets = rows.as_text()
                writer.writerows(zip(*columns, map(_as_plain_text, nets), strict=True))
            text.detach()

    def _all_rows(self) -> Iterator[Rows]:
        if not self._exhaustive:
            yield self._rows
            return
        part = self.design.part
        for start, resources in resource_windows(part):
            bits = start + np.arange(len(resources))
            window = Rows(
                number=bits,
                fault=np.array(part.bit_names(bits), object),
                verdict=np.full(len(bits), Verdict.UNUSED, np.uint8),
                first_cycle=np.full(len(bits), NEVER, np.int32),
                reason=ASSUMPTIONS[resources],
                resource=RESOURCE_NAMES[resources],
                net=np.full(len(bits), "", object),
            )
            stored = self._rows.take(
                slice(*np.searchsorted(self._rows.number, (start, bits[-1] + 1)))
            )
            window.put(stored.number - start, stored)
            yield window


def open_campaign(folder: PathLike) -> Campaign:
    """Read a finished campaign from its run folder. No other file is needed."""
    with reading(folder, KIND) as store:
        if not store.facts().get("finished"):
            raise InputError(
                f"{folder}: the campaign is not finished",
                hint="run the same 'bitmend campaign' again, and it goes on where it stopped",
            )
        inputs = store.inputs()
        return Campaign(store, design_from(inputs), stimulus_from(inputs))


def _as_plain_text(name: str) -> str:
    """Keep a spreadsheet from taking a net's name for a formula."""
    return f"'{name}" if name.startswith(_FORMULA_MARKS) else name
