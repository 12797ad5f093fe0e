"""A finished run of any kind, as its report reads it."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bitmend.design.family import restore_part
from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.files import PathLike
from bitmend.runs.store import reading

__all__ = ["Run", "read_run"]

_LONGEST_SHOWN = 200


@dataclass(frozen=True)
class Run:
    folder: PathLike
    facts: dict[str, Any]
    inputs: dict[str, bytes]

    @property
    def name(self) -> str:
        return Path(self.folder).resolve().name

    @property
    def kind(self) -> str:
        return str(self.facts["kind"])

    @property
    def result(self) -> Any:
        """What the command printed under ``--json``."""
        return self.facts["result"]

    @property
    def part(self) -> Part:
        return restore_part(**self.setting("part"))

    @property
    def on_twin(self) -> bool:
        """Whether the answers are those of the twin, and not of a chip that a user connected."""
        target = self.setting("target")
        return bool(target.get("twin")) if isinstance(target, dict) else target != "board"

    def setting(self, name: str) -> Any:
        return json.loads(self.inputs.get(name, b"null"))

    def fingerprints(self) -> dict[str, str]:
        """Of the inputs that were given."""
        texts = {name: _fingerprint(value) for name, value in self.inputs.items()}
        return {name: text for name, text in texts.items() if text}


def read_run(folder: PathLike) -> Run:
    with reading(folder) as store:
        run = Run(folder, store.facts(), store.inputs())
    if not run.facts.get("finished"):
        command = run.kind.split()[0]
        raise InputError(
            f"{folder}: the run is not finished",
            hint=f"run the same 'bitmend {command}' again, and it goes on where it stopped",
        )
    return run


def _fingerprint(value: bytes) -> str:
    """A short setting stands for itself."""
    if len(value) <= _LONGEST_SHOWN:
        with suppress(ValueError):
            return _spelled(json.loads(value))
    return hashlib.sha256(value).hexdigest()


def _spelled(setting: object) -> str:
    """Empty if it was not given."""
    if isinstance(setting, dict):
        texts = {name.replace("_", " "): _spelled(each) for name, each in setting.items()}
        return "; ".join(f"{name}: {text}" for name, text in texts.items() if text)
    if isinstance(setting, list):
        return ", ".join(filter(None, map(_spelled, setting)))
    if isinstance(setting, bool):
        return "yes" if setting else "no"
    return "" if setting is None else str(setting)
