"""Turn one fault model into an edit of a part, by finding its bits and wires."""

import re
from difflib import get_close_matches

from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Fabric, WireId
from bitmend.fabric.part import Part
from bitmend.faults.functions import truth_table
from bitmend.faults.models import (
    Bridge,
    Forced,
    Function,
    Model,
    Open,
    RamDefect,
    Stuck,
    StuckSwitch,
    TimedUpset,
    Upset,
)
from bitmend.faults.ram import bits_in_range, ram_edits
from bitmend.faults.spelling import quoted
from bitmend.faults.stored import find_stored
from bitmend.faults.table import NO_OTHER, Edit, EditRow
from bitmend.faults.timing import A_BIT, FOREVER

__all__ = [
    "BIT_EDITS",
    "BRIDGE_EDITS",
    "NO_OTHER",
    "RAM_EDITS",
    "SWITCH_EDITS",
    "EditRow",
    "edit_of",
    "edits_of",
    "timed_row",
]

_BIT_STUCK = Edit.BIT_STUCK_0, Edit.BIT_STUCK_1
_WIRE_STUCK = Edit.WIRE_STUCK_0, Edit.WIRE_STUCK_1
_SWITCH = {
    "on": Edit.SWITCH_ON,
    "off": Edit.SWITCH_OFF,
    "sa0": Edit.SWITCH_STUCK_0,
    "sa1": Edit.SWITCH_STUCK_1,
}
_BRIDGE = {"and": Edit.BRIDGE_AND, "or": Edit.BRIDGE_OR, "dominant": Edit.BRIDGE_DOMINANT}

RAM_EDITS = tuple(kind for kind in Edit if kind < Edit.FLIP_BIT)
BIT_EDITS = Edit.FLIP_BIT, *_BIT_STUCK, *RAM_EDITS
SWITCH_EDITS = tuple(_SWITCH.values())
BRIDGE_EDITS = tuple(_BRIDGE.values())

_TILE = re.compile(r"X\d+Y\d+", re.IGNORECASE)
_WIRE = re.compile(r"X(\d{1,6})Y(\d{1,6})/.+", re.IGNORECASE)


def edits_of(model: Model, part: Part) -> list[EditRow]:
    """One edit, but for several cells of a RAM, a LUT's function, or a node of its tree.

    Only entries lie behind such a node, so if it is stuck, that is as if they all were.
    """
    if isinstance(model, RamDefect):
        return ram_edits(model, part)
    if isinstance(model, Stuck) and (cells := bits_in_range(model.name, part)):
        return [(_BIT_STUCK[model.level], bit, NO_OTHER) for bit in cells]
    if isinstance(model, Stuck) and (entries := part.find_lut_node(model.name)) is not None:
        return [(_BIT_STUCK[model.level], bit, NO_OTHER) for bit in entries.tolist()]
    if not isinstance(model, Function):
        return [edit_of(model, part)]
    if (bits := part.find_lut(model.lut)) is None:
        raise InputError(
            f"{quoted(model.lut)} is not the name of a LUT of the {part.name}",
            hint="on a Virtex-4, write SLICE_X54Y2/G=0FF0; elsewhere, force the LUT's bits",
        )
    levels = truth_table(model.function, len(bits))
    return [
        (_BIT_STUCK[level], int(bit), NO_OTHER) for bit, level in zip(bits, levels, strict=True)
    ]


def edit_of(model: Model, part: Part) -> EditRow:
    """The part's fabric is loaded only if the model names a wire."""
    match model:
        case Upset(name):
            return Edit.FLIP_BIT, _bit(name, part), NO_OTHER
        case Forced(name, level):
            return _BIT_STUCK[level], _bit(name, part), NO_OTHER
        case Stuck(name, level):
            if (bit := part.find_bit(name)) is not None:
                return _BIT_STUCK[level], bit, NO_OTHER
            return _WIRE_STUCK[level], _wire(name, part), NO_OTHER
        case Open(name):
            return Edit.WIRE_OPEN, _wire(name, part), NO_OTHER
        case StuckSwitch():
            return _switch(model, part)
        case Bridge():
            return _bridge(model, part)
        case Function(lut):
            raise InputError(f"{quoted(lut)}: a LUT's function is no single bit, wire or switch")
        case TimedUpset():
            raise InputError(
                f"{quoted(str(model))}: a fault with a time can only be simulated",
                hint="'bitmend sim', 'explain' and a 'campaign' without a chip take it; "
                "without '@', a fault is present from power-up",
            )
        case _:
            raise InputError(
                "a transition, coupling or address fault is no single bit, wire or switch",
                hint="in an avoid list, name the RAM",
            )


