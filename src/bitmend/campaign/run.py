"""Run a campaign, or take up one that was interrupted."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import closing
from importlib.metadata import version
from typing import TypeAlias

import numpy as np

from bitmend.campaign.accumulation import Accumulation
from bitmend.campaign.alarm import Alarm
from bitmend.campaign.caveats import caveats_of, caveats_of_a_chip
from bitmend.campaign.cluster import Cluster
from bitmend.campaign.criteria import criteria_for
from bitmend.campaign.findings import EVERY_BIT, LISTED
from bitmend.campaign.judging import Judging
from bitmend.campaign.labels import Labels
from bitmend.campaign.population import EveryBit, FaultModel, Listed, Population, Scope
from bitmend.campaign.result import Campaign
from bitmend.campaign.sampling import Chosen, Sampling
from bitmend.campaign.studies import Study
from bitmend.campaign.table import (
    KIND,
    add_measures,
    add_rows,
    create_tables,
    numbers_done,
    numbers_measured,
    read_rows,
)
from bitmend.design.design import Design
from bitmend.design.equivalence import refuse_hidden_links
from bitmend.design.harness import Harness
from bitmend.errors import BitmendWarning, InputError
from bitmend.faults.fault_list import FaultList, check_times, load_faults, resolve
from bitmend.files import PathLike
from bitmend.formats.waveform import Waveform
from bitmend.progress import Progress, silent
from bitmend.runs.inputs import as_json, inputs_of_design, inputs_of_workloads
from bitmend.runs.store import Store, resuming
from bitmend.target.injector import refuse_unplantable
from bitmend.target.protocols import StartsOver

__all__ = ["run_campaign"]

MAX_JOBS = 1024
MAX_WORKLOADS = 100

Faults: TypeAlias = PathLike | Iterable[str] | FaultList | FaultModel | None


def run_campaign(
    design: Design,
    stimulus: Waveform | Sequence[Waveform],
    *,
    faults: Faults = None,
    sample: int | None = None,
    margin: float | None = None,
    seed: int = 0,
    ignore: str | Iterable[str] = (),
    ignore_cycles: int = 0,
    alarms: str | Iterable[str] = (),
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    target: StartsOver | None = None,
    progress: Progress = silent,
) -> Campaign:
    """Judge each of ``faults`` by itself; by default, an upset of each bit of the bitstream.

    ``faults`` may also be the name of a fault file, :class:`Upsets` or :class:`Accumulation`.
    With several stimuli, each is a workload that starts from power-up, and a fault's verdict is
    its worst.

    ``sample`` judges only that many, drawn by ``seed``; ``margin`` as many as it takes to know a
    share of the faults that can matter to within that much, such as 0.01.

    The outputs in ``ignore`` and the first ``ignore_cycles`` cycles are not looked at. ``alarms``
    are outputs by which the design reports an error, and are watched apart from the others.

    Results go to the folder ``out`` as they come, and a second call with the same inputs does
    only what is left. They do not depend on ``jobs``, the number of threads, nor on
    whether the faults are simulated by the Dask cluster whose ``scheduler`` has that address.

    With a ``target``, such as a :class:`Board`, each fault is planted in that chip.
    """
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"the number of jobs must be 1 to {MAX_JOBS}, not {jobs}")
    if cluster := None if scheduler is None else Cluster(scheduler):
        if jobs is not None or target is not None:
            raise InputError("a campaign on a cluster takes neither a number of jobs nor a board")
        cluster.check()
    sampling = Sampling(sample, margin, seed)
    if sampling.is_asked and isinstance(faults, Accumulation):
        raise InputError("the trials of an accumulation are a sample already; give their number")
    workloads = _checked(design, [stimulus] if isinstance(stimulus, Waveform) else list(stimulus))
    criteria = criteria_for(
        design, workloads, ignore=ignore, ignore_cycles=ignore_cycles, alarms=alarms
    )
    judgings = [
        Judging(
            design, each, criteria.data, jobs, target, _of_workload(progress, n, workloads), cluster
        )
        for n, each in enumerate(workloads)
    ]
    population, model, inputs = _population(
        faults, Scope(design, workloads, criteria.data_and_alarms)
    )
    chosen = sampling.choose(population)
    caveats = list(population.caveats)

    studies = list(population.studies)
    if criteria.alarms:
        studies.append(alarm := Alarm(criteria.alarms))
        for judging in judgings:
            alarm.refuse_restless(judging)
    settings = {study.name: study.settings() for study in studies}

    inputs = inputs_of_design(design) | inputs_of_workloads(workloads) | inputs
    inputs["criteria"] = as_json(criteria.summary())
    inputs |= {name: as_json(value) for name, value in settings.items()}
    if sampling.is_asked:
        inputs["sample"] = as_json(vars(sampling))
    if target is not None:
        if not isinstance(target, StartsOver):
            raise InputError("a campaign needs a target whose frames can be written, as a Board")
        refuse_unplantable(population.faults(chosen.number))
        inputs["target"] = as_json({"force": target.force, "twin": target.is_twin})
        caveats += caveats_of_a_chip(is_exhaustive=model != LISTED)

    with resuming(out, KIND, inputs) as store:
        if target is not None and "version" in store.facts():
            _warn([f"{out}: this run was begun earlier, and its verdicts must be this chip's"])
        if store.facts().get("finished"):
            _warn(store.facts()["warnings"])
            return Campaign(store, design, workloads)

        _begin(store, chosen)
        _warn(caveats)
        population.prepare(store, judgings, chosen.number)
        listed = population.faults(chosen.number)
        for workload, judging in enumerate(judgings):
            _judge(store, workload, judging, listed, chosen, caveats)
            for study in studies:
                _study(store, workload, judging, listed, study)
        with store.transaction():
            store.note(
                model=model,
                strata=population.strata,
                seed=seed,
                criteria=criteria.summary(),
                studies=settings,
                workloads=[each.source for each in workloads],
                warnings=caveats,
                finished=True,
            )
        return Campaign(store, design, workloads)


def _checked(design: Design, workloads: list[Waveform]) -> list[Waveform]:
    """Bad input is refused before a folder is made."""
    if not 1 <= len(workloads) <= MAX_WORKLOADS:
        raise InputError(f"a campaign takes 1 to {MAX_WORKLOADS} stimuli, not {len(workloads)}")
    for stimulus in workloads:
        if not len(stimulus):
            raise InputError(f"{stimulus.source}: a campaign needs at least one cycle")
        Harness.for_stimulus(design, stimulus).encode(stimulus)
    refuse_hidden_links(design)
    return workloads


def _of_workload(progress: Progress, number: int, workloads: list[Waveform]) -> Progress:
    prefix = f"workload {number + 1} of {len(workloads)}: " if len(workloads) > 1 else ""
    return lambda stage, done, total: progress(prefix + stage, done, total)


def _population(faults: Faults, scope: Scope) -> tuple[Population, object, dict[str, bytes]]:
    """With what it is, and the inputs that fix it."""
    part = scope.design.part
    if faults is None:
        return EveryBit(scope), EVERY_BIT, {}
    if isinstance(faults, FaultModel):
        settings = faults.settings()
        return faults.population(scope), settings, {"fault model": as_json(settings)}
    if isinstance(faults, str | os.PathLike):
        faults = load_faults(faults, part, timed=True)
    elif not isinstance(faults, FaultList):
        faults = resolve(faults, part, timed=True)
    check_times(faults, max(map(len, scope.workloads)))
    return Listed(part, faults), LISTED, {"faults": as_json(faults.texts)}


def _begin(store: Store, chosen: Chosen) -> None:
    """Verdicts of two versions are never mixed, nor are the draws of two versions of NumPy."""
    with store.transaction():
        is_same_version = store.facts().get("version") == version("bitmend")
        if not (is_same_version and np.isin(numbers_done(store, 0), chosen.number).all()):
            create_tables(store)
        store.note(version=version("bitmend"))


def _judge(
    store: Store,
    workload: int,
    judging: Judging,
    faults: FaultList,
    chosen: Chosen,
    caveats: list[str],
) -> None:
    """Adds to ``caveats`` as soon as it can: the user may not want to wait for such a run."""
    judge = judging.judge(faults)
    new = [caveat for caveat in caveats_of(judge, judging.stimulus) if caveat not in caveats]
    _warn(new, depth=1)
    caveats += new
    labels = Labels(judging.design, faults, judge.plan.model)
    wanted = ~np.isin(chosen.number, numbers_done(store, workload))
    with closing(judging.outcomes(judge, faults, wanted)) as shares:
        for outcomes in shares:
            rows = labels.rows(outcomes)._replace(
                number=chosen.number[outcomes.fault],
                stratum=chosen.stratum[outcomes.fault],
                workload=np.full(len(outcomes.fault), workload),
            )
            add_rows(store, rows)


def _study(store: Store, workload: int, judging: Judging, faults: FaultList, study: Study) -> None:
    rows = read_rows(store, workload)
    wanted = ~np.isin(rows.number, numbers_measured(store, workload, study.name))
    with closing(study.measure(judging, faults, rows, wanted)) as shares:
        for places, columns in shares:
            add_measures(store, workload, study.name, rows.number[places], columns)


def _warn(caveats: list[str], depth: int = 0) -> None:
    for caveat in caveats:
        warnings.warn(caveat, BitmendWarning, stacklevel=3 + depth)
