"""Place a whole design, or move a few of its instances.

The schedule is that of Betz and Rose, "VPR" (FPL 1997): it cools slowly while a fair share of
moves is kept, and narrows their reach to hold that share. The placement is legal at all times.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from bitmend.pnr.bans import NO_BANS, Bans
from bitmend.pnr.implementation import Implementation, Net
from bitmend.pnr.place.anneal import anneal
from bitmend.pnr.place.cost import measure, wiring_of
from bitmend.pnr.place.floor import Move
from bitmend.pnr.place.legality import Legality, NoRoomError
from bitmend.pnr.place.pools import pools_of
from bitmend.pnr.place.start import seat_all, seat_nearby
from bitmend.pnr.sites import NONE
from bitmend.pnr.timing import TimingGraph, distance_delays
from bitmend.progress import Progress, silent

__all__ = ["place", "place_again", "place_near"]

_BOX_SHARE, _DELAY_SHARE, _TIMING_SHARE = 0.25, 0.5, 0.5
"""What the mean net pays for its bounding box, for all its delays, and for the critical ones.

A box does not show that a near tile may be harder to reach than a far one. Where long wires turn
only at their ends, the tiles between are left to the few short ones, which then run out.
"""
_EXPONENTS = 4.0, 24.0
"""Of the criticality, while moves reach across the chip and when they reach least far."""
_MEMORY = 0.7
"""How much of its weight a connection keeps from one timing analysis to the next."""
_KEPT_SHARE = 0.44
_COOLING = (0.96, 0.5), (0.8, 0.8), (0.1, 0.95), (0.0, 0.85)
"""From what share of kept moves on, each factor applies."""
_HOT, _WARM, _FROZEN = 3.0, 0.07, 0.002
"""Temperatures, in the units of the shares."""
_EFFORT_AGAIN = 2.0
_LEAST_REACH = 4
"""The next place that is as good may be a long wire away, with only worse ones between."""
_DRAWS_PER_CALL = 200_000
_LEAST_DRAWS = 2_000
_NEARBY = 3
_DRAWS_PER_NEARBY_MOVER = 200


def place(
    implementation: Implementation,
    bans: Bans = NO_BANS,
    *,
    package: str | None = None,
    seed: int = 1,
    effort: float = 1.0,
    spread: int = 0,
    progress: Progress = silent,
) -> Implementation:
    """A copy in which every instance that is not ``fixed`` has a new site.

    Time grows in step with ``effort``. ``spread`` is the number of logic sites to leave empty in
    each tile, for the router's sake. Routes are left as they are. Raises :class:`NoRoomError`.
    """
    legality = Legality(implementation, bans, package=package)
    for clash in legality.clashes(np.flatnonzero(legality.floor.pinned).tolist()):
        raise NoRoomError(clash)
    if spread:
        per_tile = legality.sites.per_tile(legality.sites.rules.logic.cell_type)
        legality.floor = legality.floor._replace(tile_loose=max(per_tile - spread, 1))
    annealer = _Annealer(legality, seed)
    seat_all(legality, annealer.wiring, annealer.pools)
    if annealer.choose_movers():
        annealer.cool(effort, progress)
    return legality.placed()


def place_near(
    implementation: Implementation,
    instances: Iterable[int],
    bans: Bans = NO_BANS,
    *,
    package: str | None = None,
    displace: bool = True,
    seed: int = 1,
) -> Implementation:
    """A copy in which these instances, and any that have no site, are near where they belong.

    A chain moves whole. One may come back to its old site, unless that is banned or among the
    ``taken_sites``. Others stay, save the few that must make way: those whose tile could no longer
    take its nets and, if ``displace``, those that a chain lands on. What has not moved is the very
    same object in the copy. Routes are left as they are. Raises :class:`NoRoomError`.
    """
    legality = Legality(implementation, bans, package=package)
    annealer, floor = _Annealer(legality, seed), legality.floor
    unplaced = np.flatnonzero(legality.given == NONE).tolist()
    moved = seat_nearby(legality, annealer.pools, [*instances, *unplaced], displace=displace)
    floor.pinned[:] = True
    floor.pinned[moved] = False
    if annealer.choose_movers():
        annealer.reweigh(_EXPONENTS[1])
        annealer.run(_DRAWS_PER_NEARBY_MOVER * len(annealer.movers), 0.0, _NEARBY)
    return legality.placed()


def place_again(
    implementation: Implementation,
    weights: Mapping[Net, float],
    *,
    package: str,
    seed: int,
    progress: Progress = silent,
) -> Implementation:
    """A copy that is annealed gently from where it is, after TMR domains have been parted.

    ``weights`` say how much it matters that each net be short. Raises :class:`NoRoomError`.
    """
    legality = Legality(implementation, package=package)
    annealer = _Annealer(legality, seed)
    annealer.weights[:] = [weights[net] for net in legality.connections.nets]
    tagged = [n for n, each in enumerate(legality.instances) if each.domain and not each.fixed]
    seat_nearby(legality, annealer.pools, tagged, displace=True)
    if annealer.choose_movers():
        annealer.cool(_EFFORT_AGAIN, progress, _WARM)
    return legality.placed()


class _Annealer:
    """Weights are scaled so that the mean net costs the same in every state of the placement."""

    def __init__(self, legality: Legality, seed: int) -> None:
        self.floor, self.rows = legality.floor, legality.connections
        self.pools = pools_of(legality)
        self.timing = TimingGraph(legality.implementation)
        self.wiring = wiring_of(
            self.rows,
            ~self.timing.dedicated & ~legality.by_global,
            len(legality.instances),
            distance_delays(legality.implementation.part),
        )
        self.movers, self.weights = np.zeros(0, np.int32), np.ones(len(self.rows.nets))
        self._move = Move.with_room_for(2 * len(legality.instances))
        self._random = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)
        self._sizes = np.diff(self.wiring.first_member)
        self._urgency = np.zeros(len(self.rows.net))

    def choose_movers(self) -> bool:
        """Whether there is anything to gain. A chain with a pinned member stays."""
        floor = self.floor
        leader = np.where(floor.head == NONE, np.arange(len(floor.head)), floor.head)
        self.movers = np.setdiff1d(leader, leader[floor.pinned]).astype(np.int32)
        return bool(len(self.movers) and self._sizes.any())

    def cool(self, effort: float, progress: Progress, start: float = _HOT) -> None:
        draws = max(int(effort * 2 * len(self.movers) ** (4 / 3)), _LEAST_DRAWS)
        span = max(self.wiring.delays.shape)
        temperature, reach, least = start, float(span), min(_LEAST_REACH, span)
        while temperature > _FROZEN:
            progress("placing", math.log(start / temperature), math.log(start / _FROZEN))
            self.reweigh(float(np.interp(-reach, (-span, -least), _EXPONENTS)))
            kept = self.run(draws, temperature, int(reach))
            temperature *= next(factor for share, factor in _COOLING if kept >= share)
            reach = min(max(reach * (1 - _KEPT_SHARE + kept), least), span)
        self.reweigh(_EXPONENTS[1])
        self.run(draws, 0.0, least)

    def run(self, draws: int, temperature: float, reach: int) -> float:
        """Gives the share of legal moves that were kept. Python gets a turn now and then."""
        state = self.floor, self.wiring, self.pools, self._move, self.movers
        legal = kept = 0
        for done in range(0, draws, _DRAWS_PER_CALL):
            batch = min(draws - done, _DRAWS_PER_CALL)
            more_legal, more_kept, _ = anneal(*state, batch, temperature, reach, self._random)
            legal, kept = legal + more_legal, kept + more_kept
        return kept / max(legal, 1)

    def reweigh(self, exponent: float) -> None:
        wiring, rows = self.wiring, self.rows
        lengths, nets = measure(wiring, self.floor), int(np.count_nonzero(self._sizes))
        detour = self.weights * _detour(self._sizes)
        wiring.net_weight[:] = detour * (_BOX_SHARE * nets / max(float(detour @ lengths), nets))

        apart = (abs(axis[rows.driver] - axis[rows.sink]) for axis in (wiring.x, wiring.y))
        delays = np.where(self.timing.dedicated, 0.0, wiring.delays[tuple(apart)])
        urgency = self.timing.analyse(delays).criticality ** exponent
        self._urgency = _MEMORY * self._urgency + (1 - _MEMORY) * urgency
        # The more sinks a net has, the more wires they have in common.
        own_part = self.weights[rows.net] * np.maximum(self._sizes[rows.net] - 1, 1) ** -0.5
        wiring.row_weight[:] = 0.0
        for share, weights in (_TIMING_SHARE, self._urgency), (_DELAY_SHARE, own_part):
            if total := weights @ delays:
                wiring.row_weight[:] += weights * (share * nets / total)


def _detour(pins: NDArray[np.int32]) -> NDArray[np.float64]:
    """A tree's length over half its box's perimeter; fitted to Cheng's table (ICCAD 1994)."""
    return np.maximum(0.41 * np.sqrt(pins) + 0.1, 1.0)
