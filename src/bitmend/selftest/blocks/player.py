"""The generator that plays a :class:`~bitmend.design.program.Program`."""

from dataclasses import dataclass

from bitmend.design.program import Edge, Line, Program, count, noise, spelling
from bitmend.netlist.netlist import ONE, Net
from bitmend.selftest.blocks.trial import Logic, Patterns
from bitmend.testgen.generators import cellular, counter

__all__ = ["Player"]


@dataclass(frozen=True)
class Player:
    program: Program

    @property
    def tables(self) -> dict[str, int]:
        return {line.name: line.table for line in (*self.program.lines, *self._last)}

    def build(self, logic: Logic, clock: Net) -> Patterns:
        program, netlist = self.program, logic.netlist
        counted = counter(logic, clock, program.count_bits).lines
        nets = {count(bit): net for bit, net in enumerate(counted)}
        nets |= {noise(n): net for n, net in enumerate(cellular(logic, clock, program.noise_bits))}
        nets |= {line.name: netlist.net() for line in program.lines if line.stored}
        for line in *program.lines, *self._last:
            level = logic.tunable(line.name, [nets[name] for name in line.inputs])
            if line.stored:
                falling = line.stored is Edge.FALLING
                netlist.flip_flop(level, clock, falling=falling, output=nets[line.name])
            else:
                nets[line.name] = level
        last = [nets[line.name] for line in self._last]
        return Patterns(nets, last, nets[program.valid] if program.valid else ONE)

    @property
    def _last(self) -> list[Line]:
        return spelling("last", self.program.cycles - 1, self.program.count_bits)
