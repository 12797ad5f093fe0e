"""The chip of a target, which may be given by its name."""

from typing import TypeAlias

from bitmend.design.family import find_part
from bitmend.fabric.part import Part

__all__ = ["Device", "part_named"]

Device: TypeAlias = str | Part


def part_named(device: Device) -> Part:
    return find_part(device) if isinstance(device, str) else device
