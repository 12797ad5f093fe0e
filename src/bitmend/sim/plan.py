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
        self.unused = ~rewired & ~self.any_cell(self._readable_cells())
        self.stuck = self.any_cell(patches.cell_edit != Edit.FLIP_BIT)

        everywhere = np.ones_like(traced.live)
        controls = fan_in(traced.circuit, control_pins(traced.circuit, everywhere), False)
        needs = loops, controls[patches.victim], model.routes == Route.FEEDBACK
        self.tier = np.select(
            [self.any_patch(need) for need in needs], [Tier.LOOP, Tier.TIMING, Tier.FEEDBACK]
        )
        self.leader, self.place = self._share_lanes()
        """The first fault with the same faulty circuit, and where in the circuit it strikes."""

    def any_patch(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self.patch_fault[chosen], minlength=self.count) > 0

    def any_cell(self, chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self.cell_fault[chosen], minlength=self.count) > 0

    def _readable_cells(self) -> NDArray[np.bool_]:
        """Whether a faulty cell is in a column that is read, at an address that can be reached."""
        model, circuit = self.model, self.folded.circuit
        columns = self.live_state[model.cell_word]
        readable: NDArray[np.bool_] = columns >> model.cell_bit & BOTH_HALVES != 0
        # An address that is only written may still reach a word that is read.
        stays_in_word = model.patches.cell_edit > Edit.ADDRESS_ALSO
        for node, first_word in model.layout.memories[["node", "first_word"]].tolist():
            here = (model.patches.cell_memory == node) & stays_in_word
            readable[here] &= reachable_words(circuit, node)[model.cell_word[here] - first_word]
        return readable

    def _share_lanes(self) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """Lone patches are equal if they put the same function on the same stretch of a net."""
        traced, patches = self.model.traced, self.model.patches
        lone = (np.diff(patches.first) == 1) & (np.diff(patches.first_cell) == 0)
        lone &= self.tier != Tier.LOOP
        only_patch = patches.first[:-1][lone]
        victim, substitute = patches.victim[only_patch], patches.substitute[only_patch]
        end_of_stretch, wakes_register = _stretches(
            traced.circuit, traced.order, traced.live, traced.roots
        )
        # A woken register may itself read the stretch somewhere along its way.
        victim = np.where(wakes_register[substitute], victim, end_of_stretch[victim])
        keys = -1 - np.arange(self.count)
        keys[lone] = victim.astype(np.int64) << 32 | self.folded.same_as[substitute]
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)

        place = np.zeros(self.count, np.int64)
        place[self.cell_fault] = len(traced.order) + self.model.cell_word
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
