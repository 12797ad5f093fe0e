"""Read and write what a BSDL file says of a chip's boundary register.

Format: IEEE 1149.1, annex B, in its editions of 1994 and 2001. Cell 0 is nearest to TDO, so it is
the first bit of a scan. Attributes that boundary scan does not need are passed over.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from bitmend.errors import InputError
from bitmend.files import PathLike, read_text
from bitmend.jtag.bits import Bits

__all__ = ["Bsdl", "PinCells", "format_bsdl", "parse_bsdl", "read_bsdl"]

MAX_BSDL_BYTES = 16 << 20
MAX_CELLS = 100_000

_FLAGS = re.IGNORECASE | re.ASCII
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"?|--.*')
_PIECE = re.compile(r'\s*"([^"\n]*)"\s*([&;])')
_PORT = r"\w+(?:\s*\(\s*\d{1,9}\s*\))?"
_VECTOR = re.compile(
    r"[(;]([\w\s,]+):\s*\w+\s+bit_vector\s*\(\s*(\d{1,9})\s+(to|downto)\s+\d+\s*\)", _FLAGS
)
_PIN = re.compile(r"\s*(\w+)\s*:\s*(?:\(([^()]*)\)|([\w*]+))\s*(?:,|$)", _FLAGS)
_OPCODE = re.compile(r"\s*(\w+)\s*\(\s*([01x]+)[01x,\s]*\)\s*(?:,|$)", _FLAGS)
_CELL = re.compile(
    rf"\s*(\d{{1,9}})\s*\(\s*\w+\s*,\s*(\*|{_PORT})\s*,\s*(\w+)\s*,\s*([01x])\s*"
    r"(?:,\s*(\d{1,9})\s*,\s*([01])\s*,\s*\w+\s*|,\s*\w+\s*)?\)\s*(?:,|$)",
    _FLAGS,
)
_INPUTS, _OUTPUTS = ("INPUT", "CLOCK", "BIDIR"), ("OUTPUT2", "OUTPUT3", "BIDIR")
_FUNCTIONS = *_INPUTS, *_OUTPUTS, "CONTROL", "CONTROLR", "INTERNAL", "OBSERVE_ONLY"


class PinCells(NamedTuple):
    """The numbers of a pin's cells. The pin is let go while ``control`` holds ``release``."""

    input: int | None = None
    output: int | None = None
    control: int | None = None
    release: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Bsdl:
    """Names are in upper case."""

    source: str
    entity: str
    package: str
    ir_length: int
    opcodes: Mapping[str, int]
    idcode: str | None
    """Highest bit first, with X for a bit that may be either."""
    safe: Bits
    """A level for each cell, with which no pin is driven that can be let go."""
    pins: Mapping[str, PinCells]

    def allows(self, idcode: int) -> bool:
        """Steppings, which the four highest bits tell apart, have one boundary register."""
        pattern = (self.idcode or "X" * 32)[4:].replace("X", ".")
        return bool(re.fullmatch(pattern, f"{idcode:032b}"[4:]))


def read_bsdl(path: PathLike) -> Bsdl:
    return parse_bsdl(read_text(path, limit=MAX_BSDL_BYTES), str(path))


def parse_bsdl(text: str, source: str) -> Bsdl:
    file = _File(text, source)
    entity = file.find(r"\bentity\s+(\w+)\s+is\b", "entity, so it is not BSDL")[1]
    package, pins = _pin_map(file)
    ir_length = file.number("INSTRUCTION_LENGTH")
    opcodes = {}
    for place, opcode in file.string("INSTRUCTION_OPCODE").items(_OPCODE, "'SAMPLE (000001)'"):
        if len(opcode[2]) != ir_length:
            raise InputError(f"{place}: {opcode[1]} has {len(opcode[2])} bits, not {ir_length}")
        opcodes[opcode[1]] = int(opcode[2].replace("X", "1"), 2)
    safe, cells = _boundary_register(file, pins)
    return Bsdl(
        source=source,
        entity=entity,
        package=package,
        ir_length=ir_length,
        opcodes=opcodes,
        idcode=_idcode(file),
        safe=safe,
        pins=cells,
    )


class _Place(NamedTuple):
    """Lines are counted only for a message."""

    file: _File
    offset: int

    def __str__(self) -> str:
        line = self.file.text.count("\n", 0, self.offset) + 1
        return f"{self.file.source}:{line}"


