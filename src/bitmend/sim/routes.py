"""Find out how each patch can be evaluated: in order, by a second sweep, or as a loop."""

import numpy as np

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
    A patch stays as it is if one of those wires could be a victim of its own fault.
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

    owner = np.full(count, -1, np.int32)
    for patch in range(len(patches.victim)):
        owner[patches.substitute[patch]] = patch
    limit = np.full(count, _UNBOUNDED, np.int32)
    for node in order[::-1]:
        if not _passes_on(circuit, node):
            limit[node] = level[node]
        for source in settling_inputs(circuit, node):
            if owner[node] < 0:
                limit[source] = min(limit[source], limit[node])
            elif source >= FIRST_TRACED and circuit.signal[source] < 0:
                owner[source] = owner[node]

    routes = _find_loops(circuit, patches, level, driver)
    direct = np.zeros(len(routes), np.bool_)
    for fault in range(len(patches.first) - 1):
        begin, end, may = patches.first[fault], patches.first[fault + 1], True
        for patch in range(begin, end):
            on_wire = _passes_on(circuit, patches.victim[patch])
            may &= routes[patch] != Route.LOOP and (end - begin == 1 or not on_wire)
        for patch in range(begin, end):
            direct[patch] = may

    inputs, reach = circuit.inputs.copy(), np.zeros(len(routes), np.int32)
    for node in range(count):
        if owner[node] >= 0 and direct[owner[node]]:
            for place in range(circuit.first[node], circuit.first[node] + circuit.arity[node]):
                if owner[inputs[place]] < 0:
                    inputs[place] = driver[inputs[place]]
                    reach[owner[node]] = max(reach[owner[node]], level[inputs[place]])
    for patch in range(len(routes)):
        if direct[patch] and reach[patch] < limit[patches.victim[patch]]:
            routes[patch] = Route.FORWARD.value
    op, value, first, arity, _, signal = circuit
    return Circuit(op, value, first, arity, inputs, signal), routes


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
