"""Tables in which each owner has a run of rows: ``first[n]:first[n + 1]``."""

import numpy as np
from numpy.typing import NDArray

__all__ = ["rows_between", "rows_of"]

Places = NDArray[np.intp]


def rows_of(first: NDArray[np.integer], owners: NDArray[np.integer]) -> tuple[Places, Places]:
    """The rows that some owners have: each row's place in ``owners``, and the rows."""
    return rows_between(first[owners], first[owners + 1])


def rows_between(begin: NDArray[np.integer], end: NDArray[np.integer]) -> tuple[Places, Places]:
    """The rows of some runs, one run after another: the run of each row, and the rows."""
    counts = end - begin
    runs = np.repeat(np.arange(len(counts)), counts)
    return runs, np.arange(len(runs)) + (end - np.cumsum(counts))[runs]
