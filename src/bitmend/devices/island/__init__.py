"""A classic island-style FPGA of any size, made from a short description. It is no real chip."""

from bitmend.devices.island.family import IslandFamily

__all__ = ["FAMILY"]

FAMILY = IslandFamily()
