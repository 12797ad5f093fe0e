"""Hold the judge's verdicts against an answer key."""

from typing import NamedTuple

from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.sim.judge import Judge
from support.plain import gathered

MAX_UNCERTAIN_SHARE = 0.02
"""Of the bits that a key decides."""


class Score(NamedTuple):
    bits: int
    decided: int
    uncertain: int
    """Among the decided."""
    violations: list[str]


def judged(design, stimulus, key):
    """Each row of the key, with the judge's verdict, first cycle and reason."""
    table = resolve([row.fault for row in key], design.part).table
    _, verdicts, cycles, reasons = gathered(Judge(design, stimulus, table))
    return list(zip(key, map(Verdict, verdicts), cycles.tolist(), reasons, strict=True))


def allowed(row, verdict, first_cycle):
    if row.verdict == "critical":
        on_time = (verdict, first_cycle) == (Verdict.CRITICAL, row.first_cycle)
        return on_time or verdict == Verdict.UNCERTAIN
    if row.verdict == "benign":
        return verdict != Verdict.CRITICAL
    return not (row.critical_if_low and verdict.harmless)


def score(design, stimulus, key):
    rows = judged(design, stimulus, key)
    decided = [verdict for row, verdict, _, _ in rows if row.verdict != "undefined"]
    violations = [
        f"{row.fault}: {verdict} {cycle}, but the key says {row.verdict} {row.first_cycle}"
        f" ({row.note})"
        for row, verdict, cycle, _ in rows
        if not allowed(row, verdict, cycle)
    ]
    return Score(len(rows), len(decided), decided.count(Verdict.UNCERTAIN), violations)
