"""Wide gates, made of LUTs of a given size."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from bitmend.netlist.netlist import ONE, ZERO, Net, Netlist

__all__ = ["Gates"]


@dataclass(frozen=True)
class Gates:
    """Adds to ``netlist``, with no LUT of more than ``lut_inputs`` inputs."""

    netlist: Netlist
    lut_inputs: int

    def parity(self, nets: Iterable[Net]) -> Net:
        return self._tree(lambda *bits: sum(bits) % 2, nets, ZERO)

    def all_of(self, nets: Iterable[Net]) -> Net:
        return self._tree(lambda *bits: all(bits), nets, ONE)

    def none_of(self, nets: Sequence[Net]) -> Net:
        size = self.lut_inputs
        runs = (nets[first : first + size] for first in range(0, len(nets), size))
        return self.all_of([self.netlist.lut(run, 1) for run in runs])

    def choose(self, select: Sequence[Net], choices: Sequence[Net]) -> Net:
        """The choice whose number ``select`` spells; 0 if there is none."""
        for line in select:
            pairs = zip(choices[::2], [*choices[1::2], ZERO], strict=False)
            choices = [self._either(line, *pair) for pair in pairs]
        return choices[0]

    def _either(self, select: Net, low: Net, high: Net) -> Net:
        if self.lut_inputs < 3:
            return self.parity([low, self.all_of([select, self.parity([low, high])])])
        return self.netlist.gate(lambda select, *both: both[select], select, low, high)

    def _tree(self, gate: Callable[..., int], nets: Iterable[Net], neutral: Net) -> Net:
        """Only its last LUT may have inputs to spare, so no tree has fewer."""
        waiting = deque(net for net in nets if net != neutral)
        while len(waiting) > 1:
            inputs = [waiting.popleft() for _ in range(min(self.lut_inputs, len(waiting)))]
            waiting.append(self.netlist.gate(gate, *inputs))
        return waiting[0] if waiting else neutral
