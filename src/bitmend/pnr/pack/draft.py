"""An implementation while it is put together, with the netlist's numbers for its nets."""

from collections.abc import Sequence

from bitmend.design.rules import Fields
from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.netlist.netlist import ONE, ZERO, Netlist
from bitmend.pnr.implementation import Instance, Net, Tie
from bitmend.pnr.sites import sites_of

__all__ = ["Draft"]


class Draft:
    """``on_global`` are the nets that ask for a global network, the worthiest first."""

    def __init__(self, netlist: Netlist, part: Part, on_global: Sequence[int]) -> None:
        self.netlist, self.part = netlist, part
        self.sites = sites_of(part)
        self.rules = self.sites.rules
        self.instances: list[Instance] = []
        rule = self.rules.global_nets
        self._on_global = set(() if rule.driver else on_global)
        self._driven = set(on_global[: rule.most_driven])
        self._buffers: dict[int, Net] = {}
        self._nets: dict[int, Net] = {}

    def add(self, name: str, kind: str, fields: Fields) -> Instance:
        self.instances.append(Instance(name, self.sites.type_of(kind), dict(fields)))
        return self.instances[-1]

    def net(self, number: int) -> Net:
        """A constant that is asked for as a net gets a LUT to drive it."""
        if number not in self._nets:
            net = self._nets[number] = Net(self.name(number), number in self._on_global)
            if number in (ZERO, ONE):
                logic = self.rules.logic
                table = number * ((1 << (1 << len(logic.inputs))) - 1)
                self.add(net.name, logic.cell_type, {logic.table: table}).outputs[logic.output] = (
                    net
                )
        return self._nets[number]

    def connect(self, instance: Instance, pin: str, number: int, *, inverted: bool = False) -> None:
        """Only a pin that has an inverter can be ``inverted``."""
        load: Net | Tie
        if number in (ZERO, ONE) and self.sites.can_tie(instance.type, pin, number):
            load = Tie(number)
        elif number in self._driven and pin in self.rules.global_nets.pins:
            load = self._buffered(number)
        else:
            load = self.net(number)
        self.sites.attach(instance, pin, load, inverted=inverted)

    def name(self, number: int) -> str:
        return self.netlist.net_names[number]

    def error(self, message: str, hint: str | None = None) -> InputError:
        return InputError(f"{self.netlist.source}: {message}", hint=hint)

    def _buffered(self, number: int) -> Net:
        """The net behind the driver of a global network. Only the pins that this serves read it."""
        if number not in self._buffers:
            rule = self.rules.global_nets.driver
            assert rule is not None
            net = self._buffers[number] = Net(f"{self.name(number)}$global", on_global=True)
            buffer = self.add(net.name, rule.cell_type, rule.fields)
            source, output = rule.pins.values()
            buffer.inputs[source], buffer.outputs[output] = self.net(number), net
        return self._buffers[number]
