"""All that is worth keeping of a design from one repair to the next."""

from collections.abc import Collection
from dataclasses import replace

from bitmend.design.design import Design
from bitmend.design.equivalence import hidden_link
from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.implementation import Implementation, Instance
from bitmend.pnr.lift import lift
from bitmend.pnr.place import place_near
from bitmend.pnr.problem import Problem
from bitmend.pnr.timing import analyse_timing

__all__ = ["Loaded"]

_AS_FAST = 1.005


class Loaded:
    def __init__(self, design: Design) -> None:
        self.design, self.hidden_link = design, hidden_link(design)
        self.implementation = implementation = lift(design)
        self.problem = problem = Problem(implementation, NO_BANS)
        self.critical_path = analyse_timing(implementation).critical_path
        self.goal = _AS_FAST * self.critical_path
        self.occupants = {each.placed.name: n for n, each in enumerate(implementation.instances)}
        rows, edges = problem.connections, problem.trees.edges
        self.anchored_nets = {rows.nets[net] for net in rows.net[problem.timing.dedicated]}
        links = problem.timing.dedicated
        givers, takers = set(rows.driver[links].tolist()), set(rows.sink[links].tolist())
        self._in_chains, self._tails = givers | takers, takers - givers
        self._switches = set(problem.graph.switch[edges].tolist())
        self._wires = set(problem.graph.arrays.sink[edges].tolist())

    def uses_any(self, bans: Bans) -> bool:
        """Whether a route is on a banned wire or switch, or an instance on a banned site."""
        return not (
            self._wires.isdisjoint(bans.wires)
            and self._switches.isdisjoint(bans.switches)
            and self.occupants.keys().isdisjoint(bans.sites)
        )

    def with_moved(
        self,
        current: Implementation,
        numbers: Collection[int],
        bans: Bans,
        seed: int,
        barred: Collection[str] = (),
    ) -> Implementation:
        """With these instances placed anew, on no barred cell. Only chains push others aside."""
        moved, package = (
            replace(current, taken_sites=current.taken_sites.union(barred)),
            self.design.package,
        )
        for is_chain in True, False:
            if group := [number for number in numbers if (number in self._in_chains) == is_chain]:
                moved = place_near(
                    moved, group, bans, package=package, displace=is_chain, seed=seed
                )
        tails = {
            number: self._with_carry_stage(moved.instances[number])
            for number in self._tails
            if moved.instances[number] is not current.instances[number]
        }
        return replace(moved.with_instances(tails), taken_sites=current.taken_sites)

    def _with_carry_stage(self, tail: Instance) -> Instance:
        """IceStorm's tools see a carry enter a tile only if the first cell's stage is on."""
        carry = self.problem.rules.logic.carry
        return replace(tail, fields=tail.fields | {carry.used: 1}) if carry else tail
