"""A design's logic cells, wired for test where they are.

A LUT keeps its table and its flip-flop, and gets a line of the pattern on every pin. A carry has
no way out but through the LUT of the next cell, so carries are tested in a round of their own, in
which those LUTs only pass them on. A carry that is a mux shows in the sums beside it instead.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from bitmend.design.rules import CarryRule, MuxCarryRule
from bitmend.fabric.fabric import Cell
from bitmend.pnr.implementation import Implementation, Instance, Net, Tie
from bitmend.pnr.sites import sites_of
from bitmend.testgen.predictor import Clocking, Response

__all__ = ["CLOCK", "ENABLE", "RESET", "Group", "Subject", "Subjects"]

CLOCK, ENABLE, RESET = Net("clk"), Net("enable"), Net("reset")
"""Like the lines of the pattern, they stand for the checker's ports of these names."""


@dataclass(frozen=True, eq=False)
class Subject:
    """One response to observe. It tells about ``cell``, and comes out of ``observed``."""

    cell: Cell
    response: Response
    observed: Instance = field(repr=False)
    helpers: tuple[Instance, ...] = field(default=(), repr=False)
    """The other instances that it needs."""
    alone: Subject | None = field(default=None, repr=False)
    """The same test with fewer helpers, if there is one. It can share no configuration."""

    @property
    def instances(self) -> tuple[Instance, ...]:
        return *self.helpers, self.observed

    @property
    def net(self) -> Net:
        return next(iter(self.observed.outputs.values()))


Group: TypeAlias = tuple[Subject, ...]


