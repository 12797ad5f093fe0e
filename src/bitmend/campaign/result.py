"""A finished campaign."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bitmend.campaign.explain import Explanation, explain
from bitmend.campaign.findings import Findings
from bitmend.campaign.listing import outcomes_of, write_csv, write_fault_list
from bitmend.campaign.summary import summarise
from bitmend.campaign.table import KIND, Outcome
from bitmend.design.design import Design
from bitmend.errors import BitmendWarning, InputError
from bitmend.faults.outcomes import Verdict
from bitmend.files import PathLike
from bitmend.formats.waveform import Waveform
from bitmend.runs.inputs import design_from, workloads_from
from bitmend.runs.store import Store, reading

__all__ = ["Campaign", "findings_of", "open_campaign"]


class Campaign:
    """The verdicts of a campaign. :func:`run_campaign` and :func:`open_campaign` give one."""

    def __init__(self, store: Store, design: Design, workloads: Sequence[Waveform]) -> None:
        self.design = design
        self.workloads = tuple(workloads)
        self._facts = store.facts()
        self._findings = Findings.read(store)

    @property
    def stimulus(self) -> Waveform:
        """The first workload."""
        return self.workloads[0]

    def __len__(self) -> int:
        """The faults that have a verdict."""
        findings = self._findings
        return findings.population if findings.whole_part else len(findings.rows.number)

    def outcomes(self, *verdicts: str) -> Iterator[Outcome]:
        """The outcomes with one of some verdicts, or all of them, in the order of the faults."""
        return outcomes_of(self._findings, self.design.part, _named(verdicts) or list(Verdict))

    def summary(self) -> dict[str, Any]:
        """Counts by verdict, reason, kind of resource and net, ready for JSON."""
        findings = self._findings
        sample = {
            "seed": self._facts["seed"],
            "drawn_from": sum(stratum.size for stratum in findings.strata),
        }
        return {
            "part": self.design.part.name,
            "cycles": sum(map(len, self.workloads)),
            "workloads": [{"name": each.source, "cycles": len(each)} for each in self.workloads],
            "criteria": findings.criteria.summary(),
            "faults": len(self),
            "sample": sample if findings.sampled else None,
            "population": findings.population,
            "unit": findings.unit,
            "critical": findings.bounds(*findings.critical()).summary(),
            **summarise(findings),
            "warnings": self._facts["warnings"],
        }

    def explain(self, fault: str) -> Explanation:
        """What a fault does to the design, and what then goes wrong. It may be any fault."""
        return explain(self.design, self.workloads, self._findings.criteria.data, fault)

    def write_csv(self, path: PathLike) -> None:
        """One row for each fault."""
        write_csv(self._findings, self.design.part, path)

    def write_faults(self, path: PathLike, *verdicts: str) -> None:
        """A fault list of those with some verdicts: by default, critical and uncertain."""
        wanted = _named(verdicts or ("critical", "uncertain"))
        if Verdict.UNUSED in wanted:
            raise InputError("unused faults cannot be exported; the CSV file has them")
        if self._findings.sampled:
            message = f"{path}: the campaign judged a sample, so most such faults are not listed"
            warnings.warn(message, BitmendWarning, stacklevel=2)
        write_fault_list(self._findings, self.design.part, wanted, path)


def findings_of(campaign: Campaign) -> Findings:
    """Its arrays, which are no part of the public API."""
    return campaign._findings


def open_campaign(run: PathLike) -> Campaign:
    """Read a finished campaign from its folder. No other file is needed."""
    with reading(run, KIND) as store:
        facts, inputs = store.facts(), store.inputs()
        if not facts.get("finished"):
            raise InputError(
                f"{run}: the campaign is not finished",
                hint="run the same 'bitmend campaign' again, and it goes on where it stopped",
            )
        return Campaign(store, design_from(inputs), workloads_from(inputs, facts["workloads"]))


def _named(names: Iterable[str]) -> list[Verdict]:
    known = {str(verdict): verdict for verdict in Verdict}
    if wrong := set(names) - set(known):
        raise InputError(f"'{min(wrong)}' is no verdict; they are {', '.join(known)}")
    return [known[name] for name in dict.fromkeys(names)]
