"""An island as a part, and the names and places of its bits.

A bit is spelled ``X3Y4B1[17]``: tile, row and place in that row.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.devices.island.description import PRESETS, Description, preset
from bitmend.devices.island.fabric import load_fabric
from bitmend.devices.island.floorplan import Floorplan
from bitmend.errors import InputError
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.part import BitId, Part

__all__ = ["IslandPart", "island"]

_BIT = re.compile(r"X(\d{1,9})Y(\d{1,9})B(\d{1,9})\[(\d{1,9})\]", re.IGNORECASE)
_LUT_NODE = re.compile(r"(X\d+Y\d+/lutff_\d+)/mux(\d)_(\d{1,9})", re.IGNORECASE)


@cache
def island(parameters: Description) -> IslandPart:
    """The one part that has these parameters."""
    return IslandPart(parameters)


class IslandPart(Part):
    family = "island"
    default_package = "bare"

    def __init__(self, parameters: Description) -> None:
        self.parameters = parameters
        self.floorplan = Floorplan(parameters)
        self.bit_count = int(self.floorplan.origins[-1])
        columns, rows = parameters.array.columns, parameters.array.rows
        endings = {preset(rows, ending): ending for ending in PRESETS}
        if parameters in endings:
            self.name = f"island{rows}{endings[parameters]}"
        else:
            digest = hashlib.sha256(self.description.encode()).hexdigest()
            self.name = f"island{columns}x{rows}-{digest[:10]}"

    def __repr__(self) -> str:
        return f"<{self.name}>"

    def __reduce__(self) -> tuple[Callable[[Description], IslandPart], tuple[Description]]:
        return island, (self.parameters,)

    @property
    def description(self) -> str:
        return self.parameters.as_toml()

    @cached_property
    def packages(self) -> Mapping[str, Mapping[str, str]]:
        """Pins go by their edge and count from its west or south end: ``N1``, ``N2``, ``E1``."""
        pads = range(self.parameters.array.pads_per_tile)
        pins = {
            f"{edge.name[0]}{number}": f"X{x}Y{y}/io_{pad}"
            for edge, places in self.floorplan.edges.items()
            for number, ((x, y), pad) in enumerate(product(places, pads), 1)
        }
        return {self.default_package: pins}

    @cached_property
    def fabric(self) -> Fabric:
        return load_fabric(self.name, self.floorplan)

    def bit_names(self, bits: ArrayLike) -> list[str]:
        x, y, row, place = (column.ravel().tolist() for column in self._locate(bits))
        return list(map("X{}Y{}B{}[{}]".format, x, y, row, place))

    def find_bit(self, name: str) -> BitId | None:
        if not (match := _BIT.fullmatch(name)):
            return None
        x, y, row, place = map(int, match.groups())
        floorplan, lacking = self.floorplan, f"the {self.name} has no bit {name}"
        if (tile := floorplan.tile_at.get((x, y))) is None:
            raise InputError(f"{lacking}: it has no tile X{x}Y{y}")
        starts = floorplan.plans[floorplan.plan_of[tile]].row_starts
        if row >= len(starts) - 1:
            raise InputError(f"{lacking}: X{x}Y{y} has the rows B0 to B{len(starts) - 2}")
        if place >= (length := starts[row + 1] - starts[row]):
            raise InputError(f"{lacking}: that row has B{row}[0] to B{row}[{length - 1}]")
        return BitId(int(floorplan.origins[tile]) + starts[row] + place)

    def find_lut_node(self, name: str) -> NDArray[np.int64] | None:
        """``X1Y1/lutff_0/mux2_3`` is the last mux that input 1 switches: entries 12 to 15."""
        if not (match := _LUT_NODE.fullmatch(name)) or not (lut := self.fabric.find_cell(match[1])):
            return None
        level, number, levels = int(match[2]), int(match[3]), self.parameters.block.lut_inputs
        if not 1 <= level <= levels or number >> levels - level:
            raise InputError(
                f"the {self.name} has no {name}: a LUT's tree runs from "
                f"mux1_0 to mux1_{(1 << levels - 1) - 1}, and up to mux{levels}_0"
            )
        return lut.bits("lut")[number << level : number + 1 << level]

    def positions(self, bits: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """A frame is one row of bits across a row of tiles. Every tile gets the same room."""
        x, y, row, place = self._locate(bits)
        lengths = [np.diff(plan.row_starts) for plan in self.floorplan.plans]
        return y * max(map(len, lengths)) + row, x * max(map(np.max, lengths)) + place

    def _locate(self, bits: ArrayLike) -> tuple[NDArray[np.int64], ...]:
        index = np.asarray(bits, np.int64)
        if ((index < 0) | (index >= self.bit_count)).any():
            raise IndexError(f"the {self.name} has bits 0 to {self.bit_count - 1}")
        x, y, row, first = self._rows[:, np.searchsorted(self._rows[3], index, side="right") - 1]
        return x, y, row, index - first

    @cached_property
    def _rows(self) -> NDArray[np.int64]:
        """The tile's X and Y, the number and the first bit of every row of the chip."""
        floorplan = self.floorplan
        starts = [np.array(floorplan.plans[plan].row_starts[:-1]) for plan in floorplan.plan_of]
        tile = np.repeat(np.arange(len(starts)), list(map(len, starts)))
        row = np.arange(len(tile)) - np.searchsorted(tile, tile)
        first = floorplan.origins[tile] + np.concatenate(starts)
        return np.stack([floorplan.x[tile], floorplan.y[tile], row, first]).astype(np.int64)
