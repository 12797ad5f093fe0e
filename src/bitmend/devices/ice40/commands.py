"""The command stream of an iCE40 binary bitstream: walking one, and making one.

Format: Project IceStorm, "Bitstream File Format Documentation".

After the sync word, each command is a byte (opcode in the high nibble, length of the payload in
the low one) and a big-endian payload. A data command is followed by whole rows of one bank, top
bit first, and two zero bytes. A stream ends by waking the chip, or by rebooting it from another
flash address.
"""

from binascii import crc_hqx
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag

import numpy as np

from bitmend.devices.ice40.die import BANKS, RAM_WORDS, Bank, Die
from bitmend.devices.ice40.image import BitValues, Image
from bitmend.errors import InputError

__all__ = [
    "FREQUENCY_RANGES",
    "SYNC_WORD",
    "Action",
    "Block",
    "BootFlag",
    "CrcCheck",
    "Stream",
    "error_at",
    "make_stream",
    "ram_commands",
    "walk_stream",
]

SYNC_WORD = b"\x7e\xaa\x99\x7e"
FREQUENCY_RANGES = ("low", "medium", "high")
MAX_COMMANDS = 20_000  # Even a stream that sends each row by itself has fewer.

_CRC_SEED = 0xFFFF
_END_OF_DATA = b"\0\0"
_RAM_ROWS_PER_BLOCK = 128


class Opcode(IntEnum):
    ACTION = 0
    BANK = 1
    CHECK_CRC = 2
    BOOT_ADDRESS = 4
    FREQUENCY = 5
    WIDTH = 6
    HEIGHT = 7
    OFFSET = 8
    BOOT_FLAGS = 9


class Action(IntEnum):
    CRAM = 1
    BRAM = 3
    RESET_CRC = 5
    WAKE_UP = 6
    REBOOT = 8


class BootFlag(IntFlag):
    NO_SLEEP = 0x01
    COLD_BOOT = 0x10
    WARM_BOOT = 0x20


_PAYLOAD_BYTES = {Opcode.ACTION: 1, Opcode.BANK: 1, Opcode.FREQUENCY: 1}


@dataclass(frozen=True, kw_only=True)
class Block:
    """Some rows of one bank, whose data begins at byte ``start`` of the file."""

    memory: Action
    bank: int
    columns: int
    rows: slice
    start: int

    @property
    def span(self) -> slice:
        size: int = self.columns * (self.rows.stop - self.rows.start) // 8
        return slice(self.start, self.start + size)

    @property
    def end(self) -> int:
        """Where the next command begins."""
        return int(self.span.stop) + len(_END_OF_DATA)


@dataclass(frozen=True)
class CrcCheck:
    """The bytes from ``start`` up to ``at`` must have the CRC that is stored at ``at``."""

    start: int
    seed: int
    at: int

    def stored(self, data: bytes | bytearray) -> int:
        return int.from_bytes(data[self.at : self.at + 2])

    def computed(self, data: bytes | bytearray) -> int:
        return crc_hqx(data[self.start : self.at], self.seed)


@dataclass
class Stream:
    """Where the parts of one command stream lie, and what it sets."""

    start: int
    end: int
    blocks: list[Block] = field(default_factory=list)
    checks: list[CrcCheck] = field(default_factory=list)
    flags: BootFlag = field(default=BootFlag(0))
    frequency_range: str = FREQUENCY_RANGES[0]
    reboots_from: int | None = None
    """The flash address, if this is an entry of a boot table and not an image."""


def error_at(source: str, byte: int, cause: str) -> InputError:
    return InputError(f"{source}: byte {byte}: {cause}")


def walk_stream(data: bytes, start: int, source: str) -> Stream:
    """Follow the commands from the sync word at ``start``. No bit is read and no CRC checked."""
    return _Walker(data, start, source).walk()


