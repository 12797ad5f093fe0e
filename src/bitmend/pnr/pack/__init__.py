"""Packing: turn a mapped netlist into instances of a fabric's cells, by its family's rules."""

from bitmend.pnr.pack.packer import Packed, pack
from bitmend.pnr.pack.pads import ANY_PINS, Pinout

__all__ = ["ANY_PINS", "Packed", "Pinout", "pack"]
