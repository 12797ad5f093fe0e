"""Tell which nodes of reduced circuits behave alike, by partition refinement.

Each node has a *colour*. It starts as what the node is, and in each round takes in the colours of
its inputs. Once a round splits no class, nodes of one colour have equal levels at all times. A
colour is a 64-bit hash, so unlike nodes share one about once in 10**19 pairs.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, inlined
from bitmend.design.circuit import FIRST_TRACED
from bitmend.design.reduce import LUT_INPUTS, Reduced, inputs_of
from bitmend.fabric.primitives import Op

__all__ = ["Colours", "first_colours", "refinements"]

Colours: TypeAlias = NDArray[np.uint64]


def first_colours(reduced: Reduced, contents: Mapping[int, int]) -> Colours:
    """``contents`` has a 64-bit digest for each output of a memory.

    Undefined levels differ by their kind, and not by their reason.
    """
    circuit = reduced.circuit
    value = np.where(np.arange(len(circuit.op)) < FIRST_TRACED, reduced.table, circuit.value)
    colours = (value << 32 | circuit.arity << 8 | circuit.op).astype(np.uint64)
    colours[list(contents)] ^= np.array(list(contents.values()), np.uint64)
    return colours


def refinements(circuits: Sequence[Reduced], colours: list[Colours]) -> Iterator[list[Colours]]:
    """The colours of all circuits, round by round, up to the first that splits no class."""
    classes = 0
    while True:
        yield colours
        in_order = np.sort(np.concatenate(colours))
        before, classes = classes, 1 + int((in_order[1:] != in_order[:-1]).sum())
        if classes == before:
            return
        colours = list(map(_refined, circuits, colours))


@compiled
def _refined(reduced: Reduced, colours: Colours) -> Colours:
    """A gate counts as the set of its true entries, and each as the set of inputs that are 1."""
    circuit, refined = reduced.circuit, np.empty_like(colours)
    mixed, entries = np.empty_like(colours), np.zeros(1 << LUT_INPUTS, np.uint64)
    for node, colour in enumerate(colours):
        mixed[node] = _mix(colour + np.uint64(1))
    for node, colour in enumerate(mixed):
        if circuit.op[node] != Op.GATE:
            for source in inputs_of(circuit, node):
                colour = _mix(colour) + mixed[source]
        else:
            size, all_high = 1, np.uint64(0)
            for source in inputs_of(circuit, node):
                for entry in range(size):
                    entries[size + entry] = entries[entry] + mixed[source]
                size, all_high = 2 * size, all_high + mixed[source]
            colour = _mix(_mix(colour) + all_high)
            for entry in range(size):
                colour += _mix(~entries[entry]) * np.uint64(reduced.table[node] >> entry & 1)
        refined[node] = colour
    return refined


@inlined
def _mix(word: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64: each bit of the word changes half of the result."""
    word = np.uint64(word)
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)
