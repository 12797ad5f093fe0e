"""Prove that repaired bits, on a chip with defects, are still the original design.

The proof is structural, and rests on the twin's decoder alone. Every gate must have the same
function, up to the order of its inputs, of matching drivers; every register and memory the same
clock, controls and initial state; every unmodelled block the same settings. Cells may lie anywhere.
So a match holds for every workload, but logic that was merely resynthesised does not match.
"""

import hashlib
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bitmend.design.circuit import FIRST_TRACED
from bitmend.design.design import Design
from bitmend.design.family import family_of
from bitmend.design.logic import Logic, logic_of, touching
from bitmend.design.mismatch import Mismatch, Side, follow
from bitmend.design.refine import Colours, first_colours, refinements
from bitmend.design.trace import NO_FAULTS
from bitmend.errors import InputError
from bitmend.fabric.cells import Role
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.faults.table import FaultTable

__all__ = ["Comparison", "Mismatch", "compare", "hidden_link", "refuse_hidden_links"]


def compare(
    original: Design, repaired: Configuration, defects: FaultTable = NO_FAULTS
) -> Mismatch | None:
    """How ``repaired``, with all ``defects`` at once, differs from the fault-free ``original``."""
    return Comparison(original, repaired, defects).mismatch()


def hidden_link(design: Design) -> str | None:
    """A link between blocks that the design uses and the twin cannot follow, if there is one."""
    if not (links := family_of(design.part).hidden_links):
        return None
    part, circuit = design.part, _reference(design).side.circuit
    unknown = circuit.inputs[circuit.op[circuit.inputs] == Op.UNKNOWN]
    reasons = {part.fabric.reasons[number] for number in circuit.value[unknown].tolist()}
    return min(reasons & links, default=None)


def refuse_hidden_links(design: Design) -> None:
    """What feeds only such a link would look unused."""
    if link := hidden_link(design):
        raise InputError(
            f"the design uses a {link}, which the twin cannot follow, so no fault could be called "
            "harmless"
        )


class Comparison:
    """``repaired`` as traced with all ``defects`` at once, beside the fault-free ``original``."""

    def __init__(
        self, original: Design, repaired: Configuration, defects: FaultTable = NO_FAULTS
    ) -> None:
        if repaired.part is not original.part:
            raise ValueError(
                f"the design is for the {original.part.name}, not the {repaired.part.name}"
            )
        self._fabric, self._reference = original.part.fabric, _reference(original)
        self._changed = repaired.differences(original.configuration)
        self._new = self._reference.side
        if len(self._changed) or len(defects.kind):
            names = {} if len(self._changed) else original.net_names
            self._new = Side(original, logic_of(original, repaired, defects), names)

    def mismatch(self) -> Mismatch | None:
        return None if self._new is self._reference.side else next(self._mismatches(), None)

    def touched_by(self, defects: FaultTable) -> NDArray[np.bool_]:
        """For each edit. Those that touch nothing may come and go, and the trace stays the same."""
        return touching(self._new.logic, self._fabric, defects)

    def _mismatches(self) -> Iterator[Mismatch]:
        reference, old, new = self._reference, self._reference.side, self._new
        # The board sees more of a pad than the design does, even of one that is not in use.
        for bit in filter(reference.pad_fields.__contains__, self._changed.tolist()):
            pad, field = reference.pad_fields[bit]
            yield Mismatch(pad, f"the setting '{field}' of the pad {pad} has changed")

        yield from _stuck_cells(new)
        rounds = []
        circuits = old.logic.reduced, new.logic.reduced
        for colours in refinements(circuits, [reference.colours, _first_colours(new.logic)]):
            rounds.append(colours)
            unlike = colours[0][circuits[0].roots] != colours[1][circuits[1].roots]
            if unlike.any():
                yield follow(int(unlike.argmax()), old, new, rounds)
                return
        yield from _changed_redundancy(old, new, rounds[-1])


class _Reference:
    """All that is worth keeping of an original from one comparison to the next."""

    def __init__(self, design: Design) -> None:
        self.side = Side(design, logic_of(design, design.configuration), design.net_names)
        self.colours = _first_colours(self.side.logic)
        self.pad_fields = {
            bit: (pad.name, field)
            for pad in design.part.fabric.cells(Role.PAD)
            for field in pad.site.fields
            for bit in pad.bits(field).tolist()
        }


@lru_cache(maxsize=2)
def _reference(design: Design) -> _Reference:
    return _Reference(design)


def _first_colours(logic: Logic) -> Colours:
    digests = {}
    for memory in logic.memories.values():
        if memory.contents is not None:
            for bit, node in memory.readers.items():
                cells = memory.contents[memory.reachable, memory.column(bit)].tobytes()
                digests[node] = int.from_bytes(hashlib.blake2b(cells, digest_size=8).digest())
    return first_colours(logic.reduced, digests)


def _stuck_cells(side: Side) -> Iterator[Mismatch]:
    for node, memory in side.logic.memories.items():
        for word, bit in np.argwhere(memory.stuck & memory.reachable[:, None]).tolist():
            if bit in map(memory.column, memory.readers):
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
