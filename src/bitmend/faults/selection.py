"""Some of the faults of a table or a list."""

import numpy as np
from numpy.typing import ArrayLike

from bitmend.fabric.arrays import starts
from bitmend.faults.fault_list import FaultList
from bitmend.faults.table import FaultTable

__all__ = ["among", "sample", "take"]


def among(table: FaultTable, faults: ArrayLike) -> FaultTable:
    """Those with these numbers, in this order."""
    chosen = np.asarray(faults, np.intp)
    counts = table.first[chosen + 1] - table.first[chosen]
    first = starts(counts)
    edits = np.arange(first[-1]) + np.repeat(table.first[chosen] - first[:-1], counts)
    return FaultTable(first, table.kind[edits], table.target[edits], table.other[edits])


def take(faults: FaultList, numbers: ArrayLike) -> FaultList:
    """The same, of a list."""
    chosen = np.asarray(numbers, np.intp)
    texts = [faults.texts[number] for number in chosen.tolist()]
    return FaultList(texts, among(faults.table, chosen))


def sample(faults: FaultList, size: int, seed: int) -> FaultList:
    """At most ``size`` of them, drawn at random, in the order of the list."""
    drawn = np.random.default_rng(seed).choice(len(faults), min(size, len(faults)), replace=False)
    chosen = sorted(drawn.tolist())
    return FaultList([faults.texts[number] for number in chosen], among(faults.table, chosen))
