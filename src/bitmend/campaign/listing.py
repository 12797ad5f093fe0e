"""The faults of a campaign one by one: as outcomes, as a CSV file, and as a fault list."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.findings import Findings
from bitmend.campaign.labels import ASSUMPTIONS, RESOURCE_NAMES, resource_windows
from bitmend.campaign.table import COLUMNS, VERDICT_NAMES, Outcome, Rows, or_none
from bitmend.fabric.part import Part
from bitmend.faults.outcomes import NEVER, Verdict
from bitmend.files import PathLike, replacing, write_bytes

__all__ = ["outcomes_of", "write_csv", "write_fault_list"]

Details: TypeAlias = dict[str, NDArray[Any]]

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def outcomes_of(findings: Findings, part: Part, verdicts: Sequence[Verdict]) -> Iterator[Outcome]:
    for rows, details in _tables(findings, part, with_unused=Verdict.UNUSED in verdicts):
        chosen = np.isin(rows.verdict, verdicts)
        columns = {name: column[chosen].tolist() for name, column in details.items()}
        for place, outcome in enumerate(rows.take(chosen).outcomes()):
            own = {name: column[place] for name, column in columns.items()}
            yield replace(outcome, details=own) if own else outcome


def write_csv(findings: Findings, part: Part, path: PathLike) -> None:
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*COLUMNS, *_details(findings)])
        for rows, details in _tables(findings, part, with_unused=True):
            *columns, nets = rows.as_text()
            further = [column.tolist() for column in details.values()]
            writer.writerows(zip(*columns, map(_as_plain_text, nets), *further, strict=True))
        text.detach()


def write_fault_list(
    findings: Findings, part: Part, verdicts: Sequence[Verdict], path: PathLike
) -> None:
    """Verdict by verdict; within one, the faults that show soonest come first."""
    extent = "a sample" if findings.sampled else "a campaign"
    lines = [f"# The {' and '.join(map(str, verdicts))} faults in {extent} on the {part.name}"]
    for verdict in verdicts:
        rows = findings.rows.take(findings.having(verdict))
        rows = rows.take(np.lexsort((rows.first_cycle, rows.workload)))
        lines += [f"{fault}  # {verdict}" for fault in rows.fault]
    write_bytes(path, "".join(f"{line}\n" for line in lines).encode())


def _details(findings: Findings) -> Details:
    if len(findings.by_workload) == 1:
        return {name: or_none(values) for name, values in findings.measures[0].items()}
    details: Details = {"workload": findings.rows.workload}
    for workload, rows in enumerate(findings.by_workload):
        details[f"verdict_{workload}"] = VERDICT_NAMES[rows.verdict]
        for name, values in findings.measures[workload].items():
            details[f"{name}_{workload}"] = or_none(values)
    return details


def _tables(findings: Findings, part: Part, *, with_unused: bool) -> Iterator[tuple[Rows, Details]]:
    """The bits that have no row get one, a window at a time, with empty details."""
    rows, details = findings.rows, _details(findings)
    if not (with_unused and findings.whole_part):
        yield rows, details
        return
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
            stratum=np.zeros_like(bits),
            workload=np.zeros_like(bits),
        )
        stored = slice(*np.searchsorted(rows.number, (start, bits[-1] + 1)))
        places = rows.number[stored] - start
        window.put(places, rows.take(stored))
        further = {name: np.full(len(bits), None) for name in details}
        for name, column in details.items():
            further[name][places] = column[stored]
        yield window, further


def _as_plain_text(name: str) -> str:
    """Keep a spreadsheet from taking a net's name for a formula."""
    return f"'{name}" if name.startswith(_FORMULA_MARKS) else name
