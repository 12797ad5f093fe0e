"""The Virtex-4 family, as shared code sees it."""

from collections.abc import Mapping

from bitmend.design.clock_rates import ClockRate, Settings
from bitmend.design.delays import Delays
from bitmend.design.family import Bitstream, Family
from bitmend.design.modes import Mode
from bitmend.design.port import Port
from bitmend.design.relays import Relay
from bitmend.design.rules import Rules
from bitmend.devices.virtex4.bitstream import VirtexBitstream
from bitmend.devices.virtex4.chips import VIRTEX4
from bitmend.devices.virtex4.clock_rates import clock_rate
from bitmend.devices.virtex4.containers import is_virtex_file
from bitmend.devices.virtex4.database import DATABASE
from bitmend.devices.virtex4.delays import DELAYS
from bitmend.devices.virtex4.modes import MODES
from bitmend.devices.virtex4.part import PARTS, VirtexPart, part_named, part_with_idcode
from bitmend.devices.virtex4.port import VirtexPort
from bitmend.devices.virtex4.relays import relays
from bitmend.devices.virtex4.rules import has_our_usercode, packing_rules
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration, Part
from bitmend.files import PathLike

__all__ = ["Virtex4Family"]


class Virtex4Family(Family):
    name = VirtexPart.family
    extension = ".bit"
    part_names = tuple(PARTS)
    precedence = 1
    database = DATABASE

    def find_part(self, name: str) -> Part | None:
        return part_named(name)

    def new_bitstream(
        self, configuration: Configuration, net_names: Mapping[int, str]
    ) -> Bitstream:
        return VirtexBitstream.new(PARTS[configuration.part.name], configuration)

    def recognises(self, data: bytes) -> bool:
        return is_virtex_file(data)

    def parse(self, data: bytes, source: str) -> Bitstream:
        return VirtexBitstream.parse(data, source)

    def read_net_names(self, path: PathLike, part: Part) -> dict[int, str]:
        raise InputError(
            f"{path}: names of nets cannot be read for the {part.name}", hint="leave out --names"
        )

    def rules(self, part: Part) -> Rules:
        virtex = PARTS[part.name]
        return packing_rules(virtex) if virtex.chip.generation is VIRTEX4 else super().rules(part)

    def relays(self, part: Part) -> tuple[Relay, ...]:
        return relays(self.rules(part))

    def modes(self, part: Part) -> Mapping[str, tuple[Mode, ...]]:
        from bitmend.devices.virtex4.exercises.bram import ram_exercises
        from bitmend.devices.virtex4.exercises.dsp import dsp_exercises

        return {**MODES, "bram": ram_exercises(), "dsp": dsp_exercises()}

    def clock_rate(self, cell_type: str, terminal: str, settings: Settings) -> ClockRate | None:
        return clock_rate(cell_type, terminal, settings)

    def delays(self, part: Part) -> Delays:
        return DELAYS

    def is_own_build(self, configuration: Configuration) -> bool:
        virtex = PARTS[configuration.part.name]
        return virtex.chip.generation is VIRTEX4 and has_our_usercode(virtex, configuration)

    def part_with_idcode(self, idcode: int) -> Part | None:
        return part_with_idcode(idcode)

    def port(self, part: Part) -> Port:
        virtex = PARTS[part.name]
        return VirtexPort(virtex) if virtex.chip.generation is VIRTEX4 else super().port(part)
