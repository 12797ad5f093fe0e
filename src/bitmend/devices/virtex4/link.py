"""Read and write the frames of a live Virtex-4. The packets are the same through every port.

The sequences are those of UG071 and of the published fault injector, with three changes: reads
are asked for with RCFG, writes carry a true CRC, and each exchange ends in DESYNC.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from bitmend.design.family import Bitstream
from bitmend.design.port import Link, WordPort
from bitmend.devices.virtex4.bitstream import VirtexBitstream
from bitmend.devices.virtex4.chips import REVISION
from bitmend.devices.virtex4.contents import sealed
from bitmend.devices.virtex4.frames import FRAME_BYTES, FRAME_WORDS, Data, Indices, Words
from bitmend.devices.virtex4.layouts import plain_frames
from bitmend.devices.virtex4.packets import (
    DUMMY,
    Command,
    Control,
    Options,
    Register,
    Status,
    Stream,
)
from bitmend.devices.virtex4.part import VirtexPart, part_with_idcode
from bitmend.devices.virtex4.volatile import governors, volatile_bits
from bitmend.errors import BitmendError, InputError
from bitmend.interrupts import uninterrupted
from bitmend.progress import Progress, silent

__all__ = ["Fetch", "IcapLink", "Message", "VirtexLink"]

_MOST_FRAMES = 256
"""In one read, which Ctrl-C has to wait for."""
_ERRORS = {Status.CRC_ERROR: "a CRC error", Status.ID_ERROR: "an IDCODE error"}


class Fetch(NamedTuple):
    """Read as many words as ``mask`` has. Its ones are the bits that every good board agrees on."""

    mask: Words


Message: TypeAlias = Words | Fetch


class _Settings(NamedTuple):
    options: int
    control: int
    was_running: bool


class VirtexLink(Link):
    _dummy_words = 0
    """Before the pad frame of a read."""

    def __init__(self, part: VirtexPart, name: str) -> None:
        self._part, self._layout, self._name = part, part.frames, name
        self._is_stopped = self._has_written = False

    @abstractmethod
    def _exchange(self, messages: Sequence[Message]) -> list[Words]:
        """The words of each fetch."""

    def read(self, frames: Indices, progress: Progress = silent) -> Data:
        if self._settings.control & Control.SECURITY:
            raise BitmendError(
                f"{self._name}: the design's security bits forbid readback",
                hint="load a bitstream that was made with -g Security:None",
            )
        data, done = np.zeros((len(frames), FRAME_BYTES), np.uint8), 0
        for run in self._layout.runs(frames):
            for first in range(0, len(run), _MOST_FRAMES):
                rows = run[first : first + _MOST_FRAMES]
                data[rows] = self._read_run(frames[rows])
                done += len(rows)
                progress("reading back", done, len(frames))
        return data

    def write(self, frames: Indices, data: Data) -> None:
        stream = self._opening()
        if self._is_stopped:
            stream.command(Command.AGHIGH)
        stream.raw(plain_frames(self._layout, frames, self._layout.to_words(frames, data)))
        self._has_written = True
        self._send(self._unmasking(stream))

    def is_running(self) -> bool:
        return Status.DONE in self._status(Status.DONE)

    def capture(self) -> None:
        """NULL follows, since the last command runs again whenever the FAR is written."""
        self._send(self._unmasking(self._opening().command(Command.GCAPTURE).command(Command.NULL)))

    def write_user_access(self, word: int) -> None:
        stream = Stream().sync().write(Register.AXSS, word).nop(2).command(Command.DESYNC, nops=2)
        with uninterrupted():
            self._write_gently(stream.words)

    def _write_gently(self, words: Words) -> None:
        """With no other effect on the design."""
        self._exchange([words])

    def _download_partial(self, bitstream: Bitstream) -> None:
        assert isinstance(bitstream, VirtexBitstream)
        with uninterrupted():
            self._exchange([bitstream.contents.words])
        self._forget_settings()
        self._check(self._status(Status.CRC_ERROR | Status.ID_ERROR))

    def _read_run(self, frames: Indices) -> Data:
        """A frame of padding comes first. STAT comes last: a dead chain gives frames of zeros."""
        request = self._masking(Stream().sync()).command(Command.RCFG)
        request.write(Register.FAR, self._layout.address[frames[0]])
        steady = self._layout.to_words(frames, ~self._never_steady(frames)).ravel()
        lead = self._dummy_words + FRAME_WORDS
        request.read(Register.FDRO, lead + len(steady))
        with uninterrupted():
            words, (status,) = self._exchange(
                [
                    request.words,
                    Fetch(np.pad(steady, (lead, 0))),
                    Stream().read(Register.STAT).words,
                    _fetch(Status.CRC_ERROR | Status.ID_ERROR),
                    self._unmasking(Stream()).command(Command.DESYNC, nops=2).words,
                ]
            )
        heard, has_written, self._has_written = self._heard(int(status)), self._has_written, False
        if has_written:
            self._check(heard)
        return self._layout.to_data(frames, words[lead:].reshape(-1, FRAME_WORDS))

    def _never_steady(self, frames: Indices) -> Data:
        """The bits that may differ between good boards. With GLUTMASK off, any LUT RAM may."""
        known = np.union1d(frames, governors(self._layout, frames))
        modes = np.full((len(known), FRAME_BYTES), 0xFF * self._is_stopped, np.uint8)
        return volatile_bits(self._layout, known, modes)[np.searchsorted(known, frames)]

    def _opening(self) -> Stream:
        stream = Stream().sync().command(Command.RCRC, nops=2)
        return self._masking(stream.write(Register.IDCODE, self._layout.chip.idcode))

    def _send(self, stream: Stream) -> None:
        stream.write(Register.CRC, 0).command(Command.DESYNC, nops=2)
        is_bypassed = bool(self._settings.options & Options.CRC_BYPASS)
        words = sealed(stream.words, is_bypassed=is_bypassed).words
        with uninterrupted():
            self._exchange([words])

    def _masking(self, stream: Stream) -> Stream:
        """GLUTMASK keeps LUT RAM from harm while the design runs, so it is on meanwhile."""
        return stream.masked(Register.CTL, Control.UNMASK_LUTS, 0) if self._is_exposed else stream

    def _unmasking(self, stream: Stream) -> Stream:
        bit = Control.UNMASK_LUTS
        return stream.masked(Register.CTL, bit, bit) if self._is_exposed else stream

    @property
    def _is_exposed(self) -> bool:
        return bool(self._settings.control & Control.UNMASK_LUTS) and not self._is_stopped

    @cached_property
    def _settings(self) -> _Settings:
        status, options, control = self._registers(
            {
                Register.STAT: Status.INIT_COMPLETE,
                Register.COR: Options.CRC_BYPASS,
                Register.CTL: Control.UNMASK_LUTS | Control.SECURITY,
            }
        )
        return _Settings(options, control, Status.DONE in self._heard(status))

    def _forget_settings(self) -> None:
        self.__dict__.pop("_settings", None)

    def _status(self, steady: Status) -> Status:
        return self._heard(*self._registers({Register.STAT: steady}))

    def _registers(self, masks: dict[Register, int]) -> list[int]:
        messages: list[Message] = []
        for register, mask in masks.items():
            stream = Stream() if messages else Stream().sync()
            messages += [stream.read(register).words, _fetch(mask)]
        messages.append(Stream().command(Command.DESYNC, nops=2).words)
        with uninterrupted():
            return [words.item() for words in self._exchange(messages)]

    def _heard(self, status: int) -> Status:
        if status == DUMMY or not status & Status.INIT_COMPLETE:
            raise self._silence(status)
        return Status(status)

    def _silence(self, status: int) -> BitmendError:
        return BitmendError(
            f"{self._name}: the configuration logic does not answer: STAT reads {status:08X}",
            hint="if a transfer was cut short, only a new download gets the chip out of it",
        )

    def _check(self, status: Status) -> None:
        for flag, error in _ERRORS.items():
            if flag in status:
                raise BitmendError(
                    f"{self._name}: the chip reports {error}: STAT reads {status:08X}",
                    hint="words were garbled on the way, and may have gone to any frame: "
                    "slow the clock, and load the bitstream again",
                )

    def _check_idcode(self, idcode: int) -> None:
        if idcode & ~REVISION != self._layout.chip.idcode:
            found = part_with_idcode(idcode)
            raise InputError(
                f"{self._name}: the chip has the IDCODE {idcode:08X}"
                f"{f' of the {found.name}' if found else ''}, not that of the {self._part.name}"
            )


class IcapLink(VirtexLink):
    """Whatever drives an ICAP is part of the design, so that must keep running."""

    _dummy_words = 1  # as in the vendor's HWICAP driver

    def __init__(self, part: VirtexPart, port: WordPort) -> None:
        super().__init__(part, "ICAP")
        self._port = port
        status, idcode = self._registers({Register.STAT: 0, Register.IDCODE: 0})
        self._heard(status)
        self._check_idcode(idcode)

    def download(self, bitstream: Bitstream, progress: Progress) -> None:
        if not bitstream.is_partial:
            raise InputError(f"{bitstream.source}: only a partial bitstream can go through ICAP")
        self._download_partial(bitstream)

    def stop(self) -> None:
        raise InputError("a design cannot be restarted through its own ICAP")

    start = stop

    def _exchange(self, messages: Sequence[Message]) -> list[Words]:
        answers = []
        for message in messages:
            if isinstance(message, Fetch):
                answers.append(np.asarray(self._port.read(len(message.mask)), np.uint32))
            else:
                self._port.write(message)
        return answers


def _fetch(mask: int) -> Fetch:
    return Fetch(np.array([mask], np.uint32))
