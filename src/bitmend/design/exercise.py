"""How a family wants its hard blocks tested: in which modes, side by side with which, on what."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bitmend.design.modes import Mode
from bitmend.design.program import Program

__all__ = ["Exercise", "Group", "Member", "Unmodelled", "placed", "scrambled"]


class Member(NamedTuple):
    site: str
    north: int = 0


@dataclass(frozen=True)
class Group:
    """Cells that work as one block, by the names that modes use. The first is the lowest."""

    members: Mapping[str, Member]
    period: int = 1
    row: int = 0
    """A block begins in this row of each ``period``, if all its members are there."""

    @classmethod
    def of(cls, *sites: str) -> "Group":
        """Sites of one tile, under their own names."""
        return cls({site: Member(site) for site in sites})


class Unmodelled(NamedTuple):
    """Bits whose faults lead only into settings, or out of them, that the twin does not know."""

    field: str
    reason: str
    bits: tuple[int, ...] = ()
    """Unless all of the field's are meant."""
    unless_driven: str | None = None
    """A cell is exempt if another drives this pin of it."""


@dataclass(frozen=True, kw_only=True)
class Exercise(Mode):
    """A mode of a hard block, with the patterns that suit it."""

    group: Group
    program: Program
    inverted: Sequence[str] = ()
    """The pins whose inverter in the routing is switched on."""
    unmodelled: Sequence[Unmodelled] = ()
    """Of its cells, in any mode."""


def placed(site: str, pins: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{site}/{pin}" for pin in pins)


def scrambled(name: str, width: int, *, complemented: bool = False) -> int:
    """Bits that look random, and are the same for one name in every release."""
    ones = (1 << width) - 1
    bits = int.from_bytes(hashlib.shake_128(name.encode()).digest(width // 8 + 1)) & ones
    return bits ^ ones * complemented
