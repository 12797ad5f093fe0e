"""Run a design on the twin, with or without faults."""

import warnings
from collections.abc import Iterable

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import Bitstream
from bitmend.errors import BitmendWarning, InputError
from bitmend.faults.fault_list import check_times, combine, combine_timing, resolve
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.progress import Progress, silent
from bitmend.sim.stepper import Snapshot, Stepper

__all__ = ["Simulator", "simulate", "unknown_outputs"]


def simulate(
    design: Design,
    stimulus: Waveform,
    *,
    faults: str | Iterable[str] = (),
    progress: Progress = silent,
) -> Waveform:
    """The outputs after each cycle, from power-up, with all of ``faults`` in one chip."""
    listed = resolve(faults, design.part, timed=True)
    check_times(listed, len(stimulus))
    fault, timing = combine(listed), combine_timing(listed)
    stepper = Stepper(
        design, stimulus.ports, fault, timing=timing, whole_chip=False, source=stimulus.source
    )
    trace = stepper.run(stimulus, progress)
    if not len(listed) and (message := unknown_outputs(trace)):
        warnings.warn(message, BitmendWarning, stacklevel=2)
    return trace


def unknown_outputs(trace: Waveform, first_cycle: int = 0) -> str | None:
    """A sentence on the outputs that are unknown in a fault-free run, if there are any."""
    unknown = trace.levels == PinLevel.UNKNOWN
    unknown[:first_cycle] = False
    if not unknown.any():
        return None
    cycle, column = np.unravel_index(unknown.argmax(), unknown.shape)
    return (
        f"outputs of the fault-free design are undefined in {unknown.any(axis=1).sum():,} of "
        f"{len(trace):,} cycles, first '{trace.ports[column]}' in cycle {cycle}"
    )


class Simulator:
    """A chip that keeps its state between calls. The first stimulus fixes the columns."""

    def __init__(self, design: Design, *, faults: str | Iterable[str] = ()) -> None:
        self._design = design
        listed = resolve(faults, design.part, timed=True)
        self._fault, self._timing = combine(listed), combine_timing(listed)
        self._running: Stepper | None = None

    @property
    def cycle(self) -> int:
        """The number of cycles since power-up."""
        return self._running.cycle if self._running else 0

    def run(self, stimulus: Waveform) -> Waveform:
        """Apply more cycles, and give the outputs after each."""
        if self._running is None:
            self._running = Stepper(
                self._design,
                stimulus.ports,
                self._fault,
                timing=self._timing,
                source=stimulus.source,
            )
        return self._running.run(stimulus)

    def save(self) -> Snapshot:
        """The whole state, for :meth:`restore` on this simulator."""
        return self._stepper("save").save()

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a saved state. The configuration stays as it is."""
        self._stepper("restore").restore(snapshot)

    def reconfigure(self, bitstream: Bitstream) -> None:
        """Take other bits while running, as an upset or a scrubber would give them.

        Registers and memories keep their state, but for bits of initial RAM contents that differ.
        """
        self._stepper("reconfigure").reconfigure(bitstream.configuration)

    def _stepper(self, action: str) -> Stepper:
        if self._running is None:
            raise InputError(f"there is no state to {action} before the first run")
        return self._running
