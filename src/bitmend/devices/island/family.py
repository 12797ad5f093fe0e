"""The island family, as shared code sees it."""

import re
from collections.abc import Mapping

from bitmend.design.delays import Delays
from bitmend.design.family import Bitstream, Family
from bitmend.design.relays import Relay
from bitmend.design.rules import Rules
from bitmend.design.track_tester import TRACK_TESTER
from bitmend.devices.island.bitstream import IslandBitstream, is_island_bitstream
from bitmend.devices.island.delays import island_delays
from bitmend.devices.island.description import PRESETS, parse_description, preset
from bitmend.devices.island.part import IslandPart, island
from bitmend.devices.island.rules import packing_rules
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration, Part
from bitmend.files import PathLike, read_text

__all__ = ["IslandFamily"]

MAX_DESCRIPTION_BYTES = 1 << 20

_PRESET = re.compile(rf"island(\d{{1,9}})({'|'.join(PRESETS)})", re.IGNORECASE)


class IslandFamily(Family):
    name = IslandPart.family
    extension = ".bit"
    part_names = tuple(f"island{size}{kind}" for size in (4, 8, 16, 32) for kind in PRESETS)

    def find_part(self, name: str) -> Part | None:
        """A preset such as ``island16``, in a square of any size, or a TOML file."""
        if match := _PRESET.fullmatch(name):
            return island(preset(int(match[1]), match[2].lower(), name))
        if name.lower().endswith(".toml"):
            return island(parse_description(read_text(name, limit=MAX_DESCRIPTION_BYTES), name))
        return None

    def restore_part(self, description: str) -> Part:
        return island(parse_description(description, "the stored description of the island"))

    def new_bitstream(
        self, configuration: Configuration, net_names: Mapping[int, str]
    ) -> Bitstream:
        return IslandBitstream(configuration, net_names, "new bitstream")

    def recognises(self, data: bytes) -> bool:
        return is_island_bitstream(data)

    def parse(self, data: bytes, source: str) -> Bitstream:
        return IslandBitstream.parse(data, source)

    def read_net_names(self, path: PathLike, part: Part) -> dict[int, str]:
        raise InputError(
            f"{path}: an island's bitstream holds the names of its nets", hint="leave out --names"
        )

    def rules(self, part: Part) -> Rules:
        assert isinstance(part, IslandPart)
        return packing_rules(part)

    def relays(self, part: Part) -> tuple[Relay, ...]:
        """Every track ends on a pin of a tester, which does not care while it is off."""
        return *super().relays(part), Relay(cell_type=TRACK_TESTER, fields={}, idle=True)

    def delays(self, part: Part) -> Delays:
        assert isinstance(part, IslandPart)
        return island_delays(part.parameters)
