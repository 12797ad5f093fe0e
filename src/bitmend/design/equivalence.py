"""Prove that repaired bits, on a chip with defects, are still the original design.

The proof is structural, and rests on the twin's decoder alone. Every gate must have the same
function, up to the order of its inputs, of matching drivers; every register and memory the same
clock, controls and initial state; every unmodelled block the same settings. Cells may lie anywhere.
So a match holds for every workload, but logic that was merely resynthesised does not match.
"""

import hashlib
from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from bitmend.design.circuit import FIRST_TRACED
from bitmend.design.design import Design
from bitmend.design.logic import Logic, footprint, logic_of, struck_wires
from bitmend.design.mismatch import Mismatch, Side, follow
from bitmend.design.refine import Colours, first_colours, refinements
from bitmend.design.trace import NO_FAULTS
from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import Role
from bitmend.fabric.part import Configuration
from bitmend.faults.table import Edit, FaultTable

__all__ = ["Mismatch", "compare", "disturbs"]


def compare(
    original: Design, repaired: Configuration, defects: FaultTable = NO_FAULTS
) -> Mismatch | None:
    """How ``repaired``, with all ``defects`` at once, differs from the fault-free ``original``."""
    if repaired.part is not original.part:
        raise ValueError(
            f"the design is for the {original.part.name}, not the {repaired.part.name}"
        )
    return next(_reference(original).mismatches(repaired, defects), None)


def disturbs(design: Design, defects: FaultTable) -> bool:
    """Whether the ``defects`` together change the design. Most are cleared with no tracing."""
    bits, signals = _reference(design).footprint
    struck_bits = defects.target[defects.kind <= Edit.BIT_STUCK_1]
    touched = _any_in(struck_bits, bits) or _any_in(struck_wires(defects), signals)
    return touched and compare(design, design.configuration, defects) is not None


class _Reference:
    """All that is worth keeping of an original from one comparison to the next."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._side = Side(design, logic_of(design, design.configuration), design.net_names)
        self._colours = _first_colours(self._side.logic)
        pads = design.part.fabric.cells(Role.PAD)
        self._pad_fields = {
            bit: (pad.name, field)
            for pad in pads
            for field in pad.site.fields
            for bit in pad.bits(field).tolist()
        }

    @cached_property
    def footprint(self) -> tuple[Ints, Ints]:
        return footprint(self._design)

    def mismatches(self, repaired: Configuration, defects: FaultTable) -> Iterator[Mismatch]:
        design, old = self._design, self._side
        # The board sees more of a pad than the design does, even of one that is not in use.
        changed = repaired.differences(design.configuration)
        for bit in changed[np.isin(changed, list(self._pad_fields))].tolist():
            pad, field = self._pad_fields[bit]
            yield Mismatch(pad, f"the setting '{field}' of the pad {pad} has changed")

        names = {} if len(changed) else design.net_names
        new = Side(design, logic_of(design, repaired, defects), names)
        yield from _stuck_cells(new)
        rounds = []
        circuits = old.logic.reduced, new.logic.reduced
        for colours in refinements(circuits, [self._colours, _first_colours(new.logic)]):
            rounds.append(colours)
            unlike = colours[0][circuits[0].roots] != colours[1][circuits[1].roots]
            if unlike.any():
                yield follow(int(unlike.argmax()), old, new, rounds)
                return
        yield from _changed_redundancy(old, new, rounds[-1])


@lru_cache(maxsize=2)
def _reference(design: Design) -> _Reference:
    return _Reference(design)


def _first_colours(logic: Logic) -> Colours:
    digests = {}
    for memory in logic.memories.values():
        if memory.contents is not None:
            for column, node in memory.readers.items():
                cells = memory.contents[memory.reachable, column].tobytes()
                digests[node] = int.from_bytes(hashlib.blake2b(cells, digest_size=8).digest())
    return first_colours(logic.reduced, digests)


def _stuck_cells(side: Side) -> Iterator[Mismatch]:
    for node, memory in side.logic.memories.items():
        for word, bit in np.argwhere(memory.stuck & memory.reachable[:, None]).tolist():
            if bit in memory.readers:
                cause = f"bit {bit} of word {word} is stuck in {side.words(node)}"
                yield Mismatch(side.place(node), cause)


def _changed_redundancy(old: Side, new: Side, colours: list[Colours]) -> Iterator[Mismatch]:
    """Copies of a cell, as in TMR, share a colour. Each must be there, with as many readers."""
    keys = []
    for side, its_colours in zip((old, new), colours, strict=True):
        readers = np.bincount(side.circuit.inputs, minlength=len(its_colours))
        keys.append((its_colours + readers.astype(np.uint64))[FIRST_TRACED:])
    _, group = np.unique(np.concatenate(keys), return_inverse=True)
    surplus = np.bincount(group, np.repeat([1, -1], list(map(len, keys))))
    for index in np.flatnonzero(surplus[group]).tolist():
        side, node = (old, index) if index < len(keys[0]) else (new, index - len(keys[0]))
        cause = f"redundant copies are not kept one for one at {side.words(FIRST_TRACED + node)}"
        yield Mismatch(side.place(FIRST_TRACED + node), cause)


def _any_in(values: Ints, rising: Ints) -> bool:
    return bool((np.searchsorted(rising, values) < np.searchsorted(rising, values, "right")).any())
