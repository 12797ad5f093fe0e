"""Follow the name that a wire has in one cell to the wire itself.

A wire is known by its *root*: the cell in which it starts, and its name there.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from bitmend.devices.virtex4.database import Interconnect
from bitmend.devices.virtex4.floorplan import Floorplan
from bitmend.fabric.arrays import Ints

__all__ = ["BIAS_WIRES", "Wiring"]

BIAS_WIRES = {
    "DCI_BIAS": "BANK",
    "LVDS_BIAS": "BANK",
    "REFERENCE_BIAS": "BANK",
    "IDELAYCTRL_BIAS": "LEAF",
}
"""Wires of our own, which tie the pads of a region to the settings that they have in common."""

_NONE = -1
_MARGIN = 8
"""Rows of empty cells beyond each end of a column, from which the first of a chain reads."""


class Wiring:
    """``names`` are those that are not in the database, such as of a carry. Each is a root."""

    def __init__(self, database: Interconnect, floorplan: Floorplan, names: Iterable[str]) -> None:
        kinds = {name: ["bel"] for name in names} | database.wire_kinds
        kinds |= {name: ["regional", region] for name, region in BIAS_WIRES.items()}
        self._numbers = {name: number for number, name in enumerate(kinds)}
        self._rows = floorplan.height + 2 * _MARGIN
        cell_count = floorplan.width * self._rows
        self.root_count = cell_count * len(kinds)

        connectors = {name: number for number, name in enumerate(database.connectors)}
        sides = list(dict.fromkeys(each.side for each in database.connectors.values()))
        self._side = self._kind_of(kinds.values(), "branch", sides)
        # The last row of each table is for what has no connector.
        self._onward = np.full((len(connectors) + 1, len(kinds)), _NONE, np.int32)
        self._passes = np.zeros(self._onward.shape, np.bool_)
        for number, connector in enumerate(database.connectors.values()):
            for near, far in {**connector.passes, **connector.reflects}.items():
                self._onward[number, self._numbers[near]] = self._numbers[far]
                self._passes[number, self._numbers[near]] = near in connector.passes
        self._connector, self._neighbour = np.full((2, len(sides), cell_count), _NONE, np.int32)
        for name, (x, y), (far_x, far_y) in floorplan.links():
            at = sides.index(database.connectors[name].side), x * self._rows + y + _MARGIN
            self._connector[at] = connectors[name]
            self._neighbour[at] = far_x * self._rows + far_y + _MARGIN

        regions = self._regions(floorplan)
        self._region = self._kind_of(kinds.values(), "regional", list(regions))
        self._region_roots = np.array(list(regions.values()), np.int32)

    def roots(self, x: NDArray[np.integer], y: NDArray[np.integer], names: Sequence[str]) -> Ints:
        """A number below ``root_count`` for each cell. ``names`` runs along the last axis."""
        cell = self._cell(x, y).astype(np.int32).ravel()
        name = np.resize(np.array([self._numbers[each] for each in names], np.int32), len(cell))
        moving = np.flatnonzero(self._side[name] != _NONE)
        while len(moving):
            here, called = cell[moving], name[moving]
            side = self._side[called]
            connector = self._connector[side, here]
            onward = self._onward[connector, called]
            goes_on = onward != _NONE
            cell[moving] = np.where(
                self._passes[connector, called], self._neighbour[side, here], here
            )
            name[moving] = np.where(goes_on, onward, called)
            moving = moving[goes_on & (self._side[onward] != _NONE)]
        shared = np.flatnonzero(self._region[name] != _NONE)
        cell[shared] = self._region_roots[self._region[name[shared]], cell[shared]]
        return np.reshape(cell * np.int32(len(self._numbers)) + name, x.shape)

    def _regions(self, floorplan: Floorplan) -> dict[str, NDArray[np.integer]]:
        """For each kind of shared wire, the cell that stands for the region of each cell."""
        x, y = np.divmod(np.arange(floorplan.width * self._rows), self._rows)
        y = np.clip(y - _MARGIN, 0, floorplan.height - 1)
        centre, half = np.full_like(x, floorplan.centre), y - y % floorplan.middle
        return {
            "LEAF": self._cell(x, y - y % 16),
            "LEAF_DCM": self._cell(x, y - y % 8),
            "HROW": self._cell(centre + (x > centre), y - y % 16),
            "GIOB": self._cell(centre, half),
            "GLOBAL": self._cell(centre, y - y),
            "BANK": self._cell(x, np.where(x == centre, half, y - y % 32)),
        }

    def _cell(self, x: NDArray[np.integer], y: NDArray[np.integer]) -> NDArray[np.integer]:
        return np.asarray(x * self._rows + y + _MARGIN)

    @staticmethod
    def _kind_of(kinds: Iterable[list[str]], wanted: str, choices: list[str]) -> Ints:
        found = (choices.index(kind[1]) if kind[0].endswith(wanted) else _NONE for kind in kinds)
        return np.fromiter(found, np.int32)
