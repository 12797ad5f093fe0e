"""Read Project Combine's Virtex-4 database. Its data is not checked on hardware.

The file is trusted, since only one version of it passes the checksum. Here bits are listed from
the least significant, and ``NAME[3]`` is spelled ``NAME_3``. Where tiles and connectors lie is not
in the file: that is the business of :mod:`.floorplan`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from bitmend.design.database import Database

__all__ = [
    "DATABASE",
    "Attribute",
    "Bel",
    "Bit",
    "Choice",
    "Connector",
    "Input",
    "Interconnect",
    "TileClass",
    "Wire",
    "read_database",
]

DATABASE = Database(
    family="virtex4",
    url="https://raw.githubusercontent.com/prjunnamed/prjcombine/"
    "588ae5ac4e4ee4e1a9ac914563e3b88308f2ef26/databases/virtex4.txt",
    sha256="9286b713277f37cac0998d841dcf004864429c6b930f6f40edc728343610825e",
    credit="Project Combine (0BSD or Apache-2.0); its data is not checked on hardware",
)

_BIT = re.compile(r"(!?)([A-Z]+(?:\[\d+\])?)\[(\d+)\]\[(\d+)\](?!\[)")
_CODE = re.compile(r"(\S+) = 0b([01]+)")
_STATEMENT = re.compile(r"^\t{4}(\w+) ([^;{]*)(?:;|\{([^}]*)\})", re.MULTILINE)
_SUPPORT = re.compile(r"wire_support (.*) @(.*)")
_TEST_PATH = re.compile(r"(\S+) = (\S+) \|\| \[(\S+)\];")


class Bit(NamedTuple):
    rectangle: int
    minor: int
    place: int
    inverted: bool


class Wire(NamedTuple):
    cell: int
    name: str


class Choice(NamedTuple):
    """A mux, which is off at 0 unless a source has that code. A buffer has one source."""

    sink: Wire
    bits: tuple[Bit, ...]
    sources: Mapping[Wire, int]


class Input(NamedTuple):
    wire: Wire
    inverter: tuple[Bit, ...] = ()
    """The bit that inverts it, if there is one."""
    always_inverted: bool = False


class Attribute(NamedTuple):
    bits: tuple[Bit, ...]
    values: Mapping[str, int]


@dataclass
class Bel:
    """A *basic element*: a slice, a block RAM, a pad's buffer."""

    name: str
    inputs: dict[str, Input] = field(default_factory=dict)
    outputs: dict[str, tuple[Wire, ...]] = field(default_factory=dict)
    attributes: dict[str, Attribute] = field(default_factory=dict)


class Connector(NamedTuple):
    """What the wires that come in on one ``side`` of a cell are called where they come from."""

    side: str
    passes: Mapping[str, str]
    reflects: Mapping[str, str]
    """These come from the same cell."""


