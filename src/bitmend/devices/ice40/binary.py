"""Read and write iCE40 ``.bin`` files: single images, ``icemulti`` files and flash dumps.

Of several images, the one that is read is the one that the chip loads at power-on: the first, or
the one to which the boot table leads. Damage to another is listed and is no error. The bytes of
the file are kept, so a change of bits touches only their data and the CRC that covers it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bitmend.devices.ice40.commands import (
    FREQUENCY_RANGES,
    SYNC_WORD,
    Action,
    Block,
    BootFlag,
    Stream,
    error_at,
    make_stream,
    ram_commands,
    walk_stream,
)
from bitmend.devices.ice40.die import DIES, WORD_BITS, Bank, Die
from bitmend.devices.ice40.image import UNSUPPORTED_DIES, BitValues, Image
from bitmend.errors import InputError

__all__ = ["BinFile", "encode_bin", "is_bin", "is_reversed", "reversed_bits"]

MAX_SYNC_WORDS = 256
MAX_HEADER_BYTES = 1 << 16

_HEADER_START, _HEADER_END = b"\xff\x00", b"\x00\xff"
_ERASED, _PADDING = b"\xff", b"\x00\xff"
_UNSUPPORTED_SHAPES = {(176, 692): "u4k", (176, 656): "lm4k"}


def is_bin(data: bytes) -> bool:
    has_sync = SYNC_WORD in data or is_reversed(data)
    return has_sync or data.startswith(_HEADER_START) or _is_erased(data)


def is_reversed(data: bytes) -> bool:
    """As for a host that sends the lowest bit of each byte first."""
    found = data.find(reversed_bits(SYNC_WORD))
    return found >= 0 and SYNC_WORD not in data[:found]


def reversed_bits(data: bytes) -> bytes:
    return np.packbits(np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little").tobytes()


def encode_bin(image: Image) -> bytes:
    """The file that ``icepack`` writes."""
    header = b""
    if image.comment is not None:
        header = _HEADER_START + b"".join(line + b"\0" for line in image.comment) + _HEADER_END
    return header + make_stream(image) + b"\0"


@dataclass(frozen=True)
class _Found:
    """What follows one sync word. ``origin`` is where the thing before it ended."""

    origin: int
    stream: Stream
    content: Die | InputError | None
    """The die of a sound image, the fault of a damaged one, or ``None`` in a boot table."""


class BinFile:
    extension = ".bin"

    def __init__(self, data: bytes, source: str) -> None:
        self.data, self.source = data, source
        self._found = list(_scan(data, source))
        self._used, die, origin = self._power_on_image()
        self._stream = self._used.stream
        self._header_start = _find_header(data, origin, self._stream.start)
        bits = np.zeros(die.bit_count, np.uint8)
        self._loaded = np.zeros(die.bit_count, np.bool_)
        for block in self._stream.blocks:
            numbers = _bit_numbers(die, block)
            bits[numbers], self._loaded[numbers] = _unpack(data, block), True
        self.image = Image(
            die=die,
            bits=bits,
            comment=_comment(data[self._header_start : self._stream.start]),
            warm_boot=BootFlag.WARM_BOOT in self._stream.flags,
            loads_ram=any(block.memory == Action.BRAM for block in self._stream.blocks),
        )

    def facts(self) -> dict[str, object]:
        checks = self._stream.checks
        return {
            "format": "bin",
            **self.image.facts(),
            "no_sleep": BootFlag.NO_SLEEP in self._stream.flags,
            "frequency_range": self._stream.frequency_range,
            "crc": f"0x{checks[-1].stored(self.data):04X}" if checks else None,
            "images": [self._describe(image) for image in self._images],
        }

    def caveats(self) -> Iterator[str]:
        """What a user should know before trusting the bits."""
        if len(self._images) > 1:
            boot_flags = self._found[0].stream.flags
            yield (
                f"of its {len(self._images)} images, the one at byte {self._stream.start} is used"
                + (", but the CBSEL pins choose" if BootFlag.COLD_BOOT in boot_flags else "")
            )
        if not self._stream.checks:
            yield "it has no CRC, so damage to it cannot be seen"
        if missing := np.count_nonzero(~self._loaded) // WORD_BITS:
            yield f"it leaves {missing} words of block RAM unwritten; they are taken to be 0"

    def beyond_image(self) -> Iterator[str]:
        """What the file holds that an :class:`Image` does not."""
        stream = self._stream
        if BootFlag.NO_SLEEP in stream.flags:
            yield "the no-sleep flag"
        if other_flags := int(stream.flags) & ~int(BootFlag.NO_SLEEP | BootFlag.WARM_BOOT):
            yield f"the boot flags 0x{other_flags:04X}"
        if stream.frequency_range != FREQUENCY_RANGES[0]:
            yield f"the {stream.frequency_range} frequency range"
        if not self._loaded.all():
            yield "the choice not to write block RAM"
        if len(self._images) > 1:
            yield "the other images"
        elif (self.data[: self._header_start] + self.data[stream.end :]).strip(_PADDING):
            yield "the data around the image"

    def with_bits(self, bits: BitValues) -> BinFile:
        data = bytearray(self.data)
        changes = bits ^ self.image.bits
        for block in self._stream.blocks:
            flips = changes[_bit_numbers(self.image.die, block)]
            data[block.span] = np.packbits(_unpack(self.data, block) ^ flips).tobytes()
        if changes[~self._loaded].any():
            self._add_ram_data(data, bits)
        for check in walk_stream(bytes(data), self._stream.start, self.source).checks:
            data[check.at : check.at + 2] = check.computed(data).to_bytes(2)
        return BinFile(bytes(data), self.source)

    def _add_ram_data(self, data: bytearray, bits: BitValues) -> None:
        if self.data[self._stream.end :].strip(b"\0"):
            raise InputError(
                f"{self.source}: the image at byte {self._stream.start} has no data for the block "
                "RAM that is to change, and cannot grow without moving what follows it",
                hint="convert the file to .asc first, which keeps this image alone",
            )
        end = self._stream.blocks[-1].end
        data[end:end] = b"".join(ram_commands(self.image.die, bits))

    def _power_on_image(self) -> tuple[_Found, Die, int]:
        """The image, its die, and the byte from which the chip reads it."""
        if not self._found:
            if _is_erased(self.data):
                raise InputError(f"{self.source}: every byte is FF, as in an erased flash")
            raise error_at(self.source, len(self.data), "file ends before the sync word 7EAA997E")
        first = self._found[0]
        address = first.stream.reboots_from or 0
        found = next((found for found in self._found if found.stream.start >= address), None)
        if found is None or found.content is None:
            cause = f"the boot table leads to byte {address}, where there is no image"
            raise error_at(self.source, first.stream.start, cause)
        if isinstance(found.content, InputError):
            raise found.content
        return found, found.content, max(found.origin, address)

    @property
    def _images(self) -> list[_Found]:
        return [found for found in self._found if found.content is not None]

    def _describe(self, image: _Found) -> dict[str, object]:
        facts: dict[str, object] = {"offset": image.stream.start, "used": image is self._used}
        if isinstance(image.content, Die):
            return facts | {"die": image.content.name}
        return facts | {"error": str(image.content).removeprefix(f"{self.source}: ")}


def _scan(data: bytes, source: str) -> Iterator[_Found]:
    """Streams are walked by their lengths, so a sync word inside their data is only data."""
    origin = 0
    for _ in range(MAX_SYNC_WORDS + 1):
        start = data.find(SYNC_WORD, origin)
        if start < 0:
            return
        stream = Stream(start, start + len(SYNC_WORD))
        content: Die | InputError | None
        try:
            stream = walk_stream(data, start, source)
            content = _validate(data, stream, source) if stream.reboots_from is None else None
        except InputError as error:
            content = error
        yield _Found(origin, stream, content)
        origin = stream.end
    raise InputError(f"{source}: more than the limit of {MAX_SYNC_WORDS} images")


def _validate(data: bytes, stream: Stream, source: str) -> Die:
    """The die of an image whose CRC is right and whose blocks fill that die's CRAM."""
    for check in stream.checks:
        stored, computed = check.stored(data), check.computed(data)
        if stored != computed:
            cause = f"bad CRC: the file says 0x{stored:04X}, but its data gives 0x{computed:04X}"
            raise error_at(source, check.at, cause)
    die = _identify(stream, source)
    unwritten = [set(range(len(bank))) for bank in die.cram_banks]
    for block in stream.blocks:
        rows, columns = _bank(die, block).shape
        if block.columns != columns or block.rows.stop > rows:
            raise error_at(
                source,
                block.start,
                f"data for {block.columns} x {block.rows.stop} bits does not fit "
                f"{block.memory.name} bank {block.bank} of the {die.name} die, {columns} x {rows}",
            )
        if block.memory == Action.CRAM:
            unwritten[block.bank] -= set(range(rows)[block.rows])
    for bank, missing in enumerate(unwritten):
        if missing:
            cause = f"the image ends with {len(missing)} rows of CRAM bank {bank} unwritten"
            raise error_at(source, stream.end, cause)
    return die


