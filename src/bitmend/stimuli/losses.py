"""Warn of what a recording loses when it becomes one row for each rise of its clock."""

import warnings
from collections.abc import Mapping

import numpy as np

from bitmend.errors import BitmendWarning
from bitmend.formats.dumps.dump import Dump, History, Times
from bitmend.formats.waveform import SYMBOLS, PinLevel, Waveform

__all__ = ["AS_RECORDED", "warn_of_lost_pulses", "warn_of_unseen_levels"]

AS_RECORDED = "leave out --clock: the clocks then run as they do in the file"


def warn_of_lost_pulses(dump: Dump, inputs: Mapping[str, History], rises: Times) -> None:
    for name, history in inputs.items():
        cycles = np.searchsorted(rises, history.times[2:], side="right")
        is_lost = (np.diff(cycles) == 0) & (history.levels[1:-2] == history.levels[3:])
        is_lost &= history.levels[2:-1] != PinLevel.UNKNOWN
        if is_lost.any():
            time = dump.time(history.times[2 + is_lost.argmax()])
            message = f"{dump.source}: {time}: '{name}' pulses between two rises, which is lost"
            warnings.warn(f"{message}; {AS_RECORDED}", BitmendWarning, stacklevel=4)


def warn_of_unseen_levels(dump: Dump, halves: Waveform, cycles: Waveform, ends: Times) -> None:
    """A cycle is sampled at its end, which hides a forwarded clock or an edge detector's pulse.

    ``halves`` is the trace before and after each rise, and ``ends`` has the times of its rows.
    """
    for name in cycles.ports:
        levels = halves.column(name)
        is_unseen = ~np.isin(levels, [*np.unique(cycles.column(name)), PinLevel.UNKNOWN])
        is_unseen[0] = False  # the level at power-up
        if is_unseen.any():
            row = is_unseen.argmax()
            message = (
                f"{dump.source}: around {dump.time(ends[row])}: '{name}' is {SYMBOLS[levels[row]]}"
                ", but never at the end of a cycle, so faults that spoil this would seem harmless"
            )
            warnings.warn(f"{message}; {AS_RECORDED}", BitmendWarning, stacklevel=4)
