"""Read GTKWave's Fast Signal Trace, as Icarus, Verilator, GHDL and NVC write it.

A file is a row of blocks: a header, the scopes and variables, the width of each signal, and for
each stretch of time a table of times and a chain of changes for each signal, packed one by one.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from itertools import accumulate, pairwise

import lz4.block

from bitmend.errors import InputError
from bitmend.files import MAX_FILE_BYTES
from bitmend.formats.dumps.dump import MAX_DEPTH, Changes, Dump, Variable

__all__ = ["Fst", "is_fst"]

_HEADER_START = bytes(1) + (329).to_bytes(8)
_GZIP_MAGIC = b"\x1f\x8b"
_TIMESCALE_AT = 64
_ATTRIBUTE, _END_OF_ATTRIBUTE, _SCOPE, _END_OF_SCOPE = range(252, 256)
_NO_LEVELS = {0, 3, 4, 18, 20, 21, 29}
"""Events, reals, the ports of an extended VCD, and strings."""
_REAL, _STRING = 0, 0xFFFFFFFF
"""In the place of a width."""


class _Kind(IntEnum):
    HEADER = 0
    OLDEST_CHANGES = 1
    PAUSES = 2
    WIDTHS = 3
    SCOPES = 4
    OLD_CHANGES = 5
    SCOPES_LZ4 = 6
    SCOPES_LZ4_TWICE = 7
    CHANGES = 8
    WHOLE_FILE = 254


def is_fst(data: bytes) -> bool:
    is_wrapped = data[:1] == bytes([_Kind.WHOLE_FILE]) and data[17:19] == _GZIP_MAGIC
    return is_wrapped or data.startswith(_HEADER_START)


class _Cursor:
    """Raises ``IndexError`` or ``ValueError`` at the end of its bytes."""

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def __bool__(self) -> bool:
        return self.at < len(self.data)

    def take(self, count: int) -> bytes:
        if not 0 <= count <= len(self.data) - self.at:
            raise IndexError
        self.at += count
        return self.data[self.at - count : self.at]

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.at)

    def number(self, size: int = 8) -> int:
        return int.from_bytes(self.take(size))

    def varint(self, *, signed: bool = False) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self.data[self.at]
            self.at += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value - (0x80 << shift) if signed and byte & 0x40 else value
        raise ValueError

    def varints(self) -> Iterator[int]:
        while self:
            yield self.varint()

    def text(self) -> str:
        return self.take(self.data.index(0, self.at) + 1 - self.at)[:-1].decode(errors="replace")


class Fst(Dump):
    def __init__(self, data: bytes, source: str) -> None:
        self.source, self.variables = source, []
        self._room = MAX_FILE_BYTES
        self._stretches: list[bytes] = []
        self._widths: list[int] = []
        self._switched: list[tuple[float, bool]] = []
        with self._checking():
            if data[0] == _Kind.WHOLE_FILE:
                data = self._unpacked(data[17:], _Cursor(data, 9).number())
            file = _Cursor(data)
            while file:
                kind, size = file.number(1), file.number()
                self._read_block(kind, _Cursor(file.take(size - 8)))
            for variable in self.variables:
                if len(variable.bits) != self._widths[int(variable.code)]:
                    raise ValueError
            if not self.variables:
                raise ValueError

    def _read_block(self, kind: int, block: _Cursor) -> None:
        match kind:
            case _Kind.HEADER:
                exponent = block.data[_TIMESCALE_AT : _TIMESCALE_AT + 1]
                self.tick = 10.0 ** int.from_bytes(exponent, signed=True)
            case _Kind.CHANGES:
                self._stretches.append(block.data)
            case _Kind.OLD_CHANGES | _Kind.OLDEST_CHANGES:
                raise self._unsupported("it is in an old form of FST")
            case _Kind.WIDTHS:
                size, _ = block.number(), block.number()
                self._widths = list(_Cursor(self._stored(block.rest(), size)).varints())
            case _Kind.PAUSES:
                time = 0
                for _ in range(block.varint()):
                    is_on, time = bool(block.number(1)), time + block.varint()
                    self._switched.append((time, is_on))
            case _Kind.SCOPES | _Kind.SCOPES_LZ4 | _Kind.SCOPES_LZ4_TWICE:
                sizes = [block.number()]
                sizes += [block.varint()] if kind == _Kind.SCOPES_LZ4_TWICE else []
                data = block.rest()
                for size in reversed(sizes):
                    data = self._unpacked(data, size, "Z" if kind == _Kind.SCOPES else "4")
                self._declare(_Cursor(data))

    def _declare(self, entries: _Cursor) -> None:
        scopes, signals = list[str](), 0
        while entries:
            tag = entries.number(1)
            if tag == _SCOPE:
                _, name, _ = entries.take(1), entries.text(), entries.text()
                scopes.append(name.removeprefix("\\"))
                if len(scopes) > MAX_DEPTH:
                    raise InputError(
                        f"{self.source}: scopes nest deeper than the limit of {MAX_DEPTH}"
                    )
            elif tag == _END_OF_SCOPE:
                del scopes[-1:]
            elif tag == _ATTRIBUTE:
                _ = entries.take(2), entries.text(), entries.varint()
            elif tag != _END_OF_ATTRIBUTE:
                _, name = entries.take(1), entries.text()
                width, alias = entries.varint(), entries.varint()
                signals += not alias
                if tag not in _NO_LEVELS and 0 < width < _STRING:
                    code = (alias or signals) - 1
                    self.variables.append(Variable.declared(scopes, name, width, code))

    def _fill(self, wanted: dict[str | int, Changes]) -> tuple[float, list[tuple[float, bool]]]:
        last = 0
        with self._checking():
            for stretch in self._stretches:
                block = _Cursor(stretch)
                begin, last, _ = block.number(), block.number(), block.number()
                size, packed_size, _ = block.varint(), block.varint(), block.varint()
                first_values = block.take(packed_size)
                if stretch is self._stretches[0]:
                    self._begin(wanted, self._stored(first_values, size), begin)
                block.varint()
                self._follow(wanted, block.rest())
        return last, self._switched

    def _begin(self, wanted: dict[str | int, Changes], values: bytes, time: int) -> None:
        sizes = ({_REAL: 8, _STRING: 0}.get(width, width) for width in self._widths)
        starts = list(accumulate(sizes, initial=0))
        for code, changes in wanted.items():
            if starts[int(code)] < len(values):  # one that was declared late has no first value
                changes.times.append(time)
                changes.values += _Cursor(values, starts[int(code)]).take(changes.width)

    def _follow(self, wanted: dict[str | int, Changes], data: bytes) -> None:
        """``data`` is the packer's letter, the chains, their index and the times."""
        tail = _Cursor(data[-24:])
        size, packed_size = tail.number(), tail.number()
        data, packed = _split_off(data[:-24], packed_size)
        times = list(accumulate(_Cursor(self._stored(packed, size)).varints()))
        data, index = _split_off(data[:-8], int.from_bytes(data[-8:]))
        chains = _chains(_Cursor(index), len(data))
        for code, changes in wanted.items():
            if span := chains.get(int(code)):
                chain = _Cursor(data[span])
                size, packed = chain.varint(), chain.rest()
                steps = _Cursor(self._unpacked(packed, size, chr(data[0])) if size else packed)
                _read_chain(steps, times, changes)
                self._count(sum(len(each.values) for each in wanted.values()))

    def _stored(self, data: bytes, size: int) -> bytes:
        return data if len(data) == size else self._unpacked(data, size)

    def _unpacked(self, data: bytes, size: int, packer: str = "Z") -> bytes:
        self._room -= size
        if self._room < 0:
            raise InputError(
                f"{self.source}: damaged, or larger unpacked than the limit of "
                f"{MAX_FILE_BYTES >> 20} MiB"
            )
        if packer == "F":
            raise self._unsupported("it is packed with FastLZ")
        if packer == "4":
            unpacked: bytes = lz4.block.decompress(data, uncompressed_size=size)
        else:
            unpacked = zlib.decompressobj(wbits=47).decompress(data, size + 1)  # zlib or gzip
        if len(unpacked) != size:
            raise ValueError
        return unpacked

    def _unsupported(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}", hint="convert it with GTKWave's fst2vcd")

    @contextmanager
    def _checking(self) -> Iterator[None]:
        try:
            yield
        except (IndexError, ValueError, zlib.error, lz4.block.LZ4BlockError):
            raise InputError(
                f"{self.source}: the FST file is damaged or cut short",
                hint="a simulation that is killed leaves it unfinished",
            ) from None


