"""Turn the cells of a vendor's library into instances, and seat those that are wired to pads."""

from collections.abc import Iterator, Mapping

from bitmend.design.rules import BlockRule, Parameter
from bitmend.fabric.fabric import Cell
from bitmend.netlist.netlist import ONE, ZERO, Block, Net, Port
from bitmend.pnr import implementation as physical
from bitmend.pnr.pack.draft import Draft
from bitmend.pnr.pack.pads import Pads
from bitmend.pnr.pack.tables import passing

__all__ = ["BlockPacker"]


class BlockPacker:
    def __init__(self, draft: Draft, pads: Pads, block: Block, usable: set[str]) -> None:
        self.draft, self.pads, self.block, self.usable = draft, pads, block, usable
        self.title = f"the {block.type} '{block.name}'"
        rule = draft.rules.blocks.get(block.type)
        if rule is None or rule.cell_type not in draft.sites.kinds:
            raise draft.error(f"{self.title} cannot be built on the {draft.part.name}")
        self.rule: BlockRule = rule
        try:
            self.block = rule.adapt(block) if rule.adapt else block
        except ValueError as error:
            raise draft.error(f"{self.title} cannot be built with {error}") from None
        self.is_pad = rule.cell_type == pads.rule.cell_type
        self.ports = dict(self._package_ports())
        """The design's port on each of the block's package pins."""

    def pack(self) -> None:
        if self.is_pad and not self.ports:
            raise self.draft.error(f"{self.title} is on no port of the design")
        instance = (
            self.pads.add(*self.ports.values())
            if self.is_pad
            else self.draft.add(self.block.name, self.rule.cell_type, {})
        )
        self._set_fields(instance, self.rule)
        self._choose_seats(instance)
        if beside := self.rule.beside:
            self._set_fields(self.draft.add(self.block.name, beside.cell_type, {}), beside)
        self._connect_inputs(instance)
        self._connect_outputs(instance)
        if self.is_pad:
            self._finish_pad(instance)
        elif self.ports or self.rule.through_pads:
            self._wire_to_pads(instance)
        for pin in self.rule.cornered:
            if pin in instance.outputs:
                self._lead_out(instance, pin)

    def _package_ports(self) -> Iterator[tuple[str, Port]]:
        buses = {**self.block.inputs, **self.block.outputs, **self.block.pads}
        for name in self.rule.package_pins:
            ports = [p for p in self.draft.netlist.ports if p.net in buses.get(name, ())]
            others = [cell for cell in self.draft.netlist.cells() if cell is not self.block]
            shared = ports and any(ports[0].net in cell.reads for cell in others)
            if (
                len(ports) > 1
                or shared
                or (not ports and self.pads.is_read(*buses.get(name, [None])))
            ):
                raise self.draft.error(f"{name} of {self.title} must be one port and nothing else")
            yield from ((name, port) for port in ports)

    def _choose_seats(self, instance: physical.Instance) -> None:
        instance.seats = seats = self.rule.seats
        if name := self.rule.seat_number:
            numbers = {str(number + 1): number for number in range(len(seats))}
            instance.seats = (seats[self._value(Parameter(name, "", words=numbers))],)

    def _set_fields(self, instance: physical.Instance, rule: BlockRule) -> None:
        for name, only in rule.only_with.items():
            self._value(Parameter(name, "", words={only: 0}))
        if self.is_pad:
            instance.fields.update(dict.fromkeys(self.pads.rule.always, 0))
        instance.fields.update({name: int(value) for name, value in rule.fields.items()})
        widths = self.draft.sites.type_of(rule.cell_type).fields
        for parameter in rule.parameters:
            value = self._value(parameter) << parameter.shift
            if not widths[parameter.field].width:
                continue
            if value >> widths[parameter.field].width:
                raise self._bad_value(parameter)
            instance.fields[parameter.field] = instance.fields.get(parameter.field, 0) | value

    def _value(self, parameter: Parameter) -> int:
        given = self.block.parameters.get(parameter.name)
        if given is None:
            return parameter.default
        if parameter.words is not None:
            if str(given) not in parameter.words:
                raise self._bad_value(parameter)
            return parameter.words[str(given)]
        if isinstance(given, str):
            raise self._bad_value(parameter)
        value = given >> parameter.first
        return value % (1 << parameter.width) if parameter.width else value

    def _bad_value(self, parameter: Parameter) -> Exception:
        given = self.block.parameters[parameter.name]
        return self.draft.error(f"{self.title} cannot be built with {parameter.name} = {given!r}")

    def _connect_inputs(self, instance: physical.Instance) -> None:
        draft, clocks = self.draft, self.draft.rules.global_nets.clocks
        given = dict(self._pins(self.block.inputs, instance.type.inputs))
        shared = draft.sites.shared_by(self.rule.cell_type)
        idle = draft.sites.idle_levels(self.rule.cell_type)
        for pin, net in (idle | given).items():
            # A pin that does nothing here must not keep a neighbour from using their common wire.
            is_spare = net == idle.get(pin) or (pin in clocks and net in (ZERO, ONE))
            if not (pin in shared and is_spare and pin not in self.rule.clocked):
                draft.connect(instance, pin, net)
        if clocks.isdisjoint(instance.inputs):
            for name in self.rule.clocked:
                instance.inputs.pop(name, None)
                instance.fields.pop(name, None)

    def _connect_outputs(self, instance: physical.Instance) -> None:
        through = self.rule.through_pads.values()
        buses = {name: bus for name, bus in self.block.outputs.items() if name not in through}
        for pin, net in self._pins(buses, dict.fromkeys(instance.type.outputs)):
            if self.pads.is_read(net):
                instance.outputs[pin] = self.draft.net(net)

    def _pins(
        self, buses: Mapping[str, tuple[Net, ...]], known: Mapping[str, object]
    ) -> Iterator[tuple[str, Net]]:
        for name, bus in buses.items():
            stem = self.rule.pins.get(name, name)
            for index, net in enumerate(bus if name not in self.rule.package_pins else ()):
                if pin := next(
                    (p for p in (stem, f"{stem}_{index}", f"{stem}{index}") if p in known), None
                ):
                    yield pin, net
                elif net != ZERO and self.pads.is_read(net):
                    raise self.draft.error(f"{name} of {self.title} cannot be connected")

    def _finish_pad(self, pad: physical.Instance) -> None:
        if pad.outputs:
            pad.fields.update(self.pads.rule.reading)
        for name in self.rule.global_outputs:
            if (pin := self.rule.pins.get(name, name)) in pad.outputs:
                self._seat_by_global_net(pad, pin, name)

    def _seat_by_global_net(self, pad: physical.Instance, pin: str, port: str) -> None:
        fabric, sites = self.draft.part.fabric, self.draft.sites
        names = set(self.draft.rules.global_nets.wires)

        def feeds_global(cell: Cell) -> bool:
            """Directly, or through the pad's own input path."""
            wires = {
                cell.wire(pin),
                *(
                    w
                    for w in map(cell.wire, cell.type.inputs)
                    if w is not None and cell.wire(pin) in fabric.sources(w)
                ),
            }
            found = (fabric.find_wire(f"X{cell.tile.x}Y{cell.tile.y}/{name}") for name in names)
            return any(
                wires.intersection(fabric.sources(wire)) for wire in found if wire is not None
            )

        offered = (
            [pad.site]
            if pad.site
            else [sites.cells[sites.numbers[n]] for n in sorted(self.pads.free)]
        )
        if not (cell := next(filter(feeds_global, offered), None)):
            raise self.draft.error(
                f"{port} of {self.title} needs a pin that is wired to a global net"
            )
        self.pads.fix(pad, cell.name)

    def _wire_to_pads(self, instance: physical.Instance) -> None:
        sites, pads = self.draft.sites, self.pads
        for cell in (sites.cells[site] for site in sites.of_kind(self.rule.cell_type)):
            wired = {pin: self._pad_on(cell, pin) for pin in (*self.ports, *self.rule.through_pads)}
            if cell.name in self.usable and self._can_have(wired):
                break
        else:
            raise self.draft.error(
                f"no site for {self.title} has the pins that it needs",
                hint="it is wired to certain pins, and no other input may use them",
            )
        self.usable.remove(cell.name)
        pads.fix(instance, cell.name)
        for pin, port in self.ports.items():
            pad_cell, pad_pin = wired[pin]
            pads.pinned[port.name] = pad_cell.name
            self._link(instance, pin, pads.add(port), pad_pin, port.name)
        for pin, name in self.rule.through_pads.items():
            self._lead_through(instance, pin, *wired[pin], *self.block.outputs.get(name, [None]))

    def _pad_on(self, cell: Cell, pin: str) -> tuple[Cell, str]:
        """The pad, and its pin, that a pin of a block is wired or switched to."""
        fabric, wire = self.draft.part.fabric, cell.wire(pin)
        near = {tile for tile, _ in fabric.segments(wire or 0)}
        return next(
            (pad, pad_pin)
            for tile in sorted(near)
            for pad in fabric.cells_in(tile)
            if pad.type.name == self.pads.rule.cell_type
            for pad_pin in pad.site.pins
            if (own := pad.wire(pad_pin)) is not None
            if wire == own or (pin in self.rule.through_pads and wire in fabric.sources(own))
        )

    def _can_have(self, wired: Mapping[str, tuple[Cell, str]]) -> bool:
        """A pad whose input path is taken over may still be an output."""
        pads, ports = self.pads, {port.name: port for port in self.draft.netlist.ports}
        for pin, port in self.ports.items():
            name = wired[pin][0].name
            if pads.pinned.get(port.name, name if name in pads.free else None) != name:
                return False
        taken = {wired[pin][0].name for pin in self.rule.through_pads}
        tenants = (ports[port] for port, name in pads.pinned.items() if name in taken)
        return all(port in self.ports.values() or self._only_drives(port) for port in tenants)

    def _only_drives(self, port: Port) -> bool:
        pad = self.pads.of_port.get(port.name)
        return pad is not None and not pad.outputs

    def _link(
        self, block: physical.Instance, pin: str, pad: physical.Instance, pad_pin: str, name: str
    ) -> None:
        if pin in block.type.outputs:
            pad.inputs[pad_pin] = block.outputs.setdefault(pin, physical.Net(name))
        else:
            block.inputs[pin] = pad.outputs[pad_pin] = physical.Net(name)
            pad.fields.update({**self.pads.rule.always, **self.pads.rule.reading})

    def _lead_through(
        self, block: physical.Instance, pin: str, cell: Cell, pad_pin: str, net: Net | None
    ) -> None:
        draft, rule = self.draft, self.pads.rule
        pad = next((i for i in draft.instances if i.site and i.site.name == cell.name), None)
        if pad is None:
            pad = draft.add(f"{block.name}.{pin}", rule.cell_type, {})
            self.pads.fix(pad, cell.name)
        pad.fields.update(rule.passing)
        if net is not None and self.pads.is_read(net):
            self._link(block, pin, pad, pad_pin, f"{block.name}.{pin}")
            pad.outputs[rule.from_pad] = draft.net(net)

    def _lead_out(self, block: physical.Instance, pin: str) -> None:
        """Pass an output through one of the LUTs that it can reach."""
        fabric, logic = self.draft.part.fabric, self.draft.rules.logic
        tiles = (tile for tile, _ in fabric.segments(block.placed.wire(pin) or 0))
        cells = (
            c for tile in tiles for c in fabric.cells_in(tile) if c.type.name == logic.cell_type
        )
        cell = next((cell for cell in cells if cell.name in self.usable), None)
        if cell is None:
            raise self.draft.error(f"no LUT is left that {pin} of {self.title} can reach")
        self.usable.remove(cell.name)
        net, table = block.outputs[pin], passing(0, len(logic.inputs))
        lut = self.draft.add(net.name, logic.cell_type, {logic.table: table})
        lut.inputs[logic.inputs[0]] = block.outputs[pin] = physical.Net(f"{block.name}.{pin}")
        lut.outputs[logic.output] = net
        self.pads.fix(lut, cell.name)
