"""What a fault strikes: the kind of resource, and the net."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.table import Rows
from bitmend.design.design import Design
from bitmend.design.nets import Nets
from bitmend.design.trace import Traced
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import BITS_AT_A_TIME
from bitmend.fabric.part import Part
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import Outcomes, Verdict
from bitmend.faults.table import Edit, FaultTable

__all__ = [
    "ASSUMPTIONS",
    "RESOURCE_NAMES",
    "Labels",
    "assumption_of",
    "resource_windows",
    "resources_of",
]

RESOURCE_NAMES = np.array([str(resource) for resource in Resource], object)

ASSUMPTIONS = np.full(len(Resource), "", object)
"""For each resource, what is taken for granted when one of its bits is called unused."""
ASSUMPTIONS[Resource.UNASSIGNED] = "no database entry"
ASSUMPTIONS[[Resource.PULL_UP, Resource.INPUT_ENABLE]] = (
    "pull-up or input enable that changes no level that the design reads"
)


def assumption_of(resource: str) -> str:
    return "".join(ASSUMPTIONS[resource == RESOURCE_NAMES])


def resource_windows(part: Part) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """The resource of every bit of a part: a first bit and an array at a time."""
    for start in range(0, part.bit_count, BITS_AT_A_TIME):
        yield start, part.fabric.resources(start, min(start + BITS_AT_A_TIME, part.bit_count))


def resources_of(part: Part, table: FaultTable) -> NDArray[np.uint8]:
    """A fault of several parts goes by its first."""
    firsts = table.first[:-1]
    targets, is_bit = table.target[firsts], table.kind[firsts] <= Edit.BIT_STUCK_1
    resources = np.full(table.size, Resource.ROUTING, np.uint8)
    for start in (np.unique(targets[is_bit] // BITS_AT_A_TIME) * BITS_AT_A_TIME).tolist():
        window = part.fabric.resources(start, start + BITS_AT_A_TIME)
        inside = is_bit & (targets >= start) & (targets < start + len(window))
        resources[inside] = window[targets[inside] - start]
    return resources


class Labels:
    """Makes rows of outcomes. Their faults are numbered by their places in the list."""

    def __init__(self, design: Design, faults: FaultList, traced: Traced) -> None:
        table, patches = faults.table, traced.patches
        self._texts = np.array(faults.texts, object)
        self._resources = resources_of(design.part, table)
        self._nets, nets = np.full(table.size, "", object), Nets(design, traced)
        for first, nodes in (
            (patches.first_cell, patches.cell_memory),
            (patches.first, patches.victim),
        ):
            strikes = np.diff(first) > 0
            self._nets[strikes] = nets.names(nodes[first[:-1][strikes]])

    def rows(self, outcomes: Outcomes) -> Rows:
        faults, unused = outcomes.fault, outcomes.verdict == Verdict.UNUSED
        resources = self._resources[faults]
        return Rows(
            number=faults,
            fault=self._texts[faults],
            verdict=outcomes.verdict,
            first_cycle=outcomes.first_cycle,
            reason=np.where(unused, ASSUMPTIONS[resources], outcomes.reason),
            resource=RESOURCE_NAMES[resources],
            net=np.where(unused, "", self._nets[faults]),
            stratum=np.zeros_like(faults),
            workload=np.zeros_like(faults),
        )
