"""Seeded faults of a RAM, and the twin's answer to them, for the tests and the benchmark."""

import numpy as np

from bitmend.selftest.run import run_suite
from bitmend.target.twin import ProbedTwin
from bitmend.testgen.fail_log import SHORTEST_RUN

CELL_FAULTS = "sa0", "sa1", "no-rise", "no-fall"


def random_mix(rng, shape, width):
    """Up to 3 rows, 3 columns and 6 words, as (kind, row, column, length, mask).

    No two may be read as one: only whole lines cross or lie side by side, and nothing else touches.
    """
    rows, columns = shape
    taken, mix = np.zeros((rows + 2, columns + 2), np.bool_), []

    def mask():
        return rng.choice(
            ((1 << width) - 1, 1 << rng.randrange(width), rng.randrange(1, 1 << width))
        )

    whole = [("row", r, 0, columns, mask()) for r in rng.sample(range(rows), rng.randrange(3))]
    whole += [("column", 0, c, rows, mask()) for c in rng.sample(range(columns), rng.randrange(3))]
    for kind in ["row", "column"][: rng.randrange(3)] + ["word"] * rng.randint(1, 6):
        for _ in range(50):
            row, column = rng.randrange(rows), rng.randrange(columns)
            room = {"row": columns - column, "column": rows - row}.get(kind, 1)
            length = 1 if kind == "word" else rng.randint(SHORTEST_RUN, max(room, SHORTEST_RUN))
            pattern = kind, row, column, length, mask()
            taken[1:-1, 1:-1] = masks_of(whole + mix, shape) != 0
            down, along = _extent(pattern)
            if (
                length <= room
                and not taken[row : row + down + 2, column : column + along + 2].any()
            ):
                mix.append(pattern)
                break
    return whole + mix


def masks_of(patterns, shape):
    masks = np.zeros(shape, np.int64)
    for pattern in patterns:
        (_, row, column, _, mask), (down, along) = pattern, _extent(pattern)
        masks[row : row + down, column : column + along] |= mask
    return masks


def defects_for(rng, ram, masks, addresses):
    """Each failing cell is stuck, or misses an edge."""
    return [
        f"{ram}[{addresses[row][column]}][{bit}] {rng.choice(CELL_FAULTS)}"
        for (row, column), mask in np.ndenumerate(masks)
        for bit in range(int(mask).bit_length())
        if mask >> bit & 1
    ]


def diagnosed(suite, defects):
    return run_suite(suite, ProbedTwin(suite.chip.part, defects)).summary()


def patterns_in(bitmap):
    return sorted(tuple(pattern.values()) for pattern in bitmap["patterns"])


def _extent(pattern):
    kind, _, _, length, _ = pattern
    return (length, 1) if kind == "column" else (1, length)
