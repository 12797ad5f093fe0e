"""Split failures into those that the design's alarm reports and those that pass in silence."""

from __future__ import annotations

from typing import Any

import numpy as np

from bitmend.campaign.alarm import ALARM_CYCLE, ALARM_UNCERTAIN
from bitmend.campaign.findings import Findings
from bitmend.campaign.rates import Rates, failure_rate, fit_for_a_gate, in_fit
from bitmend.campaign.section import Section
from bitmend.campaign.units import count_parser
from bitmend.errors import InputError
from bitmend.faults.outcomes import NEVER

__all__ = ["detection"]


def detection(findings: Findings, rates: Rates, within: int | None) -> Section:
    """A fault that is silent under any one workload is silent. Arrays are workloads by faults."""
    if within is not None and within < 0:
        raise InputError(f"--alarm-within must not be negative, as {within} is")
    alarm_cycle, doubtful = (
        np.array([measures.get(name, np.empty(0)) for measures in findings.measures])
        for name in (ALARM_CYCLE, ALARM_UNCERTAIN)
    )
    wrong, maybe_wrong = np.stack([findings.critical(each) for each in findings.by_workload], 1)
    may_fail = np.array([findings.failing(each)[1] for each in findings.by_workload])
    delay = alarm_cycle - np.array([rows.first_cycle for rows in findings.by_workload])

    raised = alarm_cycle != NEVER
    maybe_raised = raised | (doubtful == 1)
    # Where an output is only uncertain, its first cycle is NEVER, and the delay is at its longest.
    in_time = raised if within is None else raised & (delay <= within)
    silent = (wrong & ~in_time & (doubtful != 1)).any(0)
    maybe_silent = (maybe_wrong & ~in_time).any(0)
    figures = {
        "silent": findings.bounds(silent, maybe_silent),
        "detected": findings.bounds(
            wrong.any(0) & ~maybe_silent, (maybe_wrong & maybe_raised).any(0) & ~silent
        ),
        "false-alarms": findings.bounds(
            (raised & ~maybe_wrong).any(0), (maybe_raised & ~wrong).any(0)
        ),
    }
    parsers = dict.fromkeys(figures, count_parser(findings.population))
    summary: dict[str, Any] = {
        "outputs": list(findings.criteria.alarms),
        "within": within,
        "longest_delay": int(delay[wrong & raised].max(initial=0)),
        **{name.replace("-", "_"): bounds.summary() for name, bounds in figures.items()},
    }
    if rates:
        per_hour = failure_rate(findings, rates, silent, (may_fail & ~in_time).any(0))
        summary["silent_fit"] = in_fit(per_hour).summary()
        figures["silent-fit"] = fit_for_a_gate(findings, rates, per_hour)
    return Section(summary, figures, parsers)
