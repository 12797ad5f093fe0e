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

from bitmend.fabric.cells import CellType
from bitmend.fabric.part import Configuration
from bitmend.netlist.netlist import Block

__all__ = [
    "BlockRule",
    "CarryRule",
    "Fields",
    "FlipFlopRule",
    "GlobalRule",
    "LogicRule",
    "LutMemoryRule",
    "MuxCarryRule",
    "PadRule",
    "Parameter",
    "RamRule",
    "Rules",
    "StoringLut",
]

Fields: TypeAlias = Mapping[str, int]


@dataclass(frozen=True, kw_only=True)
class FlipFlopRule:
    """The flip-flop behind a LUT. ``None`` stands for what it lacks."""

    source: str
    """The field that says what it takes. Unless it has an ``output`` of its own, 0 bypasses it."""
    from_lut: int = 1
    """The value of ``source`` that puts it behind the LUT."""
    output: str | None = None
    always: Fields = field(default_factory=dict)
    clock: str
    falling: str | None = None
    """The field that makes it take the falling edge."""
    enable: str | None = None
    reset: str | None = None
    reset_needs_enable: bool = True
    """Whether a synchronous set or reset acts only while ``enable`` is high."""
    reset_value: str | None = None
    asynchronous: str | None = None
    """The field that makes the reset asynchronous while it has the value ``at_once``."""
    at_once: int = 1
    latch: str | None = None
    """The field that makes it a latch, which is transparent until the edge of its clock."""
    initial: str | None = None
    """The field with its first value. Without one it starts at 0."""

    def is_used(self, fields: Fields) -> bool:
        return self.source in fields if self.output else bool(fields.get(self.source))

    def settings(
        self, *, falling: int, asynchronous: int, reset_value: int, initial: int, latch: int = 0
    ) -> dict[str, int]:
        """The fields of one that is behind the LUT."""
        values = {
            self.source: self.from_lut,
            self.falling: falling,
            self.reset_value: reset_value,
            self.asynchronous: self.at_once if asynchronous else 1 - self.at_once,
            self.initial: initial,
            self.latch: latch,
        }
        return {name: int(value) for name, value in values.items() if name} | dict(self.always)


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
class MuxCarryRule:
    """A stage that passes the carry on while the LUT gives 1, and gives an addend otherwise."""

    carry_in: str
    carry_out: str
    addend: str
    """The field that chooses the addend."""
    constants: tuple[int, int]
    """Its values for 0 and for 1."""
    addend_pins: Mapping[int, tuple[str, ...]]
    """The LUT inputs that other values read. The first of them passes one on."""
    heads: tuple[str, ...]
    """The sites on which a chain may start."""
    entry: str
    """The pin by which a carry comes in there from the general routing."""
    chained: str
    """The field that is 1 to take ``carry_in`` instead."""
    total: str
    """The output with the XOR of the LUT and the carry."""
    exit: str
    """The output by which the carry reaches the general routing."""
    selects: Mapping[str, Fields]
    """What each of those two outputs needs."""
    stored_total: int
    """The value of the flip-flop's ``source`` that gives it the total."""


@dataclass(frozen=True, kw_only=True)
class LogicRule:
    cell_type: str
    inputs: tuple[str, ...]
    """The LUT's pins, from the lowest bit of the table's index."""
    table: str
    output: str
    flip_flop: FlipFlopRule
    carry: CarryRule | None = None
    mux_carry: MuxCarryRule | None = None
    storing: tuple[str, ...] = ()
    """The fields that make the LUT a memory or a shift register."""
    rigid_inputs: tuple[str, ...] = ()
    """Pins that are wired to certain cells nearby. A repair moves neither end."""
    tile_inputs: int
    """How many different nets the cells of a tile may take from the general routing."""
    free_feedback: bool
    """Whether a net that is driven inside the tile is spared from that count."""

    @property
    def stored_output(self) -> str:
        """The pin by which the flip-flop is read."""
        return self.flip_flop.output or self.output

    @property
    def open_outputs(self) -> tuple[str, ...]:
        """Those that reach the general routing. Others, such as a carry, reach one neighbour."""
        of_carry = (self.mux_carry.total, self.mux_carry.exit) if self.mux_carry else ()
        return self.output, self.stored_output, *of_carry

    def addends(self, fields: Fields) -> tuple[str, ...]:
        """The LUT inputs that the carry reads, whatever the table says."""
        if self.mux_carry:
            return self.mux_carry.addend_pins.get(fields.get(self.mux_carry.addend, -1), ())
        return self.carry.addends if self.carry and fields.get(self.carry.used) else ()

    def swappable(self, fields: Fields) -> tuple[tuple[str, ...], ...]:
        """The groups of LUT inputs that may be permuted, if the table is permuted with them."""
        if any(map(fields.get, self.storing)):
            return ()
        if not (addends := self.addends(fields)):
            return (self.inputs,)
        return addends, tuple(pin for pin in self.inputs if pin not in addends)


