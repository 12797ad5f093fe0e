"""The circuit that the twin's memory makes, kept in step with that memory.

Tracing a circuit is slow beside all else that the twin does. So it sleeps from a download until
something first drives it or looks at it, and then starts from the bits that it had at start-up.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.core import Core, Cores, Levels, Surroundings
from bitmend.design.harness import UNKNOWN
from bitmend.design.port import Report
from bitmend.devices.virtex4 import registers
from bitmend.devices.virtex4.frames import Data, FrameMap, Indices
from bitmend.devices.virtex4.part import VirtexPart
from bitmend.devices.virtex4.twin.cells import Cells
from bitmend.devices.virtex4.twin.leads import OSCILLATOR, Leads
from bitmend.fabric.part import Configuration, NoFabricError

__all__ = ["Running", "Watcher"]

_NO_OUTPUTS = np.zeros(0, np.intp)
_PULSES_AT_A_TIME = 1 << 14


class Watcher(Protocol):
    """Sites that the design drives, and that must answer between two steps."""

    def attend(self, core: Core) -> bool:
        """The circuit is new. Whether it uses any of them."""

    def react(self, core: Core) -> None: ...


class Running:
    def __init__(
        self, part: VirtexPart, cells: Cells, cores: Cores, board: Surroundings, report: Report
    ) -> None:
        self.part, self.board, self.report = part, board, report
        self._cells, self._cores = cells, cores
        self.watcher: Watcher | None = None
        self.inputs: Levels = np.zeros(OSCILLATOR + 1, np.uint8)
        self._noise = np.random.default_rng(0)
        self._is_watched = False
        self.erase()

    def erase(self) -> None:
        self.is_enabled = self._is_awake = self._is_stale = self._has_stepped = False
        self._core: Core | None = None
        self._traced: Data | None = None
        self._restored: Data | None = None
        """The memory as it was when the flip-flops took their first levels, until they have."""
        self._awaits_restore = True

    @cached_property
    def leads(self) -> Leads:
        leads = Leads(self.part, self.board)
        self.inputs = np.pad(self.inputs, (0, leads.input_count - len(self.inputs)))
        return leads

    @property
    def configuration(self) -> Configuration:
        """A view, which follows the memory."""
        return Configuration(self.part, self._cells.data.ravel().view())

    def wake(self, cause: str) -> bool:
        """Whether there is a circuit for ``cause`` to reach."""
        try:
            self._is_awake = bool(self.leads)
        except NoFabricError:
            self.report(f"not modelled without the database: {cause}")
        return self._is_awake

    # What the configuration logic does to it.

    def enable(self, is_enabled: bool) -> None:
        """GWE. While it is low, flip-flops and RAM keep what they hold."""
        if is_enabled and self._awaits_restore:
            self.show_ram()
            self._restored, self._awaits_restore = self._cells.data.copy(), False
        if is_enabled and not self.is_enabled:
            self._traced, self._is_stale = None, True  # inputs have changed, and made no edge
        self.is_enabled = is_enabled

    def restore(self) -> None:
        """GRESTORE."""
        self._awaits_restore = True
        self.enable(self.is_enabled)

    def capture(self) -> None:
        """GCAPTURE."""
        if self.wake("capture") and not self._awaits_restore and self._follow():
            self._store(registers.is_captured)

    def show_ram(self) -> None:
        """Before frames are read or written: put what the design has written into the memory."""
        if self._core and self._has_stepped:
            self._has_stepped = False
            if self._store(registers.is_ram):
                self._traced = None  # a write of the first contents is now a change

    def frames_changed(self) -> None:
        self._is_stale = True

    def end_of_session(self) -> None:
        """A fault acts at once, even if it is gone again before anything looks."""
        if self._core and self._restored is None:
            self.core()

    # What the TAP and the board do to it.

    def core(self) -> Core | None:
        """``None`` while no design runs."""
        return self._follow() if self._is_awake and self.is_enabled else None

    def drive(self, inputs: ArrayLike, levels: ArrayLike) -> None:
        """One step in which these inputs change."""
        numbers = np.asarray(inputs, np.intp)
        if (self.inputs[numbers] == levels).all():
            return
        core, width = self.core(), int(numbers.max()) + 1
        row = self.inputs[:width].copy()
        row[numbers] = levels
        if core and core.reads(numbers):
            self.step(row[None])
        else:
            self.inputs[:width] = row

    def step(self, rows: Levels, outputs: NDArray[np.intp] = _NO_OUTPUTS) -> Levels:
        """With no design running, all outputs are low."""
        levels = np.zeros((len(rows), len(outputs)), np.uint8)
        at = 0
        while at < len(rows) and (core := self.core()):
            span = slice(at, at + 1 if self._is_watched else len(rows))
            levels[span], self._has_stepped = core.step(rows[span], outputs), True
            self.inputs[: rows.shape[1]], at = rows[span][-1], span.stop
            if self._is_watched and self.watcher:
                self.watcher.react(core)
        if at < len(rows):
            self.inputs[: rows.shape[1]] = rows[-1]
        return self.known(levels)

    def look(self, outputs: NDArray[np.intp]) -> Levels:
        if not (core := self.core()):
            return np.zeros(len(outputs), np.uint8)
        return self.known(core.step(self.inputs[None, :0], outputs)[0])

    def pulse(self, cycles: int) -> None:
        """Of the board's oscillator."""
        if not (self.board.clocks and self.is_enabled and self.wake("the board's clock")):
            return
        for first in range(0, cycles, _PULSES_AT_A_TIME):
            count = min(cycles - first, _PULSES_AT_A_TIME)
            rows = np.tile(self.inputs[: OSCILLATOR + 1], (2 * count, 1))
            rows[::2, OSCILLATOR] = 1
            self.step(rows)

    def known(self, levels: Levels) -> Levels:
        """A chip must answer 0 or 1. Noise is the answer least likely to pass for a right one."""
        if (is_unknown := levels == UNKNOWN).any():
            self.report("not modelled, and given as noise: a level that was asked for")
            levels[is_unknown] = self._noise.integers(2, size=is_unknown.sum())
        return levels

    def _follow(self) -> Core:
        if self._restored is not None:
            restored, self._restored = self._restored, None
            self._trace(restored, keep=False)
        if self._is_stale:
            self.show_ram()
            if self._traced is None or not np.array_equal(self._traced, self._cells.data):
                self._trace(self._cells.data.copy(), keep=True)
            self._is_stale = False
        assert self._core
        return self._core

    def _trace(self, data: Data, *, keep: bool) -> None:
        configuration = Configuration(self.part, data.ravel())
        self._core = core = self._core or self._cores(self.leads.wiring)
        core.configure(
            configuration, registers.registers_in_use(configuration), self.inputs, keep=keep
        )
        self._traced, self._is_stale, self._has_stepped = data, True, False
        self._is_watched = bool(self.watcher and self.watcher.attend(core))

    def _store(self, chosen: Callable[[FrameMap, Indices], NDArray[np.bool_]]) -> bool:
        """Whether a bit changed."""
        assert self._core
        bits, levels = self._core.stored()
        wanted = chosen(self.part.frames, bits)
        return self._cells.put(bits[wanted], self.known(levels[wanted]))
