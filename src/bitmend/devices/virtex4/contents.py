"""Follow the packets of a bitstream, as the chip would, to learn what it writes and where.

Packets are walked by their word counts, so data that looks like a header is never taken for one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bitmend.devices.virtex4.buffer import NOWHERE, FrameBuffer
from bitmend.devices.virtex4.crc import Crc
from bitmend.devices.virtex4.frames import FRAME_WORDS, PAD, Words
from bitmend.devices.virtex4.packets import (
    BYPASS_CRC,
    DUMMY,
    NOP,
    SYNC,
    Command,
    Control,
    Opcode,
    Options,
    Register,
    decode_header,
)
from bitmend.devices.virtex4.part import VirtexPart, part_with_idcode
from bitmend.errors import InputError

__all__ = ["Contents", "Packet", "sealed"]

MAX_PACKETS = 1_000_000


class Packet(NamedTuple):
    """A write. ``start`` is the offset of its first header; its data is ``first:stop``."""

    register: int
    start: int
    first: int
    stop: int


class Contents:
    """``place`` names a word of the file for messages."""

    def __init__(self, words: Words, place: Callable[[int], str] = "word {}".format) -> None:
        self.words, self._place = words, place
        self.packets = list(self._walk())
        self.part = self._find_part()
        self.sources: Words = np.zeros((self.part.frames.count, FRAME_WORDS), np.uint32)
        """The offset of each word of each frame; 0 for a frame that is not written."""
        self._follow_frames()
        self.written = np.flatnonzero(self.sources[:, 0])

    def later_images(self) -> list[int]:
        """The offsets of the sync words after the design, as in a flash that holds several."""
        rest = self.words[(end := self.packets[-1].stop) :]
        return [
            end + 1 + int(at) for at in np.flatnonzero((rest[:-1] == DUMMY) & (rest[1:] == SYNC))
        ]

    def values(self, register: Register) -> list[int]:
        """What is written to a register, in order."""
        return [self.words.item(packet.stop - 1) for packet in self.to(register)]

    def to(self, register: Register) -> list[Packet]:
        return [packet for packet in self.packets if packet.register == register]

    def checksums(self, *, is_bypassed: bool = False) -> dict[int, int]:
        """The word that belongs at the offset of each CRC check, given the chip's COR at first."""
        crc, found, command = Crc(), {}, int(Command.NULL)
        for register, _, first, stop in self.packets:
            if register == Register.CMD:
                command = self.words.item(stop - 1)
            if register == Register.CRC:
                found[stop - 1] = BYPASS_CRC if is_bypassed else crc.value
                crc.reset()
            elif register in (Register.CMD, Register.FAR) and command == Command.RCRC:
                crc.reset()  # each write of the FAR runs the command again
            elif register != Register.LOUT:
                crc.feed(register, self.words[first:stop])
                if register == Register.COR:
                    is_bypassed = bool(self.words.item(stop - 1) & Options.CRC_BYPASS)
        return found

    def verify(self) -> None:
        for offset, due in self.checksums().items():
            if (found := self.words.item(offset)) != due:
                raise self._error(
                    offset, f"the CRC is {found:08X}, but the words before it give {due:08X}"
                )

    def _walk(self) -> Iterator[Packet]:
        """What follows the DESYNC that starts the design is not the chip's business."""
        starts_design, at = False, 0
        for sync in np.flatnonzero(self.words == SYNC):
            if sync >= at and not starts_design:
                for packet in self._session(int(sync) + 1):
                    yield packet
                    at = packet.stop
                    starts_design |= self._is_command(packet, Command.START)

    def _session(self, at: int) -> Iterator[Packet]:
        words, register, start = self.words, 0, at
        for _ in range(MAX_PACKETS):
            if at >= len(words):
                raise self._error(at, "the file ends before the bitstream's DESYNC command")
            word, at = words.item(at), at + 1
            if word == 0 and register == Register.LOUT:
                # The debug layout gives the pad frames at the end of a row no header.
                first, register = at - 1, Register.FDRI
                while at < len(words) and not words.item(at):
                    at += 1
                yield Packet(register, first, first, at)
            elif word not in (NOP, DUMMY, SYNC, 0):
                if (header := decode_header(word, register)) is None:
                    raise self._error(at - 1, f"{word:08X} is not the header of a packet")
                opcode, register, length = header
                if opcode == Opcode.WRITE and not length:
                    continue
                if opcode == Opcode.WRITE:
                    packet = self._packet(register, start, at, length)
                    yield packet
                    if self._is_command(packet, Command.DESYNC):
                        return
                    at = packet.stop
            start = at
        raise self._error(at, f"more than the limit of {MAX_PACKETS:,} packets")

    def _packet(self, register: int, start: int, first: int, length: int) -> Packet:
        if first + length > len(self.words):
            raise self._error(
                len(self.words),
                f"the file ends inside a packet of {length:,} words, "
                f"after {len(self.words) - first:,} of them",
            )
        if register == Register.CBC:
            raise self._error(start, "the bitstream is encrypted, so its frames cannot be read")
        return Packet(register, start, first, first + length)

    def _is_command(self, packet: Packet, command: Command) -> bool:
        return packet.register == Register.CMD and self.words.item(packet.stop - 1) == command

    def _find_part(self) -> VirtexPart:
        if not self.packets:
            raise self._error(len(self.words), "the file ends before the sync word AA995566")
        if any(value & Control.ENCRYPTED for value in self.values(Register.CTL)):
            start = self.to(Register.CTL)[0].start
            raise self._error(start, "the bitstream is encrypted, so its frames cannot be read")
        if not (packets := self.to(Register.IDCODE)):
            raise self._error(self.packets[0].start, "the bitstream has no IDCODE to name its part")
        idcodes = self.values(Register.IDCODE)
        part = part_with_idcode(idcodes[0])
        for packet, idcode in zip(packets, idcodes, strict=True):
            if part is None or part_with_idcode(idcode) is not part:
                wanted = f"the {part.name}" if part else "a Virtex-4 or of the xc5vlx20t"
                raise self._error(packet.first, f"the IDCODE {idcode:08X} is not that of {wanted}")
        assert part is not None
        return part

    def _follow_frames(self) -> None:
        buffer, command = FrameBuffer(self.part.frames), int(Command.NULL)
        identified = self.to(Register.IDCODE)[0].start
        for packet, offsets in self._bursts():
            if packet.register == Register.CMD:
                command = self.words.item(packet.stop - 1)
                buffer.rewind()
            elif packet.register == Register.FAR:
                buffer.seek(self.words.item(packet.stop - 1))
            elif packet.register == Register.FDRI:
                if command != Command.WCFG or packet.start < identified:
                    raise self._error(packet.start, "frames come before an IDCODE and a WCFG")
                frames, sources = buffer.push(offsets)
                if NOWHERE in frames:
                    raise self._outside(int(sources[frames == NOWHERE][0, 0]))
                self.sources[frames] = sources
            elif packet.register == Register.MFWR:
                if command != Command.MFWR or buffer.last is None:
                    raise self._error(packet.start, "a copy comes before a frame and an MFWR")
                if (frame := buffer.frame) in (NOWHERE, PAD):
                    raise self._outside(packet.start)
                self.sources[frame] = buffer.last

    def _bursts(self) -> Iterator[tuple[Packet, Words]]:
        """The packets, with the offsets of their data; those to FDRI in a row are joined."""
        offsets = np.arange(len(self.words), dtype=np.uint32)
        burst: list[Packet] = []
        for packet in self.packets:
            if packet.register == Register.FDRI:
                burst.append(packet)
            elif packet.register != Register.LOUT:
                if burst:
                    yield burst[0], np.concatenate([offsets[p.first : p.stop] for p in burst])
                    burst = []
                yield packet, offsets[packet.first : packet.stop]

    def _outside(self, offset: int) -> InputError:
        return self._error(offset, f"a frame goes to an address that the {self.part.name} lacks")

    def _error(self, offset: int, cause: str) -> InputError:
        return InputError(f"{self._place(offset)}: {cause}")


def sealed(words: Words, *, is_bypassed: bool = False) -> Contents:
    """These words, with every CRC check made right."""
    contents = Contents(words.copy())
    for offset, checksum in contents.checksums(is_bypassed=is_bypassed).items():
        contents.words[offset] = checksum
    return contents
