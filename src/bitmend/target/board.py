"""A real chip, or a twin in its place, reached through its configuration port."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.design import Design
from bitmend.design.family import Bitstream, family_of, port_of
from bitmend.design.inject import bit_edits
from bitmend.design.port import Link, WordPort
from bitmend.errors import BitmendError, BitmendWarning, InputError
from bitmend.fabric.part import Configuration, Part
from bitmend.faults.models import Fault, Function
from bitmend.faults.spelling import parse_fault
from bitmend.files import PathLike, write_bytes
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.jtag.bsdl import read_bsdl
from bitmend.jtag.cable import Cable
from bitmend.jtag.chain import Chain, Tap
from bitmend.jtag.model import ModelCable
from bitmend.jtag.openocd import OpenOcdCable
from bitmend.jtag.svf import SvfRecorder
from bitmend.jtag.xvc import XvcCable
from bitmend.progress import Progress, silent
from bitmend.target.connect import find_chip
from bitmend.target.device import Device, part_named
from bitmend.target.editor import advise
from bitmend.target.probe import Probe
from bitmend.target.readback import read_back
from bitmend.target.routines import FrameRoutines
from bitmend.target.scrub import Scrub, check_holds, scrub
from bitmend.target.simulated import simulated_board
from bitmend.target.twin import is_as_expected

__all__ = ["Board"]

Faults: TypeAlias = str | Iterable[str | Fault]

DEFAULT_TIMEOUT = 30.0

_NEVER_ON_SILICON = (
    "bitmend made this bitstream, and none that it made has run on silicon: "
    "use a board that you can afford to lose, and a supply with a current limit"
)


class Board(FrameRoutines):
    """Make one with a class method, and use it in a ``with`` block.

    Every frame that it changes is read back, and is restored at the end of the block unless
    :meth:`keep` was called. The design keeps running, unless ``restart`` is set.

    It is a ``Target``. A stimulus goes through boundary scan, and so needs the chip's ``bsdl``.
    """

    def __init__(self, part: Part, link: Link, tap: Tap | None = None) -> None:
        super().__init__(port_of(part), link)
        self.downloads = self.cycles = 0
        self.is_twin = False
        self._link, self._port, self._cable = link, port_of(part), tap.cable if tap else None
        self._probe = Probe(self._port, link, self._editor, tap)
        self._warns_of_builds = True
        self._finish: Callable[[], None] = lambda: None

    @classmethod
    def openocd(
        cls,
        config: PathLike,
        device: Device | None = None,
        *,
        chain: str | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        bsdl: PathLike | None = None,
    ) -> Board:
        return cls._through(
            lambda: OpenOcdCable(config, timeout=_seconds(timeout)), device, chain, bsdl
        )

    @classmethod
    def xvc(
        cls,
        address: str,
        device: Device | None = None,
        *,
        chain: str | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        bsdl: PathLike | None = None,
    ) -> Board:
        return cls._through(
            lambda: XvcCable(address, timeout=_seconds(timeout)), device, chain, bsdl
        )

    @classmethod
    def icap(cls, port: WordPort, device: Device) -> Board:
        """``port`` has ``write(words)`` and ``read(count)``."""
        part = part_named(device)
        return cls(part, port_of(part).over_words(port))

    @classmethod
    def twin(
        cls,
        device: Device | Bitstream,
        defects: Iterable[str] = (),
        *,
        chain: str | None = None,
        icap: bool = False,
    ) -> Board:
        """A simulated chip in this process. Given a bitstream, it has started with that."""
        part, model, port = simulated_board(device, defects, chain, _warn_of_gaps)
        board = (
            cls.icap(port, part) if icap else cls._through(lambda: ModelCable(model), part, chain)
        )
        board.is_twin, board._warns_of_builds = True, False
        board._probe.bsdl_for = board._port.twin_bsdl
        if isinstance(device, Bitstream):
            board.assume(device)
        return board

    @classmethod
    def svf(cls, path: PathLike, device: Device | Bitstream, *, chain: str | None = None) -> Board:
        """A twin whose scans and answers are written to a file, if the block ends well.

        Given a bitstream, the file is for a chip that already holds that.
        """
        part, model, _ = simulated_board(device, chain=chain)
        port, recorder = port_of(part), SvfRecorder(ModelCable(model))
        tap = Tap(recorder, port.ir_length, Chain.parse(chain or "fpga").padding)
        board = cls(part, port.over_jtag(tap), tap)
        board.is_twin = True
        board._finish = lambda: write_bytes(path, recorder.text.encode())
        return board

    @classmethod
    def _through(
        cls,
        open_: Callable[[], Cable],
        device: Device | None,
        chain: str | None,
        bsdl: PathLike | None = None,
    ) -> Board:
        described = None if bsdl is None else read_bsdl(bsdl)
        wanted = None if device is None else port_of(part_named(device)).part
        given = None if chain is None else Chain.parse(chain)
        with ExitStack() as on_failure:
            cable = open_()
            on_failure.callback(cable.close)
            part, tap = find_chip(cable, wanted, given)
            board = cls(part, port_of(part).over_jtag(tap), tap)
            if described:
                board._probe.bsdl_for = lambda package: described
            on_failure.pop_all()
        return board

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if error:
                self._editor.restore_after(error)
                with suppress(BitmendError):
                    self._probe.release()
            else:
                self.restore()
                self._probe.release()
                self._finish()
        finally:
            if self._cable:
                self._cable.close()

    @property
    def restart(self) -> bool:
        """Whether the design is shut down around each access, and started anew."""
        return self._editor.restart

    @restart.setter
    def restart(self, restart: bool) -> None:
        self._editor.restart = restart

    @property
    def force(self) -> bool:
        """Whether even the bits are written that set what a pin does electrically."""
        return self._editor.force

    @force.setter
    def force(self, force: bool) -> None:
        self._editor.force = force

    @property
    def tck_cycles(self) -> int:
        return self._cable.clocks if self._cable else 0

    def is_running(self) -> bool:
        """Whether DONE is high."""
        return self._link.is_running()

    def load(self, design: Bitstream | Design, *, progress: Progress = silent) -> None:
        """Download it. A whole bitstream erases the chip first, and so clears every upset."""
        if isinstance(design, Design):
            self._warn_of_own_work()  # the packets are ours, and in a test or repair so are bits
            whole = family_of(design.part).new_bitstream(design.configuration, {})
            self.download(design, whole, progress=progress)
        else:
            self._send(design, design.configuration, progress)
            if not design.is_partial:
                self.assume(design)

    def download(
        self, design: Design, bitstream: Bitstream, *, progress: Progress = silent
    ) -> None:
        """Send a file, perhaps compressed or partial, after which the chip holds ``design``."""
        self._send(bitstream, design.configuration, progress)
        self.assume(design)

    def assume(self, design: Bitstream | Design) -> None:
        """Take it that the chip holds this already. Nothing is sent."""
        if design.part is not self.part:
            raise InputError(f"the design is for the {design.part.name}, not the {self.part.name}")
        self._probe.holds(design.configuration, design if isinstance(design, Design) else None)

    def check_pins(self, design: Design) -> None:
        """The refusals of :meth:`run` that need no stimulus, for before a download."""
        self._probe.check(design)

    def run(self, stimulus: Waveform) -> Waveform:
        """Apply more cycles, and give the outputs after each. Meanwhile no pin is driven."""
        trace = self._probe.run(stimulus)
        self.cycles += len(stimulus)
        return trace

    def passes(self, stimulus: Waveform, expected: Waveform) -> bool:
        return is_as_expected(self.run(stimulus), expected)

    def read_state(self) -> Mapping[str, PinLevel]:
        """The flip-flop of each logic cell in a used tile, by readback. The design runs on."""
        return self._probe.read_state()

    def start_over(self, faults: Faults = ()) -> list[str]:
        """Flip-flops and RAM as after the download, and just these faults. It names their bits."""
        configuration, restart = self._probe.configuration, self.restart
        frames = self._port.ram_frames(configuration)
        self.restart = True
        try:
            self.check(faults)
            with self._editor.access():
                self.restore()
                if len(frames):
                    data = configuration.packed.reshape(self._memory.frame_count, -1)[frames]
                    self._editor.rewind_ram(frames, data)
                return self.inject(faults) if faults else []
        finally:
            self.restart = restart
            self._probe.rewind()

    def reset_tap(self) -> None:
        self._probe.reset_tap()

    def scan_user(self, number: int, bits: ArrayLike) -> NDArray[np.uint8]:
        """Select USER1, 2, 3 or 4, and shift the bits in. The result is those that came out."""
        return self._probe.scan_user(number, bits)

    def clock_user(self, number: int, cycles: int) -> None:
        """Give so many rising edges on that register's DRCK, with TDI low."""
        self._probe.clock_user(number, cycles)

    def write_user_access(self, word: int) -> None:
        if not 0 <= word < 1 << 32:
            raise InputError(f"the user access register takes 0 to 0xFFFFFFFF, not {word:#x}")
        self._link.write_user_access(word)

    def _warn_of_own_work(self) -> None:
        if self._warns_of_builds:
            self._warns_of_builds = False
            warnings.warn(_NEVER_ON_SILICON, BitmendWarning, stacklevel=1)

    def _send(self, bitstream: Bitstream, result: Configuration, progress: Progress) -> None:
        bitstream.check_is_for(self.part)
        if family_of(self.part).is_own_build(result):
            self._warn_of_own_work()
        frames = np.arange(self._memory.frame_count)
        written = frames[bitstream.covers(frames * self._memory.frame_bits)]
        self._probe.holds(None, None)
        try:
            self._link.download(bitstream, progress)
        except InputError:
            raise
        except BaseException as error:
            self._editor.forget(written)
            advise(error, "the chip may be left erased or half loaded: load it again")
            raise
        self._editor.forget(written)
        self.downloads += 1

    def check(self, faults: Faults) -> None:
        """The refusals of :meth:`inject` that need no look at the chip, for before a download."""
        self._editor.check(bit_edits(faults, self.part).bits)

    def check_holds(self, bitstream: Bitstream) -> None:
        """Refuse a chip that plainly holds another design. It reads only a few frames."""
        bitstream.check_is_for(self.part)
        check_holds(self._link, bitstream)

    def inject(self, faults: Faults, *, update_ecc: bool = False) -> list[str]:
        """Plant them all at once, and name the bits that changed.

        A fault of a bit leaves the frame's ECC as it is, as an upset does. The ECC follows a LUT's
        new function, and with ``update_ecc`` every fault.
        """
        listed = [faults] if isinstance(faults, str) else faults
        parsed = [parse_fault(fault) if isinstance(fault, str) else fault for fault in listed]
        functions = [f for f in parsed if any(isinstance(part, Function) for part in f.parts)]
        edits = bit_edits(parsed, self.part)
        with_ecc = np.isin(edits.bits, bit_edits(functions, self.part).bits) | update_ecc
        return self.part.bit_names(self._editor.edit(edits, with_ecc))

    def restore(self) -> None:
        """Put every changed frame back."""
        self._editor.restore()

    def keep(self) -> None:
        """Leave the changes so far in the chip."""
        self._editor.forget()

    def read_back(
        self, golden: Bitstream | None = None, *, progress: Progress = silent
    ) -> Bitstream:
        """What the chip holds. Unless it restarts, volatile bits are ``golden``'s, or missing."""
        return read_back(self._editor, golden, is_running=not self.restart, progress=progress)

    def scrub(self, golden: Bitstream | None = None, *, progress: Progress = silent) -> Scrub:
        """Correct what differs from ``golden``, or else what each frame's ECC locates."""
        if not self.is_running():
            raise BitmendError(
                f"the {self.part.name} runs no design, so there is nothing to scrub: DONE is low",
                hint="load the bitstream again",
            )
        with self._editor.access():
            return scrub(self._editor, golden, force=self.force, progress=progress)


def _warn_of_gaps(event: str) -> None:
    if event.startswith("not modelled"):
        warnings.warn(f"the twin: {event}", BitmendWarning, stacklevel=1)


def _seconds(timeout: float) -> float:
    if not 0 < timeout <= 86_400:
        raise InputError(f"the time-out must be above 0 and at most a day, not {timeout:g} s")
    return timeout
