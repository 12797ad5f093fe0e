"""Find out how each patch can be evaluated: in order, by a second sweep, or as a loop."""

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, helper
from bitmend.design.circuit import FIRST_TRACED, Circuit, Patches, is_buffer, settling_inputs
from bitmend.fabric.arrays import Ints
from bitmend.fabric.primitives import Op
from bitmend.sim.program import Route

__all__ = ["route_patches"]

_UNBOUNDED = 1 << 30


@compiled
def route_patches(circuit: Circuit, order: Ints, patches: Patches) -> tuple[Circuit, Ints]:
    """The route of each patch, and the circuit to go with them.

    A substitute goes forward if every gate that it reads lies at a lower level than every gate
    that reads its victim. It is rewired to read those gates directly: the wires between may be
    victims in other lanes. Forward patches of any number of lanes then never form a cycle.
    """
    count = len(circuit.op)
    level, driver = np.zeros(count, np.int32), np.arange(count).astype(np.int32)
    for node in order:
        sources = settling_inputs(circuit, node)
        if _passes_on(circuit, node):
            level[node], driver[node] = level[sources[0]], driver[sources[0]]
        elif circuit.op[node] == Op.GATE and node >= FIRST_TRACED:
            level[node] = 1
            for source in sources:
                level[node] = max(level[node], level[source] + 1)

    routes = _find_loops(circuit, patches, level, driver)
    direct, owner = _may_skip_wires(circuit, patches, routes), _owners(circuit, order, patches)
    inputs, tapped = circuit.inputs.copy(), np.zeros(count, np.bool_)
    for node in range(count):
        if owner[node] >= 0 and direct[owner[node]]:
            for place in range(circuit.first[node], circuit.first[node] + circuit.arity[node]):
                if owner[inputs[place]] < 0:
                    inputs[place] = driver[inputs[place]]
                    is_new = True
                    for source in settling_inputs(circuit, patches.victim[owner[node]]):
                        is_new &= driver[source] != inputs[place]
                    tapped[inputs[place]] |= is_new

    # A gate that no fault taps comes as late as it can, so that more substitutes get there first.
    limit = np.full(count, _UNBOUNDED, np.int32)
    for node in order[::-1]:
        if not _passes_on(circuit, node):
            if level[node] and not tapped[node]:
                level[node] = limit[node] - 1
            limit[node] = level[node]
        if owner[node] < 0:
            for source in settling_inputs(circuit, node):
                limit[source] = min(limit[source], limit[node])

    for node in range(count):
        if owner[node] >= 0:
            for source in inputs[circuit.first[node] : circuit.first[node] + circuit.arity[node]]:
                if owner[source] < 0 and level[source] >= limit[patches.victim[owner[node]]]:
                    direct[owner[node]] = False
    for patch in range(len(routes)):
        if direct[patch]:
            routes[patch] = Route.FORWARD.value
    op, value, first, arity, _, signal = circuit
    return Circuit(op, value, first, arity, inputs, signal), routes


@compiled
def _owners(circuit: Circuit, order: Ints, patches: Patches) -> Ints:
    """The patch of whose substitute each node is a part, or -1."""
    owner = np.full(len(circuit.op), -1, np.int32)
    for patch in range(len(patches.victim)):
        owner[patches.substitute[patch]] = patch
    for node in order[::-1]:
        if owner[node] >= 0:
            for source in settling_inputs(circuit, node):
                if source >= FIRST_TRACED and circuit.signal[source] < 0:
                    owner[source] = owner[node]
    return owner


@compiled
def _may_skip_wires(circuit: Circuit, patches: Patches, routes: Ints) -> NDArray[np.bool_]:
    """Not a patch whose own fault closes a loop, or may strike one of those wires as well."""
    direct = np.zeros(len(routes), np.bool_)
    for fault in range(len(patches.first) - 1):
        own, may = range(patches.first[fault], patches.first[fault + 1]), True
        for patch in own:
            may &= routes[patch] != Route.LOOP
            may &= len(own) == 1 or not _passes_on(circuit, patches.victim[patch])
        for patch in own:
            direct[patch] = may
    return direct


@helper
def _passes_on(circuit: Circuit, node: int) -> bool:
    return bool(circuit.op[node] == Op.WATCH) or is_buffer(circuit, node)


@compiled
def _find_loops(circuit: Circuit, patches: Patches, level: Ints, driver: Ints) -> Ints:
    routes = np.full(len(patches.victim), Route.FEEDBACK.value, np.int32)
    replaced = np.arange(len(circuit.op)).astype(np.int32)
    seen_by, stack = np.full(len(circuit.op), -1, np.int32), np.empty(len(circuit.op), np.int32)
    struck_by = np.full(len(circuit.op), -1, np.int32)
    for fault in range(len(patches.first) - 1):
        own, lowest = range(patches.first[fault], patches.first[fault + 1]), _UNBOUNDED
        for patch in own:
            replaced[patches.victim[patch]] = patches.substitute[patch]
            lowest = min(lowest, level[patches.victim[patch]])
            struck_by[driver[patches.victim[patch]]] = fault
        for patch in own:
            stack[0], depth = patches.victim[patch], 1
            while depth and seen_by[patches.victim[patch]] != patch:
                depth -= 1
                for wire in settling_inputs(circuit, replaced[stack[depth]]):
                    source = wire if struck_by[driver[wire]] == fault else driver[wire]
                    # Nothing below the lowest victim can depend on one.
                    if seen_by[source] != patch and level[source] >= lowest:
                        seen_by[source], stack[depth] = patch, source
                        depth += 1
            if seen_by[patches.victim[patch]] == patch:
                routes[patch] = Route.LOOP.value
        for patch in own:
            replaced[patches.victim[patch]] = patches.victim[patch]
    return routes
