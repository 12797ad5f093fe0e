"""A family's packing rules, as data: how the things in a netlist become its cells.

Cell types, pins and fields go by their names in the :class:`~bitmend.fabric.fabric.Fabric`, and a
field's value is the logical one, however its bits are stored.

What the fabric already says is not repeated here. Sites that share a wire or a bit must agree on
it; a carry chain runs wherever one site's carry output is, or is switched to, another's carry
input; an input that is not routed reads the idle level of its wire.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from bitmend.fabric.part import Configuration
from bitmend.netlist.netlist import Block

__all__ = [
    "BlockRule",
    "CarryRule",
    "Fields",
    "FlipFlopRule",
    "GlobalRule",
    "LogicRule",
    "PadRule",
    "Parameter",
    "Rules",
]

Fields: TypeAlias = Mapping[str, int]


@dataclass(frozen=True, kw_only=True)
class FlipFlopRule:
    """The flip-flop behind a LUT. ``None`` stands for what it lacks."""

    used: str
    """The field that puts it between the LUT and the cell's output."""
    clock: str
    falling: str | None = None
    """The field that makes it take the falling edge."""
    enable: str | None = None
    reset: str | None = None
    """The set/reset pin. Unless it is asynchronous, it acts only while ``enable`` is high."""
    reset_value: str | None = None
    asynchronous: str | None = None
    initial: str | None = None
    """The field with its first value. Without one it starts at 0."""


@dataclass(frozen=True, kw_only=True)
class CarryRule:
    """A stage beside the LUT that gives the majority of two LUT inputs and the carry."""

    used: str
    """The field that switches it on."""
    addends: tuple[str, str]
    carry_in: str
    carry_out: str
    tap: str
    """The one LUT input that can be routed from the carry, which has no other way out."""
    high: str | None = None
    """A wire of the tile that is 1 and can be switched to its first carry input.

    A chain starts only on a site whose carry input is no other site's output wire.
    """


@dataclass(frozen=True, kw_only=True)
class LogicRule:
    cell_type: str
    inputs: tuple[str, ...]
    """The LUT's pins, from the lowest bit of the table's index."""
    table: str
    output: str
    flip_flop: FlipFlopRule
    carry: CarryRule | None = None
    tile_inputs: int
    """How many different nets the cells of a tile may take from the general routing."""
    free_feedback: bool
    """Whether a net that is driven inside the tile is spared from that count."""

    def swappable(self, fields: Fields) -> tuple[tuple[str, ...], ...]:
        """The groups of LUT inputs that may be permuted, if the table is permuted with them."""
        if not (self.carry and fields.get(self.carry.used)):
            return (self.inputs,)
        addends = self.carry.addends
        return addends, tuple(pin for pin in self.inputs if pin not in addends)


@dataclass(frozen=True, kw_only=True)
class PadRule:
    """The pad of a plain port. It takes the fields of each way in which it is used."""

    cell_type: str
    from_pad: str
    to_pad: str
    enable: str | None = None
    always: Fields = field(default_factory=dict)
    reading: Fields = field(default_factory=dict)
    """Also set in a pad block, if any of its outputs is in use."""
    passing: Fields = field(default_factory=dict)
    """For a pad whose input path carries the output of a block instead."""
    driving: Fields
    tristate: Fields = field(default_factory=dict)
    """In place of ``driving``, for a port that is driven only while ``enable`` is high."""
    pull_ups: Mapping[str, Fields] = field(default_factory=dict)
    """By the resistor, as a pin file spells it."""


@dataclass(frozen=True, kw_only=True)
class GlobalRule:
    """The nets that span the chip. They are reached by ordinary switches."""

    wires: tuple[str, ...]
    """One wire of each, by the name that it has in the tiles that know it."""
    pins: frozenset[str]
    """The cell pins that they serve best: clocks, enables and resets."""
    clocks: frozenset[str]
    """Those of ``pins`` that are clocks."""
    buffers: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """For each library cell that only asks for a global net, its input and its output."""


@dataclass(frozen=True)
class Parameter:
    """``width`` bits of a library cell's parameter, from bit ``first``, go to ``field``."""

    name: str
    field: str
    default: int = 0
    first: int = 0
    width: int | None = None
    shift: int = 0
    """Where they begin in the field. What several parameters put in one field is joined by OR."""
    words: Mapping[str, int] | None = None
    """The value of each spelling, if only some are allowed."""


@dataclass(frozen=True, kw_only=True)
class BlockRule:
    """How a cell of the vendor's library becomes a cell of the fabric.

    A port is the pin of its name, and bit ``n`` of a bus is ``NAME_n`` or ``NAMEn``, unless
    ``pins`` gives another name.
    """

    cell_type: str
    adapt: Callable[[Block], Block] | None = None
    """Rewrites the cell before the rest applies. A ``ValueError`` names a bad parameter."""
    pins: Mapping[str, str] = field(default_factory=dict)
    fields: Fields = field(default_factory=dict)
    parameters: tuple[Parameter, ...] = ()
    clocked: tuple[str, ...] = ()
    """Pins and fields, shared with a neighbour, that do not matter unless a clock is connected."""
    package_pins: tuple[str, ...] = ()
    """Ports that must be ports of the design. A block that is no pad is wired to certain pads."""
    global_outputs: tuple[str, ...] = ()
    """Ports that drive a global net."""
    cornered: tuple[str, ...] = ()
    """Outputs that reach nothing but the LUTs of one tile."""
    through_pads: Mapping[str, str] = field(default_factory=dict)
    """Pins that take over the input path of a pad, and the port that leaves by that pad."""


@dataclass(frozen=True, kw_only=True)
class Rules:
    logic: LogicRule
    pad: PadRule
    global_nets: GlobalRule
    blocks: Mapping[str, BlockRule] = field(default_factory=dict)
    """By the name of the library cell."""
    site_fields: Mapping[str, Fields] = field(default_factory=dict)
    """What particular sites need while they are in use, by the name of the cell."""
    blank: Configuration
    """The chip with no design in it, fit for a board. A field that is not set stays as here."""
    library: str = ""
    """The Yosys command that declares the vendor's cells."""
    synthesis: tuple[str, ...]
    """Yosys commands that map the top module to LUTs, flip-flops, carries and ``blocks``."""
