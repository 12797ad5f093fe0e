"""Reach the design in a chip through its TAP: its pins, its flip-flops and its USER registers."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bitmend.design.design import Design
from bitmend.design.port import Link, Port
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.interrupts import uninterrupted
from bitmend.jtag.bits import Bits, ones, zeros
from bitmend.jtag.boundary import Boundary
from bitmend.jtag.bsdl import Bsdl
from bitmend.jtag.cable import DataScan, Reset, Step
from bitmend.jtag.chain import Tap
from bitmend.target.editor import FrameEditor
from bitmend.target.pins import ScannedPins

__all__ = ["Probe"]

MAX_USER_CLOCKS = 100_000_000

_EDGES_BEFORE_A_SHIFT = 2
"""DRCK rises once when its register is selected, and once in Capture-DR."""


class Probe:
    def __init__(self, port: Port, link: Link, editor: FrameEditor, tap: Tap | None) -> None:
        self._port, self._link, self._editor, self._maybe_tap = port, link, editor, tap
        self.bsdl_for: Callable[[str], Bsdl] | None = None
        """Given the name of a package."""
        self._boundaries: dict[str, Boundary] = {}
        self.holds(None, None)

    def holds(self, configuration: Configuration | None, design: Design | None) -> None:
        self._configuration, self._design = configuration, design
        self._pins: ScannedPins | None = None

    @property
    def configuration(self) -> Configuration:
        if self._configuration is None:
            raise InputError("the board has no design loaded")
        return self._configuration

    def check(self, design: Design) -> ScannedPins:
        """Refuse a design whose pins cannot be reached."""
        if self.bsdl_for is None:
            raise InputError(
                "a stimulus goes through boundary scan, which needs the chip's BSDL file",
                hint="give it with --bsdl; for a served twin, 'serve --write-bsdl' makes it",
            )
        if design.package not in self._boundaries:
            bsdl = self.bsdl_for(design.package)
            self._boundaries[design.package] = Boundary(self._tap, bsdl, self._port.idcode)
        return ScannedPins(self._boundaries[design.package], design)

    def run(self, stimulus: Waveform) -> Waveform:
        if self._pins is None:
            if self._design is None:
                raise InputError("the board has no design loaded, or only a bitstream with no pins")
            self._pins = self.check(self._design)
            self._pins.check_clocks_are_still()
        return self._pins.run(stimulus)

    def rewind(self) -> None:
        if self._pins:
            self._pins.rewind()

    def release(self) -> None:
        """Give the design its pins back."""
        for boundary in self._boundaries.values():
            boundary.release()

    def read_state(self) -> Mapping[str, PinLevel]:
        """A capture overwrites the flip-flops' first levels, so those are put back."""
        memory = self._port.memory
        planted = self.configuration.flipped(self._editor.changed_bits())
        cells, bits, inverted = self._port.flip_flops(planted)
        frames = np.unique(bits // memory.frame_bits)
        before = self._editor.read_running(frames)
        with uninterrupted():
            self._link.capture()
            captured = self._link.read(frames)
            if (rows := (captured != before).any(axis=1)).any():
                self._link.write(frames[rows], before[rows])
        levels = memory.levels(frames, captured, bits) ^ inverted
        return dict(zip(cells, map([PinLevel.LOW, PinLevel.HIGH].__getitem__, levels), strict=True))

    def reset_tap(self) -> None:
        self._tap.run([Reset()])

    def scan_user(self, number: int, bits: ArrayLike) -> Bits:
        tdi = np.ravel(bits)
        if not len(tdi) or not np.isin(tdi, (0, 1)).all():
            raise InputError("a scan takes one or more bits, each 0 or 1")
        scan = DataScan(tdi.astype(np.uint8), ones(len(tdi)))
        return self._tap.run([self._select_user(number), scan])[0]

    def clock_user(self, number: int, cycles: int) -> None:
        fewest = _EDGES_BEFORE_A_SHIFT + self._tap.lead + 1
        if not fewest <= cycles <= MAX_USER_CLOCKS:
            raise InputError(
                f"a USER register gives {fewest} to {MAX_USER_CLOCKS:,} clocks, not {cycles:,}"
            )
        bypass = self._tap.instruction((1 << self._tap.ir_length) - 1)
        self._tap.run([bypass, self._select_user(number), DataScan(zeros(cycles - fewest + 1))])

    def _select_user(self, number: int) -> Step:
        codes = self._port.user_sites.instructions if self._port.user_sites else ()
        if not 1 <= number <= len(codes):
            raise InputError(f"the {self._port.part.name} has no register USER{number}")
        return self._tap.instruction(codes[number - 1])

    @property
    def _tap(self) -> Tap:
        if self._maybe_tap is None:
            raise InputError("pins and USER registers are reached through JTAG only")
        return self._maybe_tap
