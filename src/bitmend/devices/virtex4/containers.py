"""The files in which a bitstream's words travel: ``.bit``, ``.bin`` and ``.rbt``, and C source.

A ``.bit`` file has a header of fields, each with its length. A ``.bin`` file is the words alone,
perhaps with their bytes or bits reversed for a flash or a processor. An ``.rbt`` file is text.
"""

from __future__ import annotations

import codecs
import re
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from bitmend.devices.virtex4.frames import REVERSED_BYTES, Words
from bitmend.devices.virtex4.packets import SYNC
from bitmend.errors import InputError
from bitmend.files import decode_text

__all__ = ["EXTENSIONS", "Container", "Title", "is_virtex_file", "unwrap"]

EXTENSIONS = ".bit", ".bin", ".rbt", ".h"

_MAGIC = bytes.fromhex("0009 0ff00ff00ff00ff0 00 0001")
_RBT_TITLE = "Xilinx ASCII Bitstream"
_RBT_WORD = re.compile(rb"^[01]{32}\s", re.MULTILINE)
_RBT_FIELD = re.compile(r"^(Design name|Part|Date|Bits):[ \t]*(.*?)[ \t]*$", re.MULTILINE)
_BEFORE_SYNC = bytes.fromhex("ff 00 bb 11 22 44 dd 88")
_BIT_DATE = "%Y/%m/%d %H:%M:%S"
_OPENING_BYTES = 256


@dataclass(frozen=True)
class Title:
    """The fields of a header. A file that had none gets the epoch, so that it is reproducible."""

    design: str
    part: str
    date: str = "1970/01/01"
    time: str = "00:00:00"


@dataclass(frozen=True)
class _Order:
    name: str
    word: str
    reverses_bits: bool

    def encode(self, words: Words) -> bytes:
        return self._bits(words.astype(self.word).tobytes())

    def decode(self, data: bytes) -> Words:
        return np.frombuffer(self._bits(data), self.word).astype(np.uint32)

    def _bits(self, data: bytes) -> bytes:
        return data.translate(REVERSED_BYTES.tobytes()) if self.reverses_bits else data


_PLAIN = _Order("plain", ">u4", False)
_ORDERS = {
    order.encode(np.array([SYNC], np.uint32)): order
    for order in (
        _PLAIN,
        _Order("bytes swapped", "<u4", False),
        _Order("bits reversed", ">u4", True),
        _Order("bytes swapped and bits reversed", "<u4", True),
    )
}


@dataclass(frozen=True)
class Container:
    """All of a file but its words."""

    extension: str
    title: Title | None
    order: _Order = _PLAIN
    before: bytes = field(default=b"", repr=False)
    """What precedes the words: an ``.rbt`` file's header, or the odd bytes of a ``.bin`` file."""
    after: bytes = field(default=b"", repr=False)
    newline: bytes = b"\n"

    def place(self, word: int) -> str:
        if self.extension == ".rbt":
            return f"line {self.before.count(self.newline) + word + 1}"
        header = _bit_header(self.title, 0) if self.title else b""
        return f"byte {len(header) + len(self.before) + 4 * word}"

    def wrap(self, words: Words, name: str) -> bytes:
        if self.extension == ".h":
            return _c_source(words, name)
        if self.extension == ".rbt":
            return self._rbt(words)
        payload = self.before + self.order.encode(words)
        if self.extension == ".bit" and self.title:
            payload = _bit_header(self.title, len(payload)) + payload
        return payload + self.after

    def _rbt(self, words: Words) -> bytes:
        header = self.before or (_rbt_header(self.title) if self.title else b"")
        header = re.sub(rb"(?m)^(Bits:\s*)\d+", rb"\g<1>%d" % (32 * len(words)), header)
        digits = np.unpackbits(words.astype(">u4").view(np.uint8)).reshape(-1, 32) + ord("0")
        ends = np.tile(np.frombuffer(self.newline, np.uint8), (len(words), 1))
        return header + np.hstack([digits, ends]).tobytes()


def is_virtex_file(data: bytes) -> bool:
    return _is_bit(data) or _is_rbt(data) or _find_sync(data) is not None


def unwrap(data: bytes, source: str) -> tuple[Container, Words]:
    if _is_bit(data):
        return _unwrap_bit(data, source)
    if found := _find_sync(data):
        offset, order = found
        first = offset % 4
        stop = first + (len(data) - first) // 4 * 4
        container = Container(".bin", None, order, data[:first], data[stop:])
        return container, order.decode(data[first:stop])
    return _unwrap_rbt(data, source)


def _is_bit(data: bytes) -> bool:
    return len(data) > 1 and _MAGIC.startswith(data[: len(_MAGIC)])


