"""Put a tile type together from named wires, and give each mux and cell its bits.

Bits are handed out in rows of any length, so that a row can be one thing, such as a logic cell,
and no bit is left over.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from bitmend.devices.island.tracks import Track
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.tiles import Bits, Mux, Site, Slot, Switch, TileType

__all__ = ["Link", "Shared", "TileDraft", "TilePlan", "Wire"]


@dataclass(frozen=True)
class Shared:
    """A wire of the clock network. It is the same one in every tile that gives its name."""

    name: str


@dataclass(frozen=True)
class Link:
    """A wire of a ring through all tiles but the clock tile, in the order of their bits."""

    name: str
    tiles_on: int | None
    """From this tile to the one that drives it. ``None`` stands for the last."""


Wire: TypeAlias = str | Track | Shared | Link
"""A plain name is that of a wire within the tile."""


@dataclass(frozen=True, eq=False)
class TilePlan:
    type: TileType
    wires: tuple[Wire, ...]
    """What is in each slot."""
    row_starts: tuple[int, ...]
    """The offset of each row of bits, and the number of bits."""

    @property
    def bit_count(self) -> int:
        return self.row_starts[-1]


class TileDraft:
    def __init__(self, name: str) -> None:
        self._name = name
        self._slots: dict[Wire, int] = {}
        self._muxes: list[Mux] = []
        self._sites: list[Site] = []
        self._row_starts = [0]
        self._bit_count = 0

    def add_mux(
        self, sink: Wire, sources: Sequence[Wire], group: str, resource: Resource = Resource.ROUTING
    ) -> None:
        """Source ``n`` is chosen by the number ``n + 1``. Under any other the sink reads 0."""
        switches = tuple(Switch(n, self._slot(source)) for n, source in enumerate(sources, 1))
        bits = self._claim(len(sources).bit_length())
        self._muxes.append(Mux(self._slot(sink), bits, switches, 0, resource, group))

    def add_selector(self, sink: Wire, low: Wire, high: Wire, bit: Bits, group: str) -> None:
        """A choice of two that is never off, by a bit that something else has claimed."""
        switches = Switch(0, self._slot(low)), Switch(1, self._slot(high))
        self._muxes.append(Mux(self._slot(sink), bit, switches, 0, Resource.ROUTING, group))

    def add_cell(self, name: str, cell: CellType, shared_pins: Mapping[str, Wire] = {}) -> Site:
        """Each pin that is not shared gets a wire of its own, ``<name>/<pin>``."""
        pins = *cell.inputs, *cell.outputs
        slots = {pin: self._slot(shared_pins.get(pin, f"{name}/{pin}")) for pin in pins}
        fields = {label: self._claim(field.width) for label, field in cell.fields.items()}
        self._sites.append(Site(name, cell, slots, fields))
        return self._sites[-1]

    def end_row(self) -> None:
        self._row_starts.append(self._bit_count)

    def finish(self) -> TilePlan:
        names = (wire if isinstance(wire, str) else wire.name for wire in self._slots)
        slots = tuple(Slot((name,), idle=0) for name in names)
        tile_type = TileType(self._name, slots, tuple(self._muxes), tuple(self._sites))
        return TilePlan(tile_type, tuple(self._slots), tuple(self._row_starts))

    def _slot(self, wire: Wire) -> int:
        return self._slots.setdefault(wire, len(self._slots))

    def _claim(self, width: int) -> Bits:
        self._bit_count += width
        return Bits(tuple(range(self._bit_count - width, self._bit_count)))