def _identify(stream: Stream, source: str) -> Die:
    """A bitstream does not name its die: the size of its largest bank tells."""
    blocks = [block for block in stream.blocks if block.memory == Action.CRAM]
    if not blocks:
        raise error_at(source, stream.end, "the image ends without any CRAM data")
    rows, columns = max((block.rows.stop, block.columns) for block in blocks)
    for die in DIES.values():
        if die.cram_shape(0) == (rows, columns):
            return die
    if name := _UNSUPPORTED_SHAPES.get((rows, columns)):
        raise InputError(f"{source}: {UNSUPPORTED_DIES[name]}")
    raise error_at(source, blocks[0].start, f"no iCE40 has CRAM banks of {columns} x {rows} bits")


def _bank(die: Die, block: Block) -> Bank:
    return (die.cram_banks if block.memory == Action.CRAM else die.bram_banks)[block.bank]


def _bit_numbers(die: Die, block: Block) -> Bank:
    return _bank(die, block)[block.rows]


def _unpack(data: bytes, block: Block) -> BitValues:
    return np.unpackbits(np.frombuffer(data[block.span], np.uint8)).reshape(-1, block.columns)


def _find_header(data: bytes, origin: int, sync: int) -> int:
    """Where the comment header begins, or ``sync`` if what comes before it is no header."""
    start = sync - len(data[origin:sync].lstrip(_ERASED)) - len(_ERASED)
    in_reach = start >= max(origin, sync - MAX_HEADER_BYTES)
    return start if in_reach and data.startswith(_HEADER_START, start) else sync


def _comment(header: bytes) -> tuple[bytes, ...] | None:
    if not header:
        return None
    # Lattice's tools may put the end mark in the middle of a line, which then goes on after it.
    text = re.sub(rb"[\x00\xff]+", lambda marks: b"" if marks[0][-1] else b"\0", header)
    return tuple(filter(None, text.split(b"\0")))


def _is_erased(data: bytes) -> bool:
    return bool(data) and not data.lstrip(_ERASED)