def _split_off(data: bytes, size: int) -> tuple[bytes, bytes]:
    cursor = _Cursor(data)
    return cursor.take(len(data) - size), cursor.rest()


def _chains(index: _Cursor, end: int) -> dict[int, slice]:
    """Where the chain of each signal lies. Signals that change alike share one."""
    starts, shared = dict[int, int](), dict[int, int]()
    signal = start = twin = 0
    while index:
        if not index.data[index.at] & 1:
            signal += index.varint() >> 1
            continue
        if (step := index.varint(signed=True) >> 1) > 0:
            starts[signal] = start = start + step
        else:
            shared[signal] = twin = -step - 1 if step else twin
        signal += 1
    spans = dict(zip(starts, (slice(*s) for s in pairwise([*starts.values(), end])), strict=True))
    return spans | {signal: spans[twin] for signal, twin in shared.items() if twin in spans}


def _read_chain(steps: _Cursor, times: list[int], changes: Changes) -> None:
    moment, width = 0, changes.width
    while steps:
        step = steps.varint()
        if width == 1 and step & 1:
            moment, value = moment + (step >> 4), b"xzhuwl-?"[step >> 1 & 7].to_bytes()
        elif width == 1:
            moment, value = moment + (step >> 2), b"1" if step & 2 else b"0"
        elif step & 1:
            moment, value = moment + (step >> 1), steps.take(width)
        else:
            number = steps.number((width + 7) // 8) >> -width % 8
            moment, value = moment + (step >> 1), f"{number:0{width}b}".encode()
        if changes.times and times[moment] < changes.times[-1]:
            raise ValueError
        changes.times.append(times[moment])
        changes.values += value
