"""All that shared code knows of a family of chips and of its bitstream files."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.database import Database
from bitmend.design.delays import Delays
from bitmend.design.port import Port
from bitmend.design.relays import Relay, plain_relays
from bitmend.design.rules import Rules
from bitmend.errors import InputError, nearest_names
from bitmend.fabric.part import Configuration, Part
from bitmend.files import PathLike, read_bytes, unzipped, write_bytes

if TYPE_CHECKING:
    from bitmend.design.clock_rates import ClockRate, Settings
    from bitmend.design.modes import Mode

__all__ = [
    "Bitstream",
    "Family",
    "databases",
    "family_of",
    "find_part",
    "list_devices",
    "parse_bitstream",
    "part_with_idcode",
    "port_of",
    "read_bitstream",
    "restore_part",
]

MAX_BITSTREAM_BYTES = 256 << 20


class Bitstream(ABC):
    """A file as it came. Whatever is not configuration is kept, to be written back unchanged."""

    source: str
    """The file's name, for messages."""
    configuration: Configuration
    net_names: Mapping[int, str]
    """The net on each wire, as far as the file says."""

    @property
    def part(self) -> Part:
        return self.configuration.part

    @property
    def is_partial(self) -> bool:
        """Whether it leaves some of the chip as it is. Those bits are 0 in its configuration."""
        return False

    def covers(self, bits: ArrayLike) -> NDArray[np.bool_]:
        """Whether it writes each of these bits."""
        return np.ones(np.shape(bits), np.bool_)

    def check_is_for(self, part: Part) -> None:
        if part is not self.part:
            raise InputError(f"{self.source}: it is for the {self.part.name}, not the {part.name}")

    def check_is_whole(self) -> None:
        if self.is_partial:
            raise InputError(f"{self.source}: it is partial, and a whole bitstream is needed")

    @abstractmethod
    def facts(self) -> dict[str, object]:
        """What the file says beside its bits (format, checksums, images), ready for JSON."""

    @abstractmethod
    def with_configuration(self, configuration: Configuration) -> Bitstream:
        """The same file with other bits, and checksums to match."""

    def with_names(self, net_names: Mapping[int, str]) -> Bitstream:
        """The same file with these names on its wires, if its format has a place for them."""
        return self

    @abstractmethod
    def encode(self, name: PathLike) -> bytes:
        """The bytes of the file in the format that the extension of ``name`` asks for."""

    def compressed(self) -> Bitstream:
        raise InputError(f"{self.source}: the {self.part.name} takes no compressed bitstreams")

    def expanded(self) -> Bitstream:
        """The same bits in the family's plain layout."""
        return self

    def changes_from(self, base: Bitstream) -> Bitstream:
        """The partial bitstream that turns a chip which holds ``base`` into this one."""
        raise InputError(f"{self.source}: the {self.part.name} takes no partial bitstreams")

    def restart_from(self, base: Bitstream) -> Bitstream:
        """As :meth:`changes_from`, but flip-flops and RAM start as after a whole download."""
        return self.changes_from(base)

    def restarts(self, result: Configuration) -> bool:
        """Whether flip-flops and RAM keep nothing from before, in a chip that then holds this."""
        return not self.is_partial

    def write(self, path: PathLike) -> None:
        write_bytes(path, self.encode(path))


