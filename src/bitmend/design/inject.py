"""Write faults into a bitstream."""

from collections.abc import Iterable

import numpy as np

from bitmend.design.family import Bitstream
from bitmend.errors import InputError
from bitmend.faults.fault_list import combine, resolve
from bitmend.faults.table import Edit

__all__ = ["inject"]


def inject(bitstream: Bitstream, faults: str | Iterable[str]) -> Bitstream:
    """The same file with each upset bit flipped and each stuck bit at its level."""
    listed = resolve(faults, bitstream.part)
    edits = combine(listed)
    if (of_wires := edits.kind > Edit.BIT_STUCK_1).any():
        fault = int(np.searchsorted(listed.table.first, of_wires.argmax(), side="right")) - 1
        raise InputError(
            f"'{listed.texts[fault]}' is a defect of a wire or switch, which no bitstream can hold",
            hint="'bitmend sim --fault' and 'bitmend campaign --faults' simulate it",
        )
    configuration = bitstream.configuration
    stuck_otherwise = configuration[edits.target] != edits.kind - Edit.BIT_STUCK_0
    flips = edits.target[(edits.kind == Edit.FLIP_BIT) | stuck_otherwise]
    return bitstream.with_configuration(configuration.flipped(flips))
