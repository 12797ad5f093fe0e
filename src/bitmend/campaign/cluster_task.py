"""What a worker of a cluster is sent, and what it does with that. It needs no file of the client.

Both arguments of a task are bytes, which a worker opens only if it has the client's own bitmend.
"""

from __future__ import annotations

import pickle
import zlib
from dataclasses import replace
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from bitmend.campaign.judging import Judging
from bitmend.design.family import databases, family_of
from bitmend.errors import BitmendError
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import Outcomes
from bitmend.files import fingerprint
from bitmend.runs.inputs import design_from, inputs_of_design

__all__ = ["other_release", "packed_faults", "packed_work", "release", "run_task"]


@cache
def release() -> str:
    """The version, and a digest of the source: two checkouts may bear one version."""
    return f"{version('bitmend')} ({fingerprint(Path(__file__).parents[1].rglob('*.py'))})"


def other_release(worker: str, found: str, wanted: str) -> BitmendError:
    return BitmendError(
        f"{worker} has bitmend {found}, and the client has {wanted}",
        hint="verdicts of two versions are never mixed; install the same one everywhere",
    )


def packed_work(judging: Judging) -> bytes:
    """What all the tasks of a workload have in common."""
    database = family_of(judging.design.part).database
    texts = {database.family: database.read(database.path)} if database else {}
    work = texts, inputs_of_design(judging.design), judging.stimulus, judging.watch
    return zlib.compress(pickle.dumps(work), 1)


def packed_faults(faults: FaultList) -> bytes:
    return zlib.compress(pickle.dumps(replace(faults, texts=[""] * len(faults))), 1)


def run_task(client_release: str, work: bytes, faults: bytes) -> Outcomes:
    """On one thread. The faults are numbered within the task."""
    if client_release != release():
        raise other_release("a worker", release(), client_release)
    judging, listed = _opened(work), pickle.loads(zlib.decompress(faults))
    shares = judging.outcomes(judging.judge(listed), listed, np.ones(len(listed), np.bool_))
    return Outcomes(*map(np.concatenate, zip(*shares, strict=True)))


@lru_cache(maxsize=1)
def _opened(work: bytes) -> Judging:
    texts, design, stimulus, watch = pickle.loads(zlib.decompress(work))
    for family, text in texts.items():
        if databases()[family].state() == "missing":
            databases()[family].install(text)
    return Judging(design_from(design), stimulus, watch, jobs=1)
