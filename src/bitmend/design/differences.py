"""The bits in which two bitstreams differ, grouped by what they mean."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bitmend.design.family import Bitstream
from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import BitUse, Fabric, FieldBit, MuxBit
from bitmend.fabric.part import Configuration
from bitmend.fabric.tiles import Bits, Mux, Tile

__all__ = ["Difference", "diff"]

_LONGEST_SETTING = 64


@dataclass(frozen=True)
class Difference:
    """A mux, a setting of a cell, or a lone bit that is not the same in two bitstreams."""

    resource: str
    what: str
    before: str
    after: str
    bits: tuple[str, ...]


def diff(first: Bitstream, second: Bitstream) -> list[Difference]:
    """In the order of the bits. Headers, comments and net names are not compared."""
    part = first.part
    if second.part is not part:
        raise InputError(
            f"{first.source} is for the {part.name}, "
            f"but {second.source} is for the {second.part.name}"
        )
    bits = first.configuration.differences(second.configuration)
    groups: dict[tuple[str, str, str, str], list[str]] = defaultdict(list)
    for bit, name in zip(bits.tolist(), part.bit_names(bits), strict=True):
        use = next(iter(part.fabric.uses(bit)), None)
        what, before = _meaning(first.configuration, bit, name, use)
        _, after = _meaning(second.configuration, bit, name, use)
        groups[str(use.resource if use else Resource.UNASSIGNED), what, before, after].append(name)
    return [Difference(*key, tuple(names)) for key, names in groups.items()]


def _meaning(
    configuration: Configuration, bit: int, name: str, use: BitUse | None
) -> tuple[str, str]:
    """What a bit belongs to, and how that is set."""
    fabric, level = configuration.part.fabric, str(configuration[bit])
    if use is None:
        return name, level
    tile = fabric.tile(use.tile)
    match use.what:
        case MuxBit(mux):
            pattern = _setting(configuration, tile, mux.bits)
            return _slot_name(fabric, tile, mux.sink), _source(fabric, tile, mux, pattern)
        case FieldBit(number, field):
            site = tile.type.sites[number]
            width = len(site.fields[field].offsets)
            if width > _LONGEST_SETTING:
                return name, level
            value = _setting(configuration, tile, site.fields[field])
            return f"X{tile.x}Y{tile.y}/{site.name} {field}", f"{value:0{width}b}"
        case spare:
            return f"X{tile.x}Y{tile.y} {spare.name}", level


def _setting(configuration: Configuration, tile: Tile, bits: Bits) -> int:
    levels = configuration[tile.origin + np.array(bits.offsets)].tolist()
    return int(sum(level << place for place, level in enumerate(levels))) ^ bits.inverted


def _source(fabric: Fabric, tile: Tile, mux: Mux, pattern: int) -> str:
    for switch in mux.switches:
        if switch.pattern == pattern:
            return _slot_name(fabric, tile, switch.source)
    state = "unlisted" if pattern & mux.enable else "off"
    return f"{state} ({pattern:0{len(mux.bits.offsets)}b})" if pattern else state


def _slot_name(fabric: Fabric, tile: Tile, slot: int) -> str:
    names = tile.type.slots[slot].names
    return f"X{tile.x}Y{tile.y}/{names[0]}" if names else fabric.wire_names(tile.wires[slot])[0]
