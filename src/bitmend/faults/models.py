"""The fault models, with bits and wires still by name, so that they need no chip."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

__all__ = [
    "AddressFault",
    "Bridge",
    "Coupling",
    "Fault",
    "Forced",
    "Function",
    "Model",
    "Open",
    "RamDefect",
    "Stuck",
    "StuckSwitch",
    "TimedUpset",
    "Transition",
    "Upset",
]


@dataclass(frozen=True, slots=True)
class Upset:
    """A bit is flipped until it is rewritten."""

    bit: str


@dataclass(frozen=True, slots=True)
class TimedUpset:
    """A bit or a flip-flop flips before the cycle ``begin``. A bit is rewritten before ``end``."""

    name: str
    begin: int
    end: int | None

    def __str__(self) -> str:
        return f"{self.name} @{self.begin}" + ("" if self.end is None else f"..{self.end}")


@dataclass(frozen=True, slots=True)
class Forced:
    """A bit holds a level until it is rewritten. Within one download it is as good as stuck."""

    bit: str
    level: Literal[0, 1]


@dataclass(frozen=True, slots=True)
class Function:
    """Each bit of a LUT is forced, so that it computes another function."""

    lut: str
    function: str


@dataclass(frozen=True, slots=True)
class Stuck:
    """A bit or a wire holds a level for good. Only the part can tell which the name is."""

    name: str
    level: Literal[0, 1]


@dataclass(frozen=True, slots=True)
class Open:
    """A wire is cut from all that drives it."""

    wire: str


@dataclass(frozen=True, slots=True)
class StuckSwitch:
    """A switch is ``on`` or ``off`` whatever its bits say, or passes a constant when selected."""

    source: str
    sink: str
    state: Literal["on", "off", "sa0", "sa1"]


@dataclass(frozen=True, slots=True)
class Bridge:
    """Two wires are shorted. Under the rule ``dominant``, the first one wins."""

    first: str
    second: str
    rule: Literal["and", "or", "dominant"]


@dataclass(frozen=True, slots=True)
class Transition:
    """No write makes a cell of a RAM take this edge."""

    cell: str
    edge: Literal["rise", "fall"]


@dataclass(frozen=True, slots=True)
class Coupling:
    """A write that makes one cell of a RAM take this edge also changes another."""

    aggressor: str
    victim: str
    edge: Literal["rise", "fall"]
    effect: Literal["clears", "sets", "flips"]


@dataclass(frozen=True, slots=True)
class AddressFault:
    """The address of a word selects nothing (``open``), or another word."""

    word: str
    reached: str | None
    rule: Literal["open", "instead", "also"]


RamDefect: TypeAlias = Transition | Coupling | AddressFault
Model: TypeAlias = (
    Upset | TimedUpset | Forced | Function | Stuck | Open | StuckSwitch | Bridge | RamDefect
)


@dataclass(frozen=True, slots=True)
class Fault:
    """All ``parts`` are in one chip. ``text`` is as it was given, less comment and margins."""

    text: str
    parts: tuple[Model, ...]
    place: str | None = field(default=None, compare=False)
    """The file and line that it came from, for messages."""

    def __str__(self) -> str:
        return self.text
