"""Hold the outputs that a file shows against those of the fault-free twin."""

from collections.abc import Callable

import numpy as np

from bitmend.design.design import Design
from bitmend.errors import InputError
from bitmend.formats.waveform import SYMBOLS, PinLevel, Waveform
from bitmend.sim.stepper import Stepper

__all__ = ["fault_free", "first_mismatch"]


def fault_free(design: Design, stimulus: Waveform) -> Waveform:
    return Stepper(design, stimulus.ports, whole_chip=False, source=stimulus.source).run(stimulus)


def first_mismatch(
    trace: Waveform, shown: Waveform, moment: Callable[[int], str], advice: str = ""
) -> InputError | None:
    """A pin that the twin releases may show any level, and an unknown one differs from none."""
    levels = trace.levels[:, [trace.ports.index(port) for port in shown.ports]]
    differs = (levels <= PinLevel.HIGH) & (shown.levels != PinLevel.UNKNOWN)
    differs &= levels != shown.levels
    if not differs.any():
        return None
    row, column = map(int, np.unravel_index(differs.argmax(), differs.shape))
    more = int(differs.sum()) - 1
    return InputError(
        f"{shown.source}: {moment(row)}: '{shown.ports[column]}' is "
        f"{SYMBOLS[shown.levels[row, column]]}, but the fault-free twin gives "
        f"{SYMBOLS[levels[row, column]]}" + (f" ({more:,} more samples differ)" if more else ""),
        hint=f"the file must be of this design and pin file, and begin at power-up{advice}; "
        "--allow-mismatch takes its inputs all the same",
    )
