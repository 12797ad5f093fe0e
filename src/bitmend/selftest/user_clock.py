"""A test that TCK clocks, through a USER register, as the kernel sees it.

The register's DRCK rises when it is selected, in Capture-DR, and then for each bit shifted. Here
DRCK is a clock, and the site's other outputs are columns of a stimulus.
"""

from copy import copy

import numpy as np

from bitmend.design.design import Design, Port
from bitmend.design.family import port_of
from bitmend.design.survey import Direction, Usage
from bitmend.errors import InputError
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.selftest.test import SelfTest
from bitmend.target.protocols import Runs, ScansUsers

__all__ = ["clocked_by_user", "run_by_user", "without_user"]

_CLOCK, _COLUMNS = "DRCK", ("SEL", "CAPTURE", "SHIFT", "UPDATE", "RESET", "TDI")
_SELECTING, _CAPTURING, _SHIFTING = (1, 0, 0, 0, 0, 0), (1, 1, 0, 0, 0, 0), (1, 0, 1, 0, 0, 0)


def clocked_by_user(design: Design, number: int, cycles: int) -> tuple[Design, Waveform]:
    sites = port_of(design.part).user_sites
    if sites is None or not 1 <= number <= len(sites.instructions):
        raise InputError(f"the {design.part.name} has no register USER{number}")
    cell, clocked = sites.register_cell(number), copy(design)
    names = {pin: f"USER{number}.{pin}" for pin in (_CLOCK, *_COLUMNS)}
    clocked.clocks = (names[_CLOCK],)
    clocked.ports = design.ports | {
        name: Port(name, Direction.INPUT, None, Usage(cell, pin, Direction.INPUT, read=True))
        for pin, name in names.items()
    }
    steps = np.array([_SELECTING, _CAPTURING, _SHIFTING], np.uint8)
    rows = steps[np.minimum(np.arange(cycles), len(steps) - 1)]
    return clocked, Waveform(tuple(map(names.__getitem__, _COLUMNS)), rows, "under a USER clock")


def run_by_user(board: Runs, test: SelfTest) -> Waveform:
    """The trace is known only in its last cycle, and only if a flag looks at a pin."""
    assert isinstance(board, ScansUsers)
    assert test.user is not None
    board.clock_user(test.user, len(test.stimulus))
    ports = test.design.outputs if test.flags.expected.ports else ()
    levels = np.full((len(test.stimulus), len(ports)), PinLevel.UNKNOWN, np.uint8)
    if ports:
        levels[-1:] = board.run(Waveform((), np.empty((1, 0), np.uint8))).levels
    return Waveform(ports, levels, "trace")


def without_user(design: Design) -> Design:
    """The design as a board sees it."""
    return design.with_clocks(())
