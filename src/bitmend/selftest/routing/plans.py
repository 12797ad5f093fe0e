"""The published sets of paths, and short ones that ask after single sites.

Source: M. Iida and others, "Fault detection and avoidance of FPGA in various granularities". The
paper describes three of its five configurations. We take the other two to be the turning ones again
with each ring fed elsewhere, since the mux that feeds a ring is not tested in its turn.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bitmend.fabric.arrays import Ints
from bitmend.selftest.chip import UnsuitableChipError
from bitmend.selftest.routing.cells import NONE
from bitmend.selftest.routing.tracks import TURNS, Paths, Tracks, Way

__all__ = ["Probe", "Step", "fine_plan", "five_plan", "packed", "probes_of"]

Probe: TypeAlias = tuple[int, int]
"""The shortest path through one input of one track's mux."""


class Step(NamedTuple):
    name: str
    paths: Paths
    is_shift: bool = False
    """Its switch boxes are those of the step before, moved by one row."""


def five_plan(tracks: Tracks) -> list[Step]:
    basic = _basic_steps(tracks, _diagonal_steps(tracks))
    again = []
    for turn, step in zip(TURNS[1:], basic[1:], strict=True):
        fed_before = (step.paths.way == Way.GENERATOR).astype(np.int32)
        paths = _with_rings_fed(tracks, turn, np.arange(tracks.count, dtype=np.int32), fed_before)
        again.append(Step(f"{step.name}-2", paths))
    return basic + again


def fine_plan(tracks: Tracks) -> list[Step]:
    """The diagonal paths take every turn once more, and so also those that feeding left out."""
    diagonal = _diagonal_steps(tracks)
    return _basic_steps(tracks, diagonal) + diagonal


def probes_of(tracks: Tracks, track: int, way: int) -> list[Probe]:
    """Those that pass this site and could tell it from its neighbours."""
    if way < Way.GENERATOR:
        return [(track, way)]
    return [(track, Way.GENERATOR), (track, Way.STRAIGHT)]


def packed(tracks: Tracks, probes: Iterable[Probe], room: Ints) -> tuple[Paths, list[Probe]]:
    """One configuration with as many of the probes as each tester has room for, and those."""
    way, room, taken = np.full(tracks.count, NONE, np.int32), room.copy(), []
    for track, choice in probes:
        source = tracks.source[track, choice]
        is_free = way[track] == NONE and (source == NONE or way[source] == NONE)
        if is_free and room[tracks.tester[track]]:
            if source != NONE:
                way[source] = Way.GENERATOR
            way[track] = choice
            room[tracks.tester[track]] -= 1
            taken.append((track, choice))
    return tracks.paths(way), taken


def _ways(tracks: Tracks, in_boxes: ArrayLike) -> Ints:
    return np.where(tracks.in_box, in_boxes, Way.GENERATOR).astype(np.int32)


def _diagonal_steps(tracks: Tracks) -> list[Step]:
    """Turning boxes and straight ones as on a chequerboard."""
    a, steps = tracks.network.part.fabric.arrays, []
    colour = (a.tile_x + a.tile_y)[tracks.tile] % 2
    for name, turns in ("right-up", TURNS[1:]), ("left-up", TURNS[:0:-1]):
        turn = np.where(tracks.horizontal, *turns)
        for shift, ending in enumerate(("", "-shifted")):
            way = _ways(tracks, np.where(colour == shift, turn, Way.STRAIGHT))
            steps.append(Step(name + ending, tracks.paths(way), bool(shift)))
    return steps


def _basic_steps(tracks: Tracks, diagonal: list[Step]) -> list[Step]:
    """A turn that feeding leaves out is on a diagonal path only, so each of those gets few."""
    diagonal_at = np.zeros((tracks.count, len(Way)), np.int32)
    for number, step in enumerate(diagonal):
        path = step.paths.at_sites()
        diagonal_at = np.where(path == NONE, diagonal_at, number * tracks.count + path)
    load = np.zeros(len(diagonal) * tracks.count, np.int32)
    turning = (
        Step(turn.name.lower().replace("_", "-"), _with_rings_fed(tracks, turn, crowd, load))
        for turn, crowd in zip(TURNS[1:], diagonal_at.T[1:], strict=False)
    )
    return [Step("orthogonal", tracks.paths(_ways(tracks, Way.STRAIGHT))), *turning]


def _with_rings_fed(tracks: Tracks, turn: Way, crowd: Ints, load: Ints) -> Paths:
    """Each ring is cut at a track whose ``crowd`` has little ``load``, which then grows."""
    way, room = _ways(tracks, turn), tracks.analysers.copy()
    watcher = tracks.tester[tracks.source[:, turn]]
    for ring in _rings(tracks, way):
        possible = ring[room[watcher[ring]] > 0]
        if not len(possible):
            raise UnsuitableChipError(
                f"the {tracks.network.part.name} has too few analysers for its rings",
                hint="use --plan generated",
            )
        track = possible[np.lexsort((-room[watcher[possible]], load[crowd[possible]]))[0]]
        way[track] = Way.GENERATOR
        room[watcher[track]] -= 1
        load[crowd[track]] += 1
    return tracks.paths(way)


def _rings(tracks: Tracks, way: Ints) -> Iterator[Ints]:
    """The shortest first, since they have least choice."""
    strand = tracks.strands(way)
    closed = np.flatnonzero(~np.isin(strand, strand[way == Way.GENERATOR])).astype(np.int32)
    closed = closed[np.argsort(strand[closed], kind="stable")]
    rings = np.split(closed, np.flatnonzero(np.diff(strand[closed])) + 1)
    return filter(len, sorted(rings, key=len))
