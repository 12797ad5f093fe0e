"""Xilinx Virtex-4, and at the level of frames the one Virtex-5 whose files we could check."""

from bitmend.devices.virtex4.family import Virtex4Family

__all__ = ["FAMILY"]

FAMILY = Virtex4Family()
