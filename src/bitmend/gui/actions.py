"""The four things that the workbench runs. Each says its command, and then makes the same calls."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

import bitmend
from bitmend.errors import InputError
from bitmend.gui.form import Form, Named, options
from bitmend.gui.jobs import Job
from bitmend.selftest.chip import Chip
from bitmend.selftest.suite import Suite

__all__ = ["ACTIONS", "Action"]

Action: TypeAlias = Callable[[Form, Path, Job], None]
"""It keeps its results in the folder that it is given."""


def campaign(form: Form, run: Path, job: Job) -> None:
    (_, design), of_design = form.design()
    stimulus, of_stimulus = form.stimulus(design)
    choice, of_target = form.board()
    faults, sample = form.faults(run), form.number("sample")
    own = options(faults=faults, sample=sample, out=run)
    job.announce("campaign", *of_design, *of_stimulus, *of_target, *own)
    with choice.planting(design.part, design) as board:
        bitmend.run_campaign(
            design,
            stimulus,
            faults=faults,
            sample=sample,
            out=run,
            target=board,
            progress=job.progress,
        )


def heal(form: Form, run: Path, job: Job) -> None:
    (bitstream, design), of_design = form.design()
    choice, of_target = form.chip_under_test(run)
    workload, held = form.file("stimulus"), form.file("held")
    out = run / f"healed{Path(bitstream.source.removesuffix('.gz')).suffix}"
    job.announce(
        "heal", *of_design, *options(stimulus=workload, pins=held), *of_target, "--out", out
    )
    stimulus = bitmend.read_stimulus(workload, design) if workload else None
    bitmend.heal_chip(
        design,
        choice,
        original=bitstream,
        out=out,
        stimulus=stimulus,
        pins=held,
        progress=job.progress,
    )


def selftest(form: Form, run: Path, job: Job) -> None:
    chip, of_chip = form.chip()
    choice, of_target = form.chip_under_test(run)
    if form.text("suite") == "jtag":
        job.announce("selftest", "jtag", *of_chip, *of_target)
        bitmend.run_jtag_test(chip, choice, progress=job.progress)
        return
    suite, of_suite = _built_in(form, chip)
    suspects = run / "suspects.txt"
    job.announce("selftest", *of_suite, *of_chip, *of_target, *options(suspects=suspects))
    bitmend.run_selftest(suite, choice, progress=job.progress).write_suspects(suspects)


def grade(form: Form, run: Path, job: Job) -> None:
    chip, of_chip = form.chip()
    if form.text("suite") in bitmend.SUITES or (path := form.file("suite")) is None:
        suite, of_suite = _built_in(form, chip)
    else:
        suite, of_suite = bitmend.read_suite(path, chip, within=form.folder.root), [path]
    choice, of_target = form.board()
    faults, sample, csv = form.faults(run), form.number("sample"), run / "grade.csv"
    own = options(faults=faults, sample=sample, run=run, csv=csv)
    job.announce("grade", *of_suite, *of_chip, *of_target, *own)
    suite.tests(job.progress)
    with choice.planting(chip.part) as board:
        result = bitmend.grade_suite(
            suite, faults=faults, sample=sample, target=board, run=run, progress=job.progress
        )
    result.write_csv(csv)


def _built_in(form: Form, chip: Chip) -> Named[Suite]:
    if (name := form.text("suite")) is None:
        raise InputError("there is no suite", hint="choose one")
    download = form.text("download")
    suite = bitmend.open_suite(name, chip, download=download)
    return Named(suite, [name, *options(download=download)])


ACTIONS: dict[str, Action] = {each.__name__: each for each in (campaign, heal, selftest, grade)}
