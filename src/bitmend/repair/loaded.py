"""All that is worth keeping of a design from one repair to the next."""

from collections.abc import Collection
from dataclasses import replace

from bitmend.design.design import Design
from bitmend.design.equivalence import hidden_link
from bitmend.faults.avoid import AvoidList
from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.bits import generate_bits
from bitmend.pnr.check import find_mismatch
from bitmend.pnr.implementation import Implementation
from bitmend.pnr.lift import lift
from bitmend.pnr.place import place_near
from bitmend.pnr.problem import Problem
from bitmend.pnr.route import Routed, UnroutableError
from bitmend.pnr.timing import analyse_timing
from bitmend.progress import Progress
from bitmend.repair.result import NoRepairError, Repair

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
        return replace(self.with_carry_stages(moved, current), taken_sites=current.taken_sites)

    def with_carry_stages(self, moved: Implementation, before: Implementation) -> Implementation:
        """IceStorm's tools see a carry enter a tile only if the first cell's stage is on."""
        carry = self.problem.rules.logic.carry
        tails = {
            number: replace(tail, fields=tail.fields | {carry.used: 1})
            for number in self._tails
            if carry and (tail := moved.instances[number]) is not before.instances[number]
        }
        return moved.with_instances(tails)

    def checked(self, routed: Routed, avoid: AvoidList, progress: Progress) -> Repair:
        """The new bits, if they match the old ones with those defects present."""
        design, old, new = self.design, self.implementation, routed.implementation
        try:
            configuration = old.base if new is old else generate_bits(new, old)
        except UnroutableError as error:
            raise NoRepairError(str(error)) from None
        if mismatch := find_mismatch(design, configuration, avoid, progress):
            raise NoRepairError(f"with all that can be avoided out of use, {mismatch}")
        rerouted = (net for net, own in new.routes.items() if own is not old.routes.get(net))
        pairs = zip(old.instances, new.instances, strict=True)
        sites = ((was.placed.name, now.placed.name) for was, now in pairs if was is not now)
        return Repair(
            configuration=configuration,
            bits_changed=len(configuration.differences(old.base)),
            critical_path_before=self.critical_path,
            critical_path_after=routed.critical_path,
            rerouted_nets=tuple(sorted(net.name for net in rerouted)),
            moved_cells={before: after for before, after in sites if before != after},
            _original=design,
            _implementation=new,
        )
