"""The fewest tests that detect all that a suite detects: a set cover, by integer programming."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

__all__ = ["Cover", "smallest_cover"]

_SECONDS = 20.0


class Cover(NamedTuple):
    tests: list[int]
    exact: bool
    """Whether it is proved that no smaller one exists."""


def smallest_cover(detects: NDArray[np.bool_], needs: Sequence[tuple[int, int]] = ()) -> Cover:
    """``detects[fault, test]``. Each of ``needs`` is a test, and an earlier one that it needs."""
    count = detects.shape[1]
    packed = np.unique(np.packbits(detects[detects.any(axis=1)], axis=1), axis=0)
    rows = np.unpackbits(packed, axis=1, count=count).astype(np.bool_)
    essential = rows[rows.sum(axis=1) == 1].any(axis=0)
    rows = rows[~rows[:, essential].any(axis=1)]

    chosen, exact = _closed(_greedy(rows, essential), needs), True
    if len(rows):
        implied = np.zeros((len(needs), count))
        for row, (test, base) in zip(implied, needs, strict=True):
            row[[base, test]] = 1, -1
        found = milp(
            np.ones(count),
            integrality=np.ones(count, np.intp),
            bounds=Bounds(essential.astype(float), 1),
            constraints=[LinearConstraint(csr_array(rows, dtype=float), 1)]
            + [LinearConstraint(implied, 0)] * bool(needs),
            options={"time_limit": _SECONDS, "mip_rel_gap": 0},
        )
        exact = bool(found.success)
        if found.x is not None and round(found.fun) < chosen.sum():
            chosen = found.x > 0.5
    return Cover(np.flatnonzero(chosen).tolist(), exact)


def _greedy(rows: NDArray[np.bool_], given: NDArray[np.bool_]) -> NDArray[np.bool_]:
    chosen = given.copy()
    while len(rows):
        chosen[best := rows.sum(axis=0).argmax()] = True
        rows = rows[~rows[:, best]]
    return chosen


def _closed(chosen: NDArray[np.bool_], needs: Sequence[tuple[int, int]]) -> NDArray[np.bool_]:
    for test, base in sorted(needs, reverse=True):
        chosen[base] |= chosen[test]
    return chosen
