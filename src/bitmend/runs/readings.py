"""The flags that a chip showed, in the run store, each saved the moment that it is read."""

from typing import TypeAlias

from bitmend.runs.store import Store

__all__ = ["Row", "StoredReadings"]

Row: TypeAlias = tuple[bytes, str, int, int, int]
"""A byte for each flag; the kind of download; downloads, their cycles, and those of the test."""


class StoredReadings:
    """Those of the present attempt."""

    def __init__(self, store: Store) -> None:
        self._store = store
        with store.transaction() as connection:
            self._attempt = store.take_up_attempt()
            connection.execute(
                """CREATE TABLE IF NOT EXISTS readings (
                    attempt INTEGER NOT NULL, question TEXT NOT NULL, flags BLOB NOT NULL,
                    download TEXT NOT NULL, downloads INTEGER NOT NULL,
                    download_cycles INTEGER NOT NULL, test_cycles INTEGER NOT NULL,
                    PRIMARY KEY (attempt, question)
                )"""
            )

    def count(self) -> int:
        query = "SELECT count(*) FROM readings WHERE attempt = ?"
        return int(self._store.connection.execute(query, (self._attempt,)).fetchone()[0])

    def get(self, question: str) -> Row | None:
        query = """SELECT flags, download, downloads, download_cycles, test_cycles
            FROM readings WHERE attempt = ? AND question = ?"""
        found = self._store.connection.execute(query, (self._attempt, question))
        row: Row | None = found.fetchone()
        return row

    def __setitem__(self, question: str, row: Row) -> None:
        with self._store.transaction() as connection:
            values = self._attempt, question, *row
            connection.execute("INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?)", values)
