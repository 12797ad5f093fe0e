"""The logic of a chip at work, as the twin of its configuration port sees it.

A family knows what its TAP does to the fabric, and the kernel knows how a fabric runs. Neither may
import the other, so they meet here. A level is 0, 1 or ``UNKNOWN``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.part import Configuration

__all__ = ["Core", "Cores", "Levels", "Stored", "Surroundings", "Wiring"]

Levels: TypeAlias = NDArray[np.uint8]


class Wiring(NamedTuple):
    terminals: Mapping[int, int]
    """The number of the input at each terminal that is driven, or a tie."""
    outputs: Sequence[int]
    """The signals that can be read."""
    is_ram: Callable[[NDArray[np.int64]], NDArray[np.bool_]]
    """Whether bits are themselves the cells of a RAM, and not just its values at start-up."""


class Stored(NamedTuple):
    """Bits that give registers and memories their first levels, set to give the present ones."""

    bits: NDArray[np.int64]
    levels: Levels


class Core(Protocol):
    def configure(
        self, configuration: Configuration, registers: Sequence[int], inputs: Levels, *, keep: bool
    ) -> None:
        """``registers`` are followed though no output may need them. ``inputs`` make no edge.

        With ``keep``, flip-flops hold their levels. RAM always takes those of its bits.
        """

    def step(self, rows: Levels, outputs: NDArray[np.intp]) -> Levels:
        """These outputs after each row. A short row leaves the later inputs as they are."""

    def stored(self) -> Stored: ...

    def reads(self, inputs: NDArray[np.intp]) -> bool:
        """Whether anything depends on one of these."""

    def varies(self, output: int) -> bool: ...


Cores: TypeAlias = Callable[[Wiring], Core]


@dataclass(frozen=True)
class Surroundings:
    """What a simulated board has at its pads, which go by the names of their cells."""

    clocks: Sequence[int] = ()
    """Terminals that an oscillator drives."""
    ties: Mapping[str, int] = field(default_factory=dict)