class _File:
    def __init__(self, text: str, source: str) -> None:
        bare = _STRING_OR_COMMENT.sub(lambda found: found[0] * found[0].startswith('"'), text)
        self.text, self.source = re.sub(r"[^\S\n]", " ", bare).upper(), source

    def search(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, self.text, _FLAGS)

    def find(self, pattern: str, what: str) -> re.Match[str]:
        if not (match := self.search(pattern)):
            raise InputError(f"{self.source}: it has no {what}")
        return match

    def attribute(self, name: str) -> int:
        """Where its value begins."""
        return self.find(rf"\battribute\s+{name}\s+of\s+\w+\s*:\s*entity\s+is\b\s*", name).end()

    def number(self, name: str) -> int:
        match = re.compile(r"(\d{1,9})\s*;").match(self.text, at := self.attribute(name))
        if not match or not 0 < int(match[1]) <= MAX_CELLS:
            raise InputError(f"{_Place(self, at)}: {name} must be from 1 to {MAX_CELLS:,}")
        return int(match[1])

    def string(self, name: str) -> _String:
        return _String(self, self.attribute(name), name)


class _String:
    """Pieces joined by ``&``, which may cut a word anywhere."""

    def __init__(self, file: _File, at: int, name: str) -> None:
        self._file, self._name, pieces = file, name, list[re.Match[str]]()
        while not pieces or pieces[-1][2] == "&":
            if not (piece := _PIECE.match(file.text, at)):
                place = _Place(file, len(file.text) - len(file.text[at:].lstrip()))
                raise InputError(f"{place}: {name}: expected a string, and then '&' or ';'")
            pieces.append(piece)
            at = piece.end()
        self.text = "".join(piece[1] for piece in pieces)
        self._offsets = [piece.start(1) for piece in pieces]
        self._starts = list(accumulate((len(piece[1]) for piece in pieces[:-1]), initial=0))

    def place(self, at: int) -> _Place:
        return _Place(self._file, self._offsets[bisect_right(self._starts, at) - 1])

    def items(self, form: re.Pattern[str], example: str) -> Iterator[tuple[_Place, re.Match[str]]]:
        at, end = 0, len(self.text.rstrip())
        while at < end:
            if not (item := form.match(self.text, at)):
                rest = self.text[at:].lstrip()
                raise InputError(
                    f"{self.place(len(self.text) - len(rest))}: {self._name}: "
                    f"expected the like of {example}, but found {rest[:30]!r}"
                )
            yield self.place(item.start(1)), item
            at = item.end()


def _pin_map(file: _File) -> tuple[str, dict[str, str]]:
    """The package that the file names as its default, or else its first; and each port's pin."""
    default = file.search(r'\bPHYSICAL_PIN_MAP\s*:\s*string\s*:=\s*"\s*(\w+)\s*"')
    constant = r"\bconstant\s+({})\s*:\s*PIN_MAP_STRING\s*:="
    found = default and file.search(constant.format(default[1]))
    found = found or file.find(constant.format(r"\w+"), "PIN_MAP_STRING")
    vectors = {
        name.strip(): (int(vector[2]), 1 if vector[3] == "TO" else -1)
        for vector in _VECTOR.finditer(file.text)
        for name in vector[1].split(",")
    }
    pins: dict[str, str] = {}
    for _, port in _String(file, found.end(), found[1]).items(_PIN, "'IO_A3:A3'"):
        listed = [pin.strip() for pin in (port[3] or port[2]).split(",")]
        if port[1] in vectors:
            first, step = vectors[port[1]]
            pins |= {f"{port[1]}({first + step * n})": pin for n, pin in enumerate(listed)}
        pins[port[1]] = listed[0]
    return found[1], pins


def _idcode(file: _File) -> str | None:
    if not file.search(r"\battribute\s+IDCODE_REGISTER\b"):
        return None
    string = file.string("IDCODE_REGISTER")
    first = "".join(string.text.split()).partition(",")[0]
    if not re.fullmatch("[01X]{32}", first):
        raise InputError(f"{string.place(0)}: IDCODE_REGISTER must be 32 of 0, 1 and X")
    return first


