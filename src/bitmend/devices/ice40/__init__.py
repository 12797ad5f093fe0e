"""Lattice iCE40 LP, HX and UltraPlus: the 384, 1K, 5K and 8K dies."""

from bitmend.devices.ice40.family import Ice40Family

__all__ = ["FAMILY"]

FAMILY = Ice40Family()
