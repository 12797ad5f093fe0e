"""The outcomes of a campaign, in the run store and in memory.

A campaign over all bits has rows only for the bits on which the design rests. The others are
unused, and there may be fifty million of them.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.faults.outcomes import NEVER, Verdict
from bitmend.runs.store import Store

__all__ = [
    "COLUMNS",
    "KIND",
    "SEVERITY",
    "VERDICT_NAMES",
    "Outcome",
    "Rows",
    "add_measures",
    "add_rows",
    "create_tables",
    "numbers_done",
    "numbers_measured",
    "or_none",
    "read_measures",
    "read_rows",
]

KIND = "campaign"
COLUMNS = "fault", "verdict", "first_cycle", "reason", "resource", "net"
SEVERITY = Verdict.UNUSED, Verdict.MASKED, Verdict.LATENT, Verdict.UNCERTAIN, Verdict.CRITICAL
VERDICT_NAMES = np.array([str(verdict) for verdict in Verdict], object)


@dataclass(frozen=True)
class Outcome:
    """What one fault did. The fields are the columns of the CSV file."""

    fault: str
    verdict: str
    """``unused``, ``masked``, ``latent``, ``critical`` or ``uncertain``."""
    first_cycle: int | None
    reason: str
    resource: str
    net: str
    details: Mapping[str, str | int | None] = field(default_factory=dict, compare=False)
    """The columns that only some campaigns have, such as ``alarm_cycle``."""


class Rows(NamedTuple):
    number: NDArray[np.int64]
    """The fault's number in its population."""
    fault: NDArray[np.object_]
    verdict: NDArray[np.uint8]
    first_cycle: NDArray[np.int32]
    reason: NDArray[np.object_]
    resource: NDArray[np.object_]
    net: NDArray[np.object_]
    stratum: NDArray[np.int64]
    workload: NDArray[np.int64]

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_] | slice) -> Rows:
        return Rows._make(column[rows] for column in self)

    def put(self, rows: NDArray[np.int64] | NDArray[np.bool_], others: Rows) -> None:
        for name in self._fields:
            getattr(self, name)[rows] = getattr(others, name)

    def as_text(self) -> list[list[Any]]:
        """The :data:`COLUMNS`, as people read them."""
        verdicts, cycles = VERDICT_NAMES[self.verdict], or_none(self.first_cycle)
        columns = self.fault, verdicts, cycles, self.reason, self.resource, self.net
        return [column.tolist() for column in columns]

    def outcomes(self) -> Iterator[Outcome]:
        return (Outcome(*row) for row in zip(*self.as_text(), strict=True))


def or_none(values: NDArray[np.integer]) -> NDArray[np.object_]:
    return np.where(values == NEVER, np.array(None), values)


def create_tables(store: Store) -> None:
    for statement in (
        "DROP TABLE IF EXISTS outcomes",
        "DROP TABLE IF EXISTS measures",
        """CREATE TABLE outcomes (
            number INTEGER NOT NULL, fault TEXT NOT NULL, verdict TEXT NOT NULL,
            first_cycle INTEGER, reason TEXT NOT NULL, resource TEXT NOT NULL, net TEXT NOT NULL,
            stratum INTEGER NOT NULL, workload INTEGER NOT NULL, PRIMARY KEY (workload, number)
        ) WITHOUT ROWID""",
        """CREATE TABLE measures (
            workload INTEGER NOT NULL, study TEXT NOT NULL, name TEXT NOT NULL,
            number INTEGER NOT NULL, value INTEGER, PRIMARY KEY (workload, study, name, number)
        ) WITHOUT ROWID""",
    ):
        store.connection.execute(statement)


def add_rows(store: Store, rows: Rows) -> None:
    columns = rows.number.tolist(), *rows.as_text(), rows.stratum.tolist(), rows.workload.tolist()
    with store.transaction() as connection:
        values = zip(*columns, strict=True)
        connection.executemany("INSERT INTO outcomes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)


def numbers_done(store: Store, workload: int) -> NDArray[np.int64]:
    rows = store.connection.execute("SELECT number FROM outcomes WHERE workload = ?", (workload,))
    return np.fromiter((number for (number,) in rows), np.int64)


def read_rows(store: Store, workload: int) -> Rows:
    query = "SELECT * FROM outcomes WHERE workload = ? ORDER BY number"
    found = np.array(store.connection.execute(query, (workload,)).fetchall(), object)
    number, fault, verdict, cycle, reason, resource, net, stratum, _ = found.reshape(-1, 9).T
    return Rows(
        number.astype(np.int64),
        fault,
        (verdict[:, None] == VERDICT_NAMES).argmax(axis=1).astype(np.uint8),
        np.where(np.equal(cycle, np.array(None)), NEVER, cycle).astype(np.int32),
        reason,
        resource,
        net,
        stratum.astype(np.int64),
        np.full(len(number), workload),
    )


def add_measures(
    store: Store,
    workload: int,
    study: str,
    numbers: NDArray[np.int64],
    columns: Mapping[str, NDArray[np.integer]],
) -> None:
    with store.transaction() as connection:
        for name, values in columns.items():
            key = repeat(workload), repeat(study), repeat(name)
            rows = zip(*key, numbers.tolist(), or_none(values).tolist(), strict=False)
            connection.executemany("INSERT INTO measures VALUES (?, ?, ?, ?, ?)", rows)


def numbers_measured(store: Store, workload: int, study: str) -> NDArray[np.int64]:
    query = "SELECT number FROM measures WHERE workload = ? AND study = ?"
    rows = store.connection.execute(query, (workload, study))
    return np.fromiter((number for (number,) in rows), np.int64)


def read_measures(
    store: Store, workload: int, numbers: NDArray[np.int64]
) -> dict[str, NDArray[np.int64]]:
    """A column for each name that any workload has, with an element for each of ``numbers``."""
    execute, measures = store.connection.execute, {}
    query = "SELECT number, value FROM measures WHERE workload = ? AND name = ? AND value NOT NULL"
    for (name,) in execute("SELECT DISTINCT name FROM measures ORDER BY name").fetchall():
        found = np.array(execute(query, (workload, name)).fetchall(), np.int64).reshape(-1, 2)
        measures[name] = np.full(len(numbers), NEVER)
        measures[name][np.searchsorted(numbers, found[:, 0])] = found[:, 1]
    return measures
