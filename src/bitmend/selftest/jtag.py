"""The boundary-scan operational test of the Auburn thesis: USER registers and user access.

Behind each USER register lie a shift register of 12 bits and a latch that takes it on UPDATE. A
capture loads the four SELs, and below them the latch's low byte; or, while the latch's highest bit
is 1, that register's byte of the user access word. Values travel with their highest bit first.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from bitmend.design.family import Bitstream, family_of, port_of
from bitmend.design.port import UserSites
from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.files import PathLike
from bitmend.jtag.bits import from_int, to_int
from bitmend.netlist.netlist import Latch, Net, Netlist
from bitmend.pnr.flow import implement
from bitmend.progress import Progress, silent
from bitmend.selftest.chip import UnsuitableChipError
from bitmend.target.board import Board
from bitmend.target.protocols import ScansUsers

__all__ = ["PHASES", "JtagResult", "JtagTest", "Suspect"]

Table: TypeAlias = tuple[tuple[int, ...], ...]
"""What was read: a row for each phase, with a value for each register."""

_REGISTERS, _WIDTH, _BYTE = (1, 2, 3, 4), 12, 8
_SHARED = "TDI", "TDO", "SHIFT", "CAPTURE", "UPDATE", "RESET"
"""The signals that may also fail for all registers at once, in the TAP."""


class Phase(NamedTuple):
    name: str
    written: tuple[int, ...]
    expected: tuple[int, ...]
    resets_before: tuple[int, ...] = ()
    access_word: int | None = None


PHASES = (
    Phase("1", (0x011, 0x022, 0x033, 0x044), (0x100, 0x200, 0x400, 0x800), resets_before=(1,)),
    Phase("2", (0xFEE, 0xFDD, 0xFCC, 0xFBB), (0x111, 0x222, 0x433, 0x844)),
    Phase("3A", (0xFEE, 0xFDD, 0xFCC, 0xFBB), (0x121, 0x243, 0x465, 0x887), (), 0x8765_4321),
    Phase("3B", (0xFFF,) * 4, (0x1DE, 0x2BC, 0x49A, 0x878), (), 0x789A_BCDE),
    Phase("4", (0x011, 0x022, 0x033, 0x044), (0x100, 0x200, 0x400, 0x800), _REGISTERS),
)
_EXPECTED = tuple(phase.expected for phase in PHASES)


class Suspect(NamedTuple):
    signal: str
    """Such as ``USER2 DRCK stuck at 0``."""
    fault: str
    """The same as a fault list spells it."""


@dataclass(frozen=True)
class JtagResult:
    part: str
    values: Table
    suspects: tuple[Suspect, ...]
    """All stuck signals that give just these values. No other test is made to tell them apart."""

    @property
    def passed(self) -> bool:
        return self.values == _EXPECTED

    def summary(self) -> dict[str, Any]:
        phases = [
            {"phase": phase.name, "expected": _hex(phase.expected), "read": _hex(row)}
            for phase, row in zip(PHASES, self.values, strict=True)
        ]
        return {
            "part": self.part,
            "suite": "jtag",
            "passed": self.passed,
            "phases": phases,
            "signals": [suspect.signal for suspect in self.suspects],
            "suspects": [suspect.fault for suspect in self.suspects],
        }


class JtagTest:
    """It uses no pin. The circuit and the dictionary are each made when first needed."""

    def __init__(self, part: Part) -> None:
        try:
            sites = port_of(part).user_sites
        except InputError:
            sites = None
        if sites is None or len(sites.instructions) < len(_REGISTERS):
            raise UnsuitableChipError(
                "the JTAG test needs four USER registers and a user access register, "
                f"which the {part.name} lacks"
            )
        self.part, self._sites = part, sites
        self._signatures: dict[Suspect, Table] = {}

    @cached_property
    def bitstream(self) -> Bitstream:
        layout = implement(_circuit(self._sites), self.part)
        return family_of(self.part).new_bitstream(layout.configuration, {})

    def run(self, target: ScansUsers, progress: Progress = silent) -> JtagResult:
        if not isinstance(target, ScansUsers):
            raise InputError("the JTAG test needs a target with a JTAG port, such as a Board")
        progress("building", 0, None)
        target.load(self.bitstream, progress=progress)
        if (values := _read_table(target)) == _EXPECTED:
            return JtagResult(self.part.name, values, ())
        signatures = self.signatures(self.suspects(), progress)
        suspects = tuple(each for each in signatures if signatures[each] == values)
        return JtagResult(self.part.name, values, suspects)

    def write(self, folder: PathLike) -> tuple[Path, Path]:
        """The circuit, and an SVF file that loads it and checks the twenty values."""
        bitstream, svf = (
            Path(folder, f"jtag{e}") for e in (family_of(self.part).extension, ".svf")
        )
        try:
            svf.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
        with Board.svf(svf, self.part) as recorder:
            self.run(recorder)
            self.bitstream.write(bitstream)
        return bitstream, svf

    def suspects(self) -> Iterator[Suspect]:
        cells = {f"USER{n}": self._sites.register_cell(n).name for n in _REGISTERS}
        wires = {
            f"{register} {pin}": [f"{cell}/{pin}"]
            for register, cell in cells.items()
            for pin in ("DRCK", "SEL", *_SHARED)
        }
        wires |= {f"every {pin}": [f"{cell}/{pin}" for cell in cells.values()] for pin in _SHARED}
        access = self._sites.access_cell().name
        for pin in "DATAVALID", *(f"DATA_{bit}" for bit in range(_BYTE * len(_REGISTERS))):
            wires[f"USER_ACCESS {pin}"] = [f"{access}/{pin}"]
        for signal, names in wires.items():
            for level in 0, 1:
                fault = " + ".join(f"{name} sa{level}" for name in names)
                yield Suspect(f"{signal} stuck at {level}", fault)

    def signatures(
        self, suspects: Iterable[Suspect], progress: Progress = silent
    ) -> Mapping[Suspect, Table]:
        """What a twin with each of them reads."""
        listed = list(suspects)
        for number, suspect in enumerate(listed):
            if suspect not in self._signatures:
                progress("simulating stuck signals", number, len(listed))
                with Board.twin(self.bitstream, [suspect.fault]) as twin:
                    self._signatures[suspect] = _read_table(twin)
        return {suspect: self._signatures[suspect] for suspect in listed}


def _read_table(target: ScansUsers) -> Table:
    rows = []
    for phase in PHASES:
        if phase.access_word is not None:
            target.write_user_access(phase.access_word)
        row = []
        for number, value in zip(_REGISTERS, phase.written, strict=True):
            if number in phase.resets_before:
                target.reset_tap()
            row.append(to_int(target.scan_user(number, from_int(value, _WIDTH)[::-1])[::-1]))
        rows.append(tuple(row))
    return tuple(rows)


def _circuit(sites: UserSites) -> Netlist:
    netlist = Netlist("jtag_test")
    access = sites.add_access(netlist)
    shifted = {n: [netlist.net(f"user{n}.shifted[{k}]") for k in range(_WIDTH)] for n in _REGISTERS}
    pins = {n: sites.add_register(netlist, n, shifted[n][-1]) for n in _REGISTERS}
    selects = [pins[n]["SEL"] for n in _REGISTERS]
    for n in _REGISTERS:
        data = (access[f"DATA_{_BYTE * (n - 1) + k}"] for k in range(_BYTE))
        byte = [netlist.flip_flop(bit, access["DATAVALID"]) for bit in data]
        _add_module(netlist, pins[n], shifted[n], byte, selects)
    return netlist


def _add_module(
    netlist: Netlist, pins: Mapping[str, Net], shifted: list[Net], byte: list[Net], sels: list[Net]
) -> None:
    *latched, shows_access = held = [netlist.net() for _ in range(_BYTE + 1)]
    for bit, output in zip((*shifted[:_BYTE], shifted[-1]), held, strict=True):
        netlist.add(Latch(bit, pins["UPDATE"], output, reset=pins["RESET"]))
    captured = [
        netlist.gate(lambda select, *both: both[select], shows_access, *pair)
        for pair in zip(latched, byte, strict=True)
    ]
    # An OR and not a mux, so that a stuck SHIFT or CAPTURE shows.
    for before, new, output in zip([pins["TDI"], *shifted], captured + sels, shifted, strict=False):
        data = netlist.gate(
            lambda shift, before, capture, new: (shift and before) or (capture and new),
            *(pins["SHIFT"], before, pins["CAPTURE"], new),
        )
        netlist.flip_flop(data, pins["DRCK"], output=output)


def _hex(values: Iterable[int]) -> list[str]:
    return [f"{value:03X}" for value in values]
