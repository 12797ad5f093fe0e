"""Prove that repaired bits, on a chip with defects, are still the original design.

The proof is structural, and rests on the twin's decoder alone. Every gate must have the same
function, up to the order of its inputs, of matching drivers; every register and memory the same
clock, controls and initial state; every unmodelled block the same settings. Cells may lie anywhere.
So a match holds for every workload, but logic that was merely resynthesised does not match.
"""

from __future__ import annotations

import hashlib
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from bitmend.design.circuit import FIRST_TRACED, ONE
from bitmend.design.design import Design
from bitmend.design.logic import Logic, Memory, logic_of
from bitmend.design.refine import Colours, first_colours, refinements
from bitmend.design.trace import NO_FAULTS
from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import Role
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import FlopPin, MemoryPin, Op
from bitmend.faults.table import Edit, FaultTable

__all__ = ["Mismatch", "compare", "disturbs"]

_KINDS = {
    Op.GATE: "the logic",
    Op.WATCH: "the unmodelled part",
    Op.FLOP: "the flip-flop",
    Op.MEMORY: "the memory",
    Op.READ: "an output",
}
_FLOP_PINS = "clock", "asynchronous control", "enable", "data", "forced value", "initial value"
_MEMORY_PINS = "write clock", "read clock", "write enable", "read enable", "address or data"


@dataclass(frozen=True)
class Mismatch:
    """``place`` is the name of a cell, wire or port; ``cause`` is a whole sentence."""

    place: str
    cause: str

    def __str__(self) -> str:
        return self.cause


def compare(
    original: Design, repaired: Configuration, defects: FaultTable = NO_FAULTS
) -> Mismatch | None:
    """How ``repaired``, with all ``defects`` at once, differs from the fault-free ``original``."""
    if repaired.part is not original.part:
        raise ValueError(
            f"the design is for the {original.part.name}, not the {repaired.part.name}"
        )
    reference = _reference(original)
    return reference.changed_pad(repaired) or _Comparison(reference, repaired, defects).mismatch()


def disturbs(design: Design, defects: FaultTable) -> bool:
    """Whether the ``defects`` together change the design. Most are cleared with no tracing."""
    touched = _reference(design).is_touched(defects)
    return touched and compare(design, design.configuration, defects) is not None


class _Side:
    """One of the two circuits, with its colours of each round so far, and words for its nodes."""

    def __init__(self, design: Design, logic: Logic, net_names: dict[int, str]) -> None:
        self.logic, self.reduced, self.circuit = logic, logic.reduced, logic.reduced.circuit
        self._fabric, self._ports, self._net_names = design.part.fabric, [*design.ports], net_names
        contents = {node: _digest(memory) for node, memory in logic.memories.items()}
        self.first_colours = first_colours(logic.reduced, contents)

    def inputs(self, node: int) -> list[int]:
        first = self.circuit.first[node]
        return list(self.circuit.inputs[first : first + self.circuit.arity[node]].tolist())

    def identity(self, node: int) -> int:
        """What a node has in common with its counterpart, unless that was moved."""
        return -2 - node if node < FIRST_TRACED else int(self.circuit.signal[node])

    def place(self, node: int) -> str:
        signal, outlet = int(self.circuit.signal[node]), int(self.reduced.outlet[node])
        if signal >= 0:
            return self._fabric.cell_of(signal).name
        return self._fabric.wire_names(outlet)[0] if outlet >= 0 else "a wire"

    def words(self, node: int) -> str:
        circuit, op = self.circuit, Op(self.circuit.op[node])
        if node <= ONE:
            return f"a constant {node}"
        if node < FIRST_TRACED:
            return f"an undefined level ({self._fabric.reasons[circuit.value[node]]})"
        if op is Op.INPUT:
            return f"port '{self._ports[circuit.value[node] % len(self._ports)]}'"
        if circuit.signal[node] < 0:
            sources = " and ".join(self._brief(n) for n in self.inputs(node) if n >= FIRST_TRACED)
            return f"{self.place(node)}, which a fault ties to {sources or 'an undefined level'}"
        if op is Op.WATCH:
            return f"{self.place(node)} ({self._fabric.reasons[circuit.value[node]]})"
        net = self._net_names.get(int(self.reduced.outlet[node]))
        return f"{_KINDS[op]} of {self.place(node)}" + (f" (net '{net}')" if net else "")

    def pin(self, node: int, index: int) -> str:
        if self.circuit.op[node] == Op.FLOP:
            return f"the {_FLOP_PINS[FlopPin(index)]}"
        if self.circuit.op[node] == Op.MEMORY:
            return f"the {_MEMORY_PINS[min(index, MemoryPin.BUSES)]}"
        return "an input"

    def _brief(self, node: int) -> str:
        return self.words(node) if self.circuit.signal[node] >= 0 else self.place(node)