class _Walker:
    def __init__(self, data: bytes, start: int, source: str) -> None:
        self.data, self.source = data, source
        self.stream = Stream(start, start + len(SYNC_WORD))
        self.command_start = start
        self.registers = dict.fromkeys(Opcode, 0)
        self.crc_from: tuple[int, int] | None = None

    def walk(self) -> Stream:
        for _ in range(MAX_COMMANDS):
            match self._next_command():
                case Opcode.ACTION, Action.WAKE_UP:
                    return self.stream
                case Opcode.ACTION, Action.REBOOT:
                    # The top byte of the payload is the flash's read command.
                    self.stream.reboots_from = self.registers[Opcode.BOOT_ADDRESS] & 0xFFFFFF
                    return self.stream
                case Opcode.ACTION, Action.CRAM | Action.BRAM as memory:
                    self._pass_block(Action(memory))
                case Opcode.ACTION, Action.RESET_CRC:
                    self.crc_from = self.stream.end, _CRC_SEED
                case Opcode.ACTION, _:
                    raise self._unknown_command()
                case Opcode.CHECK_CRC, _:
                    self._note_check()
                case opcode, payload:
                    self._set(opcode, payload)
        raise self._error(f"no wake-up command among the first {MAX_COMMANDS} commands")

    def _next_command(self) -> tuple[Opcode, int]:
        self.command_start = self.stream.end
        ends_early = "file ends before the wake-up command"
        opcode, length = divmod(self._take(1, ends_early)[0], 16)
        if opcode not in self.registers or not 1 <= length <= 4:
            raise self._unknown_command()
        return Opcode(opcode), int.from_bytes(self._take(length, ends_early))

    def _set(self, opcode: Opcode, payload: int) -> None:
        self.registers[opcode] = payload
        if opcode == Opcode.BANK and payload >= BANKS:
            raise self._error(f"bank {payload} is selected, but the banks are 0 to {BANKS - 1}")
        if opcode == Opcode.BOOT_FLAGS:
            self.stream.flags = BootFlag(payload)
        if opcode == Opcode.FREQUENCY:
            if payload >= len(FREQUENCY_RANGES):
                raise self._error(f"frequency range {payload} is selected, but they are 0 to 2")
            self.stream.frequency_range = FREQUENCY_RANGES[payload]

    def _pass_block(self, memory: Action) -> None:
        bank, first_row = self.registers[Opcode.BANK], self.registers[Opcode.OFFSET]
        columns, height = self.registers[Opcode.WIDTH] + 1, self.registers[Opcode.HEIGHT]
        what = f"{memory.name} bank {bank}"
        size, odd_bits = divmod(columns * height, 8)
        if odd_bits or not size:
            raise self._error(f"{what} is sent as {columns} x {height} bits: not whole bytes")
        rows = slice(first_row, first_row + height)
        block = Block(memory=memory, bank=bank, columns=columns, rows=rows, start=self.stream.end)
        ends_early = f"file ends inside {what}, which needs {size} bytes of data"
        self._take(size, ends_early)
        if self._take(len(_END_OF_DATA), ends_early) != _END_OF_DATA:
            cause = f"the data of {what} is not followed by two zero bytes"
            raise error_at(self.source, block.span.stop, cause)
        self.stream.blocks.append(block)

    def _note_check(self) -> None:
        at = self.command_start + 1
        if self.stream.end != at + 2:
            raise self._unknown_command()
        if self.crc_from is None:
            raise self._error("the CRC is checked but was never reset")
        self.stream.checks.append(CrcCheck(*self.crc_from, at))
        self.crc_from = self.stream.end, 0  # A check that passes leaves the register at zero.

    def _take(self, count: int, cause_if_cut: str) -> memoryview:
        start, self.stream.end = self.stream.end, self.stream.end + count
        if self.stream.end > len(self.data):
            raise error_at(self.source, len(self.data), cause_if_cut)
        return memoryview(self.data)[start : self.stream.end]

    def _unknown_command(self) -> InputError:
        command = self.data[self.command_start : self.stream.end]
        return self._error(f"unknown command {command.hex(' ').upper()}")

    def _error(self, cause: str) -> InputError:
        return error_at(self.source, self.command_start, cause)


def make_stream(image: Image) -> bytes:
    """The commands that load an image, in the order in which ``icepack`` sends them."""
    checked = [
        _command(Opcode.BOOT_FLAGS, BootFlag.WARM_BOOT if image.warm_boot else 0),
        *_cram_commands(image.die, image.bits),
        *ram_commands(image.die, image.bits),
        _command(Opcode.CHECK_CRC, 0)[:1],
    ]
    return b"".join(
        [
            SYNC_WORD,
            _command(Opcode.FREQUENCY, 0),
            _command(Opcode.ACTION, Action.RESET_CRC),
            *checked,
            crc_hqx(b"".join(checked), _CRC_SEED).to_bytes(2),
            _command(Opcode.ACTION, Action.WAKE_UP),
        ]
    )


def ram_commands(die: Die, bits: BitValues) -> Iterator[bytes]:
    """The commands that fill every block RAM. They rely on no earlier command."""
    if not die.rams:
        return
    if alike := _are_alike(die.bram_banks):
        yield _command(Opcode.WIDTH, die.bram_banks[0].shape[1] - 1)
    yield _command(Opcode.HEIGHT, _RAM_ROWS_PER_BLOCK)
    for number, bank in enumerate(die.bram_banks):
        yield _command(Opcode.BANK, number)
        for row in range(0, RAM_WORDS, _RAM_ROWS_PER_BLOCK):
            yield _command(Opcode.OFFSET, row)
            if not alike:
                yield _command(Opcode.WIDTH, bank.shape[1] - 1)
            yield _data(Action.BRAM, bits[bank[row : row + _RAM_ROWS_PER_BLOCK]])


def _cram_commands(die: Die, bits: BitValues) -> Iterator[bytes]:
    rows, columns = die.cram_shape(0)
    yield _command(Opcode.WIDTH, columns - 1)
    if alike := _are_alike(die.cram_banks):
        yield _command(Opcode.HEIGHT, rows)
    yield _command(Opcode.OFFSET, 0)
    for number, bank in enumerate(die.cram_banks):
        if not alike:
            yield _command(Opcode.HEIGHT, len(bank))
        yield _command(Opcode.BANK, number)
        yield _data(Action.CRAM, bits[bank])


def _are_alike(banks: tuple[Bank, ...]) -> bool:
    return len({bank.shape for bank in banks}) == 1


def _command(opcode: Opcode, payload: int) -> bytes:
    length = _PAYLOAD_BYTES.get(opcode, 2)
    return bytes([opcode << 4 | length]) + payload.to_bytes(length)


def _data(memory: Action, rows: BitValues) -> bytes:
    return _command(Opcode.ACTION, memory) + np.packbits(rows).tobytes() + _END_OF_DATA
