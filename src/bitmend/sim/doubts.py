"""Say why a fault is uncertain, and find those that can never be called harmless."""

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled
from bitmend.design.circuit import FIRST_TRACED, Circuit, settling_inputs
from bitmend.design.fold import control_pins, fan_in
from bitmend.fabric.arrays import Ints
from bitmend.fabric.primitives import FlopPin, Op
from bitmend.sim.plan import Plan, Tier
from bitmend.sim.unknowns import swapped_unknowns

__all__ = ["Doubts"]

_LOOP = "combinational loop"
_HAZARD = "glitch or race on a clock or an asynchronous reset"
_EXPOSED = "undefined register or RAM output"
_MIXED = "several unknown levels, which may differ"
_UNFOLLOWED = "upsets at several times, one of which wakes an idle register"
_BLIND = "feeds an output that the twin cannot compute"


class Doubts:
    """``blind`` are the observed nodes that stay unknown whatever a run supposes."""

    def __init__(self, plan: Plan, blind: Ints) -> None:
        self._plan = plan
        traced, patches = plan.model.traced, plan.model.patches
        self._names = plan.model.configuration.part.fabric.reasons
        circuit = traced.circuit

        self.unmodelled = np.zeros(plan.count, np.bool_)
        """The fault changes a setting that the twin does not model, so it is not simulated."""
        self.floor = np.full(plan.count, "", object)
        """If not empty, why the fault is uncertain even where its outputs are right."""
        self._doubt_upstream(blind, _BLIND)
        watches = np.flatnonzero(traced.live & (circuit.op == Op.WATCH))
        for reason in np.unique(circuit.value[watches]).tolist():
            nodes = watches[circuit.value[watches] == reason]
            spans = zip(circuit.first[nodes], circuit.arity[nodes], strict=True)
            watched = np.concatenate([circuit.inputs[at + 1 : at + size] for at, size in spans])
            self._doubt_upstream(watched, self._names[reason])
            settings = watched[(circuit.op[watched] == Op.GATE) & (circuit.arity[watched] == 0)]
            changed = plan.any_patch(plan.changes & np.isin(patches.victim, settings))
            self.floor[changed & ~self.unmodelled] = self._names[reason]
            self.unmodelled |= changed

        self.floor[plan.unused] = swapped_unknowns(plan)[plan.unused]

        # Steady levels are tried all low and all high, which proves nothing of a mixture.
        steady = circuit.op[plan.folded.same_as[patches.substitute]] == Op.STEADY
        mixed = np.bincount(plan.patch_fault[steady & plan.changes], minlength=plan.count) > 1
        self.floor[mixed & (self.floor == "")] = _MIXED

        # What an earlier upset does to idle logic is not traced until a later one wakes that.
        if schedule := plan.model.schedule:
            unfollowed = schedule.is_staggered & plan.any_patch(
                plan.wakes_register[patches.substitute]
            )
            self.floor[unfollowed & (self.floor == "")] = _UNFOLLOWED

        # Only the fault-free design is consulted, so that no reason depends on the other faults.
        controls = fan_in(circuit, control_pins(circuit, traced.live), False)
        timed = _followers(circuit, traced.order, controls & (circuit.op == Op.INPUT), False)
        races = timed[patches.substitute] & ~timed[patches.victim]
        self._hazard = plan.any_patch(controls[patches.victim] | races)
        self._hazard |= plan.any_change(controls[plan.model.changes["node"]])

        after_steady = _followers(circuit, traced.order, circuit.op == Op.STEADY, True)
        self.meets_steady = plan.any_patch(after_steady[patches.substitute])
        """Whether a steady level can reach the faulty design. If not, to suppose one is idle."""
        self.meets_steady |= after_steady[FIRST_TRACED:][traced.live[FIRST_TRACED:]].any()

        doubts, wires = plan.folded.doubts, plan.model.configuration.part.fabric.wire_count
        within, behind = _in_cells(circuit, traced.live, doubts, wires)
        self._causes = np.zeros((3, plan.count), np.int64)
        woken = behind[patches.substitute] & ~behind[patches.victim]
        by_patch = plan.new_doubts, woken, within[patches.victim]
        for causes, each in zip(self._causes, by_patch, strict=True):
            np.bitwise_or.at(causes, plan.patch_fault, each)

    def reasons(self, faults: NDArray[np.int64]) -> NDArray[np.object_]:
        """What the faults bring into the circuit that could make an output unknown."""
        loops = self._plan.tier[faults] == Tier.LOOP
        keys = np.column_stack((loops, self._hazard[faults], *self._causes[:, faults]))
        distinct, group = np.unique(keys, axis=0, return_inverse=True)
        return np.array([self._reason(*key) for key in distinct.tolist()], object)[group.ravel()]

    def _reason(self, loop: bool, hazard: bool, new: int, woken: int, nearby: int) -> str:
        def named(causes: int) -> list[str]:
            return [name for bit, name in enumerate(self._names) if causes >> bit & 1]

        if certain := dict.fromkeys([_LOOP] * loop + named(new | woken)):
            return "; ".join(certain)
        return " or ".join(named(nearby) + [_HAZARD] * hazard) or _EXPOSED

    def _doubt_upstream(self, nodes: Ints, reason: str) -> None:
        plan, patches = self._plan, self._plan.model.patches
        upstream = fan_in(plan.model.traced.circuit, nodes, True)
        struck = plan.any_patch(upstream[patches.victim])
        struck |= plan.any_cell(upstream[patches.cell_memory])
        struck |= plan.any_change(upstream[plan.model.changes["node"]])
        self.floor[struck & ~plan.unused & (self.floor == "")] = reason


@compiled
def _followers(
    circuit: Circuit, order: Ints, sources: NDArray[np.bool_], through_registers: bool
) -> NDArray[np.bool_]:
    """The sources, and the nodes that they can affect."""
    follows, grown = sources.copy(), True
    while grown:
        grown = False
        for node in order:
            inputs = settling_inputs(circuit, node)
            if through_registers:
                inputs = circuit.inputs[circuit.first[node] :][: circuit.arity[node]]
            for source in inputs:
                if follows[source] and not follows[node]:
                    follows[node], grown = True, through_registers
    return follows


@compiled
def _in_cells(
    circuit: Circuit, live: NDArray[np.bool_], doubts: NDArray[np.int64], wires: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each node, the doubts that it can unmask in its cell, and those in registers it reads."""
    within, behind = np.zeros_like(doubts), np.zeros_like(doubts)
    grown = True
    while grown:
        grown = False
        for node in range(FIRST_TRACED, len(doubts)):
            first = circuit.first[node]
            sources = circuit.inputs[first : first + circuit.arity[node]]
            before, unmasked = behind[node], within[node]
            for source in sources:
                unmasked |= doubts[source] if circuit.signal[source] >= wires else 0
                behind[node] |= behind[source] if circuit.op[node] != Op.FLOP else 0
            if circuit.op[node] == Op.FLOP:
                behind[node] = doubts[sources[FlopPin.INITIAL.value]]
            grown |= behind[node] != before
            for source in sources:
                if live[node] and circuit.signal[node] >= wires and unmasked & ~within[source]:
                    within[source] |= unmasked
                    grown = True
    return within, behind
