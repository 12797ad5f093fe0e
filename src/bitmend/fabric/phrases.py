"""Phrases for the pins and settings of a block that keeps its vendor's names for them."""

from collections.abc import Mapping

from bitmend.fabric.cells import Field, Resource

__all__ = ["parameters", "ports"]


def ports(block: str, *names: str) -> dict[str, str]:
    return {name: f"input {name} of {block}" for name in names}


def parameters(block: str, resource: Resource, widths: Mapping[str, int]) -> dict[str, Field]:
    return {
        name: Field(width, resource, f"{'' if width == 1 else 'bit {index} of '}{name} of {block}")
        for name, width in widths.items()
    }
