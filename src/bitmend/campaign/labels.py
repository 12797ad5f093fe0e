"""What a fault strikes: the kind of resource, and the net."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.table import Rows
from bitmend.design.design import Design
from bitmend.design.nets import Nets
from bitmend.design.storage import is_memory
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import BITS_AT_A_TIME
from bitmend.fabric.part import Part
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import Outcomes, Verdict
from bitmend.faults.table import Edit
from bitmend.faults.timing import A_BIT
from bitmend.sim.model import Model

__all__ = [
    "ASSUMPTIONS",
    "RESOURCE_NAMES",
    "Labels",
    "assumption_of",
    "resource_windows",
    "resources_of",
    "resources_of_bits",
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


def resources_of(part: Part, faults: FaultList) -> NDArray[np.uint8]:
    """A fault of several parts goes by its first, and by one with a time if it has such."""
    table, resources = faults.table, np.full(len(faults), Resource.ROUTING, np.uint8)
    owners = np.flatnonzero(np.diff(table.first))
    owners = owners[table.kind[table.first[owners]] <= Edit.BIT_STUCK_1]
    resources[owners] = resources_of_bits(part, table.target[table.first[owners]])
    if timing := faults.timing:
        owners = np.flatnonzero(np.diff(timing.first))
        targets, is_bit = (
            timing.target[timing.first[owners]],
            timing.cell[timing.first[owners]] == A_BIT,
        )
        in_memory = is_memory(part.fabric, targets[~is_bit])
        resources[owners[~is_bit]] = np.where(in_memory, Resource.RAM_CONTENTS, Resource.FLIP_FLOP)
        resources[owners[is_bit]] = resources_of_bits(part, targets[is_bit])
    return resources


def resources_of_bits(part: Part, bits: NDArray[np.integer]) -> NDArray[np.uint8]:
    resources = np.empty(len(bits), np.uint8)
    for start in (np.unique(bits // BITS_AT_A_TIME) * BITS_AT_A_TIME).tolist():
        window = part.fabric.resources(start, start + BITS_AT_A_TIME)
        inside = (bits >= start) & (bits < start + len(window))
        resources[inside] = window[bits[inside] - start]
    return resources


class Labels:
    """Makes rows of outcomes. Their faults are numbered by their places in the list."""

    def __init__(self, design: Design, faults: FaultList, model: Model) -> None:
        patches = model.patches
        self._texts = np.array(faults.texts, object)
        self._resources = resources_of(design.part, faults)
        self._nets, nets = np.full(len(faults), "", object), Nets(design, model.traced)
        for first, nodes in (
            (patches.first_cell, patches.cell_memory),
            (patches.first, patches.victim),
        ):
            strikes = np.diff(first) > 0
            self._nets[strikes] = nets.names(nodes[first[:-1][strikes]])
        changed, firsts = np.unique(model.changes["fault"], return_index=True)
        self._nets[changed] = nets.names(model.changes["node"][firsts])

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