class Subjects:
    """For a pattern of ``width`` lines. Unless it is ``clocked``, flip-flops are bypassed."""

    def __init__(self, lifted: Implementation, width: int, *, clocked: bool) -> None:
        self._sites = sites_of(lifted.part)
        self._rule = rule = self._sites.rules.logic
        self._width, self._clocked = width, clocked
        self.cells = [each for each in lifted.instances if each.type.name == rule.cell_type]
        self.pattern = [Net(f"pattern[{line}]") for line in range(width)]

    def rounds(self) -> list[Group]:
        """Subjects of one round can share a configuration."""
        pages = range(1 << len(self._rule.inputs) - self._width)
        return [group for group in (*map(self.luts, pages), self.carries()) if group]

    def luts(self, page: int = 0) -> Group:
        """If the pattern is narrower than a LUT, the upper pins are held at the ``page``."""
        upper = range(len(self._rule.inputs) - self._width)
        constants = tuple(self._constant(page >> pin & 1) for pin in upper)
        loads = [*self.pattern, *(each.outputs[self._rule.output] for each in constants)]
        used = (each for each in self.cells if self._rule.table in each.fields)
        return tuple(replace(self._lut(each, loads, page), helpers=constants) for each in used)

    def carries(self) -> Group:
        if mux := self._rule.mux_carry:
            return tuple(each for chain in self._chains(mux) for each in self._sums(chain, mux))
        if (carry := self._rule.carry) is None:
            return ()
        return tuple(each for chain in self._chains(carry) for each in self._stages(chain, carry))

    def _lut(self, used: Instance, loads: Sequence[Net], page: int) -> Subject:
        rule, flop, entries = self._rule, self._rule.flip_flop, 1 << self._width
        response = Response(used.fields[rule.table] >> page * entries & (1 << entries) - 1)
        instance = self._showing(used.placed, used.fields[rule.table])
        instance.inputs.update(zip(rule.inputs, loads, strict=True))
        if not (self._clocked and flop.is_used(used.fields)):
            return Subject(used.placed, response, instance)

        settings = flop.falling, flop.reset_value, flop.initial
        falling, reset_value, initial = (used.fields.get(name or "", 0) for name in settings)
        asynchronous = used.fields.get(flop.asynchronous or "") == flop.at_once
        pins = (flop.enable, ENABLE, Tie.HIGH), (flop.reset, RESET, Tie.LOW)
        controlled = any(self._is_driven(used, pin, idle) for pin, _, idle in pins if pin)
        # One that takes the falling edge answers in the same cycle: only a hold shows it is there.
        controlled |= bool(falling and flop.enable)
        self._sites.attach(instance, flop.clock, CLOCK)
        for pin, net, idle in pins:
            if pin:
                self._sites.attach(instance, pin, net if controlled else idle)
        instance.fields |= flop.settings(
            falling=falling, asynchronous=asynchronous, reset_value=reset_value, initial=initial
        )
        instance.outputs = {rule.stored_output: instance.outputs[rule.output]}
        overrides = controlled and not (asynchronous or flop.reset_needs_enable)
        clocking = Clocking(bool(falling), controlled, controlled and asynchronous, overrides)
        return Subject(
            used.placed, Response(response.table, clocking, reset_value, initial), instance
        )

    def _is_driven(self, used: Instance, pin: str, idle: Tie) -> bool:
        inverted = used.fields.get(self._sites.rules.inverter_of(used.type, pin) or "", 0)
        return pin in used.inputs and used.inputs[pin] is not Tie(idle ^ inverted)

    def _chains(self, carry: CarryRule | MuxCarryRule) -> Iterator[list[Instance]]:
        """One of muxes has its last cell too, which gives only a sum."""
        stages = [each for each in self.cells if carry.carry_out in each.outputs]
        members = self.cells if isinstance(carry, MuxCarryRule) else stages
        links = ((each.inputs.get(carry.carry_in), each) for each in members)
        following = {link: each for link, each in links if isinstance(link, Net)}
        for first in stages:
            if not isinstance(first.inputs.get(carry.carry_in), Net):
                chain = [first]
                while (link := chain[-1].outputs.get(carry.carry_out)) in following:
                    chain.append(following[link])
                yield chain

    def _stages(self, chain: list[Instance], carry: CarryRule) -> Iterator[Subject]:
        """Neighbours add different lines, so that each stage meets every carry with every sum."""
        cells = [each.placed for each in chain]
        cells.append(self._sites.cells[self._sites.successor[self._sites.numbers[cells[-1].name]]])
        start = chain[0].inputs.get(carry.carry_in)
        start = start if isinstance(start, Tie) else None
        addends = [(2, 3) if stage % 2 else (0, 1) for stage in range(len(chain))]
        if start is None:
            addends[0] = 0, 0
        for stage, subject in enumerate(self._chain(cells, addends, start, carry)):
            if stage:  # two equal addends make a carry that owes nothing to the stages before
                *_, alone = self._chain(cells[stage - 1 : stage + 2], [(2, 2), (0, 1)], None, carry)
            else:
                (alone,) = self._chain(cells[:2], addends[:1], start, carry)
            yield replace(subject, alone=alone)

    def _chain(
        self, cells: list[Cell], addends: list[tuple[int, int]], start: Tie | None, carry: CarryRule
    ) -> list[Subject]:
        """A subject for each pair of lines in ``addends``. The last cell only observes."""
        rule = self._rule
        passing = _passing(rule.inputs.index(carry.tap), len(rule.inputs))
        spare = next(pin for pin in rule.inputs if pin not in (*carry.addends, carry.tap))
        instances = [self._showing(cell, passing) for cell in cells]
        table = (1 << (1 << self._width)) - 1 if start else 0
        if start is not None:
            instances[0].inputs[carry.carry_in] = start
        subjects, link = [], None
        for stage, lines in enumerate(addends):
            adder, observer = instances[stage : stage + 2]
            a, b = (line % self._width for line in lines)
            adder.fields[carry.used] = 1
            adder.inputs.update(zip(carry.addends, (self.pattern[a], self.pattern[b]), strict=True))
            if link:
                adder.inputs[carry.carry_in] = link
            adder.outputs[carry.carry_out] = link = Net(f"{adder.name}/{carry.carry_out}")
            # With a second pin in use, no one entry of the observer can pass for a stuck carry.
            observer.inputs.update({carry.tap: link, spare: self.pattern[-1]})
            first, second = _passing(a, self._width), _passing(b, self._width)
            table = first & second | table & (first | second)
            subjects.append(
                Subject(adder.placed, Response(table), observer, tuple(instances[: stage + 1]))
            )
        return subjects

    def _sums(self, chain: list[Instance], carry: MuxCarryRule) -> Iterator[Subject]:
        """Alone, a stage has the fewest cells before it that can start a chain."""
        heads = [n for n, each in enumerate(chain) if each.placed.site.name in carry.heads]
        for stage, subject in enumerate(self._adder(chain, 0, carry) if 0 in heads else ()):
            first = max((head for head in heads if head < stage), default=0)
            *_, alone = self._adder(chain[: stage + 1], first, carry)
            yield replace(subject, alone=alone)

    def _adder(self, chain: list[Instance], first: int, carry: MuxCarryRule) -> list[Subject]:
        """The cells from ``first`` on. Neighbours add different lines; constant addends stay."""
        rule, width, everything = self._rule, self._width, (1 << (1 << self._width)) - 1
        from_pin, (pin,) = next(iter(carry.addend_pins.items()))
        pins = pin, next(other for other in rule.inputs if other != pin)
        one, other = (_passing(rule.inputs.index(each), len(rule.inputs)) for each in pins)
        instances, subjects, table = list[Instance](), [], _passing(width - 1, width)
        for stage, used in enumerate(chain[first:], first):
            a, b = ((2 * (stage % 2) + line) % width for line in range(2))
            adder = self._showing(used.placed, one ^ other)
            adder.outputs = {carry.total: adder.outputs[rule.output]}
            adder.inputs.update(zip(pins, (self.pattern[a], self.pattern[b]), strict=True))
            code = used.fields.get(carry.addend, from_pin)
            code = code if code in carry.constants else from_pin
            adder.fields |= {carry.addend: code, carry.chained: int(bool(instances))}
            adder.fields |= carry.selects[carry.total]
            if instances:
                link = instances[-1].outputs[carry.carry_out] = Net(f"{used.name}/{carry.carry_in}")
                adder.inputs[carry.carry_in] = link
            else:
                self._sites.attach(adder, carry.entry, self.pattern[-1])
            ripples = _passing(a, width) ^ _passing(b, width)
            subjects.append(Subject(used.placed, Response(ripples ^ table), adder, (*instances,)))
            instances.append(adder)
            addends = dict(zip(carry.constants, (0, everything), strict=True))
            table = ripples & table | addends.get(code, _passing(a, width)) & ~ripples
        return subjects

    def _showing(self, cell: Cell, table: int) -> Instance:
        rule = self._rule
        fields = {rule.table: table, **dict.fromkeys(rule.storing, 0)}
        if not rule.flip_flop.output:
            fields[rule.flip_flop.source] = 0
        outputs = {rule.output: Net(cell.name)}
        return Instance(cell.name, cell.type, fields, outputs=outputs, site=cell, fixed=True)

    def _constant(self, level: int) -> Instance:
        rule = self._rule
        fields = {rule.table: level * ((1 << (1 << len(rule.inputs))) - 1)}
        kind = self._sites.type_of(rule.cell_type)
        return Instance(str(level), kind, fields, outputs={rule.output: Net(str(level))})


def _passing(pin: int, pins: int) -> int:
    """The table that passes one pin on."""
    return sum((entry >> pin & 1) << entry for entry in range(1 << pins))
