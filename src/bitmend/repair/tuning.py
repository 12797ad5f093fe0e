"""Win back the time that a repair has cost, at the price of more changed bits."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bitmend.pnr.bans import Bans
from bitmend.pnr.place import NoRoomError
from bitmend.pnr.problem import Problem
from bitmend.pnr.route import Routed, UnroutableError, solve
from bitmend.pnr.timing import analyse_timing
from bitmend.progress import Progress
from bitmend.repair.loaded import Loaded

__all__ = ["tuned"]

_CRITICALITIES = 0.99, 0.97, 0.95, 0.9, 0.85, 0.8
"""Each round takes up the connections that are at least so critical."""


def tuned(loaded: Loaded, routed: Routed, bans: Bans, seed: int, progress: Progress) -> Routed:
    """Place and route ever more of the slowest paths again, until the design is as fast as it was.

    A round that gains nothing is dropped.
    """
    for count, criticality in enumerate(_CRITICALITIES):
        if routed.critical_path <= loaded.goal:
            break
        progress("tuning", count, len(_CRITICALITIES))
        with suppress(NoRoomError, UnroutableError):
            attempt = _redone(loaded, routed, criticality, bans, seed + count)
            routed = min(routed, attempt, key=lambda each: each.critical_path)
    return routed


def _redone(loaded: Loaded, routed: Routed, criticality: float, bans: Bans, seed: int) -> Routed:
    current = routed.implementation
    rows = current.connections()
    slow = analyse_timing(current).criticality >= criticality
    logic = loaded.problem.rules.logic.cell_type
    ends = np.union1d(rows.driver[slow], rows.sink[slow]).tolist()
    movers = [number for number in ends if current.instances[number].type.name == logic]
    placed = loaded.with_moved(current, movers, bans, seed)
    nets = {rows.nets[net] for net in rows.net[slow].tolist()}
    routes = {net: own for net, own in placed.routes.items() if net.on_global or net not in nets}
    return solve(Problem(replace(placed, routes=routes), bans), bans, seed=seed, goal=loaded.goal)
