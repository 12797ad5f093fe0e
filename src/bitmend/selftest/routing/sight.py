"""Which faults one woven configuration is built to detect, from its routes and its signals.

A wire is *observed* if it leads to an input of a relay whose output is alive and observed in turn,
or to a pin. A fault there is claimed if it often gives the wire a wrong level. Where it leaves the
level undefined, that must hold with the undefined level low and with it high.

That an error which is seen again and again also reaches a pin is likely, and not proved.
``benchmarks/routing_generated.py`` holds the claims against injection.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.compiled import compiled, inlined
from bitmend.design.harness import UNKNOWN
from bitmend.fabric.arrays import Ints, starts
from bitmend.selftest.routing.cast import AT_A_PIN
from bitmend.selftest.routing.cells import NONE
from bitmend.selftest.routing.network import FLOATS, Edges, Mask, Network
from bitmend.selftest.routing.walks import Forest

__all__ = ["WINDOW", "Sight", "sight_of"]

WINDOW = 64
"""The cycles that are looked at: one machine word."""

_OFTEN = 6
_CLOCK_WORD = 0x5555555555555555


class Sight(NamedTuple):
    """Stuck switches go by edge."""

    off: Mask
    on: Mask
    stuck_0: Mask
    stuck_1: Mask


class _Signals(NamedTuple):
    """By wire."""

    word: NDArray[np.int64]
    known: Mask
    is_clock: Mask
    idle: NDArray[np.uint8]


def sight_of(
    network: Network,
    forest: Forest,
    showing: tuple[Ints, Ints],
    clock: int,
    outputs: Ints,
    levels: NDArray[np.uint8],
) -> Sight:
    """``levels`` has a column for each of the ``outputs``, from the first cycle of the window."""
    idle, net = network.idle, forest.net
    word = np.where(idle == 1, -1, 0)
    known = (idle != FLOATS) & (network.resting_source == NONE)
    word[outputs] = np.packbits(levels[:WINDOW].T == 1, axis=1).copy().view(np.int64).ravel()
    known[outputs] = (levels != UNKNOWN).all(axis=0)
    alive = np.zeros_like(known)
    changes = np.diff(levels[-WINDOW:], axis=0) != 0
    alive[outputs] = known[outputs] & (changes.sum(axis=0) >= _OFTEN)
    word[clock], known[clock] = _CLOCK_WORD, True
    own = np.where(net == NONE, np.arange(len(net)), net)
    signals = _Signals(word[own], known[own], net == clock, idle)

    inputs, shown_in = showing
    order = np.argsort(shown_in, kind="stable")
    at_pins = int((shown_in == AT_A_PIN).sum())
    first = starts(np.bincount(shown_in[order[at_pins:]], minlength=len(net))) + np.int32(at_pins)
    observed = _observed(network.edges, forest.driver, alive, first, inputs[order])
    return _claims(network.edges, forest.driver, signals, observed)


@compiled
def _observed(edges: Edges, driver: Ints, alive: Mask, first: Ints, inputs: Ints) -> Mask:
    """``inputs[first[w]:first[w + 1]]`` show in the output ``w``, and those before all at pins."""
    observed = np.zeros(len(driver), np.bool_)
    pending, end = np.empty(len(inputs), np.int32), first[0]
    for place in range(end):
        pending[place] = inputs[place]
    while end:
        end -= 1
        wire = pending[end]
        while not observed[wire]:
            observed[wire] = True
            if driver[wire] != NONE:
                wire = edges.source[driver[wire]]
            elif alive[wire]:
                for place in range(first[wire], first[wire + 1]):
                    pending[end], end = inputs[place], end + 1
    return observed


@compiled
def _claims(edges: Edges, driver: Ints, signals: _Signals, observed: Mask) -> Sight:
    off, on = np.zeros(len(edges.sink), np.bool_), np.zeros(len(edges.sink), np.bool_)
    stuck_0, stuck_1 = np.zeros(len(driver), np.bool_), np.zeros(len(driver), np.bool_)
    for wire in range(len(driver)):
        if not (observed[wire] and signals.known[wire]):
            continue
        word, idle = signals.word[wire], signals.idle[wire]
        stuck_0[wire], stuck_1[wire] = _is_often(word), _is_often(~word)
        for edge in range(edges.first_in[wire], edges.first_in[wire + 1]):
            source = edges.source[edge]
            other = signals.word[source]
            if edge == driver[wire]:
                off[edge] = (idle == 1 or stuck_0[wire]) and (idle == 0 or stuck_1[wire])
            elif signals.known[source] and not signals.is_clock[source]:
                if driver[wire] == NONE:
                    on[edge] = _is_often(word ^ other)
                else:
                    on[edge] = _is_often(word & ~other) and _is_often(other & ~word)
    return Sight(off, on, stuck_0, stuck_1)


@inlined
def _is_often(word: int) -> bool:
    for _ in range(_OFTEN - 1):
        word &= word - 1
    return word != 0
