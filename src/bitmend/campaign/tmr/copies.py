"""Tell which nodes of a circuit are copies of each other, however each was mapped to LUTs.

Method: the register correspondence of van Eijk ("Sequential equivalence checking without state
space traversal", DATE 1998), with random patterns in the place of a proof. All registers start
as one class. In each round the registers of a class get the same random levels, and the class
splits where their pins then differ. Registers that differ only under a rare pattern, such as one
value of a wide word, may stay in one class.
"""

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled
from bitmend.design.circuit import Circuit, is_buffer, settling_inputs
from bitmend.fabric.arrays import Ints
from bitmend.fabric.primitives import Op

__all__ = ["classes_of_copies"]

_QUIET_ROUNDS = 4
_DRAWS = 1, 1, 1, 1, 2, 3, 4, 5
"""For each word of patterns, how many random ones are ANDed. Skewed words run long carries."""

_Words = NDArray[np.uint64]


def classes_of_copies(circuit: Circuit, order: Ints, kinds: NDArray[np.int64]) -> NDArray[np.int64]:
    """A number for each node. Inputs, registers and memories start apart if their ``kinds`` do."""
    rng = np.random.default_rng(0)
    free = np.flatnonzero((circuit.op != Op.GATE) & (circuit.op != Op.WATCH))
    arity = circuit.arity[free]
    owner = np.repeat(np.arange(len(free)), arity)
    place = np.arange(len(owner)) - (np.cumsum(arity) - arity)[owner]
    pins = circuit.inputs[circuit.first[free][owner] + place]

    classes, quiet = _numbered(circuit.op[free], kinds[free]), 0
    levels = np.zeros((len(circuit.op), 2 * len(_DRAWS)), np.uint64)
    while quiet < _QUIET_ROUNDS:
        levels[free] = _patterns(rng, classes.max() + 1)[classes]
        _settle(circuit, order, levels)
        digests = levels @ _odd(rng, levels.shape[1])
        of_pins = np.zeros(len(free), np.uint64)
        np.add.at(of_pins, owner, digests[pins] * _odd(rng, arity.max() + 1)[place])
        finer = _numbered(classes, of_pins)
        classes, quiet = finer, quiet + 1 if finer.max() == classes.max() else 0
    return _numbered(digests)


def _patterns(rng: np.random.Generator, count: int) -> _Words:
    def mostly_low(draws: int) -> _Words:
        return np.asarray(
            np.bitwise_and.reduce(rng.integers(1 << 64, size=(draws, count), dtype="u8"))
        )

    return np.column_stack([*map(mostly_low, _DRAWS), *(~mostly_low(draws) for draws in _DRAWS)])


def _odd(rng: np.random.Generator, count: int) -> _Words:
    return rng.integers(1 << 64, size=count, dtype=np.uint64) | np.uint64(1)


def _numbered(*columns: NDArray[np.integer]) -> NDArray[np.int64]:
    """Equal rows get one number, counted from 0."""
    rows = np.column_stack([column.astype(np.uint64) for column in columns])
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()


@compiled
def _settle(circuit: Circuit, order: Ints, levels: _Words) -> None:
    for node in order:
        sources = settling_inputs(circuit, node)
        if circuit.op[node] == Op.WATCH or is_buffer(circuit, node):
            for word in range(levels.shape[1]):
                levels[node, word] = levels[sources[0], word]
        elif circuit.op[node] == Op.GATE:
            for word in range(levels.shape[1]):
                level = np.uint64(0)
                for entry in range(1 << len(sources)):
                    term = np.uint64(0) - np.uint64(circuit.value[node] >> entry & 1)
                    for place in range(len(sources)):
                        given = levels[sources[place], word]
                        term &= given if entry >> place & 1 else ~given
                    level |= term
                levels[node, word] = level
