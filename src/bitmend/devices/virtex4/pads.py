"""The pads as boundary scan sees them.

The database does not give the order of the cells. That of the twin is its own: from TDO, a control,
an output and an input cell for each pad of the die, in the order of the fabric.
"""

from collections.abc import Sequence

import numpy as np

from bitmend.design.core import Levels
from bitmend.devices.virtex4.frames import Indices
from bitmend.devices.virtex4.packets import Instruction
from bitmend.devices.virtex4.part import VirtexPart
from bitmend.fabric.cells import Role
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Configuration
from bitmend.jtag.bsdl import Bsdl, PinCells

__all__ = [
    "CELLS_PER_PAD",
    "CONTROL",
    "INPUT",
    "OUTPUT",
    "RELEASE",
    "pull_bits",
    "pulled_levels",
    "twin_bsdl",
]

CONTROL, OUTPUT, INPUT = range(CELLS_PER_PAD := 3)
RELEASE = 1
"""The level of a control cell that switches its driver off."""

_PULL_UP = 1, 1, 0


def pull_bits(pads: Sequence[Cell]) -> Indices:
    return np.array([pad.bits("PULL") for pad in pads], np.int64).reshape(-1, len(_PULL_UP))


def pulled_levels(configuration: Configuration, bits: Indices) -> Levels:
    """Of pads that nothing drives, by their :func:`pull_bits`. With no pull-up, they are low."""
    return np.asarray((configuration[bits] == _PULL_UP).all(axis=1), np.uint8)


def twin_bsdl(part: VirtexPart, package: str) -> Bsdl:
    firsts = {pad.name: CELLS_PER_PAD * n for n, pad in enumerate(part.fabric.cells(Role.PAD))}
    safe = np.zeros(CELLS_PER_PAD * len(firsts), np.uint8)
    safe[CONTROL::CELLS_PER_PAD] = RELEASE
    return Bsdl(
        source="the twin's BSDL",
        entity=f"{part.name}_{package}_twin".upper(),
        package=package.upper(),
        ir_length=part.chip.ir_length,
        opcodes={each.name: each.code(part.chip.ir_length) for each in Instruction},
        idcode=f"XXXX{part.chip.idcode:028b}",
        safe=safe,
        pins={
            pin: PinCells(firsts[pad] + INPUT, firsts[pad] + OUTPUT, firsts[pad] + CONTROL, RELEASE)
            for pin, pad in part.packages[package].items()
        },
    )
