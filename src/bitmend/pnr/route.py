"""Route a placed design, around bans and beside the routes that it has."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.errors import UnroutableError
from bitmend.pnr.implementation import Implementation
from bitmend.pnr.luts import rewired
from bitmend.pnr.negotiation import Negotiation, NoEntryError
from bitmend.pnr.problem import Problem
from bitmend.pnr.timing import analyse_timing
from bitmend.pnr.trees import Trees, measure
from bitmend.progress import Progress, silent

__all__ = ["Routed", "UnroutableError", "route", "routed_by", "solve"]

_MORE_ROOM = 4


class Routed(NamedTuple):
    implementation: Implementation
    critical_path: float


def route(
    implementation: Implementation,
    bans: Bans = NO_BANS,
    *,
    seed: int = 0,
    rip_up: bool = True,
    progress: Progress = silent,
) -> Implementation:
    """A copy in which every connection is routed, or an :class:`UnroutableError`.

    A given route loses the branches that are banned or that lead nowhere. The rest stays, unless
    another net needs its wires and ``rip_up`` allows that. Routes of fixed nets only ever grow.
    The inputs of LUTs are permuted where that helps. What has not changed is the same object.
    """
    problem = Problem(implementation, bans)
    try:
        return solve(problem, bans, seed=seed, rip_up=rip_up, progress=progress).implementation
    except UnroutableError:
        if problem.graph.is_whole or problem.rules.leeway is None:
            raise
    problem = Problem(implementation, bans, _MORE_ROOM)
    return solve(problem, bans, seed=seed, rip_up=rip_up, progress=progress).implementation


def solve(
    problem: Problem,
    bans: Bans,
    *,
    seed: int = 0,
    rip_up: bool = True,
    goal: float | None = None,
    progress: Progress = silent,
) -> Routed:
    """As :func:`route`, for a design that is routed many times under different bans.

    With a ``goal`` for the critical path, nets that must change anyway may take the wires of
    others to meet it, and those in turn.
    """
    refused: set[tuple[int, int]] = set()
    while True:
        negotiation = Negotiation(problem, bans, refused, seed=seed, rip_up=rip_up, goal=goal)
        try:
            return routed_by(problem, *negotiation.run(progress))
        except NoEntryError as error:
            refused.add(error.args)


def routed_by(problem: Problem, trees: Trees, critical_path: float) -> Routed:
    """The design with these trees, and its LUTs permuted to suit the pins that they reach."""
    rows, given, graph = problem.connections, problem.given, problem.graph
    changed = np.flatnonzero(trees.differing(problem.trees)).tolist()
    routes = given.routes | {rows.nets[net]: graph.switch[trees.of(net)] for net in changed}

    reached, _ = measure(graph.arrays, problem.demands, trees)
    moves: dict[int, dict[str, str]] = {}
    for row in np.flatnonzero(reached != problem.demands.first_target[:-1]).tolist():
        pins = moves.setdefault(rows.sink.item(row), {})
        pins[rows.sink_pin[row]] = problem.target_pins[reached[row]]
    permuted = {n: rewired(given.instances[n], problem.rules.logic, moves[n]) for n in moves}
    routed = replace(given.with_instances(permuted), routes=routes)

    # The router allows for the delay of another pin only on the way to a LUT's main output.
    mains = {problem.rules.logic.output}, {problem.rules.logic.stored_output}
    exact = all(each.outputs.keys() in mains for each in permuted.values())
    return Routed(routed, critical_path if exact else analyse_timing(routed).critical_path)
