"""A design as cells of a fabric, the nets between them, and where both lie.

Packer, placer, router, bit generation, lifting and repair all speak this one model. It is always
physical: when the router permutes the inputs of a LUT, the instance's pins and table change too.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import CellType
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Configuration, Part

__all__ = ["Connections", "Implementation", "Instance", "Net", "Tie"]


class Tie(IntEnum):
    """A constant that needs no driver: the pin's idle level, or a constant wire on its mux.

    Any other constant must come over a net, from a cell that makes it.
    """

    LOW = 0
    HIGH = 1


@dataclass(frozen=True, eq=False)
class Net:
    """The router gives a net that is ``on_global`` a global network, while any is free."""

    name: str
    on_global: bool = False


@dataclass(eq=False)
class Instance:
    """A cell of the design. ``site`` is ``None`` until it is placed; a ``fixed`` one stays there.

    ``fields`` are numbers, whatever the polarity in which they are stored; a field that is left
    out keeps the bits of the base configuration. What an input that is left out reads does not
    matter. Instances that share a wire or a bit, as those of one tile may, must agree on it.
    """

    name: str
    type: CellType
    fields: dict[str, int] = field(default_factory=dict)
    inputs: dict[str, Net | Tie] = field(default_factory=dict)
    outputs: dict[str, Net] = field(default_factory=dict)
    site: Cell | None = None
    fixed: bool = False
    seats: tuple[str, ...] = ()
    """The names within a tile of the sites that it may take, if not all of its kind will do."""
    domain: int = 0
    """Its TMR domain, from 1; or 0. Two domains get no tile's clock or controls in common."""

    @property
    def placed(self) -> Cell:
        if self.site is None:
            raise ValueError(f"{self.name} is not placed")
        return self.site

    def wire(self, pin: str) -> int:
        cell = self.placed
        return cell.tile.wires.item(cell.site.pins[pin])


class Connections(NamedTuple):
    """A row for each input pin that is on a net, in the order of the instances and their inputs.

    ``net`` counts in ``nets``; ``driver`` and ``sink`` count in the implementation's instances.
    """

    nets: list[Net]
    net: Ints
    driver: Ints
    driver_pin: list[str]
    sink: Ints
    sink_pin: list[str]


@dataclass(eq=False)
class Implementation:
    """Instances and routes, laid over a ``base`` configuration: a blank one, or a design's own.

    A route is a tree of switches, each after the one that drives its source. They are numbered
    as in :mod:`bitmend.pnr.graph`. A route may be partial, or absent.
    """

    base: Configuration
    instances: list[Instance]
    routes: dict[Net, Ints] = field(default_factory=dict)
    fixed_nets: frozenset[Net] = frozenset()
    """Their routes may grow, but lose no switch."""
    taken_wires: frozenset[int] = frozenset()
    """Wires of the base that belong to no net. They are neither used nor switched off."""
    taken_sites: frozenset[str] = frozenset()
    """Likewise, the names of cells that are no instance and yet not free."""

    @property
    def part(self) -> Part:
        return self.base.part

    def with_instances(self, changed: Mapping[int, Instance]) -> Implementation:
        """A copy in which the instances of these numbers are others. The rest are shared."""
        instances = [changed.get(number, old) for number, old in enumerate(self.instances)]
        return replace(self, instances=instances)

    def connections(self) -> Connections:
        drivers: dict[Net, tuple[int, str]] = {}
        for number, instance in enumerate(self.instances):
            for pin, net in instance.outputs.items():
                if drivers.setdefault(net, (number, pin)) != (number, pin):
                    raise ValueError(f"net {net.name} has two drivers")
        loads = [
            (load, number, pin)
            for number, instance in enumerate(self.instances)
            for pin, load in instance.inputs.items()
            if isinstance(load, Net)
        ]
        if undriven := [net.name for net, _, _ in loads if net not in drivers]:
            raise ValueError(f"net {undriven[0]} has no driver")
        numbers = {net: number for number, net in enumerate(drivers)}
        return Connections(
            nets=list(drivers),
            net=np.array([numbers[net] for net, _, _ in loads], np.int32),
            driver=np.array([drivers[net][0] for net, _, _ in loads], np.int32),
            driver_pin=[drivers[net][1] for net, _, _ in loads],
            sink=np.array([number for _, number, _ in loads], np.int32),
            sink_pin=[pin for _, _, pin in loads],
        )
