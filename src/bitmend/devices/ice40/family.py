"""The iCE40 family, as shared code sees it."""

from collections.abc import Mapping

from bitmend.design.clock_rates import ClockRate, Settings
from bitmend.design.delays import Delays
from bitmend.design.family import Bitstream, Family
from bitmend.design.modes import Mode
from bitmend.design.relays import Relay
from bitmend.design.rules import Rules
from bitmend.devices.ice40.ascii import is_asc
from bitmend.devices.ice40.binary import is_bin
from bitmend.devices.ice40.bitstream import Ice40Bitstream
from bitmend.devices.ice40.clock_rates import clock_rate
from bitmend.devices.ice40.modes import MODES
from bitmend.devices.ice40.part import PARTS, Ice40Part
from bitmend.devices.ice40.symbols import read_routed_names
from bitmend.fabric.part import Configuration, Part
from bitmend.files import PathLike

__all__ = ["Ice40Family"]


class Ice40Family(Family):
    name = Ice40Part.family
    extension = ".bin"
    part_names = tuple(PARTS)
    hidden_links = frozenset({"RAM cascade", "DSP cascade input"})

    def find_part(self, name: str) -> Part | None:
        return PARTS.get(name.lower().removeprefix(self.name))

    def new_bitstream(
        self, configuration: Configuration, net_names: Mapping[int, str]
    ) -> Bitstream:
        return Ice40Bitstream.new(configuration, net_names)

    def recognises(self, data: bytes) -> bool:
        return is_asc(data) or is_bin(data)

    def parse(self, data: bytes, source: str) -> Bitstream:
        return Ice40Bitstream.parse(data, source)

    def read_net_names(self, path: PathLike, part: Part) -> dict[int, str]:
        return read_routed_names(path, PARTS[part.name])

    def rules(self, part: Part) -> Rules:
        from bitmend.devices.ice40.rules import packing_rules

        return packing_rules(PARTS[part.name])

    def relays(self, part: Part) -> tuple[Relay, ...]:
        from bitmend.devices.ice40.relays import relays

        return relays(self.rules(part))

    def modes(self, part: Part) -> Mapping[str, tuple[Mode, ...]]:
        from bitmend.devices.ice40.exercises import dsp_exercises, ram_exercises

        return {**MODES, "bram": ram_exercises(), "dsp": dsp_exercises()}

    def clock_rate(self, cell_type: str, terminal: str, settings: Settings) -> ClockRate | None:
        return clock_rate(cell_type, terminal, settings)

    def delays(self, part: Part) -> Delays:
        from bitmend.devices.ice40.delays import part_delays

        return part_delays(part.name)
