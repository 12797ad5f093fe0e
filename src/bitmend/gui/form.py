"""What a page asks for. Each thing that it names comes with the options that name it too."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import bitmend
from bitmend.errors import InputError
from bitmend.faults.spelling import fault_lines
from bitmend.files import write_bytes
from bitmend.gui.folder import WorkFolder
from bitmend.selftest.chip import Chip

__all__ = ["Form", "Named", "Words", "options", "rig_options"]

MAX_DEFECTS = 1000

Words: TypeAlias = list[object]
Thing = TypeVar("Thing")

FIELDS = frozenset(
    {"action", "target", "faults", "fault_list", "defects", "defect_list", "sample"}
    | {"bitstream", "pcf", "clocks", "package", "names", "stimulus", "cycles", "resets", "held"}
    | {"device", "chip_pcf", "chip_clock", "chip_package", "inputs", "suite", "download"}
)
"""All that a page can say. No field holds a command, a script or an address."""

_OF_A_RIG = "openocd", "xvc", "tester", "bsdl", "chain", "timeout"


class Named(NamedTuple, Generic[Thing]):
    thing: Thing
    words: Words


def options(**values: object) -> Words:
    """An option for each value that is not ``None``, and for each member of a list."""
    return [
        word
        for name, value in values.items()
        for each in (value if isinstance(value, list) else [value])
        if each is not None
        for word in (f"--{name}", each)
    ]


def rig_options(rig: bitmend.TargetChoice) -> Words:
    return options(**{name: getattr(rig, name) for name in _OF_A_RIG})


class Form:
    """Every field is text, and an empty one is not given. ``rig`` is from the launch."""

    def __init__(self, fields: object, folder: WorkFolder, rig: bitmend.TargetChoice) -> None:
        if not isinstance(fields, Mapping):
            raise InputError("the form is not an object")
        for name, value in fields.items():
            if name not in FIELDS or not isinstance(value, str):
                raise InputError(f"the form has no text field {name!r:.40}")
        self._fields: Mapping[str, str] = fields
        self.folder, self._rig = folder, rig

    def text(self, name: str) -> str | None:
        return self._fields.get(name, "").strip() or None

    def file(self, name: str) -> Path | None:
        return self.folder.file(self._fields[name]) if self.text(name) else None

    def number(self, name: str) -> int | None:
        if (text := self.text(name)) is None:
            return None
        if not text.isdecimal() or len(text) > 12 or not int(text):
            raise InputError(f"{name}: {text!r:.40} is not a whole number above 0")
        return int(text)

    def ports(self, name: str) -> list[str]:
        return (self.text(name) or "").replace(",", " ").split()

    def design(self) -> Named[tuple[bitmend.Bitstream, bitmend.Design]]:
        if (path := self.file("bitstream")) is None:
            raise InputError("there is no design", hint="choose a bitstream, or add one")
        clocks, bitstream = self.ports("clocks"), bitmend.read_bitstream(path)
        given: dict[str, Any] = {
            "pcf": self.file("pcf"),
            "package": self.text("package"),
            "names": self.file("names"),
        }
        design = bitmend.open_design(bitstream, clocks=clocks, **given)
        return Named((bitstream, design), [path, *options(**given, clock=clocks)])

    def stimulus(self, design: bitmend.Design) -> Named[bitmend.Waveform]:
        if path := self.file("stimulus"):
            return Named(bitmend.read_stimulus(path, design), options(stimulus=path))
        if (cycles := self.number("cycles")) is None:
            raise InputError("there is no stimulus", hint="choose a file, or a number of cycles")
        resets = self.ports("resets")
        stimulus = bitmend.random_stimulus(design, cycles, resets=resets)
        return Named(stimulus, options(random=cycles, reset=resets))

    def chip(self) -> Named[Chip]:
        if (device := self.text("device")) is None:
            raise InputError("there is no device", hint="choose one")
        if not any(device in names for names in bitmend.list_devices().values()):
            device = str(self.folder.file(device))
        inputs = self.ports("inputs")
        given: dict[str, Any] = {
            "pcf": self.file("chip_pcf"),
            "clock": self.text("chip_clock"),
            "package": self.text("chip_package"),
        }
        chip = bitmend.open_chip(device, inputs=inputs, **given)
        return Named(chip, options(device=device, **given, input=inputs))

    def faults(self, run: Path) -> Path | None:
        """The list that was chosen; or else the typed faults, written to the folder of the run."""
        if (path := self.file("fault_list")) or not self.text("faults"):
            return path
        return self._written("faults", run)

    def board(self) -> Named[bitmend.TargetChoice]:
        """The rig, if the page chose it, or else no target at all."""
        if self.text("target") != "board":
            return Named(bitmend.TargetChoice(), [])
        if not self._rig.given:
            hint = "launch it with --openocd, --xvc or --tester"
            raise InputError("the workbench was given no board", hint=hint)
        return Named(self._rig, rig_options(self._rig))

    def chip_under_test(self, run: Path) -> Named[bitmend.TargetChoice]:
        """The rig, or the twin with its defects."""
        choice, words = self.board()
        if not choice.given:
            defects = self._defects(run)
            choice = bitmend.TargetChoice(twin=True, defects=tuple(defects))
            words = ["--twin", *options(defect=defects)]
        return Named(replace(choice, run=str(run)), [*words, *options(run=run)])

    def _defects(self, run: Path) -> list[str]:
        if not (path := self.file("defect_list")) and not self.text("defects"):
            return []
        defects = [text for text, _ in fault_lines(path or self._written("defects", run))]
        if len(defects) > MAX_DEFECTS:
            raise InputError(f"a twin takes up to {MAX_DEFECTS:,} defects, not {len(defects):,}")
        return defects

    def _written(self, name: str, run: Path) -> Path:
        write_bytes(path := run / f"{name}.txt", f"{self._fields[name].rstrip()}\n".encode())
        return path
