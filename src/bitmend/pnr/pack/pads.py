"""Give each port its pad cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bitmend.netlist.netlist import ONE, ZERO, Direction, Net, Port
from bitmend.pnr.implementation import Instance
from bitmend.pnr.pack.draft import Draft

__all__ = ["ANY_PINS", "Pads", "Pinout"]


@dataclass(frozen=True, kw_only=True)
class Pinout:
    """What the board settles. Pads go by their cells' names; other ports get any bonded pad."""

    package: str | None = None
    pads: Mapping[str, str] = field(default_factory=dict)
    """By port. A pad stays free if the design lacks its port, since the board may drive it."""
    pull_ups: Mapping[str, str] = field(default_factory=dict)
    """The resistor for some ports, as a pin file spells it."""
    constraints: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """What else the pin file says of some ports, such as their I/O standard."""

    @property
    def reserved(self) -> frozenset[str]:
        return frozenset(self.pads.values())


ANY_PINS = Pinout()


class Pads:
    def __init__(self, draft: Draft, pinout: Pinout, free: set[str]) -> None:
        self.draft, self.rule, self.pinout, self.free = draft, draft.rules.pad, pinout, free
        ports = (port.name for port in draft.netlist.ports)
        self.pinned = {port: pinout.pads[port] for port in ports if port in pinout.pads}
        self.of_port: dict[str, Instance] = {}
        self._read = {net for cell in draft.netlist.cells() for net in cell.reads}
        self._read.update(net for port in draft.netlist.ports for net in port.reads)

    def is_read(self, net: Net | None) -> bool:
        return net in self._read

    def add(self, port: Port) -> Instance:
        """A pad that does nothing yet."""
        self.of_port[port.name] = pad = self.draft.add(port.name, self.rule.cell_type, {})
        if port.name in self.pinned:
            self.fix(pad, self.pinned[port.name])
        return pad

    def fix(self, instance: Instance, cell: str) -> None:
        sites = self.draft.sites
        instance.site, instance.fixed = sites.cells[sites.numbers[cell]], True
        instance.type = instance.site.type
        self.free.discard(cell)

    def add_plain(self, port: Port) -> None:
        draft, rule, pad = self.draft, self.rule, self.add(port)
        pad.fields.update(rule.always)
        received = port.net if port.direction is Direction.INPUT else port.received
        if received is not None and self.is_read(received):
            pad.fields.update(rule.reading)
            pad.outputs[rule.from_pad] = draft.net(received)
        if port.direction is Direction.INPUT or port.enable == ZERO:
            return
        draft.connect(pad, rule.to_pad, port.net)
        pad.fields.update(rule.driving if port.enable == ONE else rule.tristate)
        if port.enable != ONE:
            if rule.enable is None:
                raise draft.error(f"the {draft.part.name} cannot release the pad of '{port.name}'")
            draft.connect(pad, rule.enable, port.enable, inverted=rule.enable_is_low)

    def set_standards(self) -> None:
        for port in self.draft.netlist.ports:
            if self.rule.electrical and (given := self.pinout.constraints.get(port.name)):
                try:
                    fields = self.rule.electrical(given, port.direction is not Direction.INPUT)
                except ValueError as error:
                    raise self.draft.error(f"'{port.name}' cannot be built with {error}") from None
                self.of_port[port.name].fields.update(fields)

    def pull_up(self) -> None:
        for port, resistor in self.pinout.pull_ups.items():
            if port in self.of_port:
                if resistor not in self.rule.pull_ups:
                    part = self.draft.part.name
                    raise self.draft.error(f"the {part} has no {resistor} pull-up for '{port}'")
                self.of_port[port].fields.update(self.rule.pull_ups[resistor])
