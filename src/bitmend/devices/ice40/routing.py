"""The wires and muxes of each tile, with alike tiles sharing one description.

Facts beyond the database: Project IceStorm, "LOGIC Tile Documentation" and, for the column
buffers, "IO Tile Documentation".

No mux reads a global net itself. It reads ``glb_column_N``, a wire of ours for the stretch of
that net which one column buffer drives.
"""

import re
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.devices.ice40.chipdb import ChipDatabase, Column, Segments, Switches
from bitmend.devices.ice40.die import Die
from bitmend.fabric.cells import Resource
from bitmend.fabric.primitives import FLOATING_WIRE, Level, Op, Undefined
from bitmend.fabric.tiles import SWITCH_BOX, Bits, Mux, Slot, Switch, TileType

__all__ = ["GLOBAL_NETS", "TileRouting", "column_buffers", "idle_level", "read_routing"]

XY: TypeAlias = tuple[int, int]

GLOBAL_NETS = 8

# The row of each column buffer, and the rows that it serves.
_COLUMN_BUFFERS = {
    "384": {},
    "1k": {4: range(5), 5: range(5, 9), 12: range(9, 13), 13: range(13, 18)},
    "5k": {
        4: range(5),
        5: range(5, 11),
        14: range(11, 15),
        15: range(15, 21),
        26: range(21, 27),
        27: range(27, 32),
    },
    "8k": {8: range(9), 9: range(9, 17), 24: range(17, 25), 25: range(25, 34)},
}

_IDLE_LEVELS: dict[str, Level] = {
    r".*/(cen|[RW]CLKE)|tie_high": 1,
    r"local_g.*|glb2local.*|fabout|carry_in_mux|clk|.*_global/.*": 0,
    r"lutff_./in_.|io_./D_OUT_.|ram/(?!RDATA).*": 0,
    r"io_./OUT_ENB": Undefined("idle output enable"),
    r"glb_column_.": Undefined("column buffer off", Op.STEADY),
}

# These have no enable bit: they are off while all their bits are clear.
_ROUTING_MUX_WIDTHS = 2, 3


class TileRouting(NamedTuple):
    type: TileType
    wires: list[int]


@cache
def idle_level(name: str) -> Level:
    """What the wire of that name reads while nothing drives it."""
    levels = (level for pattern, level in _IDLE_LEVELS.items() if re.fullmatch(pattern, name))
    return next(levels, FLOATING_WIRE)


def column_buffers(die: Die) -> dict[XY, list[XY]]:
    """Each tile whose ColBufCtrl bits do something, and the tiles that they serve."""
    buffers = {}
    for x in range(die.width):
        for row, served in _COLUMN_BUFFERS[die.name].items():
            lacks_bits = die.name == "1k" and die.tile_kind(x, row) == "ramt"
            buffers[x, row - lacks_bits] = [(x, y) for y in served if die.tile_kind(x, y)]
    return buffers


def read_routing(database: ChipDatabase) -> dict[XY, TileRouting]:
    """The wires of the column buffers are numbered right after IceStorm's."""
    die = database.die
    columns = np.full((die.width, die.height, GLOBAL_NETS), -1)
    for index, served in enumerate(column_buffers(die).values()):
        first = die.net_count + GLOBAL_NETS * index
        columns[tuple(np.transpose(served))] = range(first, first + GLOBAL_NETS)
    segments = database.segments(
        *((x, y, w, f"glb_column_{n}") for (x, y, n), w in np.ndenumerate(columns) if w >= 0)
    )
    slots = _Slots(die, segments)
    muxes = _Muxes(die, _behind_column_buffers(database, columns), slots)

    types: dict[tuple[str, bytes, bytes], TileType] = {}
    routing = {}
    for (x, y), tile in die.tiles.items():
        number = x * die.height + y
        key = tile.kind, slots.rows[number].tobytes(), muxes.rows[number].tobytes()
        if key not in types:
            named = slots.describe(number)
            types[key] = TileType(tile.kind, named, muxes.describe(number, named))
        routing[x, y] = TileRouting(types[key], slots.wires[number].tolist())
    return routing


