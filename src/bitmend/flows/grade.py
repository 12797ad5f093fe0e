"""Measure a suite by injection: which flags of which test each fault fails."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bitmend.errors import InputError
from bitmend.faults import selection
from bitmend.faults.fault_list import FaultList, load_faults, resolve
from bitmend.faults.selection import among
from bitmend.faults.table import FaultTable
from bitmend.files import PathLike
from bitmend.flows.grade_board import FAULTS_BETWEEN_CHECKS, BoardGrader
from bitmend.flows.grade_result import DIAGNOSES, Grade
from bitmend.flows.grade_store import StoredSignatures
from bitmend.flows.grade_verdicts import judge
from bitmend.locate.congruent import CongruentTiles
from bitmend.locate.flags import Flag
from bitmend.locate.signatures import Signatures, signatures_in_turn
from bitmend.progress import Progress, silent
from bitmend.runs.inputs import as_json
from bitmend.runs.store import resuming
from bitmend.selftest.run import inputs_of_suite
from bitmend.selftest.suite import Suite
from bitmend.selftest.test import Download, SelfTest, downloaded
from bitmend.sim.batch import Scenario
from bitmend.target.protocols import StartsOver

__all__ = ["grade_suite"]

_FAULTS_BETWEEN_SAVES = 1 << 17

Measure = Callable[[FaultTable, Progress], list[Signatures]]


def grade_suite(
    suite: Suite,
    *,
    faults: PathLike | Iterable[str] | FaultList | None = None,
    sample: int | None = None,
    seed: int = 0,
    target: StartsOver | None = None,
    fresh: bool = False,
    drop: bool = False,
    diagnoses: int = DIAGNOSES,
    run: PathLike | None = None,
    progress: Progress = silent,
) -> Grade:
    """Try each fault by itself in each test: on the kernel, or on a ``Board``.

    ``faults`` is a file or its lines; by default, the suite's own list. ``sample`` draws so many
    of them by ``seed``. With ``fresh``, every test is downloaded in full. The suite's diagnosis is
    tried on at most ``diagnoses`` classes. ``run`` is a folder that keeps the results, to resume.
    With ``drop``, a fault is put into no further test once it is detected. That is quicker, and
    gives the same verdicts; but no diagnosis, and classes only by the first test that fails.
    """
    listed = _listed(suite, faults)
    drawn = {"drawn_from": len(listed), "seed": seed} if sample and sample < len(listed) else None
    listed = selection.sample(listed, sample, seed) if sample else listed
    tests: Sequence[SelfTest] = suite.tests(progress)
    if not len(listed) or not tests:
        raise InputError(f"there is no {'fault' if tests else 'test'} to grade '{suite.name}' with")
    tests = downloaded(tests, Download.FULL) if fresh else tests
    board = None if target is None else BoardGrader(target, listed)
    inputs = inputs_of_suite(suite) | {
        "tests": as_json([(test.name, _digest(test)) for test in tests]),
        "faults": b"".join(column.tobytes() for column in listed.table),
        "target": as_json("kernel" if target is None else "twin" if target.is_twin else "board"),
        "drop": as_json(drop),
    }
    with resuming(run, "grade", inputs) as store:
        found: list[Signatures] = []
        detected, either_way = np.zeros((2, len(listed)), np.bool_)
        for number, chain in enumerate(chains := _chains(tests)):
            place = f"{number + 1} of {len(chains)}"
            gather = partial(
                _gather, StoredSignatures(store), number, chain, listed.table, progress
            )
            asked = ~detected if drop else np.ones_like(detected)
            if board:
                measure: Measure = partial(board.measure, chain)
                own = gather(f"injecting, {place}", asked, FAULTS_BETWEEN_CHECKS, measure)
            else:
                measure = _on_lanes(chain, Scenario.OPEN)
                own = gather(f"simulating, {place}", asked, _FAULTS_BETWEEN_SAVES, measure)
            found += own
            worst = np.array([each.worst for each in own])
            detected |= (worst == Flag.FAIL).any(axis=0)
            # Only a test that is undefined can fail once the undefined nodes have levels.
            failing = (worst == Flag.UNKNOWN) & ~detected & ~either_way & (not board)
            for scenario in Scenario.LOW, Scenario.HIGH:
                stage = f"simulating with undefined nodes {scenario.name.lower()}, {place}"
                measure = _on_lanes(chain, scenario)
                settled = gather(stage, failing.any(axis=0), _FAULTS_BETWEEN_SAVES, measure)
                failing &= [each.worst == Flag.FAIL for each in settled]
            either_way |= failing.any(axis=0)

        verdicts = judge(suite, listed, found, either_way, on_board=bool(board))
        grade = Grade(suite, tests, listed, found, verdicts, diagnoses, progress, dropped=drop)
        store.finish(result=grade.summary(), missed=grade.missed(), sample=drawn)
    return grade


def _listed(suite: Suite, faults: PathLike | Iterable[str] | FaultList | None) -> FaultList:
    if faults is None:
        return suite.faults()
    if isinstance(faults, str | os.PathLike):
        return load_faults(faults, suite.chip.part)
    return faults if isinstance(faults, FaultList) else resolve(faults, suite.chip.part)


def _chains(tests: Sequence[SelfTest]) -> list[list[SelfTest]]:
    """Each begins with a fresh chip, and goes on with the partial downloads on top of that."""
    chains: list[list[SelfTest]] = []
    for test in tests:
        if chains and test.inherits_from(chains[-1][-1]):
            chains[-1].append(test)
        else:
            chains.append([test])
    return chains


def _on_lanes(chain: Sequence[SelfTest], scenario: Scenario) -> Measure:
    """A lone test that is read back may have the same circuit in many places."""
    if len(chain) == 1 and len(chain[0].flags.cells):
        tiles = CongruentTiles(chain[0], scenario)
        return lambda faults, progress: [tiles.signatures(faults, progress)]
    return lambda faults, progress: signatures_in_turn(
        chain, faults, scenario=scenario, progress=progress
    )


def _gather(
    stored: StoredSignatures,
    number: int,
    chain: Sequence[SelfTest],
    faults: FaultTable,
    progress: Progress,
    stage: str,
    asked: NDArray[np.bool_],
    size: int,
    measure: Measure,
) -> list[Signatures]:
    """One for each test. The faults ``asked`` for are measured and saved ``size`` at a time."""
    chosen = np.flatnonzero(asked)
    shares = [[Signatures.of_entries(0, len(test.flags), [], [], []) for test in chain]]
    for begin in range(0, len(chosen), size):

        def tick(_: str, done: float, total: float | None, at: int = begin) -> None:
            progress(stage, at + done, len(chosen))

        if (share := stored.get(key := (stage, number, begin))) is None:
            tick(stage, 0, None)
            stored[key] = share = measure(among(faults, chosen[begin : begin + size]), tick)
        shares.append(share)
    return [
        Signatures.joined(each).spread(chosen, faults.size) for each in zip(*shares, strict=True)
    ]


def _digest(test: SelfTest) -> str:
    flags, digest = test.flags, hashlib.sha256(test.design.configuration.digest.encode())
    names = test.stimulus.ports, flags.expected.ports, [*flags.cells], test.design.clocks
    digest.update(repr((names, test.design.pads, str(test.download))).encode())
    for array in test.stimulus.levels, flags.expected.levels, flags.flag_of, flags.cell_levels:
        digest.update(array.tobytes())
    return digest.hexdigest()
