"""Read a suite from a TOML file: the user's own, or one that ``selftest --out`` wrote.

docs/grade.md describes the format. File names count from the folder of the TOML file.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import Bitstream, port_of, read_bitstream
from bitmend.design.harness import Harness
from bitmend.design.packages import place_ports
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration
from bitmend.faults.fault_list import FaultList, load_faults
from bitmend.faults.spelling import located, quoted
from bitmend.files import PathLike, read_text
from bitmend.formats.pins import read_pins
from bitmend.formats.tables import MAX_CYCLES, read_trace
from bitmend.formats.toml import parse_toml
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.locate.flags import Flags
from bitmend.locate.signatures import flip_flop_of
from bitmend.progress import Progress
from bitmend.selftest.chip import Chip
from bitmend.selftest.flag_table import read_flags
from bitmend.selftest.folder import FORMAT_VERSION
from bitmend.selftest.suite import Finding, Suite
from bitmend.selftest.test import Download, Reading, SelfTest
from bitmend.selftest.user_clock import clocked_by_user
from bitmend.stimuli.reader import read_stimulus

__all__ = ["is_within", "read_suite"]

MAX_SUITE_BYTES = 16 << 20

_OF_THE_SUITE = {"format": int, "name": str, "package": str, "faults": str, "test": list}
_SHARED: dict[str, Any] = {
    "pcf": str,
    "clock": str | list,
    "cycles": int,
    "stimulus": str,
    "expected": str,
    "pins": dict,
    "flip_flops": list | dict,
    "flags": str,
}
_OF_A_TEST = {"name": str, "bitstream": str, "base": str, "shift_cycles": int, **_SHARED}
_KINDS = {int: "a whole number", str: "text in quotes", list: "a list", dict: "a table"}
_USER = re.compile(r"USER(\d)", re.IGNORECASE)


def read_suite(path: PathLike, chip: Chip, *, within: PathLike | None = None) -> Suite:
    """The suite that a TOML file describes. Its bitstreams are read when they are first needed.

    With ``within``, it may name no file outside that folder.
    """
    top = parse_toml(read_text(path, limit=MAX_SUITE_BYTES), str(path))
    if type(version := top.get("format")) is not int or version < 1:
        raise InputError(f"{path}: a suite begins with the line 'format = {FORMAT_VERSION}'")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has format {version}; this bitmend reads up to {FORMAT_VERSION}",
            hint="upgrade bitmend",
        )
    _check_keys(top, _OF_THE_SUITE | _SHARED, str(path))
    if not top.get("test") or not all(isinstance(entry, dict) for entry in top["test"]):
        raise InputError(f"{path}: there is no [[test]] in it")
    for number, entry in enumerate(top["test"], 1):
        _check_keys(entry, _OF_A_TEST, f"{path}: test {number}")
    return _SuiteFile(Path(path), top, chip, within)


class _SuiteFile(Suite):
    diagnoses = False

    def __init__(
        self, path: Path, top: Mapping[str, Any], chip: Chip, within: PathLike | None
    ) -> None:
        super().__init__(chip)
        self._within = within
        self.name, self._path, self._top = top.get("name", path.stem), path, top

    def generate(self, progress: Progress) -> list[SelfTest]:
        tests: list[SelfTest] = []
        known: dict[str, SelfTest] = {}
        shared = {key: value for key, value in self._top.items() if key in _SHARED}
        for number, entry in enumerate(self._top["test"], 1):
            progress("reading the tests", number - 1, len(self._top["test"]))
            try:
                test = self._test(shared | entry, known)
                if any(test.name == other.name for other in tests):
                    raise InputError(f"an earlier test is also named {quoted(test.name)}")
            except InputError as error:
                raise located(error, f"{self._path}: test {number}") from None
            tests.append(test)
            known[entry["bitstream"]] = known[test.name] = test
        return tests

    def faults(self) -> FaultList:
        if "faults" not in self._top:
            hint = "give --faults FILE, or --resource NAME"
            raise InputError(f"{self._path}: it names no list of faults", hint=hint)
        return load_faults(self._file(self._top["faults"]), self.chip.part)

    def diagnose(self, readings: Sequence[Reading]) -> Finding:
        return Finding()

    def _file(self, name: str) -> Path:
        """A suite that was written on Windows reads alike."""
        if not name or "\0" in name:
            raise InputError(f"{quoted(name)} is no name of a file")
        path = self._path.parent / name.replace("\\", "/")
        if self._within is not None and not is_within(path, self._within):
            raise InputError(f"{quoted(name)} is outside the work folder")
        return path

    def _test(self, entry: Mapping[str, Any], known: Mapping[str, SelfTest]) -> SelfTest:
        if "bitstream" not in entry:
            raise InputError("it needs a 'bitstream'")
        if "name" in entry and not (entry["name"].strip() and entry["name"].isprintable()):
            raise InputError(f"a name is one line of text, not {quoted(entry['name'])}")
        if "shift_cycles" in entry and (entry["shift_cycles"] < 0 or "base" not in entry):
            raise InputError("'shift_cycles' is a count from 0 up, and goes with 'base'")
        file = read_bitstream(path := self._file(entry["bitstream"]))
        file.check_is_for(self.chip.part)
        base, configuration = known.get(entry.get("base", "")), file.configuration
        is_compressed = file.facts().get("layout") == "compressed"
        download = Download.COMPRESSED if is_compressed else Download.FULL
        if file.is_partial:
            if "base" not in entry:
                raise InputError(f"{path} is partial, and so needs a 'base'")
            below = base.design if base else self._whole(entry["base"])
            configuration = _laid_over(below.configuration, file)
            download = Download.PARTIAL if base else Download.FULL
        elif base and "shift_cycles" in entry:
            download = Download.SHIFT
        elif "base" in entry and not base:
            raise InputError(f"its base, {quoted(entry['base'])}, is not an earlier test")
        else:
            base = None

        design, stimulus, user = self._driven(entry, configuration)
        Harness.for_stimulus(design, stimulus).encode(stimulus)
        flags = self._flags(entry, design, len(stimulus))
        if user and (flags.flag_of[:-1] >= 0).any():
            raise InputError("under a USER clock, pins can be read only after the last cycle")
        return SelfTest(
            entry.get("name", path.stem),
            design,
            stimulus,
            flags,
            download,
            base,
            shift_cycles=entry.get("shift_cycles", 0),
            file=None if file.is_partial and not base else file,
            user=user,
            restarts=file.restarts(configuration),
        )

    def _whole(self, name: str) -> Bitstream:
        file = read_bitstream(self._file(name))
        file.check_is_for(self.chip.part)
        file.check_is_whole()
        return file

    def _driven(
        self, entry: Mapping[str, Any], configuration: Configuration
    ) -> tuple[Design, Waveform, int | None]:
        """The design, its stimulus, and the number of the USER register that clocks it."""
        chip, cycles = self.chip, entry.get("cycles")
        package, pads = self._top.get("package", chip.package), chip.pads if chip.pinned else {}
        if "pcf" in entry or package != chip.package:
            pins = read_pins(self._file(entry["pcf"])) if "pcf" in entry else None
            package, pads = place_ports(chip.part, pins, set(), package)
        clocks = entry.get("clock", [chip.clock_port] * (chip.clock_port in pads))
        clocks = [clocks] if isinstance(clocks, str) else [*map(str, clocks)]
        user = _USER.fullmatch(clocks[0]) if len(clocks) == 1 and clocks[0] not in pads else None
        design = Design(configuration, package=package, pads=pads, clocks=() if user else clocks)

        if cycles is not None and not 0 < cycles <= MAX_CYCLES:
            raise InputError(f"'cycles' must be from 1 to {MAX_CYCLES:,}, not {cycles:,}")
        if "stimulus" in entry and not user:
            stimulus = read_stimulus(self._file(entry["stimulus"]), design)
            if cycles not in (None, len(stimulus)):
                raise InputError(f"'cycles' is {cycles:,}, but the stimulus has {len(stimulus):,}")
            return design, stimulus, None
        if cycles is None or "stimulus" in entry:
            raise InputError("it needs 'cycles' or, unless a USER register clocks it, a 'stimulus'")
        if user:
            return *clocked_by_user(design, int(user[1]), cycles), int(user[1])
        return design, Waveform((), np.empty((cycles, 0), np.uint8), "with no 'stimulus'"), None

    def _flags(self, entry: Mapping[str, Any], design: Design, cycles: int) -> Flags:
        if "flags" in entry:
            if entry.get("pins"):
                raise InputError("'flags' takes the place of 'pins', so give only one of them")
            flags = read_flags(self._file(entry["flags"]), cycles)
        else:
            flags = Flags.per_pin(self._expected(entry, design, cycles))
        cells = entry.get("flip_flops", {})
        cells = cells if isinstance(cells, dict) else dict.fromkeys(map(str, cells), 0)
        flags = flags.with_flip_flops(list(cells), _levels(cells, "flip_flops"))

        for port in flags.expected.ports:
            design.port(port, "its results")
        fabric, names = design.part.fabric, []
        for name in flags.cells:
            if not (cell := fabric.find_cell(name)) or flip_flop_of(fabric, name) is None:
                hint = "such a cell goes by its tile, as 'bitmend diff' prints it"
                raise InputError(f"{quoted(name)} is no logic cell with a flip-flop", hint=hint)
            names.append(cell.name)
        if not names and (flags.flag_of < 0).all():
            raise InputError("it has no result: give 'pins', 'flip_flops', 'expected' or 'flags'")
        return replace(flags, cells=names)

    def _expected(self, entry: Mapping[str, Any], design: Design, cycles: int) -> Waveform:
        pins = entry.get("pins", {})
        ports, levels = tuple(pins), np.full((cycles, len(pins)), PinLevel.UNKNOWN, np.uint8)
        levels[-1] = _levels(pins, "pins")
        if "expected" not in entry:
            return Waveform(ports, levels)
        trace = read_trace(self._file(entry["expected"]), design.ports)
        if len(trace) != cycles:
            raise InputError(f"{trace.source}: it has {len(trace):,} cycles, not {cycles:,}")
        return Waveform(trace.ports + ports, np.hstack((trace.levels, levels)), trace.source)


def is_within(path: PathLike, folder: PathLike) -> bool:
    """Wherever links lead."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def _levels(table: Mapping[str, Any], key: str) -> list[int]:
    for name, level in table.items():
        if level not in (0, 1):
            raise InputError(f"'{key}': {quoted(name)} passes at 0 or 1, not {quoted(str(level))}")
    return [*map(int, table.values())]


def _laid_over(base: Configuration, partial: Bitstream) -> Configuration:
    memory = port_of(base.part).memory
    written = partial.covers(np.arange(memory.frame_count) * memory.frame_bits)
    old, new = (each.packed.reshape(len(written), -1) for each in (base, partial.configuration))
    return Configuration(base.part, np.where(written[:, None], new, old).ravel())


def _check_keys(table: Mapping[str, Any], kinds: Mapping[str, Any], place: str) -> None:
    for key, value in table.items():
        if key not in kinds:
            near = get_close_matches(key, kinds, 1) or kinds
            hint = f"did you mean {' or '.join(near)}?"
            raise InputError(f"{place}: unknown key {quoted(key)}", hint=hint)
        if isinstance(value, bool) or not isinstance(value, kinds[key]):
            wanted = " or ".join(
                words for kind, words in _KINDS.items() if issubclass(kind, kinds[key])
            )
            raise InputError(f"{place}: '{key}' takes {wanted}, not {quoted(str(value))}")
