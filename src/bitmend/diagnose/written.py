"""Single-term tests that write a word of memory in their first cycle, and then read it.

Levels at rest cannot show the write port, since a word may not be read while it is written. So
a pulse is led from an input port, through LUTs that just pass it on, to the write enable, and to
the read enable or a bit of the read address. All else that feeds the memory is constant.
"""

from collections.abc import Sequence

import numpy as np

from bitmend.diagnose.cones import NEVER, grow
from bitmend.diagnose.freedom import Freedom
from bitmend.diagnose.memories import Memory
from bitmend.diagnose.rewriter import Contents, Rewriter
from bitmend.diagnose.single_term import Pulse, single_term
from bitmend.diagnose.wiring import CLOCK, Flags
from bitmend.locate.dictionary import Numbers
from bitmend.locate.experiment import Experiment

__all__ = ["written"]

_WITHHELD = 0.15
"""The share of tests that must not write, to show an enable that is stuck on."""


def written(
    rewriter: Rewriter,
    memories: Sequence[Memory],
    shunned: Flags,
    share: float,
    random: np.random.Generator,
) -> Experiment | None:
    """It hears that share of what the memories give. ``None`` if none of them can be steered."""
    wiring, freedom = rewriter.wiring, rewriter.freedom
    levels, contents = _levels(freedom, memories, random)
    steering = _Steering(freedom, memories, shunned, random)
    steered = [memory for memory in memories if steering.write_once(memory, levels)]
    levels, pulse = freedom.obeying(levels), steering.pulse()

    fixed = steering.feeds_memory | pulse.pins.any(axis=1)
    others = [memory for memory in wiring.memories if memory not in steered]
    unheard = [*pulse.nets, *(net for each in others for net in wiring.nets_from(each.instance))]
    closed = wiring.taps_on(unheard)
    closed[: wiring.first_output] |= np.repeat(fixed, wiring.pin_net.shape[1])
    read = [net for memory in steered for net in wiring.nets_from(memory.instance)]
    wanted = wiring.taps_on([net for net in read if random.random() < share])

    cone = grow(freedom, levels, random, wanted=wanted, late=fixed, shunned=shunned | closed)
    if not len(taps := np.flatnonzero(wanted & (cone.when < NEVER))):
        return None
    return single_term("written", rewriter, levels, cone.only(taps), contents, pulse)


def _levels(
    freedom: Freedom, memories: Sequence[Memory], random: np.random.Generator
) -> tuple[Numbers, Contents]:
    """Both ports get one address. Half the time the data are all alike, and unlike the contents."""
    wiring, levels = freedom.wiring, freedom.random_levels(1, random)[0]
    contents = Contents(int(random.integers(1 << 32)))
    is_solid, data, masks = random.integers(2, size=3)
    for memory in memories:
        if is_solid:
            levels[wiring.nets_behind(memory, *memory.data)] = data
            levels[wiring.nets_behind(memory, *memory.bit_enables)] = masks
        for pair in zip(memory.write_address, memory.read_address, strict=True):
            if nets := wiring.nets_behind(memory, *pair):
                levels[nets] = freedom.obeying(levels)[min(nets)]
        levels[wiring.nets_behind(memory, memory.write_enable, memory.read_enable)] = 1
    return levels, contents._replace(ones=1 - data) if is_solid else contents


class _Steering:
    """Finds ways for the pulse that disturb nothing else which the memories read."""

    def __init__(
        self,
        freedom: Freedom,
        memories: Sequence[Memory],
        shunned: Flags,
        random: np.random.Generator,
    ) -> None:
        self._wiring, self._random = wiring, _ = freedom.wiring, random
        fed = {net for memory in memories for net in wiring.nets_into(memory.instance)}
        self.feeds_memory = np.zeros(len(wiring.luts), np.bool_)
        self.feeds_memory[[lut for net in fed for lut in wiring.luts_behind[net]]] = True
        pins = freedom.open_pins & ~shunned[: wiring.first_output].reshape(wiring.pin_net.shape)
        sources = [net for net in freedom.free_inputs if net not in fed]
        distance = wiring.distances(pins & ~self.feeds_memory[:, None], sources)
        steps = np.where(pins, distance[wiring.pin_net], np.inf)[:, :CLOCK]
        self._pin = (steps + random.random(steps.shape)).argmin(axis=1)
        reached = np.flatnonzero(np.isfinite(steps.min(axis=1)))
        self._lut_of = dict(zip(wiring.lut_net[reached].tolist(), reached.tolist(), strict=True))
        self._steerable = {*self._lut_of, *freedom.free_inputs}
        self._ends: set[int] = set()

    def write_once(self, memory: Memory, levels: Numbers) -> bool:
        """Whether it can be done. If so, a write enable comes to rest at 0 in ``levels``."""
        behind = self._wiring.nets_behind
        writing, reading = behind(memory, memory.write_enable), behind(memory, memory.read_enable)
        address = behind(memory, *memory.read_address)
        shared = behind(memory, *memory.write_address)
        enable = self._one_of(writing, but=reading)
        averting = self._one_of(reading, but=writing) or self._one_of(address, but=shared)
        if not (enable and averting):
            return False
        levels[enable] = 0
        if self._random.random() > _WITHHELD:
            self._ends |= {enable, averting}
        return True

    def pulse(self) -> Pulse:
        wiring, nets = self._wiring, set[int]()
        pins = np.zeros(wiring.pin_net.shape, np.bool_)
        for net in self._ends:
            nets.add(net)
            while (lut := self._lut_of.get(net)) is not None:
                pins[lut, self._pin[lut]] = True
                nets.add(net := wiring.pin_net.item(lut, self._pin[lut]))
        ports = (each for each in wiring.column_nets if not nets.isdisjoint(each))
        return Pulse(np.array(sorted(nets.union(*ports)), np.intp), pins)

    def _one_of(self, nets: list[int], *, but: list[int]) -> int | None:
        usable = [net for net in nets if net in self._steerable and net not in but]
        return int(self._random.choice(usable)) if usable else None
