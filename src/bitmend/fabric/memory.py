"""The shape of a memory, and where each of its ports is among its inputs."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from bitmend.fabric.primitives import MemoryPin

__all__ = ["DualPin", "MemoryShape", "PortPins"]

_CLOCKS = 2


class DualPin(IntEnum):
    """A dual-port memory has two clocks as its first inputs, and then these for each port.

    From ``BUSES`` on: address, data, a write enable for each bit.
    """

    WRITE = 0
    READ = 1
    READ_FIRST = 2
    BUSES = 3


class PortPins(NamedTuple):
    """Places among the inputs of a memory."""

    write_enable: int
    read_enable: int
    write_address: slice
    data: slice
    bit_enables: slice
    read_address: slice


class MemoryShape(NamedTuple):
    """Each port writes and reads. Bit ``b`` of port ``p`` is read as bit ``p * width + b``."""

    address_bits: int
    width: int
    ports: int = 1

    @classmethod
    def of(cls, code: int) -> MemoryShape:
        return cls(int(code) >> 8 & 0xFF, int(code) & 0xFF, 1 + (int(code) >> 16))

    @property
    def code(self) -> int:
        """The value of its node."""
        return self.ports - 1 << 16 | self.address_bits << 8 | self.width

    @property
    def pins(self) -> list[PortPins]:
        size = self.address_bits + 2 * self.width
        if self.ports == 1:
            enables = MemoryPin.WRITE_ENABLE, MemoryPin.READ_ENABLE
            read_address = _span(MemoryPin.BUSES + size, self.address_bits)
            return [PortPins(*enables, *self._buses(MemoryPin.BUSES), read_address)]
        ports = []
        for first in _CLOCKS, _CLOCKS + DualPin.BUSES + size:
            buses = self._buses(first + DualPin.BUSES)
            ports.append(PortPins(first + DualPin.WRITE, first + DualPin.READ, *buses, buses[0]))
        return ports

    def _buses(self, first: int) -> tuple[slice, slice, slice]:
        address = _span(first, self.address_bits)
        data = _span(address.stop, self.width)
        return address, data, _span(data.stop, self.width)


def _span(first: int, size: int) -> slice:
    return slice(first, first + size)
