"""When does a fault change what a register takes or an output shows? Until then it needs no lane.

The history of the fault-free run is replayed through the design and all substitutes, with one
*moment* in each lane. A patch is *activated* at a moment if its substitute differs from its victim
and the victim *matters*. What matters is found backwards from the outputs and the registers: a
gate needs only so many of its inputs as keep its level defined while the others are X.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper, inlined, wide
from bitmend.design.circuit import ONE, Circuit, settling_inputs
from bitmend.design.fold import pins_of
from bitmend.design.harness import Phase
from bitmend.fabric.arrays import Ints
from bitmend.fabric.memory import MemoryShape
from bitmend.fabric.primitives import FlopPin, MemoryPin, Op
from bitmend.fabric.rows import rows_between
from bitmend.sim.assemble import assemble
from bitmend.sim.batch import Scenario, blank_nets
from bitmend.sim.gates import catch_up, propagate
from bitmend.sim.lanes import (
    LANES,
    WORDS,
    Lanes,
    Rows,
    any_lane,
    empty_rows,
    load,
    scratch_rows,
    spread,
    store,
)
from bitmend.sim.layout import ALIVE, FIRST_INPUT
from bitmend.sim.logic import constant, differ, look_up, undefined
from bitmend.sim.machine import Nets, load_levels, read, store_levels, write
from bitmend.sim.plan import Plan
from bitmend.sim.program import CLOCKS, EVERYTHING, LANE_PATCH, Program, Route

__all__ = ["Replay", "Replayer"]

_PROBE = np.dtype([(name, "i4") for name in ("victim", "substitute", "always", "anywhere")])
"""A patch. It may count as different ``always``, and its victim as mattering ``anywhere``."""

_NEEDED, _SENSITIVE = range(2)


class _Design(NamedTuple):
    circuit: Circuit
    net_of: Ints
    backwards: Ints
    """The live nodes, each before its inputs."""
    is_stem: NDArray[np.bool_]
    """Whether several pins read a node."""
    drop_order: NDArray[np.uint8]
    """For each of ``backwards``, its pins in the order in which it tries to do without them."""
    sinks: Ints
    """Pairs of nodes: the first matters whenever the second may be 1."""


class Replayer:
    """All that the replays of one plan have in common."""

    def __init__(self, plan: Plan) -> None:
        model, self.plan = plan.model, plan
        circuit, patches, live = model.circuit, model.patches, model.traced.live
        # Only leaders are ever run, and a patch that changes nothing is never activated.
        leads = plan.leader == np.arange(plan.count)
        self.probed = probed = np.flatnonzero(plan.changes & leads[plan.patch_fault])
        victims, substitutes = patches.victim[probed], patches.substitute[probed]
        backwards = model.traced.order[live[model.traced.order]][::-1].copy()
        nodes = np.concatenate((backwards, victims, substitutes))
        self.program = assemble(circuit, model.layout, nodes, nodes[:0], np.empty(0, LANE_PATCH))
        net_of = np.zeros(len(live), np.int32)
        net_of[nodes] = self.program.observed

        self.probes = np.empty(len(probed), _PROBE)
        self.probes["victim"], self.probes["substitute"] = victims, substitutes
        classes = self.program.classes[net_of[victims]] | self.program.classes[net_of[substitutes]]
        self.probes["always"] = (model.routes[probed] == Route.LOOP) | (classes & CLOCKS != 0)
        # A change that does not matter to the design may yet reach another patch, or idle logic.
        has_company = np.diff(patches.first)[plan.patch_fault[probed]] > 1
        self.probes["anywhere"] = has_company | plan.wakes_register[substitutes] | ~live[victims]

        first, arity = circuit.first[backwards], circuit.arity[backwards]
        _, pins = rows_between(first, first + arity)
        fan_out = np.bincount(np.append(circuit.inputs[pins], model.observed), minlength=len(live))
        pins = np.minimum(first[:, None] + np.arange(4), len(circuit.inputs) - 1)
        # Any order is sound. The deepest input first left the fewest faults activated.
        drop_order = np.argsort(-net_of[circuit.inputs[pins]], kind="stable").astype(np.uint8)
        sinks = _sinks(circuit, live, model.observed)
        self.design = _Design(circuit, net_of, backwards, fan_out > 1, drop_order, sinks)


class Replay:
    """Gathers, for one fault-free run, the segments in which each fault is activated."""

    def __init__(self, replayer: Replayer, scenario: Scenario) -> None:
        self._replayer = replayer
        self._nets = blank_nets(replayer.program, scenario, LANES)
        self._matters = empty_rows(2 * len(replayer.design.net_of))
        self._activated = np.zeros(len(replayer.probes), np.int64)
        phases = replayer.plan.model.layout.phases
        self._clocks = FIRST_INPUT + np.flatnonzero(phases == Phase.CLOCK)

    def blank_history(self, steps: int) -> NDArray[np.int64]:
        words, sources = WORDS * (1 + steps // LANES), self._replayer.program.first_feedback
        return np.zeros((words, sources, 2), np.int64)

    def add(self, history: NDArray[np.int64], steps: int, segment: int) -> None:
        if steps > 64 * len(history):  # too restless to record, so suppose the worst
            self._activated |= 1 << segment
            return
        moments = np.packbits(np.arange(64 * len(history)) < steps, bitorder="little")
        history[:, ALIVE] = moments.view(np.int64)[:, None]
        history[:, self._clocks] = 0, -1
        replayer = self._replayer
        for begin in range(0, -(-steps // 64), WORDS):
            sources = np.ascontiguousarray(history[begin : begin + WORDS].transpose(1, 2, 0))
            _replay(
                replayer.program, replayer.design, replayer.probes, sources.reshape(-1, WORDS),
                self._nets, self._matters, self._activated, 1 << segment,
            )  # fmt: skip

    def by_fault(self) -> NDArray[np.int64]:
        plan = self._replayer.plan
        activated = np.zeros(plan.count, np.int64)
        np.bitwise_or.at(activated, plan.patch_fault[self._replayer.probed], self._activated)
        return activated


def _sinks(circuit: Circuit, live: NDArray[np.bool_], observed: Ints) -> Ints:
    def paired(nodes: Ints, enables: Ints | int = ONE) -> Ints:
        return np.column_stack(np.broadcast_arrays(nodes, enables))

    def of_flops(*pins: FlopPin) -> Ints:
        return pins_of(circuit, live, Op.FLOP, *pins)

    others = [pin for pin in FlopPin if pin != FlopPin.DATA]
    sinks = [paired(observed), paired(of_flops(*others))]
    sinks.append(paired(of_flops(FlopPin.DATA), of_flops(FlopPin.ENABLE)))
    for node in np.flatnonzero(live & (circuit.op == Op.MEMORY)):
        shape = MemoryShape.of(circuit.value[node])
        pins = circuit.inputs[circuit.first[node] :][: circuit.arity[node]]
        enables = np.full(len(pins), ONE)
        if shape.ports == 1:
            enables[MemoryPin.BUSES :] = pins[MemoryPin.WRITE_ENABLE]
            enables[-shape.address_bits :] = pins[MemoryPin.READ_ENABLE]
        sinks.append(paired(pins, enables))
    return np.concatenate(sinks, dtype=np.int32)


@compiled
def _replay(
    program: Program,
    design: _Design,
    probes: NDArray[np.void],
    sources: Rows,
    nets: Nets,
    matters: Rows,
    activated: NDArray[np.int64],
    segment: int,
) -> None:
    _run(program, sources, nets)
    _find_what_matters(design, nets, matters)
    _note_activations(design.net_of, probes, nets, matters, activated, segment)


@helper
def _run(program: Program, sources: Rows, nets: Nets) -> None:
    for net in range(ALIVE, len(sources) // 2):
        write(nets, net, (load(sources, 2 * net), load(sources, 2 * net + 1)))
    propagate(program, nets, EVERYTHING)
    catch_up(program, nets)


@helper
def _note_activations(
    net_of: Ints,
    probes: NDArray[np.void],
    nets: Nets,
    matters: Rows,
    activated: NDArray[np.int64],
    segment: int,
) -> None:
    for number in range(len(probes)):
        if activated[number] & segment:
            continue
        probe, moments = probes[number], load(nets.rows, ALIVE)
        if not probe["always"]:
            victim = read(nets, net_of[probe["victim"]])
            moments &= differ(victim, read(nets, net_of[probe["substitute"]]))
        if not probe["anywhere"]:
            moments &= load(matters, 2 * probe["victim"] + _SENSITIVE)
        if any_lane(moments):
            activated[number] |= segment


@helper
def _find_what_matters(design: _Design, nets: Nets, matters: Rows) -> None:
    """Nodes that are not *needed* may all be X at once. One that is not *sensitive* may, alone."""
    circuit = design.circuit
    for node in design.backwards:
        store(matters, 2 * node + _NEEDED, spread(0))
        store(matters, 2 * node + _SENSITIVE, spread(0))
    for sink in design.sinks:
        moments = read(nets, design.net_of[sink[1]])[1]
        _add(matters, sink[0], moments, moments)

    for rank in range(len(design.backwards)):
        node = design.backwards[rank]
        needed = sensitive = load(matters, 2 * node + _NEEDED)
        if not design.is_stem[node]:
            sensitive &= load(matters, 2 * node + _SENSITIVE)
        store(matters, 2 * node + _SENSITIVE, sensitive)
        sources = settling_inputs(circuit, node)
        if len(sources) == 1:
            _add(matters, sources[0], needed, sensitive)
        elif len(sources) > 1:
            _pass_back(design, nets, matters, rank)


@helper
def _pass_back(design: _Design, nets: Nets, matters: Rows, rank: int) -> None:
    node, levels, given = design.backwards[rank], scratch_rows(), scratch_rows()
    sources, table = settling_inputs(design.circuit, node), wide(design.circuit.value[node])
    needed, sensitive = load(matters, 2 * node + _NEEDED), load(matters, 2 * node + _SENSITIVE)
    for pin in range(4):
        level = read(nets, design.net_of[sources[pin]] if pin < len(sources) else 0)
        store_levels(levels, 2 * pin, level)
        store_levels(given, 2 * pin, level)
    for pin in design.drop_order[rank]:
        if pin < len(sources):
            kept = _undefined_without(table, levels, pin)
            surely, maybe = load_levels(levels, 2 * pin)
            store_levels(levels, 2 * pin, (surely & kept, maybe | ~kept))
            alone = _undefined_without(table, given, pin)
            _add(matters, sources[pin], needed & kept, sensitive & alone)


@helper
def _undefined_without(table: int, levels: Rows, pin: int) -> Lanes:
    kept = load_levels(levels, 2 * pin)
    store_levels(levels, 2 * pin, constant(0, 1))
    a, b = load_levels(levels, 0), load_levels(levels, 2)
    result = look_up(table, a, b, load_levels(levels, 4), load_levels(levels, 6))
    store_levels(levels, 2 * pin, kept)
    return undefined(result)


@inlined
def _add(matters: Rows, node: int, needed: Lanes, sensitive: Lanes) -> None:
    store(matters, 2 * node + _NEEDED, load(matters, 2 * node + _NEEDED) | needed)
    store(matters, 2 * node + _SENSITIVE, load(matters, 2 * node + _SENSITIVE) | sensitive)
