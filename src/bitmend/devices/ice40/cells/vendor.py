"""Buses as Lattice's technology library names them, and the spare bits of its blocks."""

from bitmend.fabric.cells import Field, Resource

__all__ = ["numbered", "tile_bits"]


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{index}" for index in range(count)]


def tile_bits(block: str, resource: Resource) -> Field:
    """The tiles of these blocks keep a logic tile's LUT bits. Tools set them to pass data on."""
    return Field(0, resource, f"an undocumented bit in a tile of {block}")
