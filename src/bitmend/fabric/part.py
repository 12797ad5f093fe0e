"""A chip's name and the layout of its configuration memory, and one setting of that memory."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NewType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.errors import InputError

if TYPE_CHECKING:
    from bitmend.fabric.fabric import Fabric

__all__ = ["BitId", "Configuration", "Landmark", "NoFabricError", "Part"]

BitId = NewType("BitId", int)


class NoFabricError(InputError):
    """The part's wires and cells are not at hand. What needs only its bits still works."""


@dataclass(frozen=True)
class Landmark:
    """What a bit belongs to, as far as a part knows without its fabric."""

    resource: str
    name: str
    bits: tuple[int, ...] = ()
    """If it is a number, such as a LUT's table: all its bits, the lowest first."""


class Part(ABC):
    """Bits are numbered from 0 to ``bit_count``, in an order that the family chooses."""

    name: str
    family: str
    bit_count: int
    default_package: str

    @property
    def description(self) -> str:
        """Text from which the family makes this part again, with no other file at hand."""
        return self.name

    def facts(self) -> dict[str, object]:
        """What there is to say of it beside its name, ready for JSON."""
        return {}

    @abstractmethod
    def bit_names(self, bits: ArrayLike) -> list[str]:
        """The bits as a fault list spells them."""

    @abstractmethod
    def find_bit(self, name: str) -> BitId | None:
        """``None`` if the name is not spelled like a bit; an error if the chip lacks that bit."""

    def find_lut(self, name: str) -> NDArray[np.int64] | None:
        """The bit of each entry of a LUT. ``None`` if the name is not spelled like one."""
        return None

    def find_lut_node(self, name: str) -> NDArray[np.int64] | None:
        """The bits of the entries behind a node of a LUT's mux tree, if the part knows the tree."""
        return None

    def landmark(self, bit: int) -> Landmark:
        return Landmark("unassigned", self.bit_names([bit])[0])

    @abstractmethod
    def positions(self, bits: ArrayLike) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Each bit's frame, and its place in it. Neighbours on the die differ by one."""

    @property
    @abstractmethod
    def packages(self) -> Mapping[str, Mapping[str, str]]:
        """For each package, the name of the pad cell behind each pin."""

    @property
    @abstractmethod
    def fabric(self) -> Fabric:
        """The wires and cells, loaded on first use; or else :class:`NoFabricError`."""


@dataclass(frozen=True, eq=False)
class Configuration:
    """The value of every bit of a part. Bit ``n`` is ``packed[n // 8] >> n % 8 & 1``."""

    part: Part
    packed: NDArray[np.uint8]

    def __post_init__(self) -> None:
        if self.packed.shape != ((self.part.bit_count + 7) // 8,):
            raise ValueError(f"a {self.part.name} has {self.part.bit_count} bits")
        self.packed.flags.writeable = False

    @classmethod
    def from_bits(cls, part: Part, values: ArrayLike) -> Configuration:
        return cls(part, np.packbits(np.asarray(values, np.uint8), bitorder="little"))

    def __getitem__(self, bits: ArrayLike) -> NDArray[np.uint8]:
        index = np.asarray(bits, np.int64)
        return np.asarray(self.packed[index >> 3] >> (index & 7) & 1, np.uint8)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Configuration) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.part.name.encode() + self.packed.tobytes()).hexdigest()

    def unpacked(self) -> NDArray[np.uint8]:
        return np.unpackbits(self.packed, count=self.part.bit_count, bitorder="little")

    def flipped(self, bits: ArrayLike) -> Configuration:
        index = np.asarray(bits, np.int64)
        packed = self.packed.copy()
        np.bitwise_xor.at(packed, index >> 3, (1 << (index & 7)).astype(np.uint8))
        return Configuration(self.part, packed)

    def differences(self, other: Configuration) -> NDArray[np.int64]:
        """The bits in which two configurations of one part differ, in rising order."""
        changed = self.packed ^ other.packed
        places = np.flatnonzero(changed)
        byte, bit = np.nonzero(np.unpackbits(changed[places, None], axis=1, bitorder="little"))
        return np.asarray(places[byte] * 8 + bit, np.int64)
