"""Read a chip back, and correct its upsets: against a golden bitstream, or by each frame's ECC."""

from dataclasses import dataclass

import numpy as np

from bitmend.design.family import Bitstream, port_of
from bitmend.design.port import Data, Indices, Link, Memory
from bitmend.errors import BitmendError, InputError
from bitmend.progress import Progress, silent
from bitmend.target.protocols import Scrubbable

__all__ = ["Scrub", "check_holds", "scrub"]

# More differences than this, both in number and as a share of the bits that are set, are no upsets.
_MANY_BITS, _LARGE_SHARE = 1000, 0.1
# Nor are more frames with a wrong ECC than this, in number and as a share of those in use.
_MANY_FRAMES, _MOST_FRAMES = 100, 0.5
# A spot check reads so many frames, and allows for so many faults that were planted earlier.
_SPOT_FRAMES, _MANY_IN_SPOT = 4, 50


@dataclass(frozen=True)
class Scrub:
    corrected: tuple[str, ...]
    stuck: tuple[str, ...]
    """Bits that are still wrong after they were rewritten."""
    unlocated: tuple[str, ...]
    """Frames whose ECC shows errors, but not which bits."""
    bits_checked: int
    bits_unchecked: int
    """Those that the design may change, so that an upset of theirs cannot be seen."""

    @property
    def is_mended(self) -> bool:
        return not self.stuck and not self.unlocated


def scrub(
    target: Scrubbable,
    golden: Bitstream | None = None,
    *,
    force: bool = False,
    progress: Progress = silent,
) -> Scrub:
    """An upset can hide others, by making a LUT a RAM. So it goes on until nothing new shows."""
    part, memory = target.part, port_of(target.part).memory
    frames = np.flatnonzero(~memory.is_busy(np.arange(memory.frame_count)))
    wanted = None
    if golden:
        golden.check_is_for(part)
        golden.check_is_whole()
        wanted = golden.configuration.packed.reshape(memory.frame_count, -1)[frames]
    data = target.read(frames, progress)
    found = _upsets(memory, frames, data, wanted)
    if golden and not force and len(found) > max(_MANY_BITS, _LARGE_SHARE * _ones(data)):
        raise InputError(
            f"{golden.source}: the chip differs from it in {len(found):,} bits, "
            "so it seems to hold another design",
            hint="load the bitstream instead, or give --force",
        )
    if not golden and not force:
        _check_ecc_is_telling(memory, frames, data)

    tried = rewritten = found[:0]
    while len(fresh := np.setdiff1d(found, tried)):
        tried = np.union1d(tried, fresh)
        levels = memory.levels(frames, ~data, fresh)
        rewritten = np.union1d(rewritten, target.correct(fresh, levels))
        touched = np.unique(fresh // memory.frame_bits)
        rows = np.isin(frames, touched) | np.isin(memory.governors(frames), touched).any(axis=1)
        data[rows] = target.read(frames[rows])
        found = _upsets(memory, frames, data, wanted)

    unlocated = frames[:0] if golden else frames[memory.has_wrong_ecc(frames, data)]
    checked = _ones(~_unchecked(memory, frames, data, wanted))
    return Scrub(
        corrected=tuple(part.bit_names(np.setdiff1d(rewritten, found))),
        stuck=tuple(part.bit_names(found)),
        unlocated=tuple(map(memory.name, np.setdiff1d(unlocated, found // memory.frame_bits))),
        bits_checked=checked,
        bits_unchecked=part.bit_count - checked,
    )


def check_holds(link: Link, golden: Bitstream) -> None:
    """A spot check of its fullest frames. It tells another design, but not another version."""
    memory = port_of(golden.part).memory
    frames = np.arange(memory.frame_count)
    wanted = golden.configuration.packed.reshape(len(frames), -1)
    fullness = np.bitwise_count(wanted).sum(axis=1) * ~memory.is_busy(frames)
    fullness[memory.is_governed(frames)] = 0
    fullest = np.argsort(fullness, kind="stable")[-_SPOT_FRAMES:]
    spot = np.sort(fullest[fullness[fullest] > 0])
    wrong = len(_upsets(memory, spot, link.read(spot), wanted[spot]))
    if wrong > max(_MANY_IN_SPOT, _LARGE_SHARE * _ones(wanted[spot])):
        raise InputError(
            f"{golden.source}: the chip differs from it in {wrong:,} bits of {len(spot)} frames, "
            "so it seems to hold another design",
            hint="load the bitstream, or leave it out",
        )


def _check_ecc_is_telling(memory: Memory, frames: Indices, data: Data) -> None:
    """Of frames that were misread, a third would seem to have one upset, and be written back."""
    wrong, in_use = memory.has_wrong_ecc(frames, data).sum(), data.any(axis=1).sum()
    if wrong > max(_MANY_FRAMES, _MOST_FRAMES * in_use):
        raise BitmendError(
            f"the ECC is wrong in {wrong:,} of the {in_use:,} frames in use, so they were misread "
            "or are beyond what it can correct; nothing was written",
            hint="scrub with the bitstream, or give --force",
        )


def _upsets(memory: Memory, frames: Indices, data: Data, wanted: Data | None) -> Indices:
    if wanted is not None:
        return memory.bits_in(frames, (data ^ wanted) & ~_unchecked(memory, frames, data, wanted))
    # The ECC of a frame means nothing while its governor may be wrong.
    governors = memory.governors(frames)
    is_wrong = np.isin(governors, frames[memory.has_wrong_ecc(frames, data)])
    in_doubt = frames[is_wrong.any(axis=1) & memory.is_governed(frames)]
    bits = memory.upsets_by_ecc(frames, data)
    return bits[~np.isin(bits // memory.frame_bits, in_doubt)]


def _unchecked(memory: Memory, frames: Indices, data: Data, wanted: Data | None) -> Data:
    mask = memory.volatile(frames, data)
    return mask if wanted is None else mask | memory.volatile(frames, wanted)


def _ones(data: Data) -> int:
    return int(np.bitwise_count(data).sum())
