"""Run a test again with some wires or switches out of its way, to tell which is at fault."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from bitmend.diagnose.wiring import Wiring
from bitmend.fabric.part import Configuration
from bitmend.locate.experiment import Experiment
from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.bits import generate_bits, read_field
from bitmend.pnr.implementation import Instance, Net
from bitmend.pnr.luts import rewired
from bitmend.pnr.problem import Problem
from bitmend.pnr.route import UnroutableError, solve
from bitmend.pnr.switches import OFF, switches_of
from bitmend.sim.probe import reconfigured

__all__ = ["DETOUR", "Detours"]

DETOUR = "detour"
"""The name of every test that leaves the routing of the design."""


class Detours:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring

    def around(
        self, experiment: Experiment, wires: Iterable[int], switches: Iterable[int]
    ) -> Experiment | None:
        """``experiment`` must be on the design's own routing. ``None`` if there is no way round."""
        bans = Bans(wires=dict.fromkeys(wires, ""), switches=dict.fromkeys(switches, ""))
        try:
            routed = solve(self._problem, bans).implementation
        except UnroutableError:
            return None
        old, base = self._wiring.implementation, experiment.design.configuration
        instances = [
            after if after is before else self._with_pins_moved(before, after, base)
            for before, after in zip(old.instances, routed.instances, strict=True)
        ]
        bits = generate_bits(replace(routed, base=base, instances=instances), old)
        design = reconfigured(experiment.design, self._with_cuts_of(base, bits))
        return replace(experiment, name=DETOUR, design=design)

    def _with_cuts_of(self, test: Configuration, detour: Configuration) -> Configuration:
        """The controls that a test has cut off stay so, even on a net that took another way."""
        switches, sinks = switches_of(test.part.fabric), self._wiring.switches.sink
        cut, packed = sinks[switches.driving(test, sinks) == OFF], detour.packed.copy()
        switches.drive(packed, cut, [OFF] * len(cut))
        return Configuration(test.part, packed)

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self._wiring.implementation, NO_BANS)

    def _with_pins_moved(self, before: Instance, after: Instance, test: Configuration) -> Instance:
        """The router permuted the design's table; the test has another."""
        rule = self._wiring.rules.logic
        pin_of = {after.inputs[pin]: pin for pin in rule.inputs if pin in after.inputs}
        moves = {
            pin: pin_of[net]
            for pin in rule.inputs
            if isinstance(net := before.inputs.get(pin), Net) and after.inputs.get(pin) is not net
        }
        table = {rule.table: read_field(test, before.placed, rule.table)}
        return replace(after, fields=rewired(replace(before, fields=table), rule, moves).fields)
