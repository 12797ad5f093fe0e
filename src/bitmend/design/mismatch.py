"""Find where two circuits that are known to differ begin to do so, and put it into words."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from bitmend.design.circuit import FIRST_TRACED, ONE, ZERO
from bitmend.design.design import Design
from bitmend.design.logic import Logic
from bitmend.design.refine import Colours
from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.primitives import MemoryPin, Op

__all__ = ["Mismatch", "Side", "follow"]

_KINDS = {Op.GATE: "the logic", Op.FLOP: "the flip-flop", Op.MEMORY: "the memory"}
_FLOP_PINS = "clock", "asynchronous control", "enable", "data", "forced value", "initial value"
_MEMORY_PINS = "write clock", "read clock", "write enable", "read enable", "address or data"


@dataclass(frozen=True)
class Mismatch:
    """``place`` is the name of a cell, wire or port; ``cause`` says it all, the place included."""

    place: str
    cause: str

    def __str__(self) -> str:
        return self.cause


class Side:
    """One of the two circuits, with words for its nodes."""

    def __init__(self, design: Design, logic: Logic, net_names: Mapping[int, str]) -> None:
        self.design, self.logic, self.circuit = design, logic, logic.reduced.circuit
        self._fabric, self._net_names = design.part.fabric, net_names

    def inputs(self, node: int) -> list[int]:
        first = self.circuit.first[node]
        return list(self.circuit.inputs[first : first + self.circuit.arity[node]].tolist())

    def identity(self, node: int) -> int:
        """What a node has in common with its counterpart, unless that was moved."""
        return -2 - node if node < FIRST_TRACED else int(self.circuit.signal[node])

    def place(self, node: int) -> str:
        signal, outlet = int(self.circuit.signal[node]), int(self.logic.reduced.outlet[node])
        if signal >= 0:
            return self._fabric.cell_of(signal).name
        return self._fabric.wire_names(outlet)[0] if outlet >= 0 else "a wire"

    def words(self, node: int, *, brief: bool = False) -> str:
        op, value = Op(self.circuit.op[node]), self.circuit.value[node]
        if node <= ONE:
            return f"a constant {node}"
        if node < FIRST_TRACED:
            return f"an undefined level ({self._fabric.reasons[value]})"
        if op is Op.INPUT:
            return f"port '{list(self.design.ports)[value % len(self.design.ports)]}'"
        place, inputs = self.place(node), self.inputs(node)
        if op is Op.WATCH:
            if inputs[0] != ZERO and not brief:
                return self.words(inputs[0], brief=True)
            return f"the unmodelled part of {place} ({self._fabric.reasons[value]})"
        if self.circuit.signal[node] < 0:
            if brief:
                return place
            sources = ", ".join(self.words(each, brief=True) for each in reversed(inputs))
            return f"{place} (a mix of {sources})"
        kind = f"data bit {value}" if op is Op.READ else _KINDS[op]
        net = self._net_names.get(int(self.logic.reduced.outlet[node]))
        return f"{kind} of {place}" + (f" (net '{net}')" if net else "")

    def pin(self, node: int, index: int) -> str:
        if self.circuit.op[node] == Op.FLOP:
            return f"the {_FLOP_PINS[index]} of {self.words(node)}"
        if (
            self.circuit.op[node] == Op.MEMORY
            and MemoryShape.of(self.circuit.value[node]).ports == 1
        ):
            return f"the {_MEMORY_PINS[min(index, MemoryPin.BUSES)]} of {self.words(node)}"
        return f"an input of {self.words(node, brief=True)}"


def follow(root: int, old: Side, new: Side, rounds: Sequence[Sequence[Colours]]) -> Mismatch:
    """Go back from a root, along inputs whose colours parted a round earlier, to the cause."""
    outputs = old.design.outputs
    place, pin = old.design.part.name, "a pin that acts on the whole chip"
    if root // 2 < len(outputs):
        place, pin = outputs[root // 2], f"output '{outputs[root // 2]}'"
    pair = _Pair(old, new, rounds, old.logic.reduced.roots[root], new.logic.reduced.roots[root])
    while pair.are_counterparts():
        place = new.place(pair.now)
        earlier = [step for step in enumerate(pair.inputs()) if step[1].parting < pair.parting]
        if not earlier:
            return Mismatch(place, f"{new.words(pair.now)} {pair.own_change()}")
        index, source = earlier[0]
        pin, pair = new.pin(pair.now, index), source
    now, was = new.words(pair.now), old.words(pair.was)
    return Mismatch(place, f"{pin} comes from {now}, not from {was}")


@dataclass(frozen=True)
class _Pair:
    """A node of the original, and the one that stands in its place."""

    old: Side
    new: Side
    rounds: Sequence[Sequence[Colours]]
    was: int
    now: int

    @property
    def parting(self) -> int:
        """The first round in which their colours differ."""
        return bisect_left(self.rounds, True, key=lambda c: bool(c[0][self.was] != c[1][self.now]))

    @property
    def in_one_place(self) -> bool:
        return self.old.identity(self.was) == self.new.identity(self.now)

    def are_counterparts(self) -> bool:
        """Whether they lie in one place, or the new one is of the same kind in a free place."""
        op, signal = self.new.circuit.op[self.now], self.new.identity(self.now)
        if self.was < FIRST_TRACED or signal < 0 or op == Op.INPUT:
            return False
        was_free = signal not in self.old.circuit.signal
        return self.in_one_place or (was_free and op == self.old.circuit.op[self.was])

    def inputs(self) -> list["_Pair"]:
        """Pin by pin. Those of a gate are paired by likeness, since their order is free."""
        if self.parting == 0:
            return []
        olds, news = self.old.inputs(self.was), self.new.inputs(self.now)
        is_gate = self.new.circuit.op[self.now] == Op.GATE
        nodes = product(olds, news) if is_gate else zip(olds, news, strict=True)
        pairs = [_Pair(self.old, self.new, self.rounds, was, now) for was, now in nodes]
        if not is_gate:
            return pairs
        chosen = []
        for pair in sorted(pairs, key=lambda pair: (pair.parting, pair.in_one_place), reverse=True):
            if pair.was in olds and pair.now in news:
                olds.remove(pair.was)
                news.remove(pair.now)
                chosen.append(pair)
        return chosen

    def own_change(self) -> str:
        old, new = self.old, self.new
        if new.circuit.op[self.now] == Op.READ and self._is_same_column():
            (before,), (after,) = old.inputs(self.was), new.inputs(self.now)
            words = old.logic.memories[before].reachable, new.logic.memories[after].reachable
            return "starts with other contents" if np.array_equal(*words) else "reads other words"
        if new.circuit.op[self.now] != Op.GATE:
            return f"takes the place of {old.words(self.was)}"
        olds = {old.identity(node): node for node in old.inputs(self.was)}
        news = {new.identity(node): node for node in new.inputs(self.now)}
        lost = [old.words(node) for key, node in olds.items() if key not in news]
        gained = [new.words(node) for key, node in news.items() if key not in olds]
        if gained and not lost:
            return f"also depends on {' and '.join(gained)}"
        if lost and not gained:
            return f"no longer depends on {' and '.join(lost)}"
        return "computes another function"

    def _is_same_column(self) -> bool:
        return bool(self.old.circuit.value[self.was] == self.new.circuit.value[self.now])