class _Reference:
    """All that is worth keeping of an original from one comparison to the next."""

    def __init__(self, design: Design) -> None:
        self.design, fabric = design, design.part.fabric
        logic = logic_of(design, design.configuration)
        self.side = _Side(design, logic, design.net_names)
        signals = logic.traced.circuit.signal
        self._wires = np.unique(signals[(signals >= 0) & (signals < fabric.wire_count)])
        fields = [(pad, field) for pad in fabric.cells(Role.PAD) for field in pad.site.fields]
        bits = [pad.bits(field) for pad, field in fields]
        self._pad_bits = np.concatenate(bits)
        self._pad_fields = [field for field, its in zip(fields, bits, strict=True) for _ in its]

    def is_touched(self, defects: FaultTable) -> bool:
        on_bits = defects.kind <= Edit.BIT_STUCK_1
        wires = defects.target[~on_bits], defects.other[defects.kind >= Edit.BRIDGE_AND]
        return _any_in(defects.target[on_bits], self.side.logic.traced.bits) or _any_in(
            np.concatenate(wires), self._wires
        )

    def changed_pad(self, repaired: Configuration) -> Mismatch | None:
        """The board sees more of a pad than the design does, even of one that is not in use."""
        changed = repaired[self._pad_bits] != self.design.configuration[self._pad_bits]
        if not changed.any():
            return None
        pad, field = self._pad_fields[changed.argmax()]
        return Mismatch(pad.name, f"the setting '{field}' of the pad {pad.name} has changed")


@lru_cache(maxsize=2)
def _reference(design: Design) -> _Reference:
    return _Reference(design)


