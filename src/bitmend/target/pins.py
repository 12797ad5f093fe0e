"""Apply a stimulus to a design through boundary scan.

Under INTEST the design reads the boundary register in place of its pins, and no pin is driven. A
cycle is a scan for each of its steps; the first scan of the next captures the outputs.
"""

import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design, Port
from bitmend.design.family import port_of
from bitmend.design.harness import Harness
from bitmend.design.survey import Direction
from bitmend.errors import BitmendWarning, InputError
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.jtag.bits import Bits
from bitmend.jtag.boundary import Boundary
from bitmend.jtag.bsdl import Bsdl, PinCells

__all__ = ["ScannedPins"]

_CYCLES_AT_A_TIME = 256
_LOOKS_AT_CLOCKS = 16
_MOST_ECHOES = 8


class ScannedPins:
    """One design from its start. It keeps the levels at its inputs from one run to the next."""

    def __init__(self, boundary: Boundary, design: Design) -> None:
        self._boundary, self._design, bsdl = boundary, design, boundary.bsdl
        if design.package.upper() not in _pin_compatible(bsdl):
            raise InputError(
                f"{bsdl.source}: it is for the package {bsdl.package}, "
                f"and the design for {design.package}",
                hint="give the file of the board's package, and name that with --package",
            )
        outputs = [_cells(bsdl, design.ports[name], "output") for name in design.outputs]
        self._data = np.array([cells.output for cells in outputs], np.intp)
        self._has_control = np.array([cells.control is not None for cells in outputs], np.bool_)
        self._control = np.array([cells.control or 0 for cells in outputs], np.intp)
        self._release = np.array([cells.release for cells in outputs], np.uint8)

        read = [p for p in design.ports.values() if p.usage.read or p.name in design.clocks]
        self._inputs = [port.name for port in read]
        self._cells = np.array([_cells(bsdl, port, "input").input for port in read], np.intp)
        self._is_pulsed = np.array([port.name in design.clocks for port in read], np.bool_)
        self._is_early = np.array([port.usage.clocks for port in read], np.bool_)
        self._is_inout = np.array([port.direction is Direction.INOUT for port in read], np.bool_)
        self._own = [design.outputs.index(self._inputs[n]) for n in np.flatnonzero(self._is_inout)]
        pads = [port.usage.cell for port in read]
        self._pulled = port_of(design.part).pulled_levels(design.configuration, pads)
        self._last: Bits | None = None
        self._applied = self._pulled

    def rewind(self) -> None:
        """The design has been started anew."""
        self._last = None

    def check_clocks_are_still(self) -> None:
        if not self._is_pulsed.any():
            return
        seen = self._boundary.sample(_LOOKS_AT_CLOCKS)[:, self._cells].any(axis=0)
        for number in np.flatnonzero(seen & self._is_pulsed):
            warnings.warn(
                f"the board does not hold the clock '{self._inputs[number]}' low, so it clocks the "
                "design whenever boundary scan lets go: stop it, or begin each test with a reset",
                BitmendWarning,
                stacklevel=2,
            )

    def run(self, stimulus: Waveform) -> Waveform:
        Harness.for_stimulus(self._design, stimulus).encode(stimulus)
        levels = np.zeros((len(stimulus), len(self._inputs)), np.uint8)
        for number in np.flatnonzero(~self._is_pulsed):
            levels[:, number] = stimulus.column(self._inputs[number])
        outputs = np.empty((len(stimulus), len(self._data)), np.uint8)
        if len(stimulus) and (self._last is None or not self._boundary.is_cut_off):
            if self._last is None:
                self._last, self._applied = levels[0], self._resolved(levels[0])
            self._boundary.cut_off(self._rows(self._applied[None])[0])
        for begin in range(0, len(stimulus), _CYCLES_AT_A_TIME):
            span = slice(begin, begin + _CYCLES_AT_A_TIME)
            echoes = (levels[span][:, self._is_inout] == PinLevel.RELEASED).any()
            outputs[span] = (self._echoing if echoes else self._at_once)(levels[span])
        return Waveform(self._design.outputs, outputs, "trace")

    def _steps(self, cycles: Bits) -> Iterator[list[Bits]]:
        """The inputs after each step of a cycle that changes one. The last is always there."""
        for row in cycles:
            assert self._last is not None
            early = np.where(self._is_early, row, self._last)
            steps = [self._last, early, row, row | self._is_pulsed, row]
            changes = [b for a, b in pairwise(steps) if (a != b).any()]
            self._last = row
            yield changes or [row]

    def _at_once(self, cycles: Bits) -> Bits:
        steps = list(self._steps(cycles))
        rows = self._resolved(np.array([step for cycle in steps for step in cycle] + [cycles[-1]]))
        wanted = np.zeros(len(rows), np.bool_)
        wanted[np.cumsum([len(cycle) for cycle in steps])] = True
        self._applied = rows[-1]
        return self._outputs(np.array(self._boundary.apply(self._rows(rows), wanted.tolist())))

    def _echoing(self, cycles: Bits) -> Bits:
        """A pin that the outside lets go reads what the design drives, so that is fed back."""
        return np.array([[*map(self._settled, cycle)][-1] for cycle in self._steps(cycles)])

    def _settled(self, step: Bits) -> Bits:
        is_echo = self._is_inout & (step == PinLevel.RELEASED)
        inputs = np.where(is_echo, self._applied, self._resolved(step))
        for _ in range(_MOST_ECHOES):
            self._applied, rows = inputs, self._rows(np.array([inputs, inputs]))
            outputs: Bits = self._outputs(np.array(self._boundary.apply(rows, [False, True])))[0]
            driven = step.copy()
            driven[self._is_inout] = outputs[self._own]
            inputs = self._resolved(np.where(is_echo, driven, step))
            if (inputs == self._applied).all():
                return outputs
        return np.full_like(outputs, PinLevel.UNKNOWN)  # it oscillates through a pin

    def _resolved(self, levels: Bits) -> Bits:
        return np.where(levels == PinLevel.RELEASED, self._pulled, levels)

    def _rows(self, inputs: Bits) -> Bits:
        rows = np.tile(self._boundary.bsdl.safe, (len(inputs), 1))
        rows[:, self._cells] = inputs
        return rows

    def _outputs(self, captured: Bits) -> NDArray[np.uint8]:
        is_released = self._has_control & (captured[:, self._control] == self._release)
        return np.where(is_released, np.uint8(PinLevel.RELEASED), captured[:, self._data])


def _pin_compatible(bsdl: Bsdl) -> set[str]:
    """A G after the letters marks the same package without lead."""
    names = {bsdl.package, *bsdl.package.split("_"), *bsdl.entity.split("_")}
    return names | {name.replace("G", "") for name in names}


def _cells(bsdl: Bsdl, port: Port, function: str) -> PinCells:
    if port.pin is None:
        raise InputError(f"'{port.name}' is on no pin, so boundary scan cannot reach it")
    cells = bsdl.pins.get(port.pin, PinCells())
    if getattr(cells, function) is None:
        raise InputError(f"{bsdl.source}: pin {port.pin}, of '{port.name}', has no {function} cell")
    return cells
