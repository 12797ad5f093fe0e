"""All that is worth keeping of a design from one repair to the next."""

from bitmend.design.design import Design
from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.lift import lift
from bitmend.pnr.problem import Problem
from bitmend.pnr.timing import analyse_timing

__all__ = ["Loaded"]


class Loaded:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.implementation = implementation = lift(design)
        self.problem = problem = Problem(implementation, NO_BANS)
        self.critical_path = analyse_timing(implementation).critical_path
        self.occupants = {each.placed.name: n for n, each in enumerate(implementation.instances)}
        rows, edges = problem.connections, problem.trees.edges
        self.anchored_nets = {rows.nets[net] for net in rows.net[problem.timing.dedicated]}
        self._switches = set(problem.graph.switch[edges].tolist())
        self._wires = set(problem.graph.arrays.sink[edges].tolist())

    def uses_any(self, bans: Bans) -> bool:
        """Whether a route is on a banned wire or switch, or an instance on a banned site."""
        return not (
            self._wires.isdisjoint(bans.wires)
            and self._switches.isdisjoint(bans.switches)
            and self.occupants.keys().isdisjoint(bans.sites)
        )