def timed_row(upset: TimedUpset, part: Part) -> tuple[int, int, int, int]:
    """Target, cell, begin and end, as in a :class:`Timing`."""
    end = FOREVER if upset.end is None else upset.end
    if part.find_bit(upset.name) is not None or not (stored := find_stored(upset.name, part)):
        return _bit(upset.name, part), A_BIT, upset.begin, end
    if upset.end is not None:
        raise InputError(
            f"{quoted(str(upset))}: no bitstream holds that bit, so it cannot be rewritten",
            hint=f"give only the cycle in which it flips: @{upset.begin}",
        )
    return *stored, upset.begin, end


def _switch(switch: StuckSwitch, part: Part) -> EditRow:
    source, sink = _wire(switch.source, part), _wire(switch.sink, part)
    fabric = part.fabric
    choices = fabric.sources(sink)
    if source not in choices:
        copies = {wire for wire in choices if _is_copy(fabric, wire, source)}
        if len(copies) != 1:
            names = [name for wire in choices for name in fabric.wire_names(wire)]
            raise InputError(
                f"no switch leads from {quoted(switch.source)} to {quoted(switch.sink)}",
                hint=_nearest("sources", switch.source, names),
            )
        (source,) = copies
    return _SWITCH[switch.state], sink, source


def _is_copy(fabric: Fabric, wire: WireId, original: WireId) -> bool:
    """A global net may reach a mux through a buffer, and people call the copy by the net's name.

    A wire behind a routing switch is no copy, even if it has no other source.
    """
    return set(fabric.sources(wire)) == {original} and not any(
        mux.sink == slot and mux.bits.offsets and mux.resource is Resource.ROUTING
        for tile, slot in fabric.segments(wire)
        for mux in fabric.tile(tile).type.muxes
    )


def _bridge(bridge: Bridge, part: Part) -> EditRow:
    first, second = _wire(bridge.first, part), _wire(bridge.second, part)
    if first == second:
        raise InputError(
            f"a bridge needs two wires, but {quoted(bridge.first)} and {quoted(bridge.second)} "
            "are the same one"
        )
    return _BRIDGE[bridge.rule], first, second


def _bit(name: str, part: Part) -> int:
    if (bit := part.find_bit(name)) is not None:
        return bit
    if find_stored(name, part):
        raise InputError(f"{quoted(name)} is in no bitstream; say when it flips, such as @120")
    if _WIRE.fullmatch(name):
        raise InputError(f"{quoted(name)} is not a bit; a wire takes sa0, sa1 or open after it")
    raise _neither(name, part)


def _wire(name: str, part: Part) -> WireId:
    if part.find_bit(name) is not None:
        raise InputError(f"{quoted(name)} is a bit, and this fault needs a wire")
    if not (spelled := _WIRE.fullmatch(name)):
        raise _neither(name, part)
    if (wire := part.fabric.find_wire(name)) is not None:
        return wire
    x, y = map(int, spelled.groups())
    if not part.fabric.tiles_at(x, y):
        raise InputError(f"{quoted(name)}: the {part.name} has no tile X{x}Y{y}")
    raise InputError(
        f"{quoted(name)} is not a wire of the {part.name}",
        hint=_nearest("names in that tile", name, _names_at(part.fabric, x, y)),
    )


def _neither(name: str, part: Part) -> InputError:
    what = "is a whole tile" if _TILE.fullmatch(name) else "is not spelled like a bit or a wire"
    return InputError(
        f"{quoted(name)} {what}; a fault names a bit such as {part.bit_names([0])[0]}, "
        "or a wire such as X1Y1/NAME with sa0, sa1 or open"
    )


def _names_at(fabric: Fabric, x: int, y: int) -> list[str]:
    return [
        name
        for tile in fabric.tiles_at(x, y)
        for slot in range(len(fabric.tile(tile).wires))
        for name in fabric.slot_names(tile, slot)
    ]


def _nearest(what: str, name: str, names: list[str]) -> str | None:
    spellings = {known.lower(): known for known in names}
    nearest = get_close_matches(name.lower(), spellings, cutoff=0)
    return (
        f"the nearest {what} are {', '.join(map(spellings.__getitem__, nearest))}"
        if nearest
        else None
    )
