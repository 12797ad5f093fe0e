"""Give the loops of a fault-free configuration a delay, so that a latch built of LUTs holds.

Each loop is cut by a latch that is always open. It then takes a round of settling to go round
the loop once, and a loop that never comes to rest reads as undefined.
"""

import numpy as np

from bitmend.design.circuit import FIRST_UNDEFINED, ONE, UNDEFINED_OPS, ZERO, Circuit
from bitmend.fabric.arrays import SHARED_REASONS, Ints
from bitmend.fabric.primitives import FlopPin, Op

__all__ = ["hold_loops"]

_LOOP = SHARED_REASONS.index("combinational loop")
_UNDEFINED_START = FIRST_UNDEFINED + len(UNDEFINED_OPS) * _LOOP + UNDEFINED_OPS.index(Op.FLOATING)


def hold_loops(circuit: Circuit) -> tuple[Circuit, Ints, Ints]:
    """The new circuit, the nodes that became latches, and where each node's meaning now is."""
    held = _cuts(circuit)
    count = len(circuit.op)
    copies = np.arange(count, count + len(held), dtype=np.int32)
    op, value, first, arity, signal = (
        np.concatenate((column, column[held]))
        for column in (circuit.op, circuit.value, circuit.first, circuit.arity, circuit.signal)
    )
    pins = np.full((len(held), len(FlopPin)), ZERO, np.int32)
    pins[:, FlopPin.FORCE], pins[:, FlopPin.VALUE] = ONE, copies
    pins[:, FlopPin.INITIAL] = _UNDEFINED_START
    op[held], value[held], arity[held] = Op.FLOP, 0, len(FlopPin)
    first[held] = len(circuit.inputs) + len(FlopPin) * np.arange(len(held))

    moved = np.arange(count, dtype=np.int32)
    moved[held] = copies
    inputs = np.concatenate((circuit.inputs, pins.ravel()))
    return Circuit(op, value, first, arity, inputs, signal), held, moved


def _cuts(circuit: Circuit) -> Ints:
    """The lowest signal of each loop, again and again, whatever else is traced."""
    # SciPy is slow to import, and loops are rare.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(circuit.op)
    settling = np.where(circuit.op == Op.GATE, circuit.arity, circuit.op == Op.WATCH)
    readers = np.repeat(np.arange(count), settling)
    places = np.arange(len(readers)) - np.repeat(np.cumsum(settling) - settling, settling)
    sources = circuit.inputs[circuit.first[readers] + places]
    nodes, cuts = np.arange(count, dtype=np.int32), [np.empty(0, np.int32)]
    while True:
        size = len(nodes), len(nodes)
        graph = coo_array((np.ones(len(readers), np.bool_), (readers, sources)), size)
        _, component = connected_components(graph, connection="strong")
        on_loop = component[readers] == component[sources]
        if not on_loop.any():
            return np.sort(np.concatenate(cuts))
        # Only the nodes on loops go on, under new numbers.
        left = np.flatnonzero(np.bincount(readers[on_loop]))
        readers, sources = (np.searchsorted(left, ends[on_loop]) for ends in (readers, sources))
        nodes, component = nodes[left], component[left]
        named = np.flatnonzero(circuit.signal[nodes] >= 0)
        named = named[np.argsort(circuit.signal[nodes[named]])]
        cut = np.zeros(len(nodes), np.bool_)
        cut[named[np.unique(component[named], return_index=True)[1]]] = True
        cuts.append(nodes[cut])
        readers, sources = readers[~cut[readers]], sources[~cut[readers]]
