"""Packing: turn a mapped netlist into instances of a fabric's cells, by its family's rules."""

from bitmend.pnr.pack.packer import Packed, pack

__all__ = ["Packed", "pack"]
