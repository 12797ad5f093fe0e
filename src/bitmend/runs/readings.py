"""The flags that a chip showed, in the run store."""

from typing import TypeAlias

from bitmend.runs.attempt_table import AttemptTable
from bitmend.runs.store import Store

__all__ = ["Row", "StoredReadings"]

Row: TypeAlias = tuple[bytes, str, int, int, int]
"""A byte for each flag; the kind of download; downloads, their cycles, and those of the test."""


class StoredReadings(AttemptTable):
    def __init__(self, store: Store) -> None:
        costs = dict.fromkeys(("downloads", "download_cycles", "test_cycles"), "INTEGER")
        super().__init__(store, "readings", flags="BLOB", download="TEXT", **costs)

    def count(self) -> int:
        return len(self.rows())

    def get(self, question: str) -> Row | None:
        row: Row | None = self.row(question)
        return row
