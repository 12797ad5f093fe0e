"""Some of the faults of a table or a list."""

import numpy as np
from numpy.typing import ArrayLike

from bitmend.fabric.arrays import starts
from bitmend.fabric.rows import rows_of
from bitmend.faults.fault_list import FaultList
from bitmend.faults.table import FaultTable

__all__ = ["among", "sample", "take"]


def among(table: FaultTable, faults: ArrayLike) -> FaultTable:
    """Those with these numbers, in this order."""
    chosen = np.asarray(faults, np.intp)
    first, (_, edits) = (
        starts(table.first[chosen + 1] - table.first[chosen]),
        rows_of(table.first, chosen),
    )
    return FaultTable(first, table.kind[edits], table.target[edits], table.other[edits])


def take(faults: FaultList, numbers: ArrayLike) -> FaultList:
    """The same, of a list."""
    chosen = np.asarray(numbers, np.intp)
    texts = [faults.texts[number] for number in chosen.tolist()]
    return FaultList(
        texts, among(faults.table, chosen), faults.timing and faults.timing.among(chosen)
    )


def sample(faults: FaultList, size: int, seed: int) -> FaultList:
    """At most ``size`` of them, drawn at random, in the order of the list."""
    drawn = np.random.default_rng(seed).choice(len(faults), min(size, len(faults)), replace=False)
    return take(faults, np.sort(drawn))
