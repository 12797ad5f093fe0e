"""The configuration logic: packets in, frames and registers out, whatever port they come through.

Source: Xilinx UG071, chapters 1, 7 and 8. docs/virtex4.md lists what is assumed where it is silent.
"""

import numpy as np

from bitmend.design.core import Cores, Surroundings
from bitmend.design.port import Report
from bitmend.devices.virtex4.buffer import NOWHERE, FrameBuffer
from bitmend.devices.virtex4.chips import REVISION
from bitmend.devices.virtex4.crc import Crc
from bitmend.devices.virtex4.frames import FRAME_WORDS, PAD, Indices, Words
from bitmend.devices.virtex4.layouts import DEFAULT_OPTIONS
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
    Status,
    bits_of,
    decode_header,
)
from bitmend.devices.virtex4.part import VirtexPart
from bitmend.devices.virtex4.twin.cells import Cells
from bitmend.devices.virtex4.twin.running import Running
from bitmend.devices.virtex4.twin.startup import Sequencer

__all__ = ["ConfigurationLogic"]

_NO_WORDS: Words = np.zeros(0, np.uint32)
_ALWAYS = Status.MODE_JTAG | Status.DCM_LOCK | Status.DCI_MATCH
_STORED = Register.FAR, Register.CMD, Register.CTL, Register.MASK, Register.COR, Register.AXSS


