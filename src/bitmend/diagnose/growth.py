"""The search that grows a cone: LUTs join it by their distance from the outputs."""

from functools import lru_cache
from heapq import heappop, heappush
from itertools import chain
from typing import NamedTuple

import numpy as np

from bitmend.compiled import compiled, helper
from bitmend.diagnose.wiring import CLOCK, ENABLE, NONE, RESET, Flags, Wiring
from bitmend.fabric.arrays import Ints, starts
from bitmend.locate.dictionary import Numbers
from bitmend.locate.suspects import Floats

__all__ = ["LATE", "NEVER", "Wishes", "graph_of", "grow_backwards"]

NEVER = 1 << 40
LATE = 1e6
"""A handicap that is longer than any distance."""

_BEHIND_A_BLOCK = 1e3
"""An error may die in a carry or a memory, so a way through one is the last resort."""


class Graph(NamedTuple):
    """A wiring as arrays."""

    pin_net: Numbers
    pin_wire: Numbers
    wires: int
    always_clocked: Flags
    first_behind: Ints
    luts_behind: Numbers
    first_output_net: Ints
    output_nets: Numbers
    is_direct: Flags
    is_from_memory: Flags


class Wishes(NamedTuple):
    is_high: Flags
    is_unread: Flags
    """The nets that follow a memory which does not read."""
    delay: Floats
    handicap: Floats
    wanted: Flags
    closed: Flags
    preset: bool


class _Grown(NamedTuple):
    way_out: Numbers
    """``NONE`` until the LUT joins."""
    depth: Numbers
    calm: Flags
    """A LUT that must be right from power-up, since what it feeds would remember an error."""
    wire_heard: Flags
    net_heard: Flags
    """By a control pin, as is ``wire_heard``."""


@lru_cache(maxsize=2)
def graph_of(wiring: Wiring) -> Graph:
    def runs(lists: list[list[int]]) -> tuple[Ints, Numbers]:
        return starts(map(len, lists)), np.fromiter(chain(*lists), np.intp)

    return Graph(
        wiring.pin_net,
        wiring.pin_wire,
        len(wiring.wires),
        wiring.always_clocked,
        *runs(wiring.luts_behind),
        *runs(wiring.output_nets),
        np.array(wiring.is_direct),
        np.array(list(map(bool, wiring.memories_behind))),
    )


@compiled
def grow_backwards(graph: Graph, wishes: Wishes) -> tuple[Numbers, Numbers, Numbers]:
    """When each tap joined; and for each LUT, the tap that first heard it, and its depth."""
    (luts, width), first_output = graph.pin_net.shape, graph.pin_net.size
    grown = _Grown(
        np.full(luts, NONE),
        np.zeros(luts, np.intp),
        np.zeros(luts, np.bool_),
        np.zeros(graph.wires, np.bool_),
        np.zeros(len(graph.is_direct), np.bool_),
    )
    when, time = np.full(len(wishes.delay), NEVER), 0
    pins, queue = np.empty(width, np.intp), [(0.0, NONE, 0)]
    queue.clear()  # its element has told Numba the type
    for tap in range(first_output, len(when)):
        if not wishes.closed[tap]:
            heappush(queue, (wishes.delay[tap], NONE, tap))

    while queue:
        distance, lut, tap = heappop(queue)
        if lut == NONE:
            begin = graph.first_output_net[tap - first_output]
            heard, depth, calm = graph.first_output_net[tap - first_output + 1] - begin, 0, False
        elif grown.way_out[lut] == NONE:
            grown.way_out[lut] = tap
            heard, depth, calm = _choose_pins(graph, wishes, grown, lut, pins)
        else:
            continue
        for place in range(heard):
            if lut == NONE:
                net, further = graph.output_nets[begin + place], distance
            else:
                net, tap = graph.pin_net[lut, pins[place]], lut * width + pins[place]
                further = distance % LATE + wishes.delay[tap]
            when[tap], time = time, time + 1
            further += 0 if graph.is_direct[net] else _BEHIND_A_BLOCK
            for source in graph.luts_behind[graph.first_behind[net] : graph.first_behind[net + 1]]:
                if grown.way_out[source] == NONE:
                    grown.depth[source] = max(grown.depth[source], depth)
                    grown.calm[source] |= calm or graph.is_from_memory[net]
                    heappush(queue, (further + wishes.handicap[source], source, tap))
    return when, grown.way_out, grown.depth


@helper
def _choose_pins(
    graph: Graph, wishes: Wishes, grown: _Grown, lut: int, pins: Numbers
) -> tuple[int, int, bool]:
    """Fill ``pins`` with those that a LUT hears. Their number, and the depth and calm behind."""
    nets, width, calm = graph.pin_net[lut], len(pins), grown.calm[lut]
    first, heard = lut * width, 0
    for pin in range(width + CLOCK):
        if _can_hear(graph, wishes, grown, first + pin, nets[pin], calm):
            pins[heard] = pin
            for place in range(heard, 0, -1):  # sorted by delay
                if wishes.delay[first + pins[place - 1]] > wishes.delay[first + pin]:
                    pins[place], pins[place - 1] = pins[place - 1], pin
            heard += 1

    has_controls, may_clock, is_worth_blocking = False, not calm, False
    for pin in range(width + CLOCK, width):
        tap, net, wire = first + pin, nets[pin], graph.pin_wire[lut, pin]
        if net != NONE:
            has_controls = True
            may_clock &= _can_hear(graph, wishes, grown, tap, net, True)
            if wishes.wanted[tap] and not grown.wire_heard[wire] and net > 1:
                is_worth_blocking |= not grown.net_heard[net] or wishes.delay[tap] > 1
    is_enabled = nets[ENABLE] == NONE or wishes.is_high[nets[ENABLE]]
    passes_data = is_enabled and not (nets[RESET] != NONE and wishes.is_high[nets[RESET]])
    is_clocked = has_controls and may_clock and (passes_data or is_worth_blocking)
    if is_clocked:
        if not passes_data:
            heard, calm = 0, True
        for pin in range(width + CLOCK, width):
            if nets[pin] != NONE:
                pins[heard], heard = pin, heard + 1
                grown.wire_heard[graph.pin_wire[lut, pin]] = grown.net_heard[nets[pin]] = True
    return heard, grown.depth[lut] + (is_clocked or graph.always_clocked[lut]), calm


@helper
def _can_hear(graph: Graph, wishes: Wishes, grown: _Grown, tap: int, net: int, calm: bool) -> bool:
    if wishes.closed[tap] or wishes.is_unread[net] or (calm and graph.is_from_memory[net]):
        return False
    if wishes.preset:
        return True
    closes_loop = False
    for lut in graph.luts_behind[graph.first_behind[net] : graph.first_behind[net + 1]]:
        closes_loop |= grown.way_out[lut] != NONE
    return not closes_loop
