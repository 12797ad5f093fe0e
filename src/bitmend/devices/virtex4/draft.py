"""Put a tile type together from the database's switches and bels.

A wire of the tile's own cell goes by the database's name, and one of another cell has the way there
before that, as in ``N3/IMUX_SPEC_0``. A cell's pin is also ``<site>/<pin>``.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from itertools import permutations
from operator import and_, or_

from bitmend.design.relays import LOOP_BACK
from bitmend.devices.virtex4.database import Bel, Bit, Choice, Input, Interconnect, TileClass, Wire
from bitmend.devices.virtex4.floorplan import Place
from bitmend.devices.virtex4.frames import FRAME_BITS
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.primitives import FLOATING_WIRE, Level
from bitmend.fabric.tiles import SWITCH_BOX, Bits, Mux, Site, Slot, SpareBit, Switch, TileType

__all__ = ["SUPPORT", "TileDraft"]

SUPPORT = "support"
"""The group of muxes with no source, which spoil a wire unless all their bits are stored as 1."""

_PULLED_UP = "IMUX_IMUX", "IMUX_BYP", "IMUX_SR", "IMUX_CE"
_GROUPS = {"DBL": SWITCH_BOX, "HEX": SWITCH_BOX, "LH": SWITCH_BOX, "LV": SWITCH_BOX}


class TileDraft:
    """``cells`` are counted from the tile's place, and the offsets from its first cell's bits."""

    def __init__(
        self,
        database: Interconnect,
        cells: Sequence[Place],
        rectangles: Sequence[int],
        cell_offsets: Sequence[int],
        *,
        is_clb: bool,
    ) -> None:
        self._is_clb = is_clb
        self._switch_box, self._interface = map(database.tile_classes.__getitem__, ("INT", "INTF"))
        self._cells = list(cells)
        # The switch box of each cell follows the rectangles that the database numbers.
        self._rectangles, self._first_box = [*rectangles, *cell_offsets], len(rectangles)
        self._slots: dict[Wire, int] = {}
        self._aliases: dict[int, list[str]] = {}
        self._muxes: list[Mux] = []
        self._sites: list[Site] = []
        self._spares: list[SpareBit] = []

    def wire(self, name: str, north: int = 0) -> Wire:
        """A wire that the database lacks. With ``north``, that of the tile so many rows away."""
        if (0, north) not in self._cells:
            self._cells.append((0, north))
        return Wire(self._cells.index((0, north)), name)

    def routing_bits(self, wire: Wire) -> tuple[Bit, ...]:
        """Those of the switch box's mux before an input. All are 0 while it is not routed."""
        wire = self._before_inverter(wire).wire
        (mux,) = (each for each in self._switch_box.muxes if each.sink.name == wire.name)
        return self._in_box(wire.cell, mux.bits)

    def add_switches(self, tile: TileClass, resource: Resource) -> None:
        for choice in tile.muxes:
            self._add_mux(choice, resource)
        for wires, bits in tile.supports:
            missing = self._bits([bit._replace(inverted=not bit.inverted) for bit in bits])
            for wire in wires:
                mux = Mux(self._slot(wire), missing, (), (1 << len(bits)) - 1, resource, SUPPORT)
                self._muxes.append(mux)

    def add_inverters(self) -> None:
        """Those of the switch box, for cells that do not have them as fields."""
        for sink, source in self._switch_box.inverters.items():
            self._add_inverter(sink, source)

    def add_interface(self) -> None:
        """One bit takes all outputs of a cell from its block, and feeds them from its inputs."""
        interface, test = self._interface, self._interface.test_bits
        selects = {choice.sink: choice for choice in interface.muxes}
        for sink, source in interface.before_test.items():
            slot, looped = self._slot(sink), interface.under_test[sink]
            plain = (Switch(0, self._slot(source)),)
            self._muxes.append(Mux(slot, self._bits(test), plain, 0, group="output"))
            select = selects.get(looped, Choice(looped, (), {looped: 0}))
            bits = self._bits((*test, *select.bits))
            back = tuple(Switch(n << 1 | 1, self._slot(wire)) for wire, n in select.sources.items())
            self._muxes.append(Mux(slot, bits, back, 0, Resource.HARD_BLOCK, LOOP_BACK))

    def add_spare(self, name: str, bits: Sequence[Bit], resource: Resource) -> None:
        """Bits that cannot change what a design does."""
        for index, offset in enumerate(self._bits(bits).offsets):
            label = f"{name}[{index}]" if len(bits) > 1 else name
            self._spares.append(SpareBit(offset, label, resource))

    def add_cell(self, bel: Bel, cell: CellType, *, spare: Collection[str] = ()) -> None:
        """A site with the bel's name, and the pins and attributes of the bel that ``cell`` names.

        The field ``<pin>_INV`` is a pin's inverter; without that field, the inverter is a switch.
        A pin that the bel lacks gets the wire ``<site>/<pin>``. Each attribute must be a field, or
        be named as ``spare``.
        """
        if lost := bel.attributes.keys() - cell.fields.keys() - set(spare):
            raise ValueError(
                f"{bel.name} has the attributes {sorted(lost)}, which {cell.name} lacks"
            )
        for name in spare:
            self.add_spare(f"{bel.name} {name}", bel.attributes[name].bits, Resource.HARD_BLOCK)
        bits = {name: attribute.bits for name, attribute in bel.attributes.items()}
        wires = {}
        for pin in cell.inputs:
            own = self.wire(f"{bel.name}/{pin}")
            source = bel.inputs.get(pin, Input(own))
            if f"{pin}_INV" in cell.fields:
                source = source if source.inverter else self._before_inverter(source.wire)
                wires[pin], bits[f"{pin}_INV"] = source.wire, source.inverter
            elif source.inverter or source.always_inverted:
                wires[pin] = own
                self._add_inverter(own, source)
            else:
                wires[pin] = source.wire
        for pin in cell.outputs:
            sinks = list(map(self._before_test, bel.outputs.get(pin, ())))
            wires[pin] = sinks.pop() if len(sinks) == 1 else self.wire(f"{bel.name}/{pin}")
            for sink in sinks:
                self._add_mux(Choice(sink, (), {wires[pin]: 0}), Resource.ROUTING)

        slots = {pin: self._slot(wire) for pin, wire in wires.items()}
        for pin, slot in slots.items():
            self._aliases.setdefault(slot, []).append(f"{bel.name}/{pin}")
        fields = {name: self._bits(bits.get(name, ())) for name in cell.fields}
        if wrong := [n for n, each in fields.items() if len(each.offsets) != cell.fields[n].width]:
            raise ValueError(f"{bel.name} has not the bits for the fields {wrong} of {cell.name}")
        self._sites.append(Site(bel.name, cell, slots, fields))

    def finish(self, name: str) -> tuple[TileType, list[tuple[Place, str]]]:
        """The type, and for each of its slots the cell and the name of the wire."""
        slots = tuple(
            Slot(tuple(dict.fromkeys(self._names(wire, slot))), _idle_level(wire.name))
            for wire, slot in self._slots.items()
        )
        parts = tuple(self._muxes), tuple(self._sites), tuple(self._spares)
        wires = [(self._cells[wire.cell], wire.name) for wire in self._slots]
        return TileType(name, slots, *parts), wires

    def _add_mux(self, choice: Choice, resource: Resource) -> None:
        codes = {wire: code for wire, code in choice.sources.items() if wire.name != "PULLUP"}
        switches = tuple(Switch(code, self._slot(wire)) for wire, code in codes.items())
        every = (1 << len(choice.bits)) - 1
        # Where one code holds another, the bits between them are a number and not one-hot.
        binary = reduce(or_, (a ^ b for a, b in permutations(codes.values(), 2) if a & b == a), 0)
        family = choice.sink.name.partition("_")[0]
        default = (
            "clock" if resource is Resource.CLOCK else "input" if family == "IMUX" else "output"
        )
        mux = Mux(
            sink=self._slot(choice.sink),
            bits=self._bits(choice.bits),
            switches=switches,
            enable=reduce(and_, codes.values()) or every,
            resource=resource,
            group=_GROUPS.get(family, default),
            one_hot=every & ~binary,
        )
        self._muxes.append(mux)

    def _add_inverter(self, sink: Wire, source: Input) -> None:
        slot = self._slot(source.wire)
        switches = [Switch(0, slot, source.always_inverted)]
        switches += [Switch(1, slot, inverts=True)] * len(source.inverter)
        bits = self._bits(source.inverter)
        self._muxes.append(Mux(self._slot(sink), bits, tuple(switches), 0, group="input"))

    def _before_inverter(self, wire: Wire) -> Input:
        if (source := self._switch_box.inverters.get(Wire(0, wire.name))) is None:
            return Input(wire)
        return Input(Wire(wire.cell, source.wire.name), self._in_box(wire.cell, source.inverter))

    def _before_test(self, wire: Wire) -> Wire:
        """The database wires some blocks past the test paths of their cells. A CLB has none."""
        source = self._interface.before_test.get(Wire(0, wire.name))
        return Wire(wire.cell, source.name) if source and not self._is_clb else wire

    def _in_box(self, cell: int, bits: Iterable[Bit]) -> tuple[Bit, ...]:
        return tuple(bit._replace(rectangle=self._first_box + cell) for bit in bits)

    def _bits(self, bits: Sequence[Bit]) -> Bits:
        offsets = (self._rectangles[b.rectangle] + b.minor * FRAME_BITS + b.place for b in bits)
        return Bits(tuple(offsets), sum(1 << n for n, bit in enumerate(bits) if bit.inverted))

    def _slot(self, wire: Wire) -> int:
        return self._slots.setdefault(wire, len(self._slots))

    def _names(self, wire: Wire, slot: int) -> list[str]:
        east, north = self._cells[wire.cell]
        way = f"E{east}" * (east > 0) + f"{'N' if north > 0 else 'S'}{abs(north)}" * (north != 0)
        return [*self._aliases.get(slot, ()), f"{way}/{wire.name}".removeprefix("/")]


def _idle_level(name: str) -> Level:
    if name == "TIE_0":
        return 0
    return 1 if name == "TIE_1" or name.rpartition("_")[0] in _PULLED_UP else FLOATING_WIRE
