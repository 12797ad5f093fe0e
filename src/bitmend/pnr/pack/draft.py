"""An implementation while it is put together, with the netlist's numbers for its nets."""

from bitmend.design.rules import Fields
from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.netlist.netlist import ONE, ZERO, Netlist
from bitmend.pnr.implementation import Instance, Net, Tie
from bitmend.pnr.sites import sites_of

__all__ = ["Draft"]


class Draft:
    def __init__(self, netlist: Netlist, part: Part, on_global: set[int]) -> None:
        self.netlist, self.part = netlist, part
        self.sites = sites_of(part)
        self.rules = self.sites.rules
        self.instances: list[Instance] = []
        self._on_global = on_global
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

    def connect(self, instance: Instance, pin: str, number: int) -> None:
        is_free = number in (ZERO, ONE) and number == self.idle_level(instance, pin)
        instance.inputs[pin] = Tie(number) if is_free else self.net(number)

    def idle_level(self, instance: Instance, pin: str) -> int | None:
        return self.sites.idle_levels(instance.type.name).get(pin)

    def name(self, number: int) -> str:
        return self.netlist.net_names[number]

    def error(self, message: str, hint: str | None = None) -> InputError:
        return InputError(f"{self.netlist.source}: {message}", hint=hint)
