"""The one file in which a run keeps its inputs and results. docs/formats.md describes it."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from importlib.metadata import version as installed
from pathlib import Path
from typing import Any, NoReturn

from bitmend.errors import BitmendError, InputError
from bitmend.files import PathLike

__all__ = ["FILE_NAME", "RESUME_HINT", "Store", "reading", "resuming"]

FILE_NAME = "run.sqlite"
FORMAT_VERSION = 1
RESUME_HINT = "the same command goes on where this one stopped"

_APPLICATION_ID = int.from_bytes(b"bmnd")
_SECONDS_TO_WAIT_FOR_A_LOCK = 1.0


class Store:
    """``inputs`` say what was asked, and never change. ``facts`` and further tables are results."""

    def __init__(self, connection: sqlite3.Connection, path: PathLike) -> None:
        self.connection, self._path = connection, path

    def inputs(self) -> dict[str, bytes]:
        rows = self.connection.execute("SELECT name, value FROM inputs")
        return self._named(rows, zlib.decompress)

    def facts(self) -> dict[str, Any]:
        rows = self.connection.execute("SELECT name, value FROM facts")
        return self._named(rows, json.loads)

    def note(self, **facts: object) -> None:
        rows = [(name, json.dumps(value)) for name, value in facts.items()]
        self.connection.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def finish(self, **facts: object) -> None:
        with self.transaction():
            self.note(**facts, version=installed("bitmend"), finished=True)

    def take_up_attempt(self) -> int:
        """Its number. A finished run begins another: the chip may be a new one."""
        facts = self.facts()
        attempt: int = facts.get("attempt", 1) + facts.get("finished", False)
        self.note(attempt=attempt, finished=False)
        return attempt

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """What is written inside survives a kill either whole or not at all."""
        self.connection.execute("BEGIN EXCLUSIVE")
        with self.connection:
            yield self.connection

    def damaged(self, cause: object) -> InputError:
        return _damaged(self._path, cause)

    def _named(self, rows: sqlite3.Cursor, decode: Callable[[Any], Any]) -> dict[str, Any]:
        named = _Named()
        named.path = self._path
        try:
            named.update((name, decode(value)) for name, value in rows)
        except (TypeError, ValueError, zlib.error) as error:
            raise self.damaged(error) from None
        return named


class _Named(dict[str, Any]):
    path: PathLike

    def __missing__(self, name: str) -> NoReturn:
        raise _damaged(self.path, f"it lacks '{name}'")


@contextmanager
def resuming(folder: PathLike | None, kind: str, inputs: Mapping[str, bytes]) -> Iterator[Store]:
    """Begin a run, or take up the one in ``folder``. With no folder it is kept in memory."""
    if folder is not None:
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            raise InputError(f"{folder}: a run needs a folder, and this is a file") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None

    with _connected(folder) as store:
        # The lock is kept to the end, so that two processes cannot work on one run.
        store.connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        with store.transaction() as connection:
            if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                _create(store, kind, inputs)
        _check(store, folder, kind)
        stored = store.inputs()
        changed = [name for name in {**inputs, **stored} if inputs.get(name) != stored.get(name)]
        if changed:
            raise InputError(
                f"{folder}: this run was begun with other inputs: {', '.join(changed)}",
                hint="give another folder, or delete this one",
            )
        try:
            yield store
        except KeyboardInterrupt as interrupt:
            if folder is not None:
                interrupt.add_note(RESUME_HINT)
            raise


@contextmanager
def reading(folder: PathLike, kind: str | None = None) -> Iterator[Store]:
    """A run of that kind, or of any."""
    if not (Path(folder) / FILE_NAME).is_file():
        raise InputError(f"{folder}: not a run: there is no {FILE_NAME} in it")
    with _connected(folder) as store:
        _check(store, folder, kind)
        yield store


@contextmanager
def _connected(folder: PathLike | None) -> Iterator[Store]:
    path = ":memory:" if folder is None else Path(folder) / FILE_NAME
    try:
        connection = sqlite3.connect(path, _SECONDS_TO_WAIT_FOR_A_LOCK, isolation_level=None)
        with closing(connection):
            yield Store(connection, path)
    except sqlite3.OperationalError as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
        if code == sqlite3.SQLITE_ERROR:  # such as a table that is missing
            raise _damaged(path, error) from None
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder}: another process is working on this run") from None
        hint = f"once there is room, {RESUME_HINT}" if code == sqlite3.SQLITE_FULL else None
        raise BitmendError(f"{path}: {error}", hint=hint) from None
    except sqlite3.DatabaseError as error:
        raise _damaged(path, error) from None


def _damaged(path: PathLike, cause: object) -> InputError:
    return InputError(f"{path}: damaged, or not a run of bitmend: {cause}")


def _create(store: Store, kind: str, inputs: Mapping[str, bytes]) -> None:
    execute = store.connection.execute
    execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    execute("CREATE TABLE inputs (name TEXT PRIMARY KEY, value BLOB NOT NULL)")
    execute("CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)")
    for name, value in inputs.items():
        execute("INSERT INTO inputs VALUES (?, ?)", (name, zlib.compress(value, 1)))
    store.note(kind=kind)


def _check(store: Store, folder: PathLike | None, kind: str | None) -> None:
    (application,) = store.connection.execute("PRAGMA application_id").fetchone()
    (version,) = store.connection.execute("PRAGMA user_version").fetchone()
    if application != _APPLICATION_ID:
        raise InputError(f"{folder}: its {FILE_NAME} is not a run of bitmend")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: the run has format {version}; this bitmend reads up to {FORMAT_VERSION}",
            hint="upgrade bitmend",
        )
    if kind not in (None, found := store.facts()["kind"]):
        raise InputError(f"{folder}: this is a run of '{found}', not of '{kind}'")
