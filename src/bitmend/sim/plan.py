"""Decide by structure what needs no lane, and which faults can share one."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled
from bitmend.design.circuit import Circuit, is_buffer, settling_inputs
from bitmend.design.fold import control_pins, fan_in, fold
from bitmend.design.words import reachable_words
from bitmend.fabric.arrays import Ints
from bitmend.fabric.primitives import Op
from bitmend.faults.table import Edit
from bitmend.sim.layout import BOTH_HALVES, live_state
from bitmend.sim.model import Model
from bitmend.sim.program import Route

__all__ = ["Plan", "Tier"]


class Tier(IntEnum):
    """What a fault asks of the kernel. Batches are filled tier by tier, so that few pay for it."""

    PLAIN = 0
    FEEDBACK = 1
    TIMING = 2
    """It changes what reaches a clock or an asynchronous pin."""
    LOOP = 3


class Plan:
    """Arrays with an element for each fault of a model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        traced, patches = model.traced, model.patches
        self.folded = fold(traced.circuit, traced.order)
        self.live_state = live_state(traced, model.layout)
        self.count = len(patches.first) - 1
        self.patch_fault = np.repeat(np.arange(self.count), np.diff(patches.first))
        self.cell_fault = np.repeat(np.arange(self.count), np.diff(patches.first_cell))

        same_as, loops = self.folded.same_as, model.routes == Route.LOOP
        self.changes = loops | (same_as[patches.victim] != same_as[patches.substitute])
        """For each patch, whether it makes a difference by itself."""
        rewired = self.any_patch(self.changes)
        cells, changes = (patches.cell_memory, model.cell_word, model.cell_bit), model.changes
        # An address that is only written may still reach a word that is read.
        stays_in_word = patches.cell_edit > Edit.ADDRESS_ALSO
        self.unused = ~rewired & ~self.any_cell(self._readable(*cells, stays_in_word))
        self.unused &= ~self.any_change(
            self._readable(changes["node"], changes["word"], changes["bit"])
        )
        self.stuck = self.any_cell(patches.cell_edit != Edit.FLIP_BIT)

        doubts = self.folded.doubts
        self.new_doubts = doubts[patches.substitute] & ~doubts[patches.victim]
        """For each patch, the reasons for undefined levels that only its substitute has."""
        self._brings_unknown = self.any_patch(self.new_doubts != 0)

        everywhere = np.ones_like(traced.live)
        controls = fan_in(traced.circuit, control_pins(traced.circuit, everywhere), False)
        self.strikes_control = self.any_patch(controls[patches.victim])
        fed_back = self.any_patch(model.routes == Route.FEEDBACK)
        self.tier = np.select(
            [self.any_patch(loops), self.strikes_control, fed_back],
            [Tier.LOOP, Tier.TIMING, Tier.FEEDBACK],
        )
        end_of_stretch, self.wakes_register = _stretches(
            traced.circuit, traced.order, traced.live, traced.roots
        )
        self.leader, self.place = self._share_lanes(end_of_stretch)
        """The first fault with the same faulty circuit, and where in the circuit it strikes."""

    def leaders(self, among: NDArray[np.bool_] | bool = True) -> NDArray[np.intp]:
        """The faults that take a lane for these, in rising order."""
        return np.flatnonzero(np.bincount(self.leader[among & ~self.unused]))

    def batch_order(self, faults: NDArray[np.integer]) -> NDArray[np.intp]:
        """Like faults together: what one lane asks of the kernel, its whole batch pays for."""
        schedule = self.model.schedule
        onset = schedule.onset if schedule else np.zeros(self.count, np.int32)
        keys = self.place, self._brings_unknown, onset, -self.tier, ~self.strikes_control
        return np.lexsort([key[faults] for key in keys])

    def any_patch(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self.patch_fault[chosen], minlength=self.count) > 0

    def any_cell(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self.cell_fault[chosen], minlength=self.count) > 0

    def any_change(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self.model.changes["fault"][chosen], minlength=self.count) > 0

    def _readable(
        self, nodes: Ints, words: Ints, bits: Ints, in_word: NDArray[np.bool_] | bool = True
    ) -> NDArray[np.bool_]:
        """Whether a stored bit is read, and if it is in a memory, at an address within reach."""
        readable: NDArray[np.bool_] = self.live_state[words] >> bits & BOTH_HALVES != 0
        for node, first_word in self.model.layout.memories[["node", "first_word"]].tolist():
            here = (nodes == node) & in_word
            readable[here] &= reachable_words(self.folded.circuit, node)[words[here] - first_word]
        return readable

    def _share_lanes(self, end_of_stretch: Ints) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """Lone patches are equal if they put the same function on the same stretch of a net."""
        traced, patches = self.model.traced, self.model.patches
        lone = (np.diff(patches.first) == 1) & (np.diff(patches.first_cell) == 0)
        lone &= self.tier != Tier.LOOP
        if schedule := self.model.schedule:
            lone &= ~schedule.is_timed
        only_patch = patches.first[:-1][lone]
        victim, substitute = patches.victim[only_patch], patches.substitute[only_patch]
        # A woken register may itself read the stretch somewhere along its way.
        victim = np.where(self.wakes_register[substitute], victim, end_of_stretch[victim])
        keys = -1 - np.arange(self.count)
        keys[lone] = victim.astype(np.int64) << 32 | self.folded.same_as[substitute]
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)

        place = np.zeros(self.count, np.int64)
        place[self.cell_fault] = len(traced.order) + self.model.cell_word
        place[self.model.changes["fault"]] = len(traced.order) + self.model.changes["word"]
        place[self.patch_fault] = np.argsort(traced.order)[patches.victim]
        return firsts[group], place


@compiled
def _stretches(
    circuit: Circuit, order: Ints, live: NDArray[np.bool_], roots: Ints
) -> tuple[Ints, NDArray[np.bool_]]:
    """The last buffer that each node alone feeds, and whether it follows an idle register."""
    count = len(circuit.op)
    readers, last_reader = np.zeros(count, np.int32), np.zeros(count, np.int32)
    wakes_register = np.zeros(count, np.bool_)
    for node in order:
        op, first = circuit.op[node], circuit.first[node]
        wakes_register[node] = not live[node] and op in (Op.FLOP.value, Op.READ.value)
        for source in settling_inputs(circuit, node):
            wakes_register[node] |= wakes_register[source]
        if live[node]:
            for source in circuit.inputs[first : first + circuit.arity[node]]:
                readers[source] += 1
                last_reader[source] = node
    for root in roots:
        readers[root] += 2

    end = np.arange(count).astype(np.int32)
    for node in order[::-1]:
        if readers[node] == 1 and is_buffer(circuit, last_reader[node]):
            end[node] = end[last_reader[node]]
    return end, wakes_register
