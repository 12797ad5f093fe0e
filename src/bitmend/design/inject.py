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

__all__ = ["BitEdits", "bit_edits", "edits_of_bits", "inject"]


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
    table = listed.table
    if (of_wires := table.kind > Edit.BIT_STUCK_1).any():
        fault = int(np.searchsorted(table.first, of_wires.argmax(), side="right")) - 1
        raise InputError(
            f"'{listed.texts[fault]}' is a defect of a wire or switch, which no bitstream can hold",
            hint="'bitmend sim --fault' and 'bitmend campaign --faults' simulate it",
        )
    return edits_of_bits(listed)


def edits_of_bits(listed: FaultList) -> BitEdits:
    """The same, passing over what the faults do to wires and switches."""
    table = listed.table
    edits = np.stack([table.target, table.kind])[:, table.kind <= Edit.BIT_STUCK_1]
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
