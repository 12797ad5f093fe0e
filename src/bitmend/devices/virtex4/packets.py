"""The language of the configuration logic: registers, commands, and packets of 32-bit words.

Source: Xilinx UG071, chapter 7, and the vendor's bitstreams.
"""

from __future__ import annotations

from enum import IntEnum, IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bitmend.devices.virtex4.frames import Words
from bitmend.jtag.bits import Bits

__all__ = [
    "BYPASS_CRC",
    "DUMMY",
    "NOP",
    "SYNC",
    "Captured",
    "Command",
    "Control",
    "Header",
    "Instruction",
    "Opcode",
    "Options",
    "Register",
    "Status",
    "Stream",
    "bits_of",
    "decode_header",
    "header",
    "with_jtag_clock",
    "words_of",
]

DUMMY, SYNC, NOP = 0xFFFF_FFFF, 0xAA99_5566, 0x2000_0000
BYPASS_CRC = 0xDEFC
"""What the CRC register takes while :attr:`Options.CRC_BYPASS` is set."""

_LONGEST_TYPE_1 = 0x7FF


class Instruction(IntEnum):
    """The low ten bits of a JTAG instruction. Any others are ones."""

    EXTEST = 0x3C0
    SAMPLE = 0x3C1
    USER1 = 0x3C2
    USER2 = 0x3C3
    USER3 = 0x3E2
    USER4 = 0x3E3
    CFG_OUT = 0x3C4
    CFG_IN = 0x3C5
    INTEST = 0x3C7
    USERCODE = 0x3C8
    IDCODE = 0x3C9
    HIGHZ = 0x3CA
    JPROGRAM = 0x3CB
    JSTART = 0x3CC
    JSHUTDOWN = 0x3CD
    BYPASS = 0x3FF

    @classmethod
    def users(cls) -> tuple[Instruction, ...]:
        return cls.USER1, cls.USER2, cls.USER3, cls.USER4

    def code(self, ir_length: int) -> int:
        return self | (1 << ir_length) - (1 << 10)


class Captured:
    """Bits that the instruction register captures."""

    STARTED, INIT_COMPLETE, DONE = 1 << 2, 1 << 4, 1 << 5


class Opcode(IntEnum):
    NOP = 0
    READ = 1
    WRITE = 2


class Register(IntEnum):
    CRC = 0
    FAR = 1
    FDRI = 2
    FDRO = 3
    CMD = 4
    CTL = 5
    MASK = 6
    STAT = 7
    LOUT = 8
    COR = 9
    MFWR = 10
    CBC = 11
    IDCODE = 12
    AXSS = 13
    # Virtex-5 only
    COR1 = 14
    WBSTAR = 16
    TIMER = 17
    READBACK_CRC = 19
    CTL1 = 24


class Command(IntEnum):
    NULL = 0
    WCFG = 1
    MFWR = 2
    LFRM = 3
    RCFG = 4
    START = 5
    RCAP = 6
    RCRC = 7
    AGHIGH = 8
    SWITCH = 9
    GRESTORE = 10
    SHUTDOWN = 11
    GCAPTURE = 12
    DESYNC = 13


class Options:
    """Fields of COR. Three bits at each ``_CYCLE`` shift name a phase of start-up."""

    GWE_CYCLE, GTS_CYCLE, DONE_CYCLE = 0, 3, 12
    STARTUP_CLOCK, CCLK, JTAG_CLOCK = 3 << 15, 0 << 15, 2 << 15
    ONE_SHOT = 1 << 23
    CRC_BYPASS = 1 << 28


def with_jtag_clock(options: int) -> int:
    return options & ~Options.STARTUP_CLOCK | Options.JTAG_CLOCK


class Control:
    """Fields of CTL."""

    SECURITY, NO_WRITING = 3 << 4, 1 << 5
    ENCRYPTED = 1 << 6
    UNMASK_LUTS = 1 << 8
    """UG071 calls it GLUTMASK. While it is 0, LUT RAM and shift registers read back as zeros."""
    LOWER_ICAP = 1 << 30


class Status(IntFlag):
    CRC_ERROR = 1 << 0
    PART_SECURED = 1 << 1
    DCM_LOCK = 1 << 2
    DCI_MATCH = 1 << 3
    EOS = 1 << 4
    GTS_CFG_B = 1 << 5
    GWE = 1 << 6
    GHIGH_B = 1 << 7
    MODE_JTAG = 0b101 << 8
    INIT_COMPLETE = 1 << 11
    INIT = 1 << 12
    RELEASE_DONE = 1 << 13
    DONE = 1 << 14
    ID_ERROR = 1 << 15


class Header(NamedTuple):
    opcode: int
    register: int
    length: int


def decode_header(word: int, previous_register: int) -> Header | None:
    """``None`` if the word is no header. A long packet goes to the register last named."""
    match word >> 29:
        case 1:
            return Header(word >> 27 & 3, word >> 13 & 0x1F, word & _LONGEST_TYPE_1)
        case 2:
            return Header(word >> 27 & 3, previous_register, word & 0x7FF_FFFF)
    return None


def header(opcode: Opcode, register: Register, length: int, *, long: bool = False) -> list[int]:
    first = 1 << 29 | opcode << 27 | register << 13
    if long or length > _LONGEST_TYPE_1:
        return [first, 2 << 29 | opcode << 27 | length]
    return [first | length]


def bits_of(words: Words) -> Bits:
    """Unlike all else in JTAG, words travel with their highest bit first."""
    return np.unpackbits(words.astype(">u4").view(np.uint8))


def words_of(bits: Bits) -> Words:
    return np.packbits(bits).view(">u4").astype(np.uint32)


class Stream:
    """Collects words. Each method returns the stream, so that a sequence reads as a sentence."""

    def __init__(self) -> None:
        self._pieces: list[Words] = [np.zeros(0, np.uint32)]

    @property
    def words(self) -> Words:
        return np.concatenate(self._pieces)

    def raw(self, words: ArrayLike) -> Stream:
        self._pieces.append(np.asarray(words, np.uint32).ravel())
        return self

    def sync(self) -> Stream:
        return self.raw([DUMMY, SYNC, NOP])

    def nop(self, count: int = 1) -> Stream:
        return self.raw([NOP] * count)

    def write(self, register: Register, words: ArrayLike) -> Stream:
        return self.raw(header(Opcode.WRITE, register, np.size(words))).raw(words)

    def read(self, register: Register, length: int = 1) -> Stream:
        """The NOPs push the request through the chip's packet buffer."""
        return self.raw(header(Opcode.READ, register, length, long=length > 1)).nop(2)

    def command(self, command: Command, *, nops: int = 1) -> Stream:
        return self.write(Register.CMD, command).nop(nops)

    def masked(self, register: Register, mask: int, value: int) -> Stream:
        return self.write(Register.MASK, mask).write(register, value)