class ConfigurationLogic:
    def __init__(
        self, part: VirtexPart, cells: Cells, cores: Cores, board: Surroundings, report: Report
    ) -> None:
        self.layout, self.cells = part.frames, cells
        self.running = Running(part, cells, cores, board, self.report)
        self.has_cclk = True
        """The board gives the start-up clocks other than TCK."""
        self._listener, self._last_report = report, ""
        self.is_held = False
        """PROGRAM_B is low."""
        self._power_up()

    def _power_up(self) -> None:
        self.is_synchronised = self._has_captured = False
        self.sequencer = Sequencer()
        self.registers: dict[int, int] = dict.fromkeys(_STORED, 0)
        self.registers[Register.COR] = DEFAULT_OPTIONS[self.layout.chip.generation]
        self._buffer, self._crc = FrameBuffer(self.layout), Crc()
        self._errors = Status(0)
        self._is_identified = self._is_connected = self._may_start = False
        self._awaiting_crc: int | None = None
        self._register = self._words_due = 0
        self._output, self._are_frames_due = _NO_WORDS, False

    def program(self) -> None:
        self.cells.clear()
        self.running.erase()
        self._power_up()
        self.report("PROGRAM: the memory is cleared")

    @property
    def status(self) -> Status:
        status = _ALWAYS | self._errors | self.sequencer.status(self.registers[Register.COR])
        for flag, is_set in (
            (Status.INIT_COMPLETE, not self.is_held),
            (Status.INIT, not self.is_held and Status.CRC_ERROR not in self._errors),
            (Status.GHIGH_B, self._is_connected),
            (Status.PART_SECURED, self.registers[Register.CTL] & Control.ENCRYPTED),
        ):
            if is_set:
                status |= flag
        return status

    def write(self, words: Words) -> None:
        at = 0
        while at < len(words):
            at += self.take(words[at:]) if self.is_synchronised else self._seek_sync(words[at:])

    def take(self, words: Words) -> int:
        """Obey words for as long as the logic is synchronised, and say how many those were."""
        at = 0
        while at < len(words) and self.is_synchronised:
            if self._words_due:
                data = words[at : at + (self._words_due if self._register == Register.FDRI else 1)]
                self._words_due -= len(data)
                self._write_register(self._register, data)
                at += len(data)
            else:
                self._take_header(words.item(at))
                at += 1
        return at

    def read(self, count: int) -> Words:
        """Zeros follow what was asked for."""
        words, self._output = self.peek(count), self._output[count:]
        return words

    def delay_frames(self) -> None:
        """Put a dummy word before frames that were asked for and are not yet on their way."""
        if self._are_frames_due:
            self._output, self._are_frames_due = np.pad(self._output, (1, 0))[:-1], False

    def peek(self, count: int) -> Words:
        words = np.zeros(count, np.uint32)
        words[: len(self._output)] = self._output[:count]
        return words

    def clock_startup(self, clocks: int) -> None:
        """TCK under JSTART."""
        if self.sequencer.is_starting and self._starts_by_jtag:
            self._clock(clocks)

    def clock_shutdown(self, clocks: int) -> None:
        """TCK under JSHUTDOWN."""
        self.sequencer.shut_down()
        self._clock(clocks)

    def capture(self) -> None:
        """At the design's own request. In one-shot mode, only once until RCAP."""
        if not (self._has_captured and self.registers[Register.COR] & Options.ONE_SHOT):
            self._has_captured = True
            self.running.capture()

    def report(self, event: str) -> None:
        if event != self._last_report:
            self._listener(event)
        self._last_report = event

    def _seek_sync(self, words: Words) -> int:
        found = np.flatnonzero(words == SYNC)
        self.is_synchronised = bool(len(found))
        return int(found[0]) + 1 if len(found) else len(words)

    def _take_header(self, word: int) -> None:
        if word == 0 and self._register == Register.LOUT:
            # The debug layout gives the pad frames at the end of a row no header.
            self._write_register(Register.FDRI, np.zeros(1, np.uint32))
        elif word in (NOP, DUMMY, SYNC, 0):
            pass
        elif (header := decode_header(word, self._register)) is None:
            self.report("ignored: words that are not the header of a packet")
        elif header.opcode == Opcode.WRITE:
            self._register, self._words_due = header.register, header.length
        elif header.opcode == Opcode.READ:
            self._register, self._are_frames_due = header.register, header.register == Register.FDRO
            self._output = self._read_register(header.register, header.length)

    def _write_register(self, register: int, words: Words) -> None:
        value = words.item(-1)
        if register not in (Register.CRC, Register.LOUT):
            self._crc.feed(register, words)
        match register:
            case Register.CRC:
                self._check_crc(value)
            case Register.IDCODE:
                self._check_idcode(value)
            case Register.FDRI if self._may_write(Command.WCFG):
                self._store(*self._buffer.push(words))
            case Register.MFWR if not self._words_due and self._may_write(Command.MFWR):
                if self._buffer.last is not None and self._buffer.frame != PAD:
                    self._store(np.array([self._buffer.frame]), self._buffer.last[None])
            case Register.FAR:
                self.registers[register] = value
                self._buffer.seek(value)
                self._obey(self.registers[Register.CMD])
            case Register.CMD:
                self.registers[register] = value
                self._obey(value)
            case Register.CTL:
                old = self.registers[register]
                new = old ^ (old ^ value) & self.registers[Register.MASK]
                self.registers[register] = new | old & Control.SECURITY
            case Register.AXSS:
                self.registers[register] = value
                self._give_to_design(words)
            case Register.CBC:
                self._abort("decryption is not modelled")
            case _ if register in self.registers:
                self.registers[register] = value

    def _give_to_design(self, word: Words) -> None:
        running = self.running
        if running.wake("the user access register"):
            running.drive(running.leads.access_data, bits_of(word))
            for level in 1, 0:
                running.drive(running.leads.access_valid, level)

    def _read_register(self, register: int, count: int) -> Words:
        if register == Register.FDRO:
            return self._read_frames(count) if count else _NO_WORDS
        values = self.registers | {
            Register.STAT: int(self.status),
            Register.CRC: self._crc.value,
            Register.IDCODE: self.layout.chip.idcode,
        }
        return np.full(min(count, FRAME_WORDS), values.get(register, 0), np.uint32)

    def _read_frames(self, count: int) -> Words:
        """The frame buffer comes out first."""
        if self.registers[Register.CMD] != Command.RCFG:
            self.report("rejected: a read of FDRO without the RCFG command")
            return _NO_WORDS
        if self.registers[Register.CTL] & Control.SECURITY:
            self.report("rejected: the security bits forbid readback")
            return _NO_WORDS
        frames = self._advance(min((count - 1) // FRAME_WORDS, len(self.layout.order)))
        self.running.show_ram()
        words = np.zeros((1 + len(frames), FRAME_WORDS), np.uint32)
        words[1:][frames >= 0] = self.cells.read(frames[frames >= 0], masked=self._masks_luts)
        return words.ravel()[:count]

    def _advance(self, count: int) -> Indices:
        frames = self._buffer.advance(count)
        self._follow_address()
        return frames

    def _store(self, frames: Indices, words: Words) -> None:
        if not (inside := frames != NOWHERE).all():
            self.report("rejected: frames for an address outside the chip")
        if inside.any():
            # A download loads LUT RAM, for it comes while the interconnect is cut off.
            masked = self._masks_luts and self._is_connected
            self.running.show_ram()
            self.cells.write(frames[inside], words[inside], masked=masked)
            self.running.frames_changed()
            self._follow_address()

    def _follow_address(self) -> None:
        if (frame := self._buffer.frame) >= 0:
            self.registers[Register.FAR] = int(self.layout.address[frame])

    def _may_write(self, command: Command) -> bool:
        if not self._is_identified:
            self._errors |= Status.ID_ERROR
            self.report("rejected: frames without the right IDCODE before them")
        elif self.registers[Register.CMD] != command:
            self.report(f"rejected: frames without the {command.name} command")
        elif self.registers[Register.CTL] & Control.NO_WRITING:
            self.report("rejected: the security bits forbid writing frames")
        else:
            return True
        return False

    def _check_idcode(self, idcode: int) -> None:
        self._is_identified = idcode & ~REVISION == self.layout.chip.idcode
        self._errors &= ~Status.ID_ERROR
        if not self._is_identified:
            self._errors |= Status.ID_ERROR

    def _check_crc(self, value: int) -> None:
        is_bypassed = self.registers[Register.COR] & Options.CRC_BYPASS
        if value == (due := BYPASS_CRC if is_bypassed else self._crc.value):
            self._pass_crc()
        else:
            self._errors |= Status.CRC_ERROR
            self._abort(f"the CRC is {value:08X}, but the words before it give {due:08X}")

    def _pass_crc(self) -> None:
        self._crc.reset()
        self._errors &= ~Status.CRC_ERROR
        command, self._awaiting_crc = self._awaiting_crc, None
        if command == Command.START:
            self._may_start = True
        elif command == Command.SHUTDOWN:
            self.sequencer.shut_down()
            self._let_other_clocks_run()

    def _obey(self, command: int) -> None:
        self._buffer.rewind()
        match command:
            case Command.RCRC:
                self._pass_crc()
            case Command.START | Command.SHUTDOWN:
                self._awaiting_crc, self._may_start = command, False
            case Command.AGHIGH | Command.LFRM:
                self._is_connected = command == Command.LFRM
            case Command.GCAPTURE:
                self.running.capture()
            case Command.RCAP:
                self._has_captured = False
            case Command.GRESTORE:
                self.running.restore()
            case Command.DESYNC:
                if self._may_start and not self._errors:
                    self.sequencer.start()
                    self._let_other_clocks_run()
                elif self._may_start or self._awaiting_crc == Command.START:
                    self.report("rejected: START, without a good CRC and IDCODE")
                self._desynchronise()
                self.running.end_of_session()

    def _abort(self, cause: str) -> None:
        self.report(f"rejected: {cause}")
        self._desynchronise()

    def _desynchronise(self) -> None:
        self.is_synchronised = self._is_identified = self._may_start = False
        self._awaiting_crc, self._register, self._words_due = None, 0, 0

    def _let_other_clocks_run(self) -> None:
        if self.has_cclk and not self._starts_by_jtag:
            self._clock(1 << 8)

    def _clock(self, count: int) -> None:
        had_started = self.sequencer.has_started
        self.sequencer.clock(count)
        if self.sequencer.has_started != had_started:
            self.report("shutting down" if had_started else "started")
        self.running.enable(Status.GWE in self.status)
        if self.sequencer.has_started and self.cells.strike():
            self.running.frames_changed()

    @property
    def _starts_by_jtag(self) -> bool:
        return bool(self.registers[Register.COR] & Options.JTAG_CLOCK)

    @property
    def _masks_luts(self) -> bool:
        return not self.registers[Register.CTL] & Control.UNMASK_LUTS
