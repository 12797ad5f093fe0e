"""Give each node of a traced circuit the name of the net that it belongs to."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bitmend.design.circuit import BUFFER, FIRST_TRACED
from bitmend.design.design import Design
from bitmend.design.trace import Traced
from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import Role, Terminal
from bitmend.fabric.primitives import Op

__all__ = ["Nets"]

_NO_LABEL = -1


class Nets:
    """A wire has the name from the user's files, or that of a port, or that of its driver.

    The inside of a cell, and an idle wire, count to the net that they feed.
    """

    def __init__(self, design: Design, traced: Traced) -> None:
        self._fabric = fabric = design.part.fabric
        self.circuit = circuit = traced.circuit
        nodes = np.arange(len(circuit.op))
        self.is_wire = (circuit.signal >= 0) & (circuit.signal < fabric.wire_count)

        self.readers = np.repeat(nodes, circuit.arity)
        """With ``sources``, every connection of the circuit."""
        places = (
            np.arange(len(self.readers)) - (np.cumsum(circuit.arity) - circuit.arity)[self.readers]
        )
        self.sources = circuit.inputs[circuit.first[self.readers] + places]

        is_buffer = (circuit.op == Op.GATE) & (circuit.arity == 1) & (circuit.value == BUFFER)
        passes_on = is_buffer | (circuit.op == Op.WATCH)
        upstream = nodes.copy()
        upstream[passes_on] = circuit.inputs[circuit.first[passes_on]]
        self.driver = _follow(upstream)
        """The node whose level each node only passes on."""

        self._names = {**_input_names(design), **design.net_names, **_port_names(design)}
        # The design's own names must not depend on which faults were traced along with it.
        of_design, of_all = (self._label(upstream, among) for among in (traced.live, nodes >= 0))
        self._labels = np.where(traced.live, of_design, of_all)

    def name(self, node: int) -> str:
        label = int(self._labels[node])
        if label == _NO_LABEL:
            return ""
        return self._names.get(label) or self._fabric.wire_names(label)[0]

    def names(self, nodes: Ints) -> NDArray[np.object_]:
        _, first, group = np.unique(self._labels[nodes], return_index=True, return_inverse=True)
        return np.array([self.name(node) for node in nodes[first]], object)[group]

    def _label(self, upstream: NDArray[np.int64], among: NDArray[np.bool_]) -> Ints:
        """For each node, the signal whose name it takes."""
        signal, nodes = self.circuit.signal, np.arange(len(upstream))
        named = among & np.isin(signal, list(self._names))
        nearest_named = _follow(np.where(named, nodes, upstream))
        labels = np.where(named[nearest_named], signal[nearest_named], _NO_LABEL)
        labels[~self.is_wire & ~named] = _NO_LABEL

        # Other wires take any name further along their net, or else that of its first wire.
        of_driver = np.full(len(nodes), _NO_LABEL, np.int32)
        first_wires = among & self.is_wire & ~self.is_wire[upstream]
        for donors in np.flatnonzero(first_wires), np.flatnonzero(named)[::-1]:
            of_driver[self.driver[donors]] = signal[donors]
        unnamed = self.is_wire & (labels == _NO_LABEL) & (self.driver >= FIRST_TRACED)
        labels[unnamed] = of_driver[self.driver[unnamed]]

        while True:
            open_ends = (labels[self.sources] == _NO_LABEL) & (labels[self.readers] != _NO_LABEL)
            open_ends &= among[self.readers]
            if not open_ends.any():
                return labels
            sources, first = np.unique(self.sources[open_ends], return_index=True)
            labels[sources] = labels[self.readers[open_ends][first]]


def _port_names(design: Design) -> dict[int, str]:
    names: dict[int, str] = {}
    for port in design.ports.values():
        cell, terminals = port.usage.cell, [port.usage.terminal]
        if cell.type.role is Role.PAD:
            terminals += [Terminal.DRIVES_LOW, Terminal.DRIVES_HIGH]
        names |= {cell.terminal(terminal): port.name for terminal in terminals}
    return names


def _input_names(design: Design) -> dict[int, str]:
    """The wires that leave a pad, in which gates may stand between them and its terminal."""
    return {
        wire: port.name
        for port in design.ports.values()
        if port.usage.read and port.usage.cell.type.role is Role.PAD
        for wire in map(port.usage.cell.wire, port.usage.cell.type.outputs)
        if wire is not None
    }


def _follow(links: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each chain of links ends."""
    while not np.array_equal(further := links[links], links):
        links = further
    return links
