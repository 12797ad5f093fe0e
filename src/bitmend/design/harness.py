"""Connect the columns of a stimulus, and of a trace, to the terminals of a design."""

from collections.abc import Collection, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design, Port
from bitmend.design.survey import Direction, hazard_signals
from bitmend.design.trace import TIED_HIGH, TIED_LOW
from bitmend.errors import InputError
from bitmend.fabric.cells import Role, Terminal
from bitmend.formats.waveform import PinLevel, Waveform

__all__ = ["UNKNOWN", "Harness", "Phase", "check_driven"]

UNKNOWN = 2
"""Beside 0 and 1, the level of an observed terminal."""

_NAMES_IN_A_MESSAGE = 6
_HELD_HIGH = -1
"""In the place of an input's column."""


class Phase(IntEnum):
    """When in a cycle an input changes."""

    EARLY = 0
    """A column that clocks something goes first, so that its edge takes the data from before."""
    DATA = 1
    CLOCK = 2


class Harness:
    """``releasing`` are the columns that may hold ``z``; the outside always drives the others."""

    def __init__(
        self, design: Design, columns: Sequence[str], releasing: Collection[str], source: str
    ) -> None:
        self.design = design
        self.columns = tuple(columns)
        self.outputs = design.outputs
        self.terminals: dict[int, int] = {}
        self._inputs: list[tuple[Phase, int, tuple[int, ...]]] = []

        for column, name in enumerate(columns):
            port = design.port(name, source)
            if name in design.clocks:
                raise InputError(
                    f"{source}: '{name}' is a column, and is also pulsed as a clock",
                    hint=f"leave out the column or --clock {name}",
                )
            phase = Phase.EARLY if port.usage.clocks else Phase.DATA
            self._connect(port, phase, column, releases=name in releasing)
        for name in design.clocks:
            self._connect(design.ports[name], Phase.CLOCK, 0, releases=False)
        check_driven(design, columns, source)
        # A tied LOCK would be folded away, and the logic that waits for it proved unused.
        for port in design.ports.values():
            if port.usage.terminal == Terminal.LOCK and port.name not in (*columns, *design.clocks):
                self._connect(port, Phase.DATA, _HELD_HIGH, releases=False)

        pads = [design.ports[name].usage.cell for name in self.outputs]
        for pad in pads:
            self.terminals.setdefault(pad.terminal(Terminal.OUTSIDE_DRIVES), TIED_LOW)
        drives = Terminal.DRIVES_LOW, Terminal.DRIVES_HIGH
        self.observed = [pad.terminal(terminal) for pad in pads for terminal in drives]
        self.roots = [*self.observed, *hazard_signals(design.part.fabric)]
        self.phases = np.array([phase for phase, _, _ in self._inputs], np.int32)

    @classmethod
    def for_stimulus(cls, design: Design, stimulus: Waveform) -> "Harness":
        released = (stimulus.levels == PinLevel.RELEASED).any(axis=0)
        releasing = [name for name, z in zip(stimulus.ports, released, strict=True) if z]
        return cls(design, stimulus.ports, releasing, stimulus.source)

    def encode(self, stimulus: Waveform) -> NDArray[np.uint8]:
        """The level of each input in each cycle. Clocks are at rest."""
        for name in stimulus.ports:
            self._check_column(self.design.ports[name], stimulus)
        levels = np.zeros((len(stimulus), len(self._inputs)), np.uint8)
        for number, (phase, column, meaning) in enumerate(self._inputs):
            if column == _HELD_HIGH:
                levels[:, number] = 1
            elif phase is not Phase.CLOCK:
                levels[:, number] = np.take(meaning, stimulus.column(self.columns[column]))
        return levels

    def decode(self, observed: NDArray[np.uint8]) -> Waveform:
        low, high = observed[:, 0::2], observed[:, 1::2]
        levels = np.select(
            [low == 1, high == 1, (low | high) == 0],
            [PinLevel.LOW, PinLevel.HIGH, PinLevel.RELEASED],
            PinLevel.UNKNOWN,
        )
        return Waveform(self.outputs, levels.astype(np.uint8), "trace")

    def _connect(self, port: Port, phase: Phase, column: int, *, releases: bool) -> None:
        cell = port.usage.cell
        self.terminals[cell.terminal(port.usage.terminal)] = len(self._inputs)
        self._inputs.append((phase, column, (0, 1, 0)))
        if cell.type.role is Role.PAD:
            drives = len(self._inputs) if releases else TIED_HIGH
            self.terminals[cell.terminal(Terminal.OUTSIDE_DRIVES)] = drives
            self._inputs += [(phase, column, (1, 1, 0))] * releases

    @staticmethod
    def _check_column(port: Port, stimulus: Waveform) -> None:
        levels = stimulus.column(port.name)
        if port.direction is Direction.OUTPUT and not port.usage.tristate:
            wrong, cause = levels != PinLevel.RELEASED, "is driven, but it is an output"
        elif port.usage.cell.type.role is Role.PAD:
            wrong, cause = levels > PinLevel.RELEASED, "must be 0, 1 or z"
        else:
            wrong, cause = levels > PinLevel.HIGH, "must be 0 or 1"
        if wrong.any():
            raise InputError(f"{stimulus.source}: cycle {wrong.argmax()}: '{port.name}' {cause}")


def check_driven(design: Design, columns: Collection[str], source: str) -> None:
    """Refuse to leave open an input that the design reads."""
    driven = {*columns, *design.clocks}
    missing = [
        port
        for port in design.ports.values()
        if port.usage.read and port.name not in driven and port.usage.terminal != Terminal.LOCK
    ]
    for port in missing:
        if port.usage.is_clock:
            raise InputError(
                f"nothing drives the clock '{port.name}'",
                hint=f"pulse it with --clock {port.name}, or give it a column in the stimulus",
            )
    if missing:
        names = ", ".join(f"'{port.name}'" for port in missing[:_NAMES_IN_A_MESSAGE])
        if len(missing) > _NAMES_IN_A_MESSAGE:
            names += f" and {len(missing) - _NAMES_IN_A_MESSAGE} more"
        unnamed = any(port.name == port.usage.cell.name for port in missing)
        raise InputError(
            f"{source}: no column for {names}, which the design reads",
            hint="a pad that the pin file does not name goes by its place" if unnamed else None,
        )
