"""The tracks of a chip with track testers, and sets of paths along them.

Tracks are numbered among themselves. A *site* is a place for a stuck-at: one of the inputs of a
track's mux, or its output. Tables of sites have a row for each track, and :class:`Way` as column.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from bitmend.design.track_tester import CODE_WORDS, TRACK_TESTER, TesterField, TesterPin
from bitmend.fabric.arrays import Ints
from bitmend.fabric.part import Part
from bitmend.fabric.tiles import SWITCH_BOX
from bitmend.selftest.chip import UnsuitableChipError
from bitmend.selftest.routing.cells import NONE, cells_of
from bitmend.selftest.routing.network import network_of

__all__ = ["TURNS", "Paths", "Tracks", "Way", "has_track_testers", "tracks_of"]


class Way(IntEnum):
    """At the edge, the one input that is a track counts as straight."""

    STRAIGHT = 0
    CLOCKWISE = 1
    COUNTER_CLOCKWISE = 2
    GENERATOR = 3
    OUTPUT = 4


TURNS = Way.STRAIGHT, Way.CLOCKWISE, Way.COUNTER_CLOCKWISE


class Paths(NamedTuple):
    way: Ints
    """By track: the input that its mux takes, or ``NONE``."""
    path: Ints
    """By track: the number of the path that it is on, or ``NONE``."""
    first: Ints
    last: Ints
    """By path: its tracks at the generator and at the analyser."""

    def at_sites(self) -> Ints:
        """The path through each site, or ``NONE``."""
        ways = np.arange(len(Way))
        used = (self.way[:, None] == ways) | (ways == Way.OUTPUT)
        return np.where(used, self.path[:, None], NONE)


def has_track_testers(part: Part) -> bool:
    return len(cells_of(part.fabric, TRACK_TESTER)) > 0


class Tracks:
    def __init__(self, part: Part) -> None:
        if not has_track_testers(part):
            raise UnsuitableChipError(
                f"the {part.name} has no generators and analysers on its tracks",
                hint="use --plan generated, which builds them from logic cells",
            )
        self.network = network = network_of(part)
        self.testers = testers = cells_of(part.fabric, TRACK_TESTER)
        most = max(len(site.pins) for site in testers.sites)
        on_pins = np.array([testers.wires(TesterPin.TRACK.format(n)) for n in range(most)])
        self.pin, self.tester = np.nonzero(on_pins != NONE)
        """Where each track ends."""
        self.wire: Ints = on_pins[self.pin, self.tester]
        self.count = len(self.wire)
        self.analysers = testers.widths(TesterField.CHECK) // 2
        """By tester."""

        number, word = np.full((2, network.wire_count), NONE, np.int32)
        number[self.wire] = np.arange(self.count)
        for each in range(CODE_WORDS):
            word[testers.wires(TesterPin.CODE.format(each))] = each
        edges, switches, a = network.edges, network.switches, part.fabric.arrays
        into = np.flatnonzero(number[edges.sink] != NONE)
        rows, track = switches.describe(network.switch[into]), number[edges.sink[into]]
        mux = switches.row_mux[rows.row]
        place = rows.row - a.mux_first_switch[mux]
        turns = (number[rows.source] != NONE) & (place < len(TURNS))
        feeds = word[rows.source] != NONE

        self.edge = np.full((self.count, len(Way)), NONE, np.int32)
        """The switch at each site, as an edge of the network."""
        self.edge[track[turns], place[turns]] = into[turns]
        self.edge[track[feeds], Way.GENERATOR] = into[feeds]
        sources = edges.source[self.edge]
        self.source: Ints = np.where(self.edge == NONE, NONE, number[sources])
        """The track that feeds each site."""
        self.word: Ints = word[sources[:, Way.GENERATOR]]

        _, once = np.unique(track, return_index=True)
        self.tile: Ints = rows.tile[once]
        """That of each track's mux."""
        self.in_box = np.array([each.group == SWITCH_BOX for each in switches.muxes])[mux[once]]
        self.horizontal = a.tile_y[self.tile] == a.tile_y[testers.tile[self.tester]]

    def name(self, track: int, way: int) -> str:
        """A site as a fault list spells it, in the tile of the mux."""
        edge = self.edge[track, min(way, Way.GENERATOR)]
        switch = self.network.switches.name(self.network.switch[edge])
        return switch.partition("->")[2] if way == Way.OUTPUT else switch

    def sources_under(self, way: Ints) -> Ints:
        return np.where(way == NONE, NONE, self.source[np.arange(self.count), way])

    def strands(self, way: Ints) -> NDArray[np.int32]:
        """A label for each track, equal for those that are joined."""
        source = self.sources_under(way)
        fed = np.flatnonzero(source != NONE)
        joints = coo_array((np.ones(len(fed)), (source[fed], fed)), shape=(self.count,) * 2)
        return np.asarray(connected_components(joints, directed=False)[1], np.int32)

    def paths(self, way: Ints) -> Paths:
        """No track may feed two, and no ring be left. Paths are in the order of the chain."""
        is_last = way != NONE
        source = self.sources_under(way)
        is_last[source[source != NONE]] = False
        ends = np.flatnonzero(is_last)
        last = ends[np.lexsort((self.pin[ends], self.tester[ends]))].astype(np.int32)
        strand, path_of = self.strands(way), np.full(self.count, NONE, np.int32)
        path_of[strand[last]] = np.arange(len(last))
        path, first = path_of[strand], np.flatnonzero(way == Way.GENERATOR).astype(np.int32)
        return Paths(way, path, first[np.argsort(path[first])], last)


@lru_cache(maxsize=2)
def tracks_of(part: Part) -> Tracks:
    return Tracks(part)
