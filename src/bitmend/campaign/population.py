"""The faults that a campaign speaks of. They are numbered, so a sample needs no list of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.judging import Judging
from bitmend.campaign.labels import resources_of, resources_of_bits
from bitmend.campaign.studies import Study
from bitmend.design.design import Design
from bitmend.design.storage import NO_BIT, stored_bits
from bitmend.design.trace import Traced, trace
from bitmend.design.watch import Watch
from bitmend.fabric.cells import Resource
from bitmend.fabric.part import Part
from bitmend.fabric.primitives import Op
from bitmend.faults.fault_list import FaultList
from bitmend.faults.selection import take
from bitmend.faults.table import FaultTable
from bitmend.formats.waveform import Waveform
from bitmend.runs.store import Store

__all__ = [
    "EveryBit",
    "FaultModel",
    "Listed",
    "Population",
    "Scope",
    "Storage",
    "Stratum",
    "by_resource",
    "untried_ram",
]


class Storage(StrEnum):
    """The classes of memory cell. Each has an upset rate of its own."""

    CONFIGURATION = "configuration"
    FLIP_FLOP = "flip-flop"
    RAM = "ram"


class Stratum(NamedTuple):
    storage: Storage | None
    """``None`` where no rate per bit applies, as in a user's list."""
    resource: str
    size: int
    """The faults that can matter."""
    bits: int
    """The bits of the chip that they stand for: a bit may be upset in any of many cycles."""
    unused: int = 0
    """Further bits, which cannot matter."""
    untried: int = 0
    """Further bits, which can, and which the fault model does not reach."""
    is_snapshot: bool = False
    """Its bits hold data, and are upset at one moment only, after which they may be overwritten."""


class State(NamedTuple):
    """What a design writes as it runs, but for block RAM that the bitstream holds."""

    flip_flops: NDArray[np.int64]
    bare_ram: NDArray[np.int64]
    """Each of both is a signal, shifted 32 bits up, and a ``cell`` as in a ``Timing``."""
    lut_ram: NDArray[np.int64]
    """Bits of the configuration."""


@dataclass(frozen=True)
class Scope:
    """What a campaign looks at, from which a fault model learns what can matter."""

    design: Design
    workloads: Sequence[Waveform]
    watch: Watch

    @cached_property
    def traces(self) -> list[Traced]:
        harnesses = (self.watch.harness(self.design, stimulus) for stimulus in self.workloads)
        return [trace(self.design.configuration, each.terminals, each.roots) for each in harnesses]

    @cached_property
    def bits(self) -> NDArray[np.int64]:
        """Those on which the design rests, in rising order."""
        return np.unique(np.concatenate([traced.bits for traced in self.traces])).astype(np.int64)

    @cached_property
    def state(self) -> State:
        columns = []
        for traced in self.traces:
            node, cell, bit, _ = stored_bits(traced, self.design.part.fabric)
            key = traced.circuit.signal[node].astype(np.int64) << 32 | cell
            columns.append(np.array([key, bit, traced.circuit.op[node] == Op.MEMORY]))
        keys, bits, is_cell = np.concatenate(columns, axis=1)
        is_bare, in_memory = bits == NO_BIT, is_cell == 1
        found = keys[is_bare & ~in_memory], keys[is_bare & in_memory], bits[~is_bare & ~in_memory]
        return State(*map(np.unique, found))


class Population(ABC):
    strata: list[Stratum]
    caveats: Sequence[str] = ()
    studies: Sequence[Study] = ()

    @abstractmethod
    def numbers(self, stratum: int, places: NDArray[np.int64]) -> NDArray[np.int64]:
        """The faults at some places of a stratum. No two of the population have one number."""

    @abstractmethod
    def faults(self, numbers: NDArray[np.int64]) -> FaultList: ...

    def prepare(
        self, store: Store, judgings: Sequence[Judging], numbers: NDArray[np.int64]
    ) -> None:
        """For faults that take a search to find. What it finds is kept in the ``store``."""
        return


@runtime_checkable
class FaultModel(Protocol):
    def settings(self) -> object:
        """As JSON. A run is taken up again only with the same."""

    def population(self, scope: Scope) -> Population: ...


def by_resource(
    part: Part, bits: NDArray[np.int64], in_lut_ram: NDArray[np.bool_]
) -> tuple[list[Stratum], list[NDArray[np.int64]]]:
    """A stratum for each resource and one for LUT RAM, and the share of ``bits`` in each.

    They are upset at power-up. The part's other bits are unused.
    """
    resources = resources_of_bits(part, bits)
    unused = part.fabric.resource_counts.copy()
    unused[Resource.UNASSIGNED] = part.bit_count - unused.sum()
    unused -= np.bincount(resources, minlength=len(Resource))
    members, strata = [bits[(resources == resource) & ~in_lut_ram] for resource in Resource], []
    for resource, size, rest in zip(Resource, map(len, members), unused.tolist(), strict=True):
        is_ram = resource is Resource.RAM_CONTENTS
        storage = Storage.RAM if is_ram else Storage.CONFIGURATION
        strata.append(Stratum(storage, str(resource), size, size, rest, is_snapshot=is_ram))
    size = int(in_lut_ram.sum())
    strata.append(Stratum(Storage.CONFIGURATION, str(Resource.LUT), size, size, is_snapshot=True))
    return strata, [*members, bits[in_lut_ram]]


def untried_ram(scope: Scope) -> Stratum:
    """For a fault model that reaches only the bitstream."""
    return Stratum(Storage.RAM, str(Resource.RAM_CONTENTS), 0, 0, untried=len(scope.state.bare_ram))


class EveryBit(Population):
    """An upset of each bit of the bitstream, from power-up on. A fault's number is its bit."""

    def __init__(self, scope: Scope) -> None:
        self._part = scope.design.part
        in_lut_ram = np.isin(scope.bits, scope.state.lut_ram)
        self.strata, self._members = by_resource(self._part, scope.bits, in_lut_ram)
        self.strata.append(untried_ram(scope))

    def numbers(self, stratum: int, places: NDArray[np.int64]) -> NDArray[np.int64]:
        return self._members[stratum][places]

    def faults(self, numbers: NDArray[np.int64]) -> FaultList:
        return FaultList(self._part.bit_names(numbers), FaultTable.of_upsets(numbers))


class Listed(Population):
    """A fault's number is its place in the list."""

    def __init__(self, part: Part, faults: FaultList) -> None:
        self._faults, resources = faults, resources_of(part, faults)
        self._members = [np.flatnonzero(resources == resource) for resource in Resource]
        self.strata = [
            Stratum(None, str(resource), len(members), len(members))
            for resource, members in zip(Resource, self._members, strict=True)
        ]

    def numbers(self, stratum: int, places: NDArray[np.int64]) -> NDArray[np.int64]:
        return self._members[stratum][places]

    def faults(self, numbers: NDArray[np.int64]) -> FaultList:
        return take(self._faults, numbers)
