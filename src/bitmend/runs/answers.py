"""A chip's pass and fail answers in the run store, each saved the moment that it is given."""

from bitmend.runs.store import Store

__all__ = ["StoredAnswers"]


class StoredAnswers:
    """Those of the present attempt."""

    def __init__(self, store: Store) -> None:
        self._store = store
        with store.transaction() as connection:
            self._attempt = store.take_up_attempt()
            connection.execute(
                """CREATE TABLE IF NOT EXISTS answers (
                    attempt INTEGER NOT NULL, question TEXT NOT NULL, passed INTEGER NOT NULL,
                    downloads INTEGER NOT NULL, cycles INTEGER NOT NULL,
                    PRIMARY KEY (attempt, question)
                )"""
            )

    def passed(self) -> list[bool]:
        query = "SELECT passed FROM answers WHERE attempt = ?"
        return [bool(row[0]) for row in self._store.connection.execute(query, (self._attempt,))]

    def get(self, question: str, /) -> tuple[bool, int, int] | None:
        query = "SELECT passed, downloads, cycles FROM answers WHERE attempt = ? AND question = ?"
        row = self._store.connection.execute(query, (self._attempt, question)).fetchone()
        return None if row is None else (bool(row[0]), row[1], row[2])

    def __setitem__(self, question: str, answer: tuple[bool, int, int], /) -> None:
        row = self._attempt, question, *answer
        with self._store.transaction() as connection:
            connection.execute("INSERT INTO answers VALUES (?, ?, ?, ?, ?)", row)
