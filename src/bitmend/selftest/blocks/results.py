"""The flags of a layout, and what those that fail say of the blocks.

Both comparators of a faulty block fail. A fault in the logic that tests them can look the same,
so a suspect goes by how many tests it explains.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bitmend.fabric.fabric import Cell
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.locate.flags import Flag, Flags, States
from bitmend.selftest.blocks.layout import Layout, Stamp
from bitmend.selftest.blocks.trial import Block

__all__ = ["Blame", "blame", "flags_of", "suspects_of"]

_END_OF_CHAIN = "end of the chain"


class Blame(NamedTuple):
    """What one test says."""

    blocks: list[str]
    """Those whose comparators both failed."""
    otherwise: list[list[str]]
    """For each other failure, the places of which one must be at fault."""


def flags_of(layout: Layout, cycles: int, number: int) -> Flags:
    """For the test of this number, whose generators take so many cycles.

    First comes a flag for each comparator, in the order of the panels and their rings.
    """
    names = [
        f"{_places(block)[0]}={_places(after)[0]}"
        for stamp in layout.stamps
        for block, after in zip(stamp.blocks, [*stamp.blocks[1:], stamp.blocks[0]], strict=True)
    ]
    if layout.port is None:
        # A latch must come to rest at either level, and does so only if it can read itself.
        toggles = 2 - number % 2
        latches = [cell.name for stamp in layout.stamps for cell in stamp.latches]
        done = [cell.name for stamp in layout.stamps for cell in stamp.done]
        flags = Flags.none(cycles + toggles).with_flip_flops(latches, toggles % 2, names)
        return flags.with_flip_flops(done, 1, [f"{name} done" for name in done])
    # The last latch comes out first. Behind the first comes a 1, which every latch must pass on.
    levels = np.full((cycles + len(names), 1), PinLevel.UNKNOWN, np.uint8)
    flag_of = np.zeros(levels.shape, np.int32)
    levels[cycles - 1 :, 0] = [0] * len(names) + [1]
    flag_of[cycles - 1 :, 0] = [*reversed(range(len(names))), len(names)]
    return Flags.grouped(Waveform((layout.port,), levels), flag_of, [*names, _END_OF_CHAIN])


def blame(layout: Layout, flags: States) -> Blame:
    found, fails = Blame([], []), flags == Flag.FAIL
    firsts = np.cumsum([0, *(len(stamp.blocks) for stamp in layout.stamps)])
    checks = fails[firsts[-1] :]
    if layout.port and checks.any():  # nothing that came through the chain can be believed
        cells = (cell for stamp in layout.stamps for cell in (*stamp.latches, *_generators(stamp)))
        found.otherwise.append(_tiles(cells))
        return found
    stalled = np.zeros(len(layout.stamps), np.bool_)
    if not layout.port:
        stalled = checks.reshape(len(stalled), -1).any(axis=1)
    for number in np.flatnonzero(
        stalled | np.logical_or.reduceat(fails[: firsts[-1]], firsts[:-1])
    ):
        stamp, own = layout.stamps[int(number)], fails[firsts[number] : firsts[number + 1]]
        if stalled[number] or own.all():
            blocks = (place for block in stamp.blocks for place in _places(block))
            found.otherwise.append([*_tiles(_generators(stamp)), *blocks])
            continue
        between = own & np.roll(own, 1)
        for block in np.flatnonzero(between):
            found.blocks.extend(_places(stamp.blocks[block]))
        for comparator in np.flatnonzero(own & ~between & ~np.roll(between, -1)).tolist():
            found.otherwise.append([*_around(stamp, comparator)])
    return found


def suspects_of(blames: Sequence[Blame]) -> list[str]:
    """The blocks that failed, those of most tests first; then the logic around all that they do not
    explain. A block explains a failure of the logic that it holds in another role.
    """
    blocks = Counter(place for each in blames for place in dict.fromkeys(each.blocks))
    unexplained = (p for each in blames for p in each.otherwise if blocks.keys().isdisjoint(p))
    others = Counter(place for places in unexplained for place in dict.fromkeys(places))
    return [place for counts in (blocks, others) for place, _ in counts.most_common()]


def _around(stamp: Stamp, comparator: int) -> Iterator[str]:
    """Its own logic; and its blocks, since an unknown flag beside it may be a second that fails."""
    yield from _tiles(stamp.cells(stamp.ring.comparator_nets[comparator]))
    for block in comparator, (comparator + 1) % len(stamp.blocks):
        yield from _places(stamp.blocks[block])


def _generators(stamp: Stamp) -> list[Cell]:
    return stamp.cells(stamp.ring.generator_nets)


def _places(block: Block) -> list[str]:
    """As an avoid list spells them: a lone cell, or the tiles of several."""
    return [cell.name for cell in block.values()] if len(block) == 1 else _tiles(block.values())


def _tiles(cells: Iterable[Cell]) -> list[str]:
    return list(dict.fromkeys(f"X{cell.tile.x}Y{cell.tile.y}" for cell in cells))
