"""Names and phrases for blocks whose pins and attributes go by the vendor's names."""

from collections.abc import Mapping

from bitmend.fabric.cells import Field, Resource

__all__ = ["attributes", "numbered", "ports"]


def numbered(name: str, width: int) -> list[str]:
    """The pins of a bus. One that is a single pin has no number."""
    return [f"{name}_{index}" for index in range(width)] if width > 1 else [name]


def ports(block: str, *names: str) -> dict[str, str]:
    return {name: f"input {name} of {block}" for name in names}


def attributes(block: str, resource: Resource, widths: Mapping[str, int]) -> dict[str, Field]:
    return {
        name: Field(width, resource, f"{'' if width == 1 else 'bit {index} of '}{name} of {block}")
        for name, width in widths.items()
    }
