"""Decide what a test listens to, by growing a cone backwards from the outputs.

Flip-flops that all start at 0 make a false error at power-up, which would circle for ever in a
loop. So a cone has no loops: a LUT hears only nets whose drivers join the cone after it. Where
flip-flops can be preset there is no such error, and a cone may hear everything.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bitmend.diagnose.freedom import Freedom
from bitmend.diagnose.growth import LATE, NEVER, Wishes, graph_of, grow_backwards
from bitmend.diagnose.wiring import CONTROLS, Flags
from bitmend.locate.dictionary import Numbers

__all__ = ["NEVER", "Cone", "grow"]


@dataclass(frozen=True, eq=False)
class Cone:
    when: Numbers
    """The order in which the taps joined, or ``NEVER``. Any start of that order is a cone too."""
    way_out: Numbers
    """For each LUT, the tap that first heard it."""
    width: int
    """The number of taps of a LUT."""
    depth: int
    """The clock edges after which an error has surely reached an output."""
    preset: bool

    @property
    def pins(self) -> Flags:
        return (self.when[: len(self.way_out) * self.width] < NEVER).reshape(-1, self.width)

    @property
    def outputs(self) -> Flags:
        return self.when[len(self.way_out) * self.width :] < NEVER

    @property
    def registered(self) -> Flags:
        """The flip-flops in use. A test bypasses the others, or cuts off their controls."""
        return np.asarray(self.pins[:, CONTROLS].any(axis=1))

    def only(self, taps: Numbers) -> Cone:
        """The part that hears these taps, each by a single way."""
        kept, taps = np.zeros(len(self.when), np.bool_), np.unique(taps)
        while len(taps := taps[~kept[taps]]):
            kept[taps] = True
            luts = taps // self.width
            taps = self.way_out[luts[luts < len(self.way_out)]]
        return replace(self, when=np.where(kept, self.when, NEVER))


def grow(
    freedom: Freedom,
    levels: Numbers,
    random: np.random.Generator,
    *,
    wanted: Flags,
    late: Flags | Numbers | None = None,
    shunned: Flags | None = None,
    preset: bool = False,
) -> Cone:
    """A cone for a test in which the nets have these levels.

    ``wanted`` taps are heard even if a flip-flop must stop passing data for that. LUTs join in
    the order of ``late``, since only readers that are earlier can hear them.
    ``shunned`` taps are not heard.
    """
    wiring = freedom.wiring
    delay = random.exponential(size=wiring.tap_count) ** 2
    closed = freedom.closed if shunned is None else freedom.closed | shunned
    reading = {m for m, nets in freedom.read_enables.items() if levels[nets].all()}
    graph = graph_of(wiring)
    is_unread = graph.is_from_memory.copy()
    for net in np.flatnonzero(is_unread):
        is_unread[net] = not reading.issuperset(wiring.memories_behind[net])
    handicap = LATE * (np.zeros(len(wiring.luts)) if late is None else late.astype(np.float64))
    wishes = Wishes(levels != 0, is_unread, delay, handicap, wanted, closed, preset)
    when, way_out, depth = grow_backwards(graph, wishes)
    return Cone(when, way_out, wiring.pin_wire.shape[1], int(depth.max(initial=0)), preset)
