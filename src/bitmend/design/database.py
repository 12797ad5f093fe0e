"""A family's device database, where it is too large or too foreign to ship with bitmend."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from bitmend.errors import BitmendError, InputError
from bitmend.fabric.part import NoFabricError
from bitmend.files import PathLike, decode_text, read_text, write_bytes

__all__ = ["MAX_DATABASE_BYTES", "Database", "database_folder"]

MAX_DATABASE_BYTES = 64 << 20

_PATIENCE_SECONDS = 60


def database_folder() -> Path:
    if named := os.environ.get("BITMEND_DB"):
        return Path(named)
    return platformdirs.user_data_path("bitmend") / "databases"


@dataclass(frozen=True, kw_only=True)
class Database:
    """One exact version of a text file. Its checksum is taken with plain line ends."""

    family: str
    url: str
    sha256: str
    credit: str

    @property
    def path(self) -> Path:
        return database_folder() / f"{self.family}.txt"

    def matches(self, text: str) -> bool:
        return hashlib.sha256(text.encode()).hexdigest() == self.sha256

    def locate(self, part: str) -> Path:
        if not (path := self.path).is_file():
            raise NoFabricError(
                f"the wires and cells of the {part} need a database, which is not in {path.parent}",
                hint=self._how_to_get_it,
            )
        return path

    def read(self, path: PathLike) -> str:
        text = read_text(path, limit=MAX_DATABASE_BYTES)
        if not self.matches(text):
            raise InputError(
                f"{path}: it is damaged, or not the version of the database that bitmend reads",
                hint=self._how_to_get_it,
            )
        return text

    def state(self) -> str:
        if not self.path.is_file():
            return "missing"
        try:
            self.read(self.path)
        except InputError:
            return "damaged"
        return "installed"

    def install(self, text: str) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path.parent}: cannot write: {error.strerror}") from None
        write_bytes(self.path, text.encode(), revising=True)

    def fetch(self, mirror: str | None = None) -> None:
        from http.client import HTTPException
        from urllib.error import HTTPError
        from urllib.request import urlopen

        url = mirror or self.url
        if not url.lower().startswith(("http://", "https://")):
            raise InputError(f"{url}: not a web address", hint="for a file, use 'bitmend db add'")
        try:
            with urlopen(url, timeout=_PATIENCE_SECONDS) as response:
                data = response.read(MAX_DATABASE_BYTES)
        except (OSError, HTTPException, ValueError) as error:
            if isinstance(error, HTTPError):
                error.close()
            raise BitmendError(
                f"{url}: cannot download: {getattr(error, 'reason', error)}",
                hint="save that file on another machine, and give it to 'bitmend db add'",
            ) from None
        if b"\0" in data or not self.matches(text := decode_text(data, url)):
            raise BitmendError(f"{url}: the download has the wrong SHA-256, and was not kept")
        self.install(text)

    @property
    def _how_to_get_it(self) -> str:
        return (
            f"run 'bitmend db fetch {self.family}'; with no network, give 'bitmend db add' "
            f"a copy of {self.url}, or name its folder in BITMEND_DB"
        )
