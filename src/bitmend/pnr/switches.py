"""Number the switches of a whole chip, and read and set them in a configuration.

The switches of a tile are numbered in the order of its type's rows in the fabric's arrays, and
tile follows tile, so that no table needs a row for each.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.compiled import compiled, helper
from bitmend.fabric.arrays import FabricArrays, Ints, starts
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Level
from bitmend.fabric.tiles import Mux

__all__ = ["CONTESTED", "OFF", "PlacedMux", "SwitchRows", "Switches", "switches_of"]

OFF = -1
CONTESTED = -2
"""Several switches drive the wire, or a mux does under a pattern that the database lacks."""


class SwitchRows(NamedTuple):
    tile: Ints
    row: Ints
    """In the ``switch_*`` arrays of the fabric."""
    source: Ints
    sink: Ints


class PlacedMux(NamedTuple):
    """A mux in one tile. ``switches`` and ``sources`` are in the order of ``mux.switches``."""

    tile: int
    mux: Mux
    sink: int
    switches: range
    sources: list[int]
    bits: list[int]

    def inputs(self) -> Iterator[tuple[int, int]]:
        """Each switch with its source."""
        return zip(self.switches, self.sources, strict=True)

    def pattern(self, configuration: Configuration) -> int:
        stored = sum(bit << place for place, bit in enumerate(configuration[self.bits].tolist()))
        return int(stored ^ self.mux.bits.inverted)

    def choice(self, pattern: int) -> int | None:
        """Which of its switches a pattern turns on."""
        patterns = [switch.pattern for switch in self.mux.switches]
        return patterns.index(pattern) if pattern in patterns else None

    def at_rest(self, pattern: int) -> int:
        """What :meth:`Switches.drive` makes of a pattern to turn the mux off."""
        candidates = pattern & ~self.mux.enable, 0
        return next((off for off in candidates if self.choice(off) is None), pattern)


class Switches:
    def __init__(self, fabric: Fabric) -> None:
        self.fabric = fabric
        a = fabric.arrays
        type_first_row = a.mux_first_switch[a.entry_first_mux[a.type_first_entry]]
        self.tile_first = starts(np.diff(type_first_row)[a.tile_type])
        self.muxes = [m for t in fabric.types for m in sorted(t.muxes, key=lambda mux: mux.sink)]
        """In the order of the ``mux_*`` arrays of the fabric."""
        self.row_mux = np.repeat(np.arange(len(self.muxes)), np.diff(a.mux_first_switch))
        self._row_sink = np.array([mux.sink for mux in self.muxes], np.int32)[self.row_mux]
        self._row_less_number = type_first_row[a.tile_type] - self.tile_first[:-1]

    def describe(self, switches: ArrayLike) -> SwitchRows:
        a, numbers = self.fabric.arrays, np.asarray(switches, np.int32)
        tile = (np.searchsorted(self.tile_first, numbers, side="right") - 1).astype(np.int32)
        row, first = numbers + self._row_less_number[tile], a.tile_first_slot[tile]
        source, sink = (a.slot_wire[first + of[row]] for of in (a.switch_source, self._row_sink))
        return SwitchRows(tile, row, source, sink)

    def name(self, switch: int) -> str:
        """As a fault list spells it."""
        rows = self.describe([switch])
        tile, row = int(rows.tile[0]), rows.row[0]
        source, sink = (
            (self.fabric.slot_names(tile, slot) or self.fabric.wire_names(wire[0]))[0]
            for slot, wire in (
                (self.fabric.arrays.switch_source[row], rows.source),
                (self._row_sink[row], rows.sink),
            )
        )
        return f"{source}->{sink}"

    def in_tile(self, tile: int, wanted: Callable[[Mux], bool] | None = None) -> Ints:
        numbers = np.arange(self.tile_first[tile], self.tile_first[tile + 1], dtype=np.int32)
        if wanted is None or not len(numbers):
            return numbers
        muxes = self.row_mux[numbers + self._row_less_number[tile]]
        chosen = np.array([wanted(mux) for mux in self.muxes[muxes[0] : muxes[-1] + 1]])
        return np.asarray(numbers[chosen[muxes - muxes[0]]], np.int32)

    def muxes_into(self, wire: int) -> Iterator[PlacedMux]:
        a = self.fabric.arrays
        for tile, slot in self.fabric.segments(wire):
            entry = a.type_first_entry[a.tile_type[tile]] + slot
            for number in range(a.entry_first_mux[entry], a.entry_first_mux[entry + 1]):
                mux, (begin, end) = self.muxes[number], a.mux_first_switch[number : number + 2]
                shift, origin = self._row_less_number[tile], int(a.tile_origin[tile])
                sources = a.slot_wire[a.tile_first_slot[tile] + a.switch_source[begin:end]]
                bits = [origin + offset for offset in mux.bits.offsets]
                switches = range(begin - shift, end - shift)
                yield PlacedMux(tile, mux, wire, switches, sources.tolist(), bits)

    def idle_level(self, wire: int) -> Level | None:
        """What a wire reads while no switch drives it; ``None`` if a cell does."""
        a = self.fabric.arrays
        for tile, slot in self.fabric.segments(wire):
            entry = a.type_first_entry[a.tile_type[tile]] + slot
            if a.entry_first_input[entry] < a.entry_first_input[entry + 1]:
                return None
        tile, slot = next(self.fabric.segments(wire))
        return self.fabric.tile(tile).type.slots[slot].idle

    def is_constant(self, wire: int) -> bool:
        return self.idle_level(wire) in (0, 1) and not self.fabric.sources(wire)

    def to_constant(self, wire: int, level: int) -> int | None:
        """:data:`OFF` if the wire idles at that level; else a switch from a constant, if any."""
        if self.idle_level(wire) == level:
            return OFF
        for mux in self.muxes_into(wire):
            for switch, source in mux.inputs():
                if self.idle_level(source) == level and self.is_constant(source):
                    return switch
        return None

    def driving(self, configuration: Configuration, wires: ArrayLike) -> Ints:
        """The switch that is on into each wire, or :data:`OFF`, or :data:`CONTESTED`."""
        arrays, chosen = self.fabric.arrays, np.array(wires, np.int32)
        return _driving(arrays, self._row_less_number, configuration.packed, chosen)

    def drive(self, packed: NDArray[np.uint8], wires: ArrayLike, switches: ArrayLike) -> None:
        """Make each switch, or :data:`OFF`, the only driver of its wire.

        A mux is turned off by clearing its enable bits, or else all. If neither does, it is left.
        """
        sinks, chosen = np.array(wires, np.int32), np.array(switches, np.int32)
        _drive(self.fabric.arrays, self._row_less_number, packed, sinks, chosen)


@lru_cache(maxsize=8)
def switches_of(fabric: Fabric) -> Switches:
    return Switches(fabric)


@compiled
def _driving(a: FabricArrays, shift: Ints, packed: NDArray[np.uint8], wires: Ints) -> Ints:
    found = np.full(len(wires), OFF, np.int32)
    for place, wire in enumerate(wires):
        for segment in range(a.wire_first_segment[wire], a.wire_first_segment[wire + 1]):
            tile = a.segment_tile[segment]
            entry = a.type_first_entry[a.tile_type[tile]] + a.segment_slot[segment]
            for mux in range(a.entry_first_mux[entry], a.entry_first_mux[entry + 1]):
                pattern = _pattern(a, packed, tile, mux)
                row = _row_of(a, mux, pattern)
                if row != OFF and found[place] == OFF:
                    found[place] = row - shift[tile]
                elif row != OFF or pattern & a.mux_enable[mux]:
                    found[place] = CONTESTED
    return found


@compiled
def _drive(
    a: FabricArrays, shift: Ints, packed: NDArray[np.uint8], wires: Ints, switches: Ints
) -> None:
    for place, wire in enumerate(wires):
        for segment in range(a.wire_first_segment[wire], a.wire_first_segment[wire + 1]):
            tile = a.segment_tile[segment]
            entry = a.type_first_entry[a.tile_type[tile]] + a.segment_slot[segment]
            row = switches[place] + shift[tile]
            for mux in range(a.entry_first_mux[entry], a.entry_first_mux[entry + 1]):
                old = _pattern(a, packed, tile, mux)
                new = old & ~a.mux_enable[mux]
                new = new if _row_of(a, mux, new) == OFF else 0
                if (
                    switches[place] != OFF
                    and a.mux_first_switch[mux] <= row < a.mux_first_switch[mux + 1]
                ):
                    new = a.switch_pattern[row]
                elif _row_of(a, mux, new) != OFF:
                    continue
                for index in range(a.mux_first_bit[mux + 1] - a.mux_first_bit[mux]):
                    bit = a.tile_origin[tile] + (a.mux_bits[a.mux_first_bit[mux] + index] >> 1)
                    packed[bit >> 3] ^= ((old ^ new) >> index & 1) << (bit & 7)


@helper
def _pattern(a: FabricArrays, packed: NDArray[np.uint8], tile: int, mux: int) -> int:
    pattern = 0
    for index in range(a.mux_first_bit[mux + 1] - a.mux_first_bit[mux]):
        code = a.mux_bits[a.mux_first_bit[mux] + index]
        bit = a.tile_origin[tile] + (code >> 1)
        pattern |= ((np.int64(packed[bit >> 3]) >> (bit & 7) ^ code) & 1) << index
    return pattern


@helper
def _row_of(a: FabricArrays, mux: int, pattern: int) -> int:
    for row in range(a.mux_first_switch[mux], a.mux_first_switch[mux + 1]):
        if a.switch_pattern[row] == pattern:
            return row
    return OFF
