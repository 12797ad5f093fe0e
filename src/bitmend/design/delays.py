"""A family's delays, as data for timing analysis. They are worst cases, in nanoseconds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.cells import CellType
from bitmend.fabric.tiles import Mux, Switch, TileType

__all__ = ["UNTIMED", "CellDelays", "Delays"]


@dataclass(frozen=True, eq=False, kw_only=True)
class CellDelays:
    """Paths start at the outputs in ``launch`` and end at the inputs in ``setup``."""

    through: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For each input, the outputs that follow it with no clock."""
    launch: Mapping[str, float] = field(default_factory=dict)
    setup: Mapping[str, float] = field(default_factory=dict)


UNTIMED = CellDelays()


class Delays(ABC):
    @abstractmethod
    def of_switch(self, tile_type: TileType, mux: Mux, switch: Switch) -> tuple[float, ...]:
        """Through the switch, and along its wire to a tap 0, 1, 2... tiles away.

        The last figure holds for all farther taps.
        """

    @abstractmethod
    def of_cell(self, cell_type: CellType, fields: Mapping[str, int]) -> CellDelays:
        """A field that is left out is 0."""

    def of_distances(self, tiles: NDArray[np.integer]) -> NDArray[np.floating] | None:
        """About the delay between logic cells so far apart. ``None`` has the router find out."""
        return None
