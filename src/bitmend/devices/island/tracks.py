"""The island's one-way tracks, and Wilton's rule for passing from one to the next.

North is rising Y. A wire starts in the switch box of one tile, runs over the next ``length``
tiles, whose connection boxes can all read it, and ends in the switch box of the last.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from bitmend.devices.island.description import QUAD, SINGLE

__all__ = ["Heading", "Track", "Turn", "tracks_heading", "wilton"]


class Turn(IntEnum):
    """In the order of the first three inputs of a switch box mux."""

    STRAIGHT = 0
    CLOCKWISE = -1
    COUNTER_CLOCKWISE = 1


class Heading(IntEnum):
    EAST = 0
    NORTH = 1
    WEST = 2
    SOUTH = 3

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def horizontal(self) -> bool:
        return self in (Heading.EAST, Heading.WEST)

    @property
    def opposite(self) -> Heading:
        return Heading((self + 2) % 4)

    def after(self, turn: Turn) -> Heading:
        return Heading((self + turn) % 4)


class Track(NamedTuple):
    """A wire as one tile sees it: ``number`` among those that start ``behind`` tiles back."""

    heading: Heading
    length: int
    number: int
    behind: int

    @property
    def name(self) -> str:
        kind = {SINGLE: "single", QUAD: "quad"}[self.length]
        return f"{self.heading}_{kind}{self.number}" + f"_from{self.behind}" * (self.behind > 0)

    @property
    def starts(self) -> bool:
        return self.behind == 0

    @property
    def ends(self) -> bool:
        return self.behind == self.length


# By the heading on arrival: wire t turns into wire (sign * t + shift).
_TURNS = {
    Turn.STRAIGHT: ((1, 0), (1, 0), (1, 0), (1, 0)),
    Turn.CLOCKWISE: ((1, -1), (-1, -2), (1, -1), (-1, 0)),
    Turn.COUNTER_CLOCKWISE: ((-1, 0), (1, 1), (-1, -2), (1, 1)),
}


def wilton(ending: Track, turn: Turn, starting: Mapping[int, int]) -> Track:
    """The wire on which one that ends in a switch box goes on."""
    sign, shift = _TURNS[turn][ending.heading]
    number = (sign * ending.number + shift) % starting[ending.length]
    return Track(ending.heading.after(turn), ending.length, number, 0)


def tracks_heading(headings: Iterable[Heading], starting: Mapping[int, int]) -> list[Track]:
    """All wires that start in a tile, pass over it or end in it."""
    return [
        Track(heading, length, number, behind)
        for heading in headings
        for length, count in starting.items()
        for number in range(count)
        for behind in range(length + 1)
    ]
