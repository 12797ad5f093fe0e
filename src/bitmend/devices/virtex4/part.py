"""A Virtex as a part, and the names and places of its bits.

A bit is spelled as in the published fault lists, ``Tb0r2c1f21w40b31``: the top or bottom half, then
block type, row, major and minor address, word and bit. :mod:`.frames` says how bits are numbered.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.devices.virtex4 import sites
from bitmend.devices.virtex4.chips import CHIPS, REVISION, VIRTEX4, Chip, FrameAddress
from bitmend.devices.virtex4.database import DATABASE
from bitmend.devices.virtex4.frames import FRAME_BITS, FRAME_WORDS, FrameMap, Indices, frame_count
from bitmend.errors import InputError
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.part import BitId, Landmark, NoFabricError, Part

__all__ = ["PARTS", "VirtexPart", "part_named", "part_with_idcode"]

_BIT = re.compile(
    r"([TB])b(\d{1,9})r(\d{1,9})c(\d{1,9})f(\d{1,9})w(\d{1,9})b(\d{1,9})", re.IGNORECASE
)
_ORDERING_CODE = re.compile(r"(?:x?[cq]r?)?([45]v[lsf]x\d+t?)(?:-\d\d)?-?(?:[a-z]{2,3}\d+.*)?")
_FIELD_NAMES = "half", "block type (b)", "row (r)", "major address (c)", "minor address (f)"


class VirtexPart(Part):
    family = "virtex4"

    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self.name = chip.name
        self.default_package = chip.package
        self.bit_count = frame_count(chip) * FRAME_BITS

    def __repr__(self) -> str:
        return f"<{self.name}>"

    def __reduce__(self) -> tuple[Callable[[str], VirtexPart | None], tuple[str]]:
        return part_named, (self.name,)

    @cached_property
    def frames(self) -> FrameMap:
        return FrameMap(self.chip)

    @property
    def packages(self) -> Mapping[str, Mapping[str, str]]:
        from bitmend.devices.virtex4.fabric import load_packages

        return load_packages(self.frames, self._database())

    @property
    def fabric(self) -> Fabric:
        from bitmend.devices.virtex4.fabric import load_fabric

        return load_fabric(self.frames, self._database())

    def facts(self) -> dict[str, object]:
        return {"idcode": f"0x{self.chip.idcode:08X}", "frames": self.frames.count}

    def bit_names(self, bits: ArrayLike) -> list[str]:
        frame, place = self._locate(np.ravel(bits))
        bottom, *fields = self.frames.fields(frame).tolist()
        word, bit = np.divmod(self.frames.positions(frame, place), 32)
        halves = map("TB".__getitem__, bottom)
        spell = "{}b{}r{}c{}f{}w{}b{}".format
        return list(map(spell, halves, *fields, word.tolist(), bit.tolist()))

    def find_bit(self, name: str) -> BitId | None:
        if not (match := _BIT.fullmatch(name)):
            found = sites.find_site_bit(self.frames, name)
            return None if found is None else BitId(found)
        block, row, major, minor, word, bit = map(int, match.groups()[1:])
        address = FrameAddress(int(match[1] in "Bb"), block, row, major, minor)
        lacking = f"the {self.name} has no bit {name}"
        if (frame := self.frames.find(address)) is None:
            raise InputError(f"{lacking}: {self._first_excess(address)}")
        if word >= FRAME_WORDS or bit >= 32:
            raise InputError(f"{lacking}: a frame has the words 0 to 40, with the bits 0 to 31")
        return BitId(frame * FRAME_BITS + int(self.frames.places(frame, 32 * word + bit)))

    def find_lut(self, name: str) -> Indices | None:
        return sites.find_lut(self.frames, name)

    def landmark(self, bit: int) -> Landmark:
        return sites.landmark(self.frames, bit)

    def positions(self, bits: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Places count from the south in both halves, with word 20 in the middle."""
        frame, place = self._locate(bits)
        return frame, self.frames.positions(self.frames.count - 1, place)

    def _locate(self, bits: ArrayLike) -> tuple[Indices, Indices]:
        index = np.asarray(bits, np.int64)
        if ((index < 0) | (index >= self.bit_count)).any():
            raise IndexError(f"the {self.name} has bits 0 to {self.bit_count - 1}")
        return np.divmod(index, FRAME_BITS)

    def _first_excess(self, address: FrameAddress) -> str:
        known = self.frames.fields(np.arange(self.frames.count))
        for field, wanted in enumerate(address):
            if wanted > (last := int(known[field].max())):
                break
            known = known[:, known[field] == wanted]
        return f"there, the {_FIELD_NAMES[field]} goes from 0 to {last}"

    def _database(self) -> Path:
        if self.chip.generation is VIRTEX4:
            return DATABASE.locate(self.name)
        raise NoFabricError(
            f"the wires and cells of the {self.name} are not known, only its frames",
            hint="info, convert, diff and inject work on it, with faults that name bits",
        )


PARTS = {chip.name: VirtexPart(chip) for chip in CHIPS}


def part_named(name: str) -> VirtexPart | None:
    """Also as a ``.bit`` header or an ordering code has it: ``4vlx25ff668``, ``XQ4VLX25-10``."""
    match = _ORDERING_CODE.fullmatch(name.lower())
    return PARTS.get(f"xc{match[1]}") if match else None


def part_with_idcode(idcode: int) -> VirtexPart | None:
    return next((part for part in PARTS.values() if part.chip.idcode == idcode & ~REVISION), None)