class _Comparison:
    def __init__(self, reference: _Reference, repaired: Configuration, defects: FaultTable) -> None:
        self._design = design = reference.design
        names = design.net_names if repaired is design.configuration else {}
        self._old = reference.side
        self._new = _Side(design, logic_of(design, repaired, defects), names)
        self._rounds: list[list[Colours]] = []

    def mismatch(self) -> Mismatch | None:
        old, new = self._old, self._new
        for node, memory in new.logic.memories.items():
            for word, bit in np.argwhere(memory.stuck & memory.used)[:1]:
                cause = f"bit {bit} of word {word} is stuck in {new.words(node)}"
                return Mismatch(new.place(node), cause)

        circuits = old.reduced, new.reduced
        for colours in refinements(circuits, [old.first_colours, new.first_colours]):
            self._rounds.append(colours)
            unlike = colours[0][old.reduced.roots] != colours[1][new.reduced.roots]
            if unlike.any():
                return self._follow(int(unlike.argmax()))
        return self._changed_redundancy()

    def _follow(self, root: int) -> Mismatch:
        """Go back from a root, along inputs that differ a round earlier, to the cause."""
        old, new, outputs = self._old, self._new, self._design.outputs
        was, now = int(old.reduced.roots[root]), int(new.reduced.roots[root])
        place = outputs[root // 2] if root // 2 < len(outputs) else "the whole chip"
        pin = f"output '{place}'" if root // 2 < len(outputs) else "a pin that acts on the chip"
        while self._are_counterparts(was, now):
            place, step = new.place(now), self._unlike_input(was, now)
            if step is None:
                return Mismatch(place, f"{new.words(now)} {self._own_change(was, now)}")
            index, was, source = step
            pin, now = f"{new.pin(now, index)} of {new.words(now)}", source
        return Mismatch(place, f"{pin} comes from {new.words(now)}, not from {old.words(was)}")

    def _are_counterparts(self, was: int, now: int) -> bool:
        """Whether they lie in one place, or the new one is of the same kind in a free place."""
        old, new = self._old, self._new
        if min(was, now) < FIRST_TRACED or new.identity(now) < 0 or new.circuit.op[now] == Op.INPUT:
            return False
        is_free = new.identity(now) not in old.circuit.signal
        same_kind = old.circuit.op[was] == new.circuit.op[now]
        return old.identity(was) == new.identity(now) or (is_free and same_kind)

    def _unlike_input(self, was: int, now: int) -> tuple[int, int, int] | None:
        """A pin, and its two drivers, through which two nodes came to differ."""
        old, new = self._old, self._new
        parted = self._parting(was, now)
        if parted == 0:
            return None
        olds, news = old.inputs(was), new.inputs(now)
        pairs = list(zip(olds, news, strict=True))
        if old.circuit.op[was] == Op.GATE:
            pairs, likeliest = [], sorted(product(olds, news), key=self._likeness, reverse=True)
            for first, second in likeliest:
                if first in olds and second in news:
                    olds.remove(first)
                    news.remove(second)
                    pairs.append((first, second))
        unlike = ((n, *pair) for n, pair in enumerate(pairs) if self._parting(*pair) < parted)
        return next(unlike, None)

    def _likeness(self, pair: tuple[int, int]) -> tuple[int, bool]:
        return self._parting(*pair), self._old.identity(pair[0]) == self._new.identity(pair[1])

    def _parting(self, was: int, now: int) -> int:
        """The first round in which two nodes have different colours."""
        return bisect_left(self._rounds, True, key=lambda both: both[0][was] != both[1][now])

    def _own_change(self, was: int, now: int) -> str:
        old, new = self._old, self._new
        if new.circuit.op[now] == Op.MEMORY:
            return "has other contents, or other parts in use"
        if new.circuit.op[now] != Op.GATE:
            return f"takes the place of {old.words(was)}"
        olds, news = (
            {side.identity(n): n for n in side.inputs(at)} for side, at in ((old, was), (new, now))
        )
        lost = [old.words(olds[key]) for key in olds if key not in news]
        gained = [new.words(news[key]) for key in news if key not in olds]
        if gained and not lost:
            return f"also depends on {' and '.join(gained)}"
        if lost and not gained:
            return f"no longer depends on {' and '.join(lost)}"
        return "computes another function"

    def _changed_redundancy(self) -> Mismatch | None:
        """Copies of a cell, as in TMR, share a colour. Each must be there, with as many readers."""
        sides = self._old, self._new
        keys = [
            (colours + np.bincount(side.circuit.inputs, minlength=len(colours)).astype(np.uint64))
            for side, colours in zip(sides, self._rounds[-1], strict=True)
        ]
        olds, news = (np.sort(each[FIRST_TRACED:]) for each in keys)
        if np.array_equal(olds, news):
            return None
        balance = Counter(olds.tolist())
        balance.subtract(news.tolist())
        key, surplus = max(balance.items(), key=lambda item: item[1])
        if surplus <= 0:
            key = min(balance, key=balance.__getitem__)
        side, its_keys = (sides[0], keys[0]) if surplus > 0 else (sides[1], keys[1])
        node = FIRST_TRACED + int(np.argmax(its_keys[FIRST_TRACED:] == np.uint64(key)))
        return Mismatch(
            side.place(node), f"the redundant copies of {side.words(node)} are not kept one for one"
        )


def _digest(memory: Memory) -> int:
    cells = b"" if memory.contents is None else memory.contents[memory.used].tobytes()
    return int.from_bytes(hashlib.blake2b(memory.used.tobytes() + cells, digest_size=8).digest())


def _any_in(values: Ints, rising: Ints) -> bool:
    places = np.searchsorted(rising, values)
    return bool((places < np.searchsorted(rising, values, side="right")).any())
