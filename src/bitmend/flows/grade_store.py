"""The signatures of a grading in the run store, saved a share of the faults at a time."""

import io
from collections.abc import Sequence
from dataclasses import fields
from importlib.metadata import version
from typing import TypeAlias

import numpy as np

from bitmend.flows.grade_verdicts import Status, Verdicts
from bitmend.locate.signatures import Signatures
from bitmend.runs.store import Store
from bitmend.selftest.fault_lists import spelled

__all__ = ["StoredSignatures", "missed_faults"]

Key: TypeAlias = tuple[str, int, int]
"""The stage, the number of the chain of tests, and that of the share's first fault."""

_ARRAYS = [field.name for field in fields(Signatures)]
_MISSED_KEPT = 100_000


class StoredSignatures:
    """Another version of bitmend starts again, so that two models are never mixed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        with store.transaction() as connection:
            if store.facts().get("version") != version("bitmend"):
                connection.execute("DROP TABLE IF EXISTS signatures")
            store.note(version=version("bitmend"))
            connection.execute(
                """CREATE TABLE IF NOT EXISTS signatures (
                    stage TEXT NOT NULL, chain INTEGER NOT NULL, first_fault INTEGER NOT NULL,
                    test INTEGER NOT NULL, arrays BLOB NOT NULL,
                    PRIMARY KEY (stage, chain, first_fault, test)
                )"""
            )

    def get(self, key: Key) -> list[Signatures] | None:
        query = """SELECT arrays FROM signatures
            WHERE stage = ? AND chain = ? AND first_fault = ? ORDER BY test"""
        return [_unpacked(row[0]) for row in self._store.connection.execute(query, key)] or None

    def __setitem__(self, key: Key, found: list[Signatures]) -> None:
        rows = [(*key, test, _packed(each)) for test, each in enumerate(found)]
        with self._store.transaction() as connection:
            connection.executemany("INSERT INTO signatures VALUES (?, ?, ?, ?, ?)", rows)


def missed_faults(texts: Sequence[str], verdicts: Verdicts) -> list[tuple[str, str, str]]:
    """Each with its verdict and reason, for a report's map. The undetected ones come first."""
    status, reason = verdicts
    missed = np.flatnonzero(status != Status.DETECTED)
    rank = np.where(status == Status.UNDETECTED, 0, status)[missed]
    kept = missed[np.argsort(rank, kind="stable")[:_MISSED_KEPT]]
    verdict_names = np.array([*map(str, Status)], object)
    return [*zip(spelled(texts, kept), verdict_names[status[kept]], reason[kept], strict=True)]


def _packed(signatures: Signatures) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, **{name: getattr(signatures, name) for name in _ARRAYS})
    return file.getvalue()


def _unpacked(data: bytes) -> Signatures:
    with np.load(io.BytesIO(data)) as arrays:
        return Signatures(**{name: arrays[name][()] for name in _ARRAYS})
