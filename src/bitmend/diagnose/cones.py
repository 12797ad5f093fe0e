"""Decide what a test listens to, by growing a cone backwards from the outputs.

Flip-flops that all start at 0 make a false error at power-up, which would circle for ever in a
loop. So a cone has no loops: a LUT hears only nets whose drivers join the cone after it. Where
flip-flops can be preset there is no such error, and a cone may hear everything.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from heapq import heappop, heappush

import numpy as np

from bitmend.diagnose.freedom import Freedom
from bitmend.diagnose.wiring import CLOCK, CONTROLS, ENABLE, NONE, RESET, Flags
from bitmend.locate.dictionary import Numbers
from bitmend.locate.suspects import Floats

__all__ = ["NEVER", "Cone", "grow"]

NEVER = 1 << 40

_BEHIND_A_BLOCK = 1e3
"""An error may die in a carry or a memory, so a way through one is the last resort."""
_LATE = 1e6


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
    growth = _Growth(freedom, levels, delay, wanted, closed, preset)
    if late is not None:
        growth.handicap = (late * _LATE).tolist()
    growth.run()
    when, way_out = np.array(growth.when), np.array(growth.way_out, np.intp)
    return Cone(when, way_out, wiring.pin_wire.shape[1], max(growth.depth, default=0), preset)


class _Growth:
    def __init__(
        self,
        freedom: Freedom,
        levels: Numbers,
        delay: Floats,
        wanted: Flags,
        closed: Flags,
        preset: bool,
    ) -> None:
        self.wiring = wiring = freedom.wiring
        self.levels, self.delay, self.preset = levels.tolist(), delay.tolist(), preset
        self.wanted, self.closed = wanted.tolist(), closed.tolist()
        self.nets, self.wires = wiring.pin_net.tolist(), wiring.pin_wire.tolist()
        self.width, count = wiring.pin_net.shape[1], len(wiring.luts)
        self.reading = {m for m, nets in freedom.read_enables.items() if levels[nets].all()}
        self.when, self.time = [NEVER] * wiring.tap_count, 0
        self.way_out, self.depth, self.handicap = [NONE] * count, [0] * count, [0.0] * count
        self.calm = [False] * count
        """A LUT that must be right from power-up, since what it feeds would remember an error."""
        self.joined = 0
        self.controls_heard: set[int] = set()
        self.queue: list[tuple[float, int, int]] = []

    def run(self) -> None:
        first_output = self.wiring.first_output
        for tap in range(first_output, self.wiring.tap_count):
            if not self.closed[tap]:
                heappush(self.queue, (self.delay[tap], NONE, tap))
        while self.queue:
            distance, lut, tap = heappop(self.queue)
            if lut == NONE:
                for net in self.wiring.output_nets[tap - first_output]:
                    self._hear(tap, net, distance, 0, calm=False)
            elif not self.joined >> lut & 1:
                self.joined |= 1 << lut
                self.way_out[lut] = tap
                self._join(lut, distance % _LATE)

    def _join(self, lut: int, distance: float) -> None:
        first, nets = lut * self.width, self.nets[lut]
        taps, calm, depth = range(first, first + self.width), self.calm[lut], self.depth[lut]
        controls = [
            (t, n) for t, n in zip(taps[CONTROLS], nets[CONTROLS], strict=True) if n != NONE
        ]
        heard = [(t, n) for t, n in zip(taps[:CLOCK], nets, strict=False) if self._can(t, n, calm)]
        heard.sort(key=lambda each: self.delay[each[0]])
        if controls and not calm and all(self._can(tap, net, True) for tap, net in controls):
            enabled = nets[ENABLE] == NONE or self.levels[nets[ENABLE]]
            if enabled and not (nets[RESET] != NONE and self.levels[nets[RESET]]):
                heard, depth = heard + controls, depth + 1
            elif any(self._is_worth_blocking(tap, net) for tap, net in controls):
                heard, depth, calm = controls, depth + 1, True
        if self.wiring.always_clocked[lut]:
            depth = self.depth[lut] + 1
        for tap, net in heard:
            self._hear(tap, net, distance + self.delay[tap], depth, calm=calm)
        if controls and controls[0] in heard:
            self.controls_heard.update(self.wires[lut][CONTROLS], (~net for _, net in controls))

    def _is_worth_blocking(self, tap: int, net: int) -> bool:
        wire = self.wires[tap // self.width][tap % self.width]
        if not self.wanted[tap] or wire in self.controls_heard or net <= 1:
            return False
        return ~net not in self.controls_heard or self.delay[tap] > 1

    def _can(self, tap: int, net: int, calm: bool) -> bool:
        if self.closed[tap]:
            return False
        memories = self.wiring.memories_behind[net]
        if memories and (calm or not self.reading.issuperset(memories)):
            return False
        return self.preset or not self.wiring.mask_behind[net] & self.joined

    def _hear(self, tap: int, net: int, distance: float, depth: int, *, calm: bool) -> None:
        wiring = self.wiring
        self.when[tap], self.time = self.time, self.time + 1
        distance += 0 if wiring.is_direct[net] else _BEHIND_A_BLOCK
        for lut in wiring.luts_behind[net]:
            if not self.joined >> lut & 1:
                self.depth[lut] = max(self.depth[lut], depth)
                self.calm[lut] |= calm or bool(wiring.memories_behind[net])
                heappush(self.queue, (distance + self.handicap[lut], lut, tap))
