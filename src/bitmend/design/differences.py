"""The bits in which two bitstreams differ, grouped by what they mean."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.design.family import Bitstream
from bitmend.errors import BitmendWarning, InputError
from bitmend.fabric.fabric import BitUse, Fabric, FieldBit, MuxBit
from bitmend.fabric.part import Configuration, Landmark, NoFabricError
from bitmend.fabric.tiles import Bits, Mux, Tile

__all__ = ["Difference", "diff"]

_LONGEST_SETTING = 64

_Meaning: TypeAlias = tuple[str, str, str, str]
"""The first four fields of a :class:`Difference`."""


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
    for partial in (each for each in (first, second) if each.is_partial):
        message = f"{partial.source}: it is partial, so only the frames that it writes are compared"
        warnings.warn(message, BitmendWarning, stacklevel=2)
        bits = bits[partial.covers(bits)]
    names = part.bit_names(bits)
    meanings = _meanings(first.configuration, second.configuration, bits)
    groups: dict[_Meaning, list[str]] = defaultdict(list)
    for meaning, name in zip(meanings, names, strict=True):
        groups[meaning].append(name)
    return [Difference(*meaning, tuple(names)) for meaning, names in groups.items()]


def _meanings(
    first: Configuration, second: Configuration, bits: NDArray[np.int64]
) -> Iterator[_Meaning]:
    """The part's own name for a number goes first, since it is what a fault list spells."""
    try:
        fabric = first.part.fabric
    except NoFabricError:
        fabric = None
    of_numbers: dict[int, _Meaning] = {}
    for bit, level in zip(bits.tolist(), first[bits].tolist(), strict=True):
        if bit in of_numbers:
            yield of_numbers[bit]
        elif (mark := first.part.landmark(bit)).bits:
            meaning = mark.resource, mark.name, _number(first, mark), _number(second, mark)
            of_numbers = dict.fromkeys(mark.bits, meaning)
            yield meaning
        elif fabric and (uses := fabric.uses(bit)):
            what, before = _meaning(fabric, first, bit, mark.name, uses[0])
            _, after = _meaning(fabric, second, bit, mark.name, uses[0])
            yield str(uses[0].resource), what, before, after
        else:
            yield mark.resource, mark.name, str(level), str(1 - level)


def _number(configuration: Configuration, landmark: Landmark) -> str:
    levels = configuration[landmark.bits].tolist()
    return f"0x{sum(level << place for place, level in enumerate(levels)):0{len(levels) // 4}X}"


def _meaning(
    fabric: Fabric, configuration: Configuration, bit: int, name: str, use: BitUse
) -> tuple[str, str]:
    """What a bit belongs to, and how that is set."""
    tile, level = fabric.tile(use.tile), str(configuration[bit])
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
    if not mux.switches:
        return "disabled" if pattern else "enabled"
    closed = mux.closed(pattern)
    if closed and reduce(or_, (switch.pattern for switch in closed)) == pattern:
        names = ("NOT " * s.inverts + _slot_name(fabric, tile, s.source) for s in closed)
        return " and ".join(names)
    state = "unlisted" if pattern & mux.enable else "off"
    return f"{state} ({pattern:0{len(mux.bits.offsets)}b})" if pattern else state


def _slot_name(fabric: Fabric, tile: Tile, slot: int) -> str:
    names = tile.type.slots[slot].names
    return f"X{tile.x}Y{tile.y}/{names[0]}" if names else fabric.wire_names(tile.wires[slot])[0]
