"""The work folder: the only place that a page can make the workbench read or write."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path, PurePosixPath

from bitmend.errors import InputError
from bitmend.files import read_bytes, write_bytes
from bitmend.runs.store import FILE_NAME
from bitmend.selftest.suite_file import is_within

__all__ = ["COMMAND_FILE", "KINDS", "MAX_UPLOAD_BYTES", "WorkFolder"]

COMMAND_FILE = "command.txt"
MAX_UPLOAD_BYTES = 256 << 20
MAX_LISTED, MAX_DEPTH = 2000, 3

KINDS = {
    "bitstream": (".asc", ".bin", ".bit", ".rbt", ".gz"),
    "pins": (".pcf", ".ucf"),
    "table": (".csv", ".tsv", ".vcd", ".fst"),
    "list": (".txt", ".lst", ".faults", ".defects"),
    "names": (".json",),
    "toml": (".toml",),
}
"""What can be uploaded and picked. No script is among them."""

_KIND_OF = {suffix: kind for kind, suffixes in KINDS.items() for suffix in suffixes}
_UPLOADS, _RUNS = "uploads", "runs"
_UPLOAD_NAME = re.compile(r"\w[\w .,+=()\[\]-]{0,119}")


@dataclass(frozen=True)
class WorkFolder:
    """A page names a file by its path from ``root``. Links that lead out are not followed."""

    root: Path

    def path(self, name: str) -> Path:
        """As a command takes it, from the folder in which the workbench was launched."""
        path = self.root / name
        if not name.isprintable() or Path(name).anchor or not self.holds(path):
            raise InputError(f"{name!r:.120} is outside the work folder")
        return path.absolute() if str(path).startswith("-") else path

    def file(self, name: str) -> Path:
        if not os.path.isfile(path := self.path(name)):
            raise InputError(f"{name}: there is no such file in the work folder")
        return path

    def holds(self, path: Path) -> bool:
        return is_within(path, self.root)

    def name(self, path: Path) -> str:
        return Path(os.path.relpath(os.path.realpath(path), self.root.resolve())).as_posix()

    def run(self, name: str) -> Path:
        self.path(str(PurePosixPath(name, FILE_NAME)))
        return self.path(name)

    def contents(self) -> dict[str, list[str]]:
        """The files of each kind, and under ``run`` the folders of runs, the newest first."""
        found: dict[str, list[Path]] = {kind: [] for kind in (*KINDS, "run")}
        for kind, path in islice(self._walk(), MAX_LISTED):
            found[kind].append(path)
        found["run"].sort(key=lambda run: -(run / FILE_NAME).stat().st_mtime)
        return {
            kind: [path.relative_to(self.root).as_posix() for path in paths]
            for kind, paths in found.items()
        }

    def upload(self, name: str, data: bytes) -> tuple[str, str]:
        """Gives the file's name and kind. One that differs from its namesake gets a number."""
        if (kind := _KIND_OF.get(Path(name).suffix.lower())) is None:
            hint = f"it takes {', '.join(_KIND_OF)}"
            raise InputError(f"{name!r:.120}: the workbench has no use for this file", hint=hint)
        if not _UPLOAD_NAME.fullmatch(name):
            raise InputError(f"{name!r:.120}: give the file a shorter, plainer name")
        self.path(_UPLOADS).mkdir(exist_ok=True)
        stem, _, suffix = name.partition(".")
        numbered = (f"{stem}-{n}.{suffix}" if n > 1 else name for n in count(1))
        paths = (self.path(f"{_UPLOADS}/{each}") for each in numbered)
        path = next(path for path in paths if not path.exists() or read_bytes(path) == data)
        write_bytes(path, data)
        return self.name(path), kind

    def new_run(self, action: str) -> Path:
        """An empty folder."""
        paths = (self.path(f"{_RUNS}/{action}-{number}") for number in count(1))
        (path := next(path for path in paths if not path.exists())).mkdir(parents=True)
        return path

    def _walk(self) -> Iterator[tuple[str, Path]]:
        for place, folders, files in os.walk(self.root):
            folder = Path(place)
            is_deep = len(folder.relative_to(self.root).parts) == MAX_DEPTH
            folders[:] = sorted(name for name in folders if not is_deep and name[0] != ".")
            for path in (folder / name for name in sorted(files) if name[0] != "."):
                kind = "run" if path.name == FILE_NAME else _KIND_OF.get(path.suffix.lower())
                if kind and path.name != COMMAND_FILE and path.is_file() and self.holds(path):
                    yield kind, folder if kind == "run" else path
