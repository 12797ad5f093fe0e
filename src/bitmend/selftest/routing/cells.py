"""All cells of one type, with their pins and fields as arrays."""

from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.fabric.arrays import Ints
from bitmend.fabric.fabric import Fabric

__all__ = ["NONE", "Cells", "cells_of"]

NONE = -1


class Cells:
    """Cells are in the order of their tiles. ``index`` is the place of each among its tile's."""

    def __init__(self, fabric: Fabric, cell_type: str) -> None:
        self.fabric = fabric
        models = [
            (number, index, site)
            for number, tile_type in enumerate(fabric.types)
            for index, site in enumerate(tile_type.sites)
            if site.type.name == cell_type
        ]
        self.sites = [site for _, _, site in models]
        types, indices = np.array([model[:2] for model in models], np.int32).reshape(-1, 2).T
        self.tile, self.model = np.nonzero(fabric.arrays.tile_type[:, None] == types)
        self.index: Ints = indices[self.model]
        self._wires: dict[str, Ints] = {}

    def __len__(self) -> int:
        return len(self.tile)

    @cached_property
    def names(self) -> list[str]:
        a = self.fabric.arrays
        columns = a.tile_x[self.tile], a.tile_y[self.tile], self.model
        return [f"X{x}Y{y}/{self.sites[n].name}" for x, y, n in np.column_stack(columns).tolist()]

    def wires(self, pin: str) -> Ints:
        """The wire on that pin of each cell, or :data:`NONE`."""
        if pin not in self._wires:
            a = self.fabric.arrays
            slots = np.array([site.pins.get(pin, NONE) for site in self.sites])[self.model]
            wires = a.slot_wire[a.tile_first_slot[self.tile] + slots]
            self._wires[pin] = np.where(slots == NONE, NONE, wires)
        return self._wires[pin]

    def widths(self, field: str) -> NDArray[np.int64]:
        return np.array([len(site.fields[field].offsets) for site in self.sites])[self.model]

    def write(
        self, bits: NDArray[np.uint8], cells: ArrayLike, field: str, digits: ArrayLike
    ) -> None:
        """``digits`` has a row for each of the cells, or one for all. Any excess is dropped."""
        offsets, inverted = self._layout(field)
        model, width = self.model[np.asarray(cells)], offsets.shape[1]
        given = np.atleast_2d(np.asarray(digits, np.uint8))[:, :width]
        levels = np.pad(given, ((0, 0), (0, width - given.shape[1]))) ^ inverted[model]
        places = self.fabric.arrays.tile_origin[self.tile[np.asarray(cells)], None] + offsets[model]
        exists = np.arange(width) < self.widths(field)[np.asarray(cells), None]
        bits[places[exists]] = levels[exists]

    def set(self, bits: NDArray[np.uint8], cells: ArrayLike, field: str, value: int) -> None:
        self.write(bits, cells, field, [value >> n & 1 for n in range(value.bit_length())])

    @cache  # noqa: B019  (cells live as long as their fabric)
    def _layout(self, field: str) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        fields = [site.fields[field] for site in self.sites]
        offsets = np.zeros((len(fields), max(len(each.offsets) for each in fields)), np.int64)
        inverted = np.zeros(offsets.shape, np.uint8)
        for row, each in enumerate(fields):
            width = len(each.offsets)
            offsets[row, :width] = each.offsets
            inverted[row, :width] = [each.inverted >> n & 1 for n in range(width)]
        return offsets, inverted


@cache
def cells_of(fabric: Fabric, cell_type: str) -> Cells:
    return Cells(fabric, cell_type)
