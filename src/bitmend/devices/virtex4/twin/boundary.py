"""The boundary register. Source: Xilinx UG071, chapter 3.

An input cell captures its pad, and the other two capture what the design would do to it. Under
EXTEST and INTEST those two drive the pad. Under INTEST the design reads the input cell.
"""

from functools import cached_property

import numpy as np

from bitmend.design.core import Levels
from bitmend.devices.virtex4.frames import Indices
from bitmend.devices.virtex4.packets import Instruction, Status
from bitmend.devices.virtex4.pads import (
    CELLS_PER_PAD,
    CONTROL,
    INPUT,
    OUTPUT,
    RELEASE,
    pull_bits,
    pulled_levels,
)
from bitmend.devices.virtex4.twin.logic import ConfigurationLogic
from bitmend.jtag.model import ShiftRegister

__all__ = ["BoundaryRegister"]

_TAKE_THE_PINS = Instruction.EXTEST, Instruction.INTEST, Instruction.HIGHZ


class BoundaryRegister:
    def __init__(self, logic: ConfigurationLogic) -> None:
        self._logic, self._running = logic, logic.running
        self._mode: Instruction | None = None
        self._shifting = ShiftRegister(0, 1)
        self._latches: Levels | None = None

    def reset(self) -> None:
        if self._latches is not None:
            self._latches[:, CONTROL] = RELEASE

    def select(self, instruction: Instruction) -> None:
        mode = instruction if instruction in _TAKE_THE_PINS else None
        if mode is not self._mode:
            self._mode = mode
            self._feed_design()

    def capture(self) -> ShiftRegister:
        leads = self._running.leads
        low, high = self._running.look(leads.drives).reshape(2, -1)
        is_driven = (low | high) * (Status.GTS_CFG_B in self._logic.status)
        cells = np.empty((len(leads.pads), CELLS_PER_PAD), np.uint8)
        cells[:, CONTROL], cells[:, OUTPUT] = np.where(is_driven, 1 - RELEASE, RELEASE), high
        cells[:, INPUT] = self._pads(self._held if self._mode else cells)
        self._shifting.bits = cells.ravel()
        return self._shifting

    def update(self) -> None:
        self._latches = self._shifting.bits.reshape(-1, CELLS_PER_PAD).copy()
        if self._mode:
            self._feed_design()

    def _feed_design(self) -> None:
        running, leads = self._running, self._running.leads
        if self._mode is None:
            running.drive(leads.scanned, 0)
            return
        held = self._held
        levels = held[:, INPUT] if self._mode is Instruction.INTEST else self._pads(held)
        running.drive(np.append(leads.scan_levels, leads.scanned), np.append(levels, 1))

    @property
    def _held(self) -> Levels:
        if self._latches is None:
            self._latches = np.zeros((len(self._running.leads.pads), CELLS_PER_PAD), np.uint8)
            self.reset()
        return self._latches

    def _pads(self, cells: Levels) -> Levels:
        """Their levels while these cells drive them. The chip wins over the board."""
        is_driven = (cells[:, CONTROL] != RELEASE) & (self._mode is not Instruction.HIGHZ)
        pulled = pulled_levels(self._running.configuration, self._pull_bits)
        outside = np.where(self._ties < 0, pulled, self._ties).astype(np.uint8)
        return np.where(is_driven, cells[:, OUTPUT], outside)

    @cached_property
    def _pull_bits(self) -> Indices:
        return pull_bits(self._running.leads.pads)

    @cached_property
    def _ties(self) -> Indices:
        ties = self._running.board.ties
        return np.array([ties.get(pad.name, -1) for pad in self._running.leads.pads])
