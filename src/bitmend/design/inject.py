"""Write faults into a bitstream."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.family import Bitstream
from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.faults.fault_list import FaultList, combine, resolve
from bitmend.faults.models import Fault
from bitmend.faults.table import Edit, FaultTable

__all__ = ["BitEdits", "beyond_bits", "bit_edits", "edits_of_bits", "inject"]

_LEVELS = Edit.FLIP_BIT, Edit.BIT_STUCK_0, Edit.BIT_STUCK_1


def inject(bitstream: Bitstream, faults: str | Iterable[str | Fault]) -> Bitstream:
    """The same file with each upset bit flipped and each stuck bit at its level."""
    bits, kept, toggled = bit_edits(faults, bitstream.part)
    if not (covered := bitstream.covers(bits)).all():
        (name,) = bitstream.part.bit_names(bits[~covered][:1])
        raise InputError(
            f"{bitstream.source}: it is a partial bitstream that does not write {name}"
        )
    configuration = bitstream.configuration
    levels = configuration[bits]
    flips = bits[levels != (levels & kept) ^ toggled]
    return bitstream.with_configuration(configuration.flipped(flips))


class BitEdits(NamedTuple):
    """Each of ``bits`` takes the level ``(level & kept) ^ toggled``."""

    bits: NDArray[np.int64]
    kept: NDArray[np.bool_]
    toggled: NDArray[np.bool_]


def bit_edits(faults: str | Iterable[str | Fault], part: Part) -> BitEdits:
    """What the faults, all at once, do to the configuration memory.

    A bit may be forced to the same level twice, as it is in some published lists.
    """
    listed = resolve(faults, part)
    if beyond := beyond_bits(listed):
        raise InputError(
            f"{beyond}, which no bitstream can hold",
            hint="'bitmend sim --fault' and 'bitmend campaign --faults' simulate it",
        )
    return edits_of_bits(listed)


def beyond_bits(listed: FaultList) -> str | None:
    """Words for the first fault that is more than a level in the configuration memory."""
    table = listed.table
    if not len(edits := np.flatnonzero(~np.isin(table.kind, _LEVELS))):
        return None
    text = listed.texts[int(np.searchsorted(table.first, edits[0], side="right")) - 1]
    thing = "the workings of a RAM" if table.kind[edits[0]] < 0 else "a wire or switch"
    return f"'{text}' is a defect of {thing}"


def edits_of_bits(listed: FaultList) -> BitEdits:
    """The same, passing over what the faults do beyond bits."""
    table = listed.table
    edits = np.stack([table.target, table.kind])[:, np.isin(table.kind, _LEVELS)]
    target, kind = np.unique(edits, axis=1).astype(np.int64)
    if len(np.unique(target)) < len(target) or _flips_twice(table):
        try:
            combine(listed)  # raises, and names two faults that claim one bit
        except InputError as clash:
            clash.hint = "a list is planted all at once; on a chip, --each takes one at a time"
            raise
    return BitEdits(target, kind == Edit.FLIP_BIT, kind != Edit.BIT_STUCK_0)


def _flips_twice(table: FaultTable) -> bool:
    flipped = table.target[table.kind == Edit.FLIP_BIT]
    return len(np.unique(flipped)) < len(flipped)
