"""Give each port its pad cell."""

from collections.abc import Mapping

from bitmend.netlist.netlist import ONE, ZERO, Direction, Net, Port
from bitmend.pnr.implementation import Instance
from bitmend.pnr.pack.draft import Draft

__all__ = ["Pads"]


class Pads:
    """``pinned`` names the pad cell of the ports that have one, and ``usable`` those on offer."""

    def __init__(self, draft: Draft, pinned: Mapping[str, str], usable: set[str]) -> None:
        self.draft, self.rule = draft, draft.rules.pad
        self.pinned = {p.name: pinned[p.name] for p in draft.netlist.ports if p.name in pinned}
        self.free = usable - set(self.pinned.values())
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
            draft.connect(pad, rule.enable, port.enable)
