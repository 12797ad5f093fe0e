"""What the LUTs of a block hold in each configuration, and what the comparators then show.

LUTs, cells and addresses count from 0. Bit ``n`` of a table is the cell at address ``n``.
"""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "CYCLES",
    "EXAMPLE_CONTENTS",
    "LUTS",
    "PINS",
    "Kind",
    "LutFault",
    "Setting",
    "lut_faults",
    "published_plan",
    "response",
    "sound_plan",
]

LUTS = PINS = 4
CYCLES = 1 << PINS

EXAMPLE_CONTENTS = 0xB46D
"""The paper's table is random and not printed. All that it tells is a 1 in the 14th cell."""

_ADDRESSES = np.arange(CYCLES)
_PARITY, _ALL_ONES = 0x6996, 0xFFFF


class Setting(NamedTuple):
    """``order`` has the LUT on each input of the analyser: first the one "under test"."""

    tables: tuple[int, ...]
    order: tuple[int, ...]


def published_plan(contents: int) -> tuple[Setting, Setting]:
    tables = (contents,) * LUTS
    return Setting(tables, (0, 1, 2, 3)), Setting(tables, (2, 0, 1, 3))


def sound_plan() -> tuple[Setting, Setting]:
    """Parity, which depends on every pin, then its complement, so that each cell is tried twice.

    At each address one LUT is the odd one out. So every comparator has to go high and low in a
    known rhythm, which a dead counter, clock or comparator cannot keep. Every LUT changes its
    place, so that a fault of the analyser does not follow one LUT.
    """
    odd_one = (_ADDRESSES ^ _ADDRESSES >> 2) % LUTS
    tables = tuple(_PARITY ^ int((1 << _ADDRESSES)[odd_one == lut].sum()) for lut in range(LUTS))
    complements = tuple(table ^ _ALL_ONES for table in tables)
    return Setting(tables, (0, 1, 2, 3)), Setting(complements, (2, 3, 0, 1))


class Kind(StrEnum):
    CELL = "cell"
    NODE = "node"
    PIN = "pin"


class LutFault(NamedTuple):
    """``height`` is that of a node in the tree of muxes, from 1 next to the cells."""

    lut: int
    kind: Kind
    number: int
    level: int
    height: int = 0

    def outputs(self, sound: NDArray[np.int64]) -> NDArray[np.int64]:
        """What its LUT gives at each address, for what a sound one gives."""
        if self.kind is Kind.PIN:
            return np.take(sound, _ADDRESSES & ~(1 << self.number) | self.level << self.number)
        return np.where(_ADDRESSES >> self.height == self.number, self.level, sound)


def lut_faults() -> Iterator[LutFault]:
    """The 280 of a block: both levels on 16 cells, 15 nodes and 4 pins of each LUT."""
    for lut, level in product(range(LUTS), (0, 1)):
        for height in range(PINS + 1):
            kind = Kind.NODE if height else Kind.CELL
            yield from (LutFault(lut, kind, n, level, height) for n in range(CYCLES >> height))
        yield from (LutFault(lut, Kind.PIN, pin, level) for pin in range(PINS))


def response(
    setting: Setting, comparators: Sequence[Sequence[int]], fault: LutFault | None = None
) -> NDArray[np.bool_]:
    """By comparator and address: whether the inputs of the analyser that it reads differ."""
    outputs = np.array(setting.tables)[:, None] >> _ADDRESSES & 1
    if fault:
        outputs[fault.lut] = fault.outputs(outputs[fault.lut])
    analysed = outputs[list(setting.order)]
    return np.array([np.ptp(analysed[list(inputs)], axis=0) > 0 for inputs in comparators])
