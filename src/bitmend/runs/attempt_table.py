"""A table of what a chip was asked, in which each row is saved the moment that it is known."""

from typing import Any

from bitmend.runs.store import Store

__all__ = ["AttemptTable"]


class AttemptTable:
    """The rows of the present attempt. ``name`` and ``columns`` are SQL, never a user's text."""

    def __init__(self, store: Store, name: str, **columns: str) -> None:
        self._store, self._name = store, name
        self._select = f"SELECT {', '.join(columns)} FROM {name} WHERE attempt = ?"
        declared = "".join(f"{column} {kind} NOT NULL, " for column, kind in columns.items())
        with store.transaction() as connection:
            self._attempt = store.take_up_attempt()
            connection.execute(
                f"""CREATE TABLE IF NOT EXISTS {name} (
                    attempt INTEGER NOT NULL, question TEXT NOT NULL,
                    {declared}PRIMARY KEY (attempt, question)
                )"""
            )

    def rows(self) -> list[Any]:
        return self._store.connection.execute(self._select, (self._attempt,)).fetchall()

    def row(self, question: str) -> Any:
        query = f"{self._select} AND question = ?"
        return self._store.connection.execute(query, (self._attempt, question)).fetchone()

    def __setitem__(self, question: str, row: tuple[Any, ...], /) -> None:
        values = self._attempt, question, *row
        places = ", ".join("?" * len(values))
        with self._store.transaction() as connection:
            connection.execute(f"INSERT INTO {self._name} VALUES ({places})", values)