def _is_rbt(data: bytes) -> bool:
    opening = data[:_OPENING_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return opening.startswith((_RBT_TITLE.encode(), b"1" * 32))


def _find_sync(data: bytes) -> tuple[int, _Order] | None:
    offset = len(data) - len(data.lstrip(_BEFORE_SYNC))
    order = _ORDERS.get(data[offset : offset + 4])
    return (offset, order) if order else None


def _unwrap_bit(data: bytes, source: str) -> tuple[Container, Words]:
    at = 0

    def take(count: int, what: str) -> bytes:
        nonlocal at
        if at + count > len(data):
            raise InputError(f"{source}: byte {len(data)}: the file ends inside {what}")
        at += count
        return data[at - count : at]

    def length(key: bytes, size: int) -> int:
        if (found := take(1, "the header")) != key:
            raise InputError(
                f"{source}: byte {at - 1}: the header has {found.hex()} "
                f"where its field '{key.decode()}' belongs"
            )
        return int.from_bytes(take(size, "the header"), "big")

    take(len(_MAGIC), "the header")
    fields = [take(length(key, 2), "the header") for key in (b"a", b"b", b"c", b"d")]
    title = Title(*(text.removesuffix(b"\0").decode(errors="surrogateescape") for text in fields))
    size = length(b"e", 4)
    payload = take(size, f"the {size:,} bytes that its header announces")
    stop = size // 4 * 4
    container = Container(".bit", title, after=payload[stop:] + data[at:])
    return container, _PLAIN.decode(payload[:stop])


def _bit_header(title: Title, size: int) -> bytes:
    header = _MAGIC
    for key, text in zip("abcd", (title.design, title.part, title.date, title.time), strict=True):
        encoded = text.encode(errors="surrogateescape")[: 0xFFFF - 1] + b"\0"
        header += key.encode() + len(encoded).to_bytes(2, "big") + encoded
    return header + b"e" + size.to_bytes(4, "big")


def _unwrap_rbt(data: bytes, source: str) -> tuple[Container, Words]:
    opening = data[:_OPENING_BYTES]
    if b"\0" in opening or b"\n" not in opening or data.startswith(codecs.BOM_UTF8):
        data = decode_text(data, source).encode()
    if not (first := _RBT_WORD.search(data)):
        raise InputError(f"{source}: no line of the file is a word of 32 binary digits")
    header, body = data[: first.start()], np.frombuffer(data, np.uint8, offset=first.start())
    spaces = np.flatnonzero(body | 1 != ord("1"))
    lengths = np.diff(spaces, prepend=-1, append=len(body)) - 1
    wrong = (lengths != 0) & (lengths != 32)
    wrong[:-1] |= body[spaces] > ord(" ")
    if wrong.any():
        line = data.count(b"\n", 0, len(header) + np.append(spaces, len(body))[wrong.argmax()]) + 1
        raise InputError(f"{source}: line {line}: expected a word of 32 binary digits")
    newline = b"\r\n" if b"\r\n" in data[:_OPENING_BYTES] else b"\n"
    title = _rbt_title(decode_text(header, source))
    payload = np.packbits(np.delete(body, spaces) & 1).tobytes()
    return Container(".rbt", title, before=header, newline=newline), _PLAIN.decode(payload)


def _rbt_title(header: str) -> Title | None:
    fields = dict(_RBT_FIELD.findall(header))
    if "Part" not in fields:
        return None
    date: list[str] = []
    with suppress(KeyError, ValueError):
        date = time.strftime(_BIT_DATE, time.strptime(fields["Date"])).split()
    return Title(fields.get("Design name", ""), fields["Part"], *date)


def _rbt_header(title: Title) -> bytes:
    date = f"{title.date} {title.time}"
    with suppress(ValueError):
        date = time.asctime(time.strptime(date.replace("/ ", "/0"), _BIT_DATE))
    fields = {
        "Design name": title.design,
        "Architecture": "virtex5" if "5v" in title.part else "virtex4",
        "Part": title.part,
        "Date": date,
        "Bits": "0",
    }
    lines = [f"{name + ':':13}\t{' '.join(value.split())}" for name, value in fields.items()]
    return "\n".join([_RBT_TITLE, "Created by bitmend", *lines, ""]).encode(errors="replace")


def _c_source(words: Words, name: str) -> bytes:
    symbol = "bitstream_" + re.sub(r"\W", "_", PurePath(name).stem, flags=re.ASCII)
    digits = words.astype(">u4").tobytes().hex(" ", 4).split()
    rows = (", 0x".join(digits[at : at + 8]) for at in range(0, len(digits), 8))
    lines = [
        "/* Written by bitmend. Send these words to a 32-bit ICAP, in order. */",
        "#include <stdint.h>",
        "",
        f"static const uint32_t {symbol}[{len(words)}] = {{",
        *(f"    0x{row}," for row in rows),
        "};",
    ]
    return "\n".join([*lines, ""]).encode()
