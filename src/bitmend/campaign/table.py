"""The outcomes of a campaign, in the run store and in memory.

A campaign over all bits has rows only for the bits on which the design rests. The others are
unused, and there may be fifty million of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.faults.outcomes import NEVER, Verdict
from bitmend.runs.store import Store

__all__ = ["KIND", "Outcome", "Rows", "add_rows", "create_table", "numbers_done", "read_rows"]

KIND = "campaign"

_VERDICTS = np.array([str(verdict) for verdict in Verdict], object)
_COLUMNS = "number, fault, verdict, first_cycle, reason, resource, net"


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


class Rows(NamedTuple):
    number: NDArray[np.int64]
    """The fault's place in the user's list, or else its bit."""
    fault: NDArray[np.object_]
    verdict: NDArray[np.uint8]
    first_cycle: NDArray[np.int32]
    reason: NDArray[np.object_]
    resource: NDArray[np.object_]
    net: NDArray[np.object_]

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_] | slice) -> Rows:
        return Rows._make(column[rows] for column in self)

    def put(self, rows: NDArray[np.int64], others: Rows) -> None:
        for name in self._fields:
            getattr(self, name)[rows] = getattr(others, name)

    def as_text(self) -> list[list[Any]]:
        """The columns after ``number``, as people read them."""
        cycles = np.where(self.first_cycle == NEVER, np.array(None), self.first_cycle)
        columns = self.fault, _VERDICTS[self.verdict], cycles, self.reason, self.resource, self.net
        return [column.tolist() for column in columns]

    def outcomes(self) -> Iterator[Outcome]:
        return (Outcome(*row) for row in zip(*self.as_text(), strict=True))


def create_table(store: Store) -> None:
    store.connection.execute("DROP TABLE IF EXISTS outcomes")
    store.connection.execute(
        """CREATE TABLE outcomes (
            number INTEGER PRIMARY KEY, fault TEXT NOT NULL, verdict TEXT NOT NULL,
            first_cycle INTEGER, reason TEXT NOT NULL, resource TEXT NOT NULL, net TEXT NOT NULL
        )"""
    )


def add_rows(store: Store, rows: Rows) -> None:
    with store.transaction() as connection:
        values = zip(rows.number.tolist(), *rows.as_text(), strict=True)
        connection.executemany("INSERT INTO outcomes VALUES (?, ?, ?, ?, ?, ?, ?)", values)


def numbers_done(store: Store) -> NDArray[np.int64]:
    rows = store.connection.execute("SELECT number FROM outcomes")
    return np.fromiter((number for (number,) in rows), np.int64)


def read_rows(store: Store) -> Rows:
    found = store.connection.execute(f"SELECT {_COLUMNS} FROM outcomes ORDER BY number").fetchall()
    number, fault, verdict, cycle, reason, resource, net = np.array(found, object).reshape(-1, 7).T
    return Rows(
        number.astype(np.int64),
        fault,
        (verdict[:, None] == _VERDICTS).argmax(axis=1).astype(np.uint8),
        np.where(np.equal(cycle, np.array(None)), NEVER, cycle).astype(np.int32),
        reason,
        resource,
        net,
    )
