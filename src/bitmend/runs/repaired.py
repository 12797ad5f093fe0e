"""A repaired design as a fact of its run: what differs from the design among the inputs."""

from collections.abc import Mapping
from typing import Any

from bitmend.design.design import Design

__all__ = ["changes_of", "repaired_from"]


def changes_of(original: Design, repaired: Design) -> dict[str, Any]:
    return {
        "flipped": original.configuration.differences(repaired.configuration).tolist(),
        "net names": sorted(repaired.net_names.items()),
    }


def repaired_from(original: Design, changes: Mapping[str, Any]) -> Design:
    return Design(
        original.configuration.flipped(changes["flipped"]),
        package=original.package,
        pads=original.pads,
        clocks=original.clocks,
        net_names=dict(changes["net names"]),
    )
