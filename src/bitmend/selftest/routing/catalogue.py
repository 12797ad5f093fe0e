"""The faults of the generated routing test, and proofs for those that no test can show.

In order: each switch stuck off, each stuck on, each wire stuck at 0, each at 1. A switch is an edge
that has bits. A wire counts if an edge touches it.
"""

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.cells import Role
from bitmend.fabric.tiles import Site
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS, NO_OTHER, SWITCH_EDITS
from bitmend.faults.fault_list import FaultList
from bitmend.faults.table import Edit, FaultTable
from bitmend.selftest.chip import Chip
from bitmend.selftest.fault_lists import single_faults
from bitmend.selftest.routing.network import FAR, FLOATS, Mask, Network
from bitmend.selftest.routing.sight import Sight

__all__ = ["Catalogue"]

_KINDS = Edit.SWITCH_OFF, Edit.SWITCH_ON, Edit.WIRE_STUCK_0, Edit.WIRE_STUCK_1


class Catalogue:
    def __init__(self, network: Network) -> None:
        self._network, edges = network, network.edges
        self.edges = np.flatnonzero(network.programmable)
        self.wires = np.flatnonzero(np.diff(edges.first_in) + np.diff(edges.first_out))
        self._first = np.cumsum([0, *[len(self.edges)] * 2, *[len(self.wires)] * 2])
        self.size = int(self._first[-1])

    def faults(self, numbers: NDArray[np.intp] | None = None) -> FaultList:
        """All of them, or some."""
        edges, chosen = self._network.edges, slice(None) if numbers is None else numbers
        sinks, sources = edges.sink[self.edges], edges.source[self.edges]
        kind = np.repeat(np.array(_KINDS, np.int32), np.diff(self._first))
        target = np.concatenate((sinks, sinks, self.wires, self.wires), dtype=np.int32)
        other = np.concatenate((sources, sources, np.full(2 * len(self.wires), NO_OTHER, np.int32)))
        return single_faults(self._network.part, kind[chosen], target[chosen], other[chosen])

    def claimed(self, sight: Sight) -> Mask:
        switches = (each[self.edges] for each in (sight.off, sight.on))
        return np.concatenate((*switches, sight.stuck_0[self.wires], sight.stuck_1[self.wires]))

    def wanting(self, faults: Mask) -> tuple[Mask, Mask]:
        """The edges that a test for these faults must use, and the other wires it must observe."""
        off, on, low, high = np.split(faults, self._first[1:-1])
        edges, wires = np.zeros_like(self._network.routable), np.zeros_like(self._network.on_pins)
        edges[self.edges[off]] = True
        wires[self._network.edges.sink[self.edges[on]]] = wires[self.wires[low | high]] = True
        return edges, wires

    def untestable(self, chip: Chip, faults: FaultTable) -> dict[str, Mask]:
        """By their proofs. Every cell is taken to serve, but for pads that a test may not use."""
        network, fabric = self._network, chip.part.fabric

        def unless_pad(site: Site, pins: tuple[str, ...]) -> tuple[str, ...]:
            return () if site.type.role is Role.PAD else pins

        readers = network.pins_of(lambda site: unless_pad(site, tuple(site.type.inputs)))
        writers = network.pins_of(lambda site: unless_pad(site, site.type.outputs))
        usable = set(chip.pads.values())
        for pad in fabric.cells(Role.PAD):
            for wires, pins in (readers, pad.type.inputs), (writers, pad.type.outputs):
                own = [wire for wire in map(pad.wire, pins) if wire is not None]
                wires[own] |= pad.name in usable
        all_wires, all_edges = np.ones_like(readers), np.ones_like(network.routable)
        writers |= network.idle != FLOATS
        unread, undriven = (
            network.distances(np.flatnonzero(ends), all_wires, all_edges, forward=forward) == FAR
            for ends, forward in ((readers, False), (writers, True))
        )

        kind, target, other = (column[faults.first[:-1]] for column in faults[1:])
        on_wire = (np.diff(faults.first) == 1) & ~np.isin(kind, (*BIT_EDITS, *BRIDGE_EDITS))
        sink = np.where(on_wire, target, 0)
        source = np.where(np.isin(kind, SWITCH_EDITS), other, sink)
        hidden = on_wire & unread[sink]
        silent = on_wire & ~hidden & undriven[source] & (kind != Edit.SWITCH_ON)
        constant = (np.diff(network.edges.first_in) == 0) & (network.idle != FLOATS)
        at_own_level = constant[sink] & (kind == Edit.WIRE_STUCK_0 + network.idle[sink])
        return {
            "it leads to no cell, or only to pads that a test may not use": hidden,
            "nothing that a test may use can drive it": silent,
            "it is a constant, stuck at its own level": on_wire & ~hidden & at_own_level,
        }