def _boundary_register(file: _File, pins: Mapping[str, str]) -> tuple[Bits, dict[str, PinCells]]:
    length = file.number("BOUNDARY_LENGTH")
    safe, is_listed = np.zeros(length, np.uint8), np.zeros(length, np.bool_)
    cells: dict[str, PinCells] = {}
    for place, cell in file.string("BOUNDARY_REGISTER").items(_CELL, "'7 (BC_1, A3, input, X)'"):
        number, port, function = int(cell[1]), "".join(cell[2].split()), cell[3]
        control = None if cell[5] is None else int(cell[5])
        if (highest := max(number, control or 0)) >= length:
            raise InputError(f"{place}: cell {highest} is beyond the BOUNDARY_LENGTH of {length}")
        if function not in _FUNCTIONS:
            raise InputError(f"{place}: '{function}' is no function of a cell")
        is_listed[number] = True
        safe[number] |= cell[4] == "1"
        if function not in _INPUTS + _OUTPUTS:
            continue
        if port not in pins:
            raise InputError(f"{place}: the port '{port}' of cell {number} has no pin")
        own = cells.get(pins[port], PinCells())
        if function in _INPUTS:
            own = own._replace(input=number)
        if function in _OUTPUTS:
            own = own._replace(output=number, control=control, release=int(cell[6] or 0))
        cells[pins[port]] = own
    if not is_listed.all():
        raise InputError(f"{file.source}: BOUNDARY_REGISTER lacks cell {is_listed.argmin()}")
    # Some vendors' tools have written safe levels that switch drivers on.
    for own in cells.values():
        if own.control is not None:
            safe[own.control] = own.release
    return safe, cells


def format_bsdl(bsdl: Bsdl, warning: str) -> str:
    """For a register in which every pin has three cells of its own."""
    cells = [f"*, internal, {level}" for level in bsdl.safe]
    for pin, own in bsdl.pins.items():
        assert None not in own
        cells[own.control or 0] = f"*, controlr, {own.release}"
        cells[own.output or 0] = f"IO_{pin}, output3, X, {own.control}, {own.release}, Z"
        cells[own.input or 0] = f"IO_{pin}, input, X"
    tap = {"TCK": "in", "TMS": "in", "TDI": "in", "TDO": "out"}
    ports = tap | {f"IO_{pin}": "inout" for pin in bsdl.pins}
    pins = [f"{port}:{port.removeprefix('IO_')}" for port in ports]
    opcodes = {**bsdl.opcodes, "PRELOAD": bsdl.opcodes["SAMPLE"]}
    attributes = {
        "INSTRUCTION_LENGTH": bsdl.ir_length,
        "INSTRUCTION_OPCODE": _joined(
            [f"{n} ({c:0{bsdl.ir_length}b})" for n, c in opcodes.items()]
        ),
        "INSTRUCTION_CAPTURE": f'"{"01".rjust(bsdl.ir_length, "X")}"',
        "IDCODE_REGISTER": f'"{bsdl.idcode}"',
        "BOUNDARY_LENGTH": len(cells),
        "BOUNDARY_REGISTER": _joined([f"{n} (BC_1, {cell})" for n, cell in enumerate(cells)]),
        "DESIGN_WARNING": f'"{warning}"',
    }
    of_entity = f"of {bsdl.entity} : entity is"
    lines = [
        f"-- {warning}",
        f"entity {bsdl.entity} is",
        f'generic (PHYSICAL_PIN_MAP : string := "{bsdl.package}");',
        "port (",
        ";\n".join(f"  {port} : {direction} bit" for port, direction in ports.items()),
        ");",
        "use STD_1149_1_2001.all;",
        f'attribute COMPONENT_CONFORMANCE {of_entity} "STD_1149_1_2001";',
        f"attribute PIN_MAP {of_entity} PHYSICAL_PIN_MAP;",
        f"constant {bsdl.package} : PIN_MAP_STRING := {_joined(pins)};",
        "attribute TAP_SCAN_IN of TDI : signal is true;",
        "attribute TAP_SCAN_MODE of TMS : signal is true;",
        "attribute TAP_SCAN_OUT of TDO : signal is true;",
        "attribute TAP_SCAN_CLOCK of TCK : signal is (33.0e6, BOTH);",
        *(f"attribute {name} {of_entity} {value};" for name, value in attributes.items()),
        f"end {bsdl.entity};",
    ]
    return "\n".join([*lines, ""])


def _joined(items: list[str]) -> str:
    return '\n  "' + '," &\n  "'.join(items) + '"'
