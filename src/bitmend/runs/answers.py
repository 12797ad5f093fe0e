"""A chip's pass and fail answers in the run store, each saved the moment that it is given."""

from bitmend.runs.store import Store

__all__ = ["StoredAnswers"]


class StoredAnswers:
    def __init__(self, store: Store) -> None:
        self._store = store
        store.connection.execute(
            """CREATE TABLE IF NOT EXISTS answers (
                question TEXT PRIMARY KEY, passed INTEGER NOT NULL,
                downloads INTEGER NOT NULL, cycles INTEGER NOT NULL
            )"""
        )

    def get(self, question: str, /) -> tuple[bool, int, int] | None:
        query = "SELECT passed, downloads, cycles FROM answers WHERE question = ?"
        row = self._store.connection.execute(query, (question,)).fetchone()
        return None if row is None else (bool(row[0]), row[1], row[2])

    def __setitem__(self, question: str, answer: tuple[bool, int, int], /) -> None:
        with self._store.transaction() as connection:
            connection.execute("INSERT INTO answers VALUES (?, ?, ?, ?)", (question, *answer))