def _behind_column_buffers(database: ChipDatabase, columns: Column) -> Switches:
    switches = database.switches()
    for net in range(GLOBAL_NETS):
        readers = np.flatnonzero(switches.source == database.wire_names.index(f"glb_netwk_{net}"))
        mux = switches.mux[readers]
        column = columns[switches.mux_x[mux], switches.mux_y[mux], net]
        switches.source[readers[column >= 0]] = column[column >= 0]
    return switches


class _Slots:
    """A tile has a slot for each wire that it knows, in the order of their first names."""

    def __init__(self, die: Die, segments: Segments) -> None:
        self._names = segments.names
        tile = segments.x * die.height + segments.y
        _, once = np.unique(_pair(tile, segments.name), return_index=True)
        tile, name, wire = tile[once], segments.name[once], segments.wire[once]

        self._keys, first_names = np.unique(_pair(tile, wire), return_index=True)
        heads = np.sort(first_names)
        owner = tile[first_names]
        self._slots = np.searchsorted(heads, first_names) - np.searchsorted(owner, owner)
        self.wires = _by_tile(die, tile[heads], wire[heads])
        self.rows = _by_tile(die, tile, np.column_stack([self.find(tile, wire), name]))

    def find(self, tile: Column, wire: Column) -> Column:
        return self._slots[np.searchsorted(self._keys, _pair(tile, wire))]

    def describe(self, tile: int) -> tuple[Slot, ...]:
        names: dict[int, list[str]] = {}
        for slot, name in self.rows[tile].tolist():
            names.setdefault(slot, []).append(self._names[name])
        return tuple(_slot(*spellings) for spellings in names.values())


class _Muxes:
    """A tile has a row for each switch: its mux's bits and sink, its pattern and its source."""

    def __init__(self, die: Die, switches: Switches, slots: _Slots) -> None:
        layouts, layout_of_mux = np.unique(switches.mux_bits, axis=0, return_inverse=True)
        layout = layout_of_mux.ravel()[switches.mux]
        self._bits = [Bits(tuple(bit for bit in bits if bit >= 0)) for bits in layouts.tolist()]
        # A mux at the edge lists too few patterns to show its enable bit; its like elsewhere do.
        self._always_set = np.full(len(layouts), -1)
        np.bitwise_and.at(self._always_set, layout, switches.pattern)

        tile = (switches.mux_x * die.height + switches.mux_y)[switches.mux]
        sink, source = slots.find(tile, switches.sink), slots.find(tile, switches.source)
        order = np.argsort(_pair(tile, layout << 8 | switches.pattern))
        rows = np.column_stack([layout, sink, switches.pattern, source]).astype(np.int16)
        self.rows = _by_tile(die, tile[order], rows[order])

    def describe(self, tile: int, slots: tuple[Slot, ...]) -> tuple[Mux, ...]:
        muxes = []
        for (layout, sink), rows in groupby(self.rows[tile].tolist(), lambda row: row[:2]):
            bits = self._bits[layout]
            width = len(bits.offsets)
            routing = width in _ROUTING_MUX_WIDTHS
            enable = (1 << width) - 1 if routing else int(self._always_set[layout])
            switches = tuple(_switch(pattern, source) for _, _, pattern, source in rows)
            resource, group = _resource(slots[sink].names[0]), SWITCH_BOX if routing else ""
            muxes.append(_mux(sink, bits, switches, enable, resource, group))
        return tuple(muxes)


def _resource(sink: str) -> Resource:
    if sink == "carry_in_mux":
        return Resource.CARRY
    return Resource.CLOCK if sink.lower().endswith("clk") else Resource.ROUTING


def _pair(major: Column, minor: Column) -> Column:
    return major << 32 | minor


def _by_tile(die: Die, tile: Column, rows: NDArray[np.integer]) -> list[NDArray[np.integer]]:
    """Split rows that are in the order of their tiles."""
    starts = np.searchsorted(tile, np.arange(die.width * die.height + 1))
    return [rows[start:stop] for start, stop in pairwise(starts)]


# Equal parts of different tile types are one object, which makes the cached fabric quick to load.
_mux = cache(Mux)
_switch = cache(Switch)


@cache
def _slot(*names: str) -> Slot:
    return Slot(names, idle_level(names[0]))
