"""Cell types: their pins, their bit fields, and what they do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, IntEnum, StrEnum
from functools import cached_property

from bitmend.fabric.lowering import Lowering

__all__ = ["CellType", "Field", "Resource", "Role", "Terminal"]


class Resource(IntEnum):
    """What a bit configures. A bit that serves several things counts as the last of them."""

    UNASSIGNED = 0
    HARD_BLOCK = 1
    PLL = 2
    DSP = 3
    RAM = 4
    RAM_CONTENTS = 5
    PULL_UP = 6
    INPUT_ENABLE = 7
    IO = 8
    CLOCK = 9
    CARRY = 10
    FLIP_FLOP = 11
    LUT = 12
    ROUTING = 13

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")


class Role(Enum):
    """How a cell meets the world."""

    INTERNAL = "internal"
    PAD = "pad"
    """It has the four pad terminals of :class:`Terminal`."""
    CLOCK_SOURCE = "clock source"
    """A PLL or oscillator. Users name its terminals ``<type name><number>.<terminal>``."""
    CONFIGURATION = "configuration"
    """A site of the configuration logic, whose terminals a twin of that logic drives and reads."""


class Terminal(StrEnum):
    """The terminal names that shared code knows."""

    OUTSIDE_DRIVES = "outside_drives"
    OUTSIDE_LEVEL = "outside_level"
    DRIVES_LOW = "drives_low"
    DRIVES_HIGH = "drives_high"
    LOCK = "lock"
    """The one terminal of a clock source that is no clock, and that needs no stimulus."""
    HAZARD = "hazard"
    """In use in every design: watches pins that act on the whole chip, such as a reboot."""


@dataclass(frozen=True)
class Field:
    """``phrase`` names one bit for people, with ``{index}``, and ``{net}`` for what it drives."""

    width: int
    resource: Resource
    phrase: str


@dataclass(frozen=True, eq=False, kw_only=True)
class CellType:
    """``inputs`` gives each pin a phrase, such as ``input 2 of the LUT that drives {net}``.

    ``{net}`` is the net on the first of ``outputs`` that is in use, or the port of a pad.
    ``lower`` is a module-level function, so that a cached fabric can refer to it.
    """

    name: str
    inputs: Mapping[str, str]
    outputs: tuple[str, ...]
    fields: Mapping[str, Field]
    lower: Callable[[Lowering], None]
    role: Role = Role.INTERNAL

    @cached_property
    def lowered(self) -> Lowering:
        lowering = Lowering({name: field.width for name, field in self.fields.items()})
        self.lower(lowering)
        if set(lowering.outputs) != set(self.outputs):
            raise ValueError(f"{self.name} drives {sorted(lowering.outputs)}, not its outputs")
        return lowering
