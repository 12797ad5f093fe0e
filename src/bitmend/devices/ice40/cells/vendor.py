"""Phrases for blocks whose pins and settings go by the names in Lattice's technology library."""

from collections.abc import Mapping

from bitmend.fabric.cells import Field, Resource

__all__ = ["numbered", "parameters", "ports", "tile_bits"]


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{index}" for index in range(count)]


def ports(block: str, *names: str) -> dict[str, str]:
    return {name: f"input {name} of {block}" for name in names}


def parameters(block: str, resource: Resource, widths: Mapping[str, int]) -> dict[str, Field]:
    return {
        name: Field(width, resource, f"{'' if width == 1 else 'bit {index} of '}{name} of {block}")
        for name, width in widths.items()
    }


def tile_bits(block: str, resource: Resource) -> Field:
    """The tiles of these blocks keep a logic tile's LUT bits. Tools set them to pass data on."""
    return Field(0, resource, f"an undocumented bit in a tile of {block}")
