"""The BSCAN and USR_ACCESS sites, for tests that put their own logic behind them."""

from collections.abc import Mapping

from bitmend.design.port import UserSites
from bitmend.devices.virtex4.packets import Instruction
from bitmend.devices.virtex4.part import VirtexPart
from bitmend.fabric.cells import Role
from bitmend.fabric.fabric import Cell
from bitmend.netlist.netlist import Block, Net, Netlist

__all__ = ["VirtexUserSites"]

_FROM_THE_TAP = "DRCK", "SEL", "TDI", "SHIFT", "CAPTURE", "UPDATE", "RESET"


class VirtexUserSites(UserSites):
    def __init__(self, part: VirtexPart) -> None:
        self._part = part
        self.instructions = [each.code(part.chip.ir_length) for each in Instruction.users()]

    def add_register(self, netlist: Netlist, number: int, tdo: Net) -> Mapping[str, Net]:
        nets = {pin: netlist.net(f"user{number}.{pin.lower()}") for pin in _FROM_THE_TAP}
        outputs = {pin: (net,) for pin, net in nets.items()}
        name, parameters = f"user{number}", {"JTAG_CHAIN": number}
        netlist.add(Block("BSCAN_VIRTEX4", name, parameters, {"TDO": (tdo,)}, outputs))
        return nets

    def add_access(self, netlist: Netlist) -> Mapping[str, Net]:
        valid = netlist.net("access.valid")
        data = tuple(netlist.net(f"access.data[{bit}]") for bit in range(32))
        outputs = {"DATA": data, "DATAVALID": (valid,)}
        netlist.add(Block("USR_ACCESS_VIRTEX4", "access", outputs=outputs))
        return {"DATAVALID": valid} | {f"DATA_{bit}": net for bit, net in enumerate(data)}

    def register_cell(self, number: int) -> Cell:
        return self._cell(f"BSCAN_{number - 1}")

    def access_cell(self) -> Cell:
        return self._cell("USR_ACCESS")

    def _cell(self, name: str) -> Cell:
        return next(c for c in self._part.fabric.cells(Role.CONFIGURATION) if c.site.name == name)
