"""Whether an instance can stay in a cell that has a defect, and how a LUT can hide one."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import permutations, product

from bitmend.design.rules import LogicRule
from bitmend.fabric.cells import Resource
from bitmend.pnr.bans import Bans, StuckBit
from bitmend.pnr.implementation import Instance, Net, Tie
from bitmend.pnr.luts import movable_pins, rewired
from bitmend.pnr.switches import OFF, Switches

__all__ = ["CellJudge"]


class CellJudge:
    """``anchored`` are the nets that reach only the pin that they are on, such as carries."""

    def __init__(
        self, bans: Bans, switches: Switches, logic: LogicRule, anchored: Collection[Net]
    ) -> None:
        self._bans, self._switches, self._logic, self._anchored = bans, switches, logic, anchored

    def objection(self, instance: Instance) -> str | None:
        """The defect, if any, that keeps an instance from working where it is."""
        return next(self._objections(instance), None)

    def adapted(self, instance: Instance) -> Instance | None:
        """An instance of the same function that works in the same cell, with few pins changed."""
        if self.objection(instance) is None:
            return instance
        if not movable_pins(instance, self._logic):
            return None
        return next((v for v in self._variants(instance) if self.objection(v) is None), None)

    def _objections(self, instance: Instance) -> Iterator[str]:
        bans, cell = self._bans, instance.placed
        if cell.name in bans.sites:
            yield bans.sites[cell.name]
        yield from (b.reason for b in bans.stuck.get(cell.name, ()) if self._harms(b, instance))

        # The router itself takes a net to another pin of a LUT, as long as there is one.
        left_to_router: set[str] = set()
        if not bans.has_stuck(cell, self._logic.table):
            for group in movable_pins(instance, self._logic):
                nets = {pin for pin in group if isinstance(instance.inputs.get(pin), Net)}
                wires = {instance.wire(pin) for pin in group}
                if len(nets) <= sum(
                    w not in bans.wires and w not in bans.unreachable for w in wires
                ):
                    left_to_router |= {p for p in nets if instance.inputs[p] not in self._anchored}
        for pin, load in (instance.inputs | instance.outputs).items():
            if pin not in left_to_router and (why := self._trouble_on(instance.wire(pin), load)):
                yield why

    def _trouble_on(self, wire: int, load: Net | Tie) -> str | None:
        bans = self._bans
        if wire in bans.wires or isinstance(load, Net):
            return bans.wires.get(wire) or bans.unreachable.get(wire)
        switch = self._switches.to_constant(wire, load)
        if switch is None:
            return None
        return bans.restless.get(wire) if switch == OFF else bans.switches.get(switch)

    def _harms(self, bit: StuckBit, instance: Instance) -> bool:
        if bit.field not in instance.fields:
            return False
        if instance.type.fields[bit.field].resource is Resource.RAM_CONTENTS:
            return True  # it may hold the right first value, but it resists writes
        if bit.field == self._logic.table:
            for place, pin in enumerate(self._logic.inputs):
                if instance.inputs.get(pin) is Tie(1 - (bit.place >> place & 1)):
                    return False  # that entry is never read
        return bit.levels != {instance.fields[bit.field] >> bit.place & 1}

    def _variants(self, instance: Instance) -> Iterator[Instance]:
        """Its inputs in every order. Spare pins are tied, which puts entries out of reach."""
        logic, inputs = self._logic, instance.inputs
        choices = []
        for group in movable_pins(instance, logic):
            pins = [pin for pin in group if inputs.get(pin) not in self._anchored]
            used = [pin for pin in pins if isinstance(inputs.get(pin), Net)]
            choices.append(
                [[*zip(used, new, strict=True)] for new in permutations(pins, len(used))]
            )
        orders = [{old: new for pairs in each for old, new in pairs} for each in product(*choices)]

        ties: dict[str, Tie] = {}
        if self._bans.has_stuck(instance.placed, logic.table):
            for pin, tie in product(logic.inputs, Tie):
                wire = instance.wire(pin)
                if self._switches.idle_level(wire) == tie and not self._trouble_on(wire, tie):
                    ties[pin] = tie
        # Other ties must not be folded in, if that can be helped: it would change the table.
        yield replace(instance, inputs=ties | inputs)
        for moves in sorted(orders, key=lambda moves: sum(old != moves[old] for old in moves)):
            variant = rewired(instance, logic, moves)
            yield replace(variant, inputs=ties | variant.inputs)
