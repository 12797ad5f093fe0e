"""Read and write the island's ``.bit`` files.

The first line gives the version, and the CRC-32 of all later lines with ``\\n`` as their ending.
Those are one JSON object: the whole ``description``; the ``bits`` as lines of hexadecimal bytes,
lowest bit first; and the ``nets``, each with the numbers of its wires.

It is text, so that no setting of the bits can look like the sync word of another family.
"""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from bitmend.design.family import Bitstream
from bitmend.devices.island.description import description_of
from bitmend.devices.island.part import IslandPart, island
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration
from bitmend.files import PathLike, decode_text

__all__ = ["IslandBitstream", "is_island_bitstream"]

VERSION = 1

_MAGIC = "bitmend island bitstream"
_HEADER = re.compile(rf"{_MAGIC}, version (\d{{1,9}})(?:, CRC-32 ([0-9a-f]{{8}}))?.*")
_BYTES_IN_A_LINE = 48


def is_island_bitstream(data: bytes) -> bool:
    return data.startswith(tuple(map(_MAGIC.encode, ("utf-8", "utf-8-sig", "utf-16"))))


class IslandBitstream(Bitstream):
    def __init__(
        self, configuration: Configuration, net_names: Mapping[int, str], source: str
    ) -> None:
        if not isinstance(configuration.part, IslandPart):
            raise InputError(f"{source}: it is for an island, not the {configuration.part.name}")
        self.configuration, self.net_names, self.source = configuration, dict(net_names), source
        self._parameters = configuration.part.parameters

    @classmethod
    def parse(cls, data: bytes, source: str) -> IslandBitstream:
        body = _checked_body(decode_text(data, source), source)
        try:
            contents = json.loads(body)
            part = island(description_of(contents["description"], source))
            packed = np.frombuffer(bytes.fromhex("".join(contents["bits"])), np.uint8)
            names = {int(wire): net for net, wires in contents["nets"].items() for wire in wires}
        except (ArithmeticError, AttributeError, KeyError, RecursionError, TypeError, ValueError):
            raise InputError(f"{source}: the contents are not those of version {VERSION}") from None
        if len(packed) != (wanted := (part.bit_count + 7) // 8):
            raise InputError(
                f"{source}: it has {len(packed)} bytes of bits, and the {part.name} has {wanted}"
            )
        bits = np.unpackbits(packed, count=part.bit_count, bitorder="little")
        return cls(Configuration.from_bits(part, bits), names, source)

    def facts(self) -> dict[str, object]:
        return {
            "format": "island",
            "version": VERSION,
            "crc": _checksum(self._body()),
            "nets": len(set(self.net_names.values())),
            "description": self._parameters.tables(),
        }

    def with_configuration(self, configuration: Configuration) -> IslandBitstream:
        if configuration.part is not self.part:
            raise InputError(
                f"{self.source}: it is for the {self.part.name}, not the {configuration.part.name}"
            )
        return IslandBitstream(configuration, self.net_names, self.source)

    def with_names(self, net_names: Mapping[int, str]) -> IslandBitstream:
        return IslandBitstream(self.configuration, net_names, self.source)

    def encode(self, name: PathLike) -> bytes:
        if PurePath(name).suffix.lower() != ".bit":
            raise InputError(f"{name}: the name of an island's bitstream must end in .bit")
        body = self._body()
        return f"{_MAGIC}, version {VERSION}, CRC-32 {_checksum(body)}\n{body}\n".encode()

    def _body(self) -> str:
        nets: dict[str, list[int]] = {}
        for wire, net in sorted(self.net_names.items()):
            nets.setdefault(net, []).append(int(wire))
        bits = self.configuration.packed.tobytes().hex(" ", -_BYTES_IN_A_LINE).split()
        return (
            f'{{"description": {_one_to_a_line(self._parameters.tables())},\n'
            f'"bits": {json.dumps(bits, indent=1)},\n'
            f'"nets": {_one_to_a_line(nets)}}}'
        )


def _checked_body(text: str, source: str) -> str:
    first_line, *lines = filter(None, map(str.rstrip, text.split("\n")))
    body = "\n".join(lines)
    header = _HEADER.fullmatch(first_line)
    if header and int(header[1]) != VERSION:
        raise InputError(f"{source}: it has version {header[1]}; this bitmend reads {VERSION}")
    if not header or not header[2]:
        raise InputError(f"{source}:1: expected '{_MAGIC}, version {VERSION}, CRC-32 ...'")
    if header[2] != (found := _checksum(body)):
        harm = "has been changed" if body.endswith("}}") else "is cut short"
        raise InputError(f"{source}: the file {harm}: its CRC-32 is {found}, not {header[2]}")
    return body


def _checksum(body: str) -> str:
    return f"{zlib.crc32(body.encode()):08x}"


def _one_to_a_line(members: Mapping[str, Any]) -> str:
    lines = (f"\n {json.dumps(key)}: {json.dumps(value)}" for key, value in members.items())
    return f"{{{','.join(lines)}\n}}"
