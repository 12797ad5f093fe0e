"""Spell out all that decides what some faults do, in terms that say nothing of where they lie.

The *form* of a group of faults has their patches, the roots that those can reach, and all that
either reads. Nodes are numbered as they are met, and wires that no fault strikes are left out. So
two groups of one form are the same faults in the same circuit, and spoil corresponding roots alike.
"""

from collections.abc import Iterator
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, inlined
from bitmend.design.circuit import Circuit, Patches, is_buffer
from bitmend.design.trace import Traced
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.sim.neighbourhood import tiles_of_signals, turned_round

__all__ = ["Group", "groups_by_tile"]

_UNMET = -1


class Group(NamedTuple):
    faults: NDArray[np.intp]
    roots: NDArray[np.intp]
    """Those that the faults can reach, by their places among the roots that were traced."""
    form: bytes
    """A digest."""


class _Scratch(NamedTuple):
    """By node. Each group leaves the first three as it found them."""

    number: Ints
    is_patched: NDArray[np.bool_]
    is_reached: NDArray[np.bool_]
    queue: Ints
    text: Ints


def groups_by_tile(configuration: Configuration, traced: Traced, labels: Ints) -> Iterator[Group]:
    """Of the faults that strike anything. Only roots with equal ``labels`` correspond."""
    circuit, patches = traced.circuit, _in_order_of_signals(traced)
    count, nodes = len(patches.first) - 1, len(circuit.op)
    victims = np.full(count, -1, np.int32)
    for first, struck in (patches.first_cell, patches.cell_memory), (patches.first, patches.victim):
        some = np.flatnonzero(np.diff(first))
        victims[some] = struck[first[some]]
    faults = np.flatnonzero(victims >= 0)
    tiles = tiles_of_signals(configuration.part.fabric, circuit.signal[victims[faults]])
    faults = faults[np.argsort(tiles, kind="stable")]

    rows = nodes + count + len(patches.victim) + len(patches.cell_memory) + len(labels)
    scratch = _Scratch(
        np.full(nodes, _UNMET, np.int32),
        np.zeros(nodes, np.bool_),
        np.zeros(nodes, np.bool_),
        np.empty(nodes, np.int32),
        np.empty(4 * rows + len(circuit.inputs) + 2, np.int32),
    )
    readers = turned_round(circuit, traced.live)
    bounds = starts(np.unique(tiles, return_counts=True)[1]).tolist()
    for own in map(faults.__getitem__, map(slice, bounds, bounds[1:])):
        roots = _reached(readers, patches, own, traced.roots, scratch)
        text, met = _spelled(circuit, traced.live, patches, own, traced.roots[roots], scratch)
        digest = blake2b(text.tobytes() + labels[roots].tobytes())
        for signal in circuit.signal[met[circuit.op[met] == Op.MEMORY]].tolist():
            bits, inverted = configuration.part.fabric.bits_of(signal)
            digest.update(blake2b((configuration[bits] ^ inverted).tobytes()).digest())
        yield Group(own, roots, digest.digest())


def _in_order_of_signals(traced: Traced) -> Patches:
    """That order is the same in all tiles of a type; the order of tracing is not."""
    patches = traced.patches
    owners = np.repeat(np.arange(len(patches.first) - 1), np.diff(patches.first))
    order = np.lexsort((traced.circuit.signal[patches.victim], owners))
    return patches._replace(victim=patches.victim[order], substitute=patches.substitute[order])


@compiled
def _reached(
    readers: Circuit, patches: Patches, faults: NDArray[np.intp], roots: Ints, scratch: _Scratch
) -> NDArray[np.intp]:
    is_reached, queue, size = scratch.is_reached, scratch.queue, 0
    for fault in faults:
        for patch in range(patches.first[fault], patches.first[fault + 1]):
            size = _reach(is_reached, queue, size, patches.victim[patch])
        for cell in range(patches.first_cell[fault], patches.first_cell[fault + 1]):
            size = _reach(is_reached, queue, size, patches.cell_memory[cell])
    done = 0
    while done < size:
        first = readers.first[queue[done]]
        for place in range(first, first + readers.arity[queue[done]]):
            size = _reach(is_reached, queue, size, readers.inputs[place])
        done += 1
    found = np.flatnonzero(is_reached[roots])
    is_reached[queue[:size]] = False
    return found


@inlined
def _reach(is_reached: NDArray[np.bool_], queue: Ints, size: int, node: int) -> int:
    if is_reached[node]:
        return size
    is_reached[node], queue[size] = True, node
    return size + 1


@compiled
def _spelled(
    circuit: Circuit,
    live: NDArray[np.bool_],
    patches: Patches,
    faults: NDArray[np.intp],
    roots: Ints,
    scratch: _Scratch,
) -> tuple[Ints, Ints]:
    """The form, and the nodes in the order of their numbers. Both lie in the scratch."""
    number, is_patched, _, queue, text = scratch
    for fault in faults:
        for patch in range(patches.first[fault], patches.first[fault + 1]):
            is_patched[patches.victim[patch]] = is_patched[patches.substitute[patch]] = True
    size, met = np.zeros(1, np.int64), np.zeros(1, np.int64)

    def write(word: int) -> None:
        text[size[0]] = word
        size[0] += 1

    def mention(node: int) -> None:
        while is_buffer(circuit, node) and not is_patched[node]:
            node = circuit.inputs[circuit.first[node]]
        if number[node] == _UNMET:
            number[node], queue[met[0]] = met[0], node
            met[0] += 1
        write(number[node])

    write(len(roots))
    for root in roots:
        mention(root)
    write(len(faults))
    for fault in faults:
        write(patches.first[fault + 1] - patches.first[fault])
        for patch in range(patches.first[fault], patches.first[fault + 1]):
            mention(patches.victim[patch])
            mention(patches.substitute[patch])
        write(patches.first_cell[fault + 1] - patches.first_cell[fault])
        for cell in range(patches.first_cell[fault], patches.first_cell[fault + 1]):
            mention(patches.cell_memory[cell])
            write(patches.cell_index[cell])
            write(patches.cell_edit[cell])
            write(patches.cell_other[cell])
    done = 0
    while done < met[0]:
        node = queue[done]
        write(circuit.op[node])
        write(circuit.value[node])
        write(live[node])
        write(circuit.arity[node])
        for place in range(circuit.first[node], circuit.first[node] + circuit.arity[node]):
            mention(circuit.inputs[place])
        done += 1

    number[queue[:done]], is_patched[queue[:done]] = _UNMET, False
    return text[: size[0]], queue[:done]