class TileClass:
    """A tile spans some *cells* of the grid, and has its bits in some *rectangles*."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self._cells = re.findall(r"^\t{3}cell (\S+);", text, re.MULTILINE)
        self._rectangles = re.findall(r"^\t{3}bitrect (\S+):", text, re.MULTILINE)
        self.muxes: list[Choice] = []
        self.inverters: dict[Wire, Input] = {}
        self.bels: dict[str, Bel] = {}
        self.supports = [
            (self._wires(wires), self._bits(bits)) for wires, bits in _SUPPORT.findall(text)
        ]
        """Wires, and the bits that the vendor sets when one of them is in use."""
        self.test_bits = self._bits("".join(re.findall(r"test_mux .*", text)))
        paths = [tuple(map(self._wire, wires)) for wires in _TEST_PATH.findall(text)]
        self.before_test = {sink: source for sink, source, _ in paths}
        """For each wire that ``test_bits`` can take over, its source while they do not."""
        self.under_test = {sink: source for sink, _, source in paths}
        """And its source while they do."""

        text = _SUPPORT.sub("", text)
        for _, body in _blocks(text, 3, "switchbox"):
            for statement in _STATEMENT.findall(body):
                self._read_switch(*statement)
        for label, body in _blocks(text, 3, "bel"):
            bel = self.bels[_spelled(label)] = Bel(_spelled(label))
            for statement in _STATEMENT.findall(body):
                self._read_part_of(bel, *statement)

    def _read_switch(self, keyword: str, head: str, body: str) -> None:
        wires, _, listed = head.partition(" @")
        sink, _, source = wires.partition(" = ")
        bits = self._bits(listed)
        if keyword == "proginv":
            self.inverters[self._wire(sink)] = Input(self._wire(source), bits)
            return
        codes = _codes(body) if keyword == "mux" else {source: len(bits)}
        off = codes.pop("off", 0)
        bits = tuple(
            b._replace(inverted=b.inverted ^ bool(off >> n & 1)) for n, b in enumerate(bits)
        )
        sources = {self._wire(name): code ^ off for name, code in codes.items()}
        self.muxes.append(Choice(self._wire(sink), bits, sources))

    def _read_part_of(self, bel: Bel, keyword: str, head: str, body: str) -> None:
        named, _, listed = head.partition(" @")
        name, _, wires = named.partition(" = ")
        if keyword == "input":
            wire = self._wire(wires.lstrip("^~"))
            bel.inputs[_spelled(name)] = Input(wire, self._bits(listed), wires.startswith("~"))
        elif keyword == "output":
            bel.outputs[_spelled(name)] = self._wires(wires)
        else:
            bel.attributes[name] = Attribute(self._bits(listed), _codes(body))

    def _wire(self, text: str) -> Wire:
        cell, _, name = text.rpartition(".")
        return Wire(self._cells.index(cell) if cell else 0, _spelled(name))

    def _wires(self, text: str) -> tuple[Wire, ...]:
        return tuple(map(self._wire, text.split(", ")))

    def _bits(self, text: str) -> tuple[Bit, ...]:
        return tuple(
            Bit(self._rectangles.index(rectangle), int(minor), int(place), bool(mark))
            for mark, rectangle, minor, place in reversed(_BIT.findall(text))
        )


class Interconnect:
    """The whole file. Each part of it is parsed when it is first asked for."""

    def __init__(self, text: str) -> None:
        self._packages, _, self._tiles = text.partition("\nintdb {")

    @cached_property
    def wire_kinds(self) -> dict[str, list[str]]:
        """Such as ``mux``, ``branch W``, ``regional LEAF`` or ``tie 1``, word by word."""
        found = re.findall(r"^\twire (\S+): (.*);", self._tiles, re.MULTILINE)
        return {_spelled(name): kind.split() for name, kind in found}

    @cached_property
    def tile_classes(self) -> dict[str, TileClass]:
        return {name: TileClass(name, body) for name, body in _blocks(self._tiles, 2, "tile_class")}

    @cached_property
    def connectors(self) -> dict[str, Connector]:
        def links(body: str, keyword: str) -> dict[str, str]:
            found = re.findall(rf"{keyword} (\S+) = (\S+);", body)
            return {_spelled(near): _spelled(far) for near, far in found}

        return {
            name: Connector(side, links(body, "pass"), links(body, "reflect"))
            for side, classes in _blocks(self._tiles, 1, "connector_slot")
            for name, body in _blocks(classes, 2, "connector_class")
        }

    def table(self, name: str) -> dict[str, dict[str, int]]:
        """By row and column. ``IOB_DATA`` has the drive and slew bits of each I/O standard."""
        body = dict(_blocks(self._tiles, 1, "table"))[name]
        return {row: _codes(columns) for row, columns in _blocks(body, 2, "row")}

    def column_breaks(self, device: str) -> list[int]:
        """The columns at whose west edge the clock rows have repeaters."""
        [chip] = re.findall(r"chip (\w+);", dict(_blocks(self._packages, 0, "device"))[device])
        listed = re.findall(r"cols_vbrk .*", dict(_blocks(self._packages, 0, "chip"))[chip])
        return [int(x) for x in re.findall(r"X(\d+)", "".join(listed))]

    def packages(self, device: str) -> dict[str, dict[str, tuple[int, int]]]:
        """The bank and index of each I/O pin. Defence and space grades count as the same part."""
        bonds = dict(_blocks(self._packages, 0, "bond"))
        return {
            package: {
                pin: (int(bank), int(index))
                for pin, bank, index in re.findall(r"pin (\w+) = IOB_(\d+)_(\d+);", bonds[bond])
            }
            for name, body in _blocks(self._packages, 0, "device")
            if name.partition("4v")[2] == device.partition("4v")[2]
            for package, bond in re.findall(r"bond (\w+) = (\w+);", body)
        }


@lru_cache(maxsize=1)
def read_database(path: Path) -> Interconnect:
    return Interconnect(DATABASE.read(path))


def _blocks(text: str, depth: int, keyword: str) -> Iterator[tuple[str, str]]:
    """The name and the body of each block of one kind."""
    indent = "\n" + "\t" * depth
    for opening in re.finditer(rf"{indent}{keyword} (\S+) \{{", text):
        yield opening[1], text[opening.end() : text.index(indent + "}", opening.end())]


def _codes(text: str) -> dict[str, int]:
    return {name: int(digits, 2) for name, digits in _CODE.findall(text)}


def _spelled(name: str) -> str:
    return name.replace("[", "_").replace("]", "")
