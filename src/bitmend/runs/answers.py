"""A chip's pass and fail answers, in the run store."""

from bitmend.runs.attempt_table import AttemptTable
from bitmend.runs.store import Store

__all__ = ["StoredAnswers"]


class StoredAnswers(AttemptTable):
    def __init__(self, store: Store) -> None:
        super().__init__(store, "answers", passed="INTEGER", downloads="INTEGER", cycles="INTEGER")

    def passed(self) -> list[bool]:
        return [bool(passed) for passed, *_ in self.rows()]

    def get(self, question: str, /) -> tuple[bool, int, int] | None:
        row = self.row(question)
        return None if row is None else (bool(row[0]), row[1], row[2])
