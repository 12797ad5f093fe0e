"""A Virtex-4 through JTAG: packets in scans, and the instructions that erase, stop and start it."""

import time
from collections.abc import Sequence

import numpy as np

from bitmend.design.family import Bitstream
from bitmend.devices.virtex4.bitstream import VirtexBitstream
from bitmend.devices.virtex4.chips import REVISION
from bitmend.devices.virtex4.frames import Words
from bitmend.devices.virtex4.link import Fetch, Message, VirtexLink
from bitmend.devices.virtex4.packets import (
    DUMMY,
    Captured,
    Command,
    Control,
    Instruction,
    Register,
    Status,
    bits_of,
    with_jtag_clock,
    words_of,
)
from bitmend.devices.virtex4.part import VirtexPart
from bitmend.errors import BitmendError
from bitmend.interrupts import uninterrupted
from bitmend.jtag.bits import from_int, to_int, zeros
from bitmend.jtag.cable import DataScan, Idle, Reset, Step
from bitmend.jtag.chain import Tap, dead_chain
from bitmend.progress import Progress

__all__ = ["JtagLink"]

# The waits in TCK are those of the vendor's own SVF, which runs at 1 MHz.
_CLEARING_CLOCKS, _SEQUENCE_CLOCKS = 121_000, 13
_POLLS, _SECONDS_BETWEEN_POLLS = 20, 0.05


class JtagLink(VirtexLink):
    def __init__(self, part: VirtexPart, tap: Tap) -> None:
        super().__init__(part, tap.cable.name)
        self._tap = tap
        self._identify()

    def download(self, bitstream: Bitstream, progress: Progress) -> None:
        assert isinstance(bitstream, VirtexBitstream)
        self._identify()
        if bitstream.is_partial:
            self._download_partial(bitstream)
            return
        words = bitstream.started_by_jtag()
        self._forget_settings()
        self._erase()
        self._tap.run(
            [Reset(), *self._steps(words)], lambda share: progress("downloading", share, 1)
        )
        self._await_start()

    def stop(self) -> None:
        if not self._settings.was_running:
            self._forget_settings()  # it may have booted since
        options = with_jtag_clock(self._settings.options)
        self._is_stopped = True
        stream = self._opening().masked(Register.CTL, Control.UNMASK_LUTS, Control.UNMASK_LUTS)
        self._send(stream.write(Register.COR, options).command(Command.SHUTDOWN))
        self._run_sequencer(Instruction.JSHUTDOWN)
        if Status.GWE in self._status(Status.GWE):
            raise BitmendError(f"{self._name}: the design does not shut down")

    def start(self) -> None:
        options, control, was_running = self._settings
        stream = self._opening().masked(Register.CTL, Control.UNMASK_LUTS, control)
        if was_running:
            stream.command(Command.GRESTORE).command(Command.LFRM, nops=101)
            self._send(stream.command(Command.GRESTORE).command(Command.START))
            self._await_start()
            if options != with_jtag_clock(options):
                self._send(self._opening().write(Register.COR, options))
        else:
            self._send(stream.write(Register.COR, options))
        self._is_stopped = False

    def _identify(self) -> None:
        scan = DataScan(zeros(32), from_int(DUMMY & ~REVISION, 32))
        (bits,) = self._tap.run([Reset(), self._select(Instruction.IDCODE), scan])
        if bits.all() or not bits.any():
            raise dead_chain(self._tap.cable, int(bits[0]))
        self._check_idcode(to_int(bits))

    def _erase(self) -> None:
        """CFG_IN follows at once, so that the chip does not boot from a PROM meanwhile."""
        holding = self._select(Instruction.CFG_IN)
        self._tap.run([self._select(Instruction.JPROGRAM), holding, Idle(_CLEARING_CLOCKS)])
        for _ in range(_POLLS):
            (captured,) = self._tap.run([self._select(Instruction.CFG_IN, Captured.INIT_COMPLETE)])
            if to_int(captured) & Captured.INIT_COMPLETE:
                return
            time.sleep(_SECONDS_BETWEEN_POLLS)
        self._identify()
        raise BitmendError(
            f"{self._name}: the chip does not finish clearing its memory",
            hint="check that the board holds neither INIT_B nor PROGRAM_B low",
        )

    def _await_start(self) -> None:
        """Start-up may wait for a DCM to lock, or for DCI to match."""
        for _ in range(_POLLS):
            self._run_sequencer(Instruction.JSTART)
            status = self._status(Status.DONE | Status.CRC_ERROR | Status.ID_ERROR)
            self._check(status)
            if Status.DONE in status and Status.EOS in status:
                return
            time.sleep(_SECONDS_BETWEEN_POLLS)
        raise BitmendError(
            f"{self._name}: the design does not start: STAT reads {status:08X}",
            hint="check that the board does not hold DONE low",
        )

    def _run_sequencer(self, instruction: Instruction) -> None:
        with uninterrupted():
            self._tap.run([Reset(), self._select(instruction), Idle(_SEQUENCE_CLOCKS), Reset()])

    def _silence(self, status: int) -> BitmendError:
        self._identify()  # a dead chain is the likelier cause
        return super()._silence(status)

    def _write_gently(self, words: Words) -> None:
        self._tap.run(self._steps(words))

    def _exchange(self, messages: Sequence[Message]) -> list[Words]:
        steps = [step for message in messages for step in self._steps(message)]
        return list(map(words_of, self._tap.run([Reset(), *steps])))

    def _steps(self, message: Message) -> list[Step]:
        if isinstance(message, Fetch):
            mask = bits_of(message.mask)
            return [self._select(Instruction.CFG_OUT), DataScan(zeros(len(mask)), mask)]
        # The other devices' bits arrive first, and are made up to whole words.
        bits = np.concatenate([zeros(-self._tap.lead % 32), bits_of(message)])
        return [self._select(Instruction.CFG_IN), DataScan(bits)]

    def _select(self, instruction: Instruction, mask: int | None = None) -> Step:
        return self._tap.instruction(instruction.code(self._tap.ir_length), mask)