@dataclass(frozen=True, kw_only=True)
class PadRule:
    """The pad of a plain port. It takes the fields of each way in which it is used."""

    cell_type: str
    from_pad: str
    to_pad: str
    enable: str | None = None
    enable_is_low: bool = False
    """Whether the pad drives while ``enable`` is low, behind that pin's inverter."""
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
    electrical: Callable[[Mapping[str, str], bool], Fields] | None = None
    """From what else a pin file says of a port, and whether it drives. May raise ``ValueError``."""
    drives_only_named_pins: bool = False
    """Whether a pin file, if there is one, must have the pin of every output."""


@dataclass(frozen=True, kw_only=True)
class GlobalRule:
    """The nets that span the chip. They are reached by ordinary switches, or by a ``driver``."""

    wires: tuple[str, ...] = ()
    """One wire of each, by the name that it has in the tiles that know it."""
    pins: frozenset[str]
    """The cell pins that they serve best: clocks, enables and resets."""
    clocks: frozenset[str]
    """Those of ``pins`` that are clocks."""
    buffers: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """For each library cell that only asks for a global net, its input and its output."""
    driver: "BlockRule | None" = None
    """The cell that leads onto one; its ``pins`` are its input and its output."""
    most_driven: int = 0
    """How many nets with a ``driver`` can reach every cell."""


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
    seats: tuple[str, ...] = ()
    """The names of the sites that will do, unless all will."""
    seat_number: str | None = None
    """The parameter that picks one of the ``seats``, counting from 1."""
    inverted: tuple[str, ...] = ()
    """Pins whose only way in inverts."""
    only_with: Mapping[str, str] = field(default_factory=dict)
    """Parameters that have no field, and the one value that each may be given."""
    beside: "BlockRule | None" = None
    """A cell with no pins that takes others of the parameters."""


@dataclass(frozen=True, kw_only=True)
class RamRule:
    """The library cell that makes a block RAM one plain array of its widest words.

    A word comes out after the clock that reads it, and stays until the next access.
    """

    block: str
    parameters: Mapping[str, int | str] = field(default_factory=dict)
    clocks: tuple[str, ...]
    reading: tuple[str, ...]
    """The ports that are high for a read."""
    writing: Mapping[str, int]
    """Those that are high for a write. Here and below, each comes with its width."""
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    addresses: tuple[str, ...]
    first_address_pin: int = 0

    @property
    def width(self) -> int:
        return sum(self.inputs.values())


@dataclass(frozen=True)
class StoringLut:
    """A logic cell as part of a memory. ``pins`` gives the library's port for each of its own."""

    pins: Mapping[str, str]
    fields: Fields
    page: int = 0
    """Its table is this one of those in a row that make up the contents."""


@dataclass(frozen=True, kw_only=True)
class LutMemoryRule:
    """A library cell that is made of logic cells, which lie in a row as those of a carry do."""

    luts: tuple[StoringLut, ...]
    seats: tuple[str, ...]
    """The names of the sites on which the first may lie."""
    contents: str
    """The parameter with its first contents."""
    falling: bool = False


@dataclass(frozen=True, kw_only=True)
class Rules:
    logic: LogicRule
    pad: PadRule
    global_nets: GlobalRule
    blocks: Mapping[str, BlockRule] = field(default_factory=dict)
    """By the name of the library cell."""
    lut_memories: Mapping[str, LutMemoryRule] = field(default_factory=dict)
    ram: RamRule | None = None
    inverter: str = ""
    """What follows a pin's name in that of the field which inverts it, where there is one."""
    leeway: int | None = None
    """By how many tiles a route strays from a design, if the router need not see the whole chip."""
    pin_file: str = ".pcf"
    """The extension of the pin files that the family's own tools take."""
    site_fields: Mapping[str, Fields] = field(default_factory=dict)
    """What particular sites need while they are in use, by the name of the cell."""
    blank: Configuration
    """The chip with no design in it, fit for a board. A field that is not set stays as here."""
    library: str = ""
    """The Yosys command that declares the vendor's cells."""
    synthesis: tuple[str, ...]
    """Yosys commands that map the top module to LUTs, flip-flops, carries and ``blocks``."""

    def inverter_of(self, cell_type: CellType, pin: str) -> str | None:
        name = pin + self.inverter
        return name if self.inverter and name in cell_type.fields else None
