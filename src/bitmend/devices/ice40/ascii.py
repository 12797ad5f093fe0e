"""Read and write IceStorm's ``.asc`` files.

Format: Project IceStorm, "Bitstream File Format Documentation".

A tile is 16 lines of binary digits, column 0 first. The contents of a block RAM are 16 lines of
hexadecimal digits, each one number with its lowest word last. What a file leaves out is 0. The
lines of the file are kept, so a change of bits touches only the lines that hold them.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bitmend.devices.ice40.die import BANKS, DIES, RAM_BITS, TILE_COLUMNS, TILE_ROWS, Die, DieTile
from bitmend.devices.ice40.image import UNSUPPORTED_DIES, BitValues, Image
from bitmend.errors import InputError

__all__ = ["AscFile", "encode_asc", "is_asc"]

_OPENING = re.compile(r"\ufeff?\s*\.(comment|device|warmboot|\w+_tile|ram_data|extra_bit|sym)\b")
_OPENING_BYTES = 4096
_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_RAM_DATA = ".ram_data"
_TILE_STATEMENTS = {f".{kind}_tile" for kind in TILE_COLUMNS}
_RAM_ROW_DIGITS = RAM_BITS // TILE_ROWS // 4


def is_asc(data: bytes) -> bool:
    opening = data[:_OPENING_BYTES].decode(_WIDE_ENCODINGS.get(data[:2], "utf-8"), "replace")
    return _OPENING.match(opening) is not None


def encode_asc(image: Image) -> bytes:
    """The file that ``iceunpack`` writes."""
    comment = b"\n".join([b".comment", *(image.comment or ())])
    # A line of comment that began with a dot would be read as a statement.
    lines = [re.sub(rb"(?<=[\r\n])\.", b" .", comment), b".device " + image.die.name.encode()]
    if not image.warm_boot:
        lines.append(b".warmboot disabled")
    for section in _sections(image.die):
        if image.loads_ram or not section.is_ram:
            lines += section.heading, *section.encode(image.bits)
    lines += _extra_bit_lines(image.die, image.bits)
    return b"\n".join(lines) + b"\n"


@dataclass(frozen=True)
class _Section:
    """A heading and 16 rows: the bits of a tile, or the contents of its block RAM."""

    tile: DieTile
    is_ram: bool

    @property
    def heading(self) -> bytes:
        statement = _RAM_DATA if self.is_ram else f".{self.tile.kind}_tile"
        return f"{statement} {self.tile.x} {self.tile.y}".encode()

    @property
    def span(self) -> slice:
        tile = self.tile
        return slice(tile.end, tile.end + RAM_BITS) if self.is_ram else slice(tile.origin, tile.end)

    def encode(self, bits: BitValues) -> list[bytes]:
        rows = bits[self.span].reshape(TILE_ROWS, -1)
        if self.is_ram:
            return [row.tobytes().hex().encode() for row in np.packbits(rows[:, ::-1], axis=1)]
        return [row.tobytes() for row in rows + np.uint8(ord("0"))]

    def decode(self, rows: list[bytes]) -> BitValues:
        if self.is_ram:
            numbers = np.frombuffer(bytes.fromhex(b"".join(rows[::-1]).decode()), np.uint8)
            return np.unpackbits(numbers)[::-1]
        return np.frombuffer(b"".join(rows), np.uint8) & np.uint8(1)

    def fault_in(self, row: bytes) -> str | None:
        digits, width, base = b"01", self.tile.columns, "binary"
        if self.is_ram:
            digits, width, base = b"0123456789abcdefABCDEF", _RAM_ROW_DIGITS, "hexadecimal"
        if strays := row.translate(None, digits):
            return f"{_shown(strays[:1])} in a row of {_shown(self.heading)} is no {base} digit"
        if len(row) != width:
            return f"this row of {_shown(self.heading)} has {len(row)} digits, not {width}"
        return None


class AscFile:
    extension = ".asc"

    def __init__(self, data: bytes, source: str) -> None:
        self.data, self.source = data, source
        self._wide_encoding = _WIDE_ENCODINGS.get(data[:2])
        text = data.decode(self._wide_encoding, "replace").encode() if self._wide_encoding else data
        self._lines = text.splitlines(keepends=True)
        self._parsed = _Parser(text.removeprefix(codecs.BOM_UTF8).splitlines(), source)
        self.image = self._parsed.parse()
        self.symbols = self._parsed.symbols
        """The name that each ``.sym`` line gives to a wire number."""

    def facts(self) -> dict[str, object]:
        return {"format": "asc", **self.image.facts(), "symbols": len(self.symbols)}

    def caveats(self) -> Iterator[str]:
        """What a user should know before trusting the bits."""
        tiles = len(self.image.die.tiles)
        # Nothing marks the end of an .asc file, so one that was cut between two tiles is legal.
        if missing := tiles - sum(not section.is_ram for section in self._parsed.first_rows):
            yield f"it leaves out {missing} of the {tiles} tiles; their bits are taken to be 0"

    def beyond_image(self) -> Iterator[str]:
        """What the file holds that an :class:`Image` does not."""
        if self.symbols:
            yield "the net names"

    def with_bits(self, bits: BitValues) -> AscFile:
        die, lines, added = self.image.die, list(self._lines), []
        changes = bits ^ self.image.bits
        for section in _sections(die):
            if not changes[section.span].any():
                continue
            if (first := self._parsed.first_rows.get(section)) is None:
                added += [section.heading, *section.encode(bits)]
                continue
            for index, row in enumerate(section.encode(bits), first):
                if (old := lines[index].strip()).lower() != row:
                    lines[index] = lines[index].replace(old, row)
        for index, bit in self._parsed.extra_bits.items():
            if not bits[bit]:
                lines[index] = b""
        added += _extra_bit_lines(die, bits & changes)
        text = b"".join(lines)
        if added:
            newline = b"\r\n" if self._lines[0].endswith(b"\r\n") else b"\n"
            text += b"" if text.endswith((b"\n", b"\r")) else newline
            text += b"".join(line + newline for line in added)
        data = text.decode().encode(self._wide_encoding) if self._wide_encoding else text
        return AscFile(data, self.source)


class _Parser:
    """Lines are counted from 0 here, so ``taken`` is also the number of the last one read."""

    def __init__(self, lines: list[bytes], source: str) -> None:
        self.lines, self.source = lines, source
        self.taken = 0
        self.die: Die | None = None
        self.comment: tuple[bytes, ...] | None = None
        self.warm_boot = True
        self.first_rows: dict[_Section, int] = {}
        self.extra_bits: dict[int, int] = {}
        """The bit that each ``.extra_bit`` line sets."""
        self.symbols: dict[int, str] = {}

    def parse(self) -> Image:
        while self.taken < len(self.lines):
            self.taken += 1
            if words := self.lines[self.taken - 1].decode(errors="replace").split():
                self._statement(*words)
        if self.die is None:
            raise self._error("file ends without a .device line")
        bits = np.zeros(self.die.bit_count, np.uint8)
        for section, first in self.first_rows.items():
            rows = self.lines[first : first + TILE_ROWS]
            bits[section.span] = section.decode([row.strip() for row in rows])
        bits[list(self.extra_bits.values())] = 1
        return Image(die=self.die, bits=bits, comment=self.comment, warm_boot=self.warm_boot)

    def _statement(self, keyword: str, *operands: str) -> None:
        if keyword == ".sym":
            (wire,) = self._numbers(operands[:1] if operands[1:] else (), ".sym WIRE NAME", 1)
            self.symbols[wire] = " ".join(operands[1:])
        elif keyword in _TILE_STATEMENTS or keyword == _RAM_DATA:
            self._section(keyword, *self._numbers(operands, f"{keyword} X Y", 2))
        elif keyword == ".extra_bit":
            self._extra_bit(*self._numbers(operands, ".extra_bit BANK X Y", 3))
        elif keyword == ".comment":
            self._comment()
        elif keyword == ".device":
            self._device(" ".join(operands))
        elif keyword == ".warmboot":
            if operands not in (("enabled",), ("disabled",)):
                raise self._error("expected '.warmboot enabled' or '.warmboot disabled'")
            self.warm_boot = operands == ("enabled",)
        else:
            raise self._error(f"expected a statement, found {_shown(keyword.encode())}")

    def _comment(self) -> None:
        first = self.taken
        while self.taken < len(self.lines) and not self.lines[self.taken].startswith(b"."):
            self.taken += 1
        self.comment = tuple(self.lines[first : self.taken])

    def _device(self, name: str) -> None:
        if self.die is not None:
            raise self._error("a second .device line")
        if name not in DIES:
            unknown = f"unknown device {_shown(name.encode())}; the dies are {', '.join(DIES)}"
            raise self._error(UNSUPPORTED_DIES.get(name, unknown))
        self.die = DIES[name]

    def _section(self, keyword: str, x: int, y: int) -> None:
        die = self._die_before(keyword)
        tile = die.tiles.get((x, y))
        if tile is None:
            raise self._error(f"the {die.name} die has no tile {x} {y}")
        section = _Section(tile, is_ram=keyword == _RAM_DATA)
        wanted = "ramb" if section.is_ram else keyword[1:].removesuffix("_tile")
        if tile.kind != wanted:
            raise self._error(f"tile {x} {y} of the {die.name} die is {tile.kind}, not {wanted}")
        heading = _shown(section.heading)
        if section in self.first_rows:
            raise self._error(f"{heading} was already given on line {self.first_rows[section]}")
        self.first_rows[section] = self.taken
        for count in range(TILE_ROWS):
            row = self.lines[self.taken].strip() if self.taken < len(self.lines) else b""
            if not row or row.startswith(b"."):
                raise self._error(f"{heading} ends after {count} of its {TILE_ROWS} rows")
            self.taken += 1
            if fault := section.fault_in(row):
                raise self._error(fault)

    def _extra_bit(self, bank: int, x: int, y: int) -> None:
        die = self._die_before(".extra_bit")
        if bank >= BANKS:
            raise self._error(f"there is no bank {bank}: the banks are 0 to {BANKS - 1}")
        rows, columns = die.cram_shape(bank)
        if x >= columns or y >= rows:
            raise self._error(f"bit {x} {y} is outside bank {bank}, which is {columns} x {rows}")
        self.extra_bits[self.taken - 1] = die.bank_bit(bank, x, y)

    def _die_before(self, keyword: str) -> Die:
        if self.die is None:
            raise self._error(f"{keyword} comes before any .device line")
        return self.die

    def _numbers(self, words: tuple[str, ...], form: str, count: int) -> list[int]:
        if len(words) != count or not all(word.isdecimal() and len(word) < 10 for word in words):
            raise self._error(f"expected '{form}'")
        return [int(word) for word in words]

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.source}:{self.taken}: {cause}")


def _sections(die: Die) -> Iterator[_Section]:
    for tile in sorted(die.tiles.values(), key=lambda tile: (tile.y, tile.x)):
        yield _Section(tile, is_ram=False)
        if tile.kind == "ramb":
            yield _Section(tile, is_ram=True)


def _extra_bit_lines(die: Die, bits: BitValues) -> list[bytes]:
    places = die.extra_bits[np.flatnonzero(bits[die.first_extra_bit :])]
    return [f".extra_bit {bank} {x} {y}".encode() for bank, x, y in places.tolist()]


def _shown(text: bytes, limit: int = 24) -> str:
    return repr(text[:limit].decode(errors="replace") + ("..." if text[limit:] else ""))
