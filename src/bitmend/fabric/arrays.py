"""Tile types packed into flat arrays, for compiled code.

A *signal* is a wire, or a primitive inside a cell. Wires come first; then come the primitives of
each tile, from ``tile_first_signal``. An *entry* is a slot or a primitive of a tile type, and
within a type the slots come first. Every ``*_first_*`` array has one element more than it has
rows, so that row ``n`` owns ``first[n]:first[n + 1]``.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.lowering import Node
from bitmend.fabric.primitives import Op, Undefined
from bitmend.fabric.tiles import Bits, Mux, Site, Slot, Tile, TileType

__all__ = ["SHARED_REASONS", "FabricArrays", "Ints", "pack", "starts"]

Ints: TypeAlias = NDArray[np.int32]

SHARED_REASONS = (
    "floating wire",
    "two drivers in contention",
    "mux pattern not in the database",
    "open wire",
    "combinational loop",
)
MAX_REASONS = 63  # a set of reasons is one machine word


class FabricArrays(NamedTuple):
    tile_x: Ints
    tile_y: Ints
    tile_type: Ints
    tile_origin: Ints
    tile_first_slot: Ints
    tile_first_signal: Ints
    slot_wire: Ints
    wire_first_segment: Ints
    segment_tile: Ints
    segment_slot: Ints
    type_first_entry: Ints
    type_slots: Ints
    entry_op: Ints
    entry_first_input: Ints
    inputs: Ints
    """Entries of the same tile. Those of a slot are the primitives that drive it."""
    entry_first_value: Ints
    values: Ints
    """A slot has its idle level here, as an op and a table or reason."""
    entry_first_bit: Ints
    entry_bits: Ints
    """Twice the offset, plus one if the bit is stored inverted."""
    entry_first_mux: Ints
    mux_enable: Ints
    mux_one_hot: Ints
    mux_first_bit: Ints
    mux_bits: Ints
    mux_first_switch: Ints
    switch_pattern: Ints
    switch_source: Ints
    switch_inverts: Ints


def starts(lengths: Iterable[int] | NDArray[np.integer]) -> Ints:
    """Where each row begins, and where the last one ends."""
    array = lengths if isinstance(lengths, np.ndarray) else np.fromiter(lengths, np.int64)
    return np.concatenate(([0], np.cumsum(array))).astype(np.int32)


def pack(tiles: Sequence[Tile], types: Sequence[TileType]) -> tuple[FabricArrays, tuple[str, ...]]:
    """The arrays, and the reasons for undefined levels to which they refer by number."""
    packer = _TypePacker()
    for tile_type in types:
        packer.add(tile_type)
    if len(packer.reasons) > MAX_REASONS:
        raise ValueError(f"a fabric may give at most {MAX_REASONS} reasons for undefined levels")

    number = {tile_type: index for index, tile_type in enumerate(types)}
    type_of = np.array([number[tile.type] for tile in tiles])
    slots = np.array(packer.columns["type_slots"])
    primitives = np.diff(packer.columns["type_first_entry"]) - slots
    first_slot = starts(slots[type_of])
    slot_wire = np.concatenate([tile.wires for tile in tiles])
    segments = np.argsort(slot_wire, kind="stable")
    segment_tile = np.repeat(np.arange(len(tiles)), slots[type_of])[segments]
    first_segment = starts(np.bincount(slot_wire))
    columns = packer.columns | {
        "tile_x": [tile.x for tile in tiles],
        "tile_y": [tile.y for tile in tiles],
        "tile_type": type_of,
        "tile_origin": [tile.origin for tile in tiles],
        "tile_first_slot": first_slot,
        "tile_first_signal": starts(primitives[type_of]) + len(first_segment) - 1,
        "slot_wire": slot_wire,
        "wire_first_segment": first_segment,
        "segment_tile": segment_tile,
        "segment_slot": segments - first_slot[segment_tile],
    }
    arrays = FabricArrays(*(np.array(columns[name], np.int32) for name in FabricArrays._fields))
    for array in arrays:
        array.flags.writeable = False
    return arrays, tuple(packer.reasons)


class _TypePacker:
    def __init__(self) -> None:
        self.reasons = {reason: index for index, reason in enumerate(SHARED_REASONS)}
        self.columns = {name: [0] if "_first_" in name else [] for name in FabricArrays._fields}

    def add(self, tile_type: TileType) -> None:
        firsts = starts(len(site.type.lowered.nodes) for site in tile_type.sites)
        firsts += len(tile_type.slots)
        drivers, muxes = defaultdict(list), defaultdict(list)
        for site, first in zip(tile_type.sites, firsts, strict=False):
            for pin, node in site.type.lowered.outputs.items():
                if pin in site.pins:
                    drivers[site.pins[pin]].append(first + node)
        for mux in tile_type.muxes:
            muxes[mux.sink].append(mux)

        for index, slot in enumerate(tile_type.slots):
            self._add_slot(slot, drivers[index], muxes[index])
        for site, first in zip(tile_type.sites, firsts, strict=False):
            for primitive in site.type.lowered.nodes:
                self._add_primitive(primitive, site, first)
        self.columns["type_slots"].append(len(tile_type.slots))
        self._close_row("type_first_entry", "entry_op")

    def _add_slot(self, slot: Slot, drivers: list[int], muxes: list[Mux]) -> None:
        for mux in muxes:
            self.columns["mux_enable"].append(mux.enable)
            self.columns["mux_one_hot"].append(mux.one_hot)
            self.columns["mux_bits"] += [_code(mux.bits, n) for n in range(len(mux.bits.offsets))]
            self.columns["switch_pattern"] += [switch.pattern for switch in mux.switches]
            self.columns["switch_source"] += [switch.source for switch in mux.switches]
            self.columns["switch_inverts"] += [switch.inverts for switch in mux.switches]
            self._close_row("mux_first_bit", "mux_bits")
            self._close_row("mux_first_switch", "switch_pattern")
        if isinstance(slot.idle, Undefined):
            self._add_entry(Op.WIRE, drivers, [slot.idle.op, self._reason(slot.idle.reason)], [])
        else:
            self._add_entry(Op.WIRE, drivers, [Op.GATE, slot.idle], [])

    def _add_primitive(self, node: Node, site: Site, first: int) -> None:
        sources = (signal.source for signal in node.inputs)
        inputs = [site.pins[s] if isinstance(s, str) else first + s for s in sources]
        values = [self._reason(node.reason)] if node.reason else list(node.values or [0])
        self._add_entry(node.op, inputs, values, [_code(site.fields[f], n) for f, n in node.bits])

    def _add_entry(self, op: Op, inputs: list[int], values: list[int], bits: list[int]) -> None:
        self.columns["entry_op"].append(op)
        self.columns["inputs"] += inputs
        self.columns["values"] += values
        self.columns["entry_bits"] += bits
        self._close_row("entry_first_input", "inputs")
        self._close_row("entry_first_value", "values")
        self._close_row("entry_first_bit", "entry_bits")
        self._close_row("entry_first_mux", "mux_enable")

    def _close_row(self, firsts: str, items: str) -> None:
        self.columns[firsts].append(len(self.columns[items]))

    def _reason(self, reason: str) -> int:
        return self.reasons.setdefault(reason, len(self.reasons))


def _code(bits: Bits, index: int) -> int:
    return 2 * bits.offsets[index] + (bits.inverted >> index & 1)
