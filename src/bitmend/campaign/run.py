"""Run a campaign, or take up one that was interrupted."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from contextlib import closing
from importlib.metadata import version

import numpy as np

from bitmend.campaign.caveats import caveats_of, caveats_of_a_chip
from bitmend.campaign.labels import Labels
from bitmend.campaign.result import Campaign
from bitmend.campaign.table import KIND, add_rows, create_table, numbers_done
from bitmend.design.design import Design
from bitmend.design.equivalence import refuse_hidden_links
from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.errors import BitmendWarning, InputError
from bitmend.faults.fault_list import FaultList, load_faults, resolve
from bitmend.faults.table import FaultTable
from bitmend.files import PathLike
from bitmend.formats.waveform import Waveform
from bitmend.progress import Progress, silent
from bitmend.runs.inputs import as_json, inputs_of_design, inputs_of_stimulus
from bitmend.runs.store import Store, resuming
from bitmend.sim.judge import Judge
from bitmend.target.injector import ChipInjector, refuse_wires
from bitmend.target.protocols import StartsOver

__all__ = ["run_campaign"]

MAX_JOBS = 1024


def run_campaign(
    design: Design,
    stimulus: Waveform,
    *,
    faults: Iterable[str] | os.PathLike[str] | FaultList | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    target: StartsOver | None = None,
    progress: Progress = silent,
) -> Campaign:
    """Judge each of ``faults`` by itself; by default, an upset of each configuration bit.

    ``faults`` may also be the ``Path`` of a fault file.

    Results go to the folder ``out`` as they come, and a second call with the same inputs does
    only what is left. They do not depend on ``jobs``, the number of threads.

    With a ``target``, such as a :class:`Board`, each fault is planted in that chip.
    """
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"the number of jobs must be 1 to {MAX_JOBS}, not {jobs}")
    if not len(stimulus):
        raise InputError(f"{stimulus.source}: a campaign needs at least one cycle")
    harness = Harness.for_stimulus(design, stimulus)
    harness.encode(stimulus)  # bad input is refused before a folder is made
    refuse_hidden_links(design)
    inputs = inputs_of_design(design) | inputs_of_stimulus(stimulus)
    if isinstance(faults, os.PathLike):
        faults = load_faults(faults, design.part)
    if faults is not None:
        faults = faults if isinstance(faults, FaultList) else resolve(faults, design.part)
        inputs["faults"] = as_json(faults.texts)
    if target is not None:
        if not isinstance(target, StartsOver):
            raise InputError("a campaign needs a target whose frames can be written, as a Board")
        if faults is not None:
            refuse_wires(faults)
        inputs["target"] = as_json({"force": target.force})

    with resuming(out, KIND, inputs) as store:
        if target is not None and "version" in store.facts():
            _warn([f"{out}: this run was begun earlier, and its verdicts must be this chip's"])
        if not store.facts().get("finished"):
            _work(store, harness, stimulus, faults, jobs, target, progress)
        else:
            _warn(store.facts()["warnings"])
        return Campaign(store, design, stimulus)


def _work(
    store: Store,
    harness: Harness,
    stimulus: Waveform,
    faults: FaultList | None,
    jobs: int | None,
    target: StartsOver | None,
    progress: Progress,
) -> None:
    design, is_exhaustive = harness.design, faults is None
    if faults is None:
        bits = trace(design.configuration, harness.terminals, harness.roots).bits
        faults = FaultList(design.part.bit_names(bits), FaultTable.of_upsets(bits))
        numbers = bits.astype(np.int64)
    else:
        numbers = np.arange(len(faults))
    judge = Judge(design, stimulus, faults.table, progress)
    caveats = caveats_of(judge, stimulus)
    if target is not None:
        caveats += caveats_of_a_chip(is_exhaustive)
    _warn(caveats)

    with store.transaction():
        # Verdicts of two versions are never mixed.
        if store.facts().get("version") != version("bitmend"):
            create_table(store)
        store.note(version=version("bitmend"), hazards=judge.hazards, warnings=caveats)
    labels = Labels(design, faults, numbers, judge.plan.model.traced)
    wanted = ~np.isin(numbers, numbers_done(store))
    if target is None:
        shares = judge.outcomes(wanted, jobs)
    else:
        injector = ChipInjector(target, design, stimulus, judge.trace, judge.plan.model.traced)
        shares = injector.outcomes(faults, wanted, progress)
    with closing(shares):
        for outcomes in shares:
            add_rows(store, labels.rows(outcomes))
    with store.transaction():
        store.note(finished=True)


def _warn(caveats: list[str]) -> None:
    for caveat in caveats:
        warnings.warn(caveat, BitmendWarning, stacklevel=3)