class Family(ABC):
    """A family registers one instance under the entry point group ``bitmend.families``."""

    name: str
    extension: str
    """That of the file which programmers take."""
    part_names: tuple[str, ...] = ()
    """Those to offer in a list. :meth:`find_part` may know more."""
    precedence = 0
    """Files are offered to the highest first: any data may hold another family's sync word."""
    database: Database | None = None
    """What its fabrics are built from, if the user must fetch that."""
    hidden_links: frozenset[str] = frozenset()
    """The reasons of those unknown levels that pass between blocks on wires that nobody knows."""

    @abstractmethod
    def find_part(self, name: str) -> Part | None: ...

    def restore_part(self, description: str) -> Part | None:
        """The part whose ``description`` this is."""
        return self.find_part(description)

    @abstractmethod
    def new_bitstream(
        self, configuration: Configuration, net_names: Mapping[int, str]
    ) -> Bitstream:
        """A whole file for these bits. Formats that have a place for net names get them."""

    @abstractmethod
    def recognises(self, data: bytes) -> bool:
        """Whether this is one of the family's files, damaged or not."""

    @abstractmethod
    def parse(self, data: bytes, source: str) -> Bitstream: ...

    @abstractmethod
    def read_net_names(self, path: PathLike, part: Part) -> dict[int, str]:
        """The net on each wire, from a file of the family's place-and-route tool."""

    def rules(self, part: Part) -> Rules:
        """How a design is packed into the part."""
        raise InputError(f"designs for the {part.name} can be neither built nor repaired")

    def relays(self, part: Part) -> tuple[Relay, ...]:
        """How its cells serve in the generated routing test."""
        return plain_relays(self.rules(part))

    def modes(self, part: Part) -> Mapping[str, tuple[Mode, ...]]:
        """The modes worth testing, by the name of the block suite."""
        from bitmend.design.modes import plain_modes

        return {"logic": plain_modes(self.rules(part), part.fabric)}

    def delays(self, part: Part) -> Delays:
        raise InputError(f"the delays of the {part.name} are not known")

    def clock_rate(self, cell_type: str, terminal: str, settings: Settings) -> ClockRate | None:
        """How fast an output of a PLL or its kin runs, where that is known."""
        return None

    def is_own_build(self, configuration: Configuration) -> bool:
        """Whether the bits bear the mark of a build of ours, where a family has one."""
        return False

    def part_with_idcode(self, idcode: int) -> Part | None:
        return None

    def port(self, part: Part) -> Port:
        """How the part's frames are reached on a board."""
        raise InputError(f"the {part.name} has no configuration port that bitmend can drive")


@cache
def _families() -> dict[str, Family]:
    return {point.name: point.load() for point in entry_points(group="bitmend.families")}


def databases() -> dict[str, Database]:
    return {name: family.database for name, family in _families().items() if family.database}


def list_devices() -> dict[str, tuple[str, ...]]:
    """The names of the parts, by family."""
    return {name: family.part_names for name, family in _families().items()}


def family_of(part: Part) -> Family:
    return _families()[part.family]


def find_part(name: str) -> Part:
    for family in _families().values():
        if part := family.find_part(name):
            return part
    known = [each for names in list_devices().values() for each in names]
    raise InputError(f"no such device: '{name}'", hint=nearest_names(name, known, likeness=0.4))


def part_with_idcode(idcode: int) -> Part | None:
    found = (family.part_with_idcode(idcode) for family in _families().values())
    return next(filter(None, found), None)


def port_of(part: Part) -> Port:
    return family_of(part).port(part)


def restore_part(family: str, description: str) -> Part:
    """The part that was stored as its ``family`` and its ``description``."""
    if family not in _families():
        raise InputError(f"no such family of devices: '{family}'")
    if part := _families()[family].restore_part(description):
        return part
    raise InputError(f"no such device: '{description}'")


def parse_bitstream(data: bytes, source: str) -> Bitstream:
    """The format is told from the contents, never from the name."""
    data = unzipped(data, source, limit=MAX_BITSTREAM_BYTES)
    for family in sorted(_families().values(), key=lambda family: -family.precedence):
        if family.recognises(data):
            return family.parse(data, source)
    if not data:
        raise InputError(f"{source}: the file is empty")
    raise InputError(f"{source}: not a bitstream of a known family ({', '.join(_families())})")


def read_bitstream(path: PathLike) -> Bitstream:
    """Read a bitstream file of any family and format."""
    return parse_bitstream(read_bytes(path, limit=MAX_BITSTREAM_BYTES), str(path))
