"""Recover an implementation from bits alone.

What the outputs depend on becomes instances and nets. Whatever else is configured is left as it
is: its cells and the wires that lead to them are *taken*.
"""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import family_of
from bitmend.design.rules import LogicRule
from bitmend.design.survey import hazard_signals
from bitmend.design.trace import trace
from bitmend.errors import InputError
from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import CellType, Resource, Role, Terminal
from bitmend.fabric.fabric import Cell
from bitmend.pnr.bits import read_field
from bitmend.pnr.graph import named_wires
from bitmend.pnr.implementation import Implementation, Instance, Net, Tie
from bitmend.pnr.sharing import own_fields
from bitmend.pnr.switches import CONTESTED, OFF, switches_of

__all__ = ["lift", "meets_world", "wire_names"]


class _Use(NamedTuple):
    """What the outputs depend on in one cell."""

    cell: Cell
    nodes: frozenset[int]
    wires_read: set[int]


def lift(design: Design) -> Implementation:
    """Nets have the design's names; one with none is called after its driver."""
    return _Lifter(design).implementation()


def wire_names(implementation: Implementation) -> dict[int, str]:
    """The name of the net on each wire of a routed design."""
    switches = switches_of(implementation.part.fabric)
    names = {
        each.wire(pin): net.name
        for each in implementation.instances
        for pin, net in each.outputs.items()
    }
    routes = implementation.routes
    sinks = switches.describe(np.concatenate([np.empty(0, np.int32), *routes.values()])).sink
    owners = (net.name for net, route in routes.items() for _ in range(len(route)))
    return names | dict(zip(sinks.tolist(), owners, strict=True))


def meets_world(cell_type: CellType) -> bool:
    """Whether a cell has to do with more than the fabric, as a pad or a PLL has."""
    return cell_type.role is not Role.INTERNAL or bool(cell_type.lowered.terminals)


class _Lifter:
    def __init__(self, design: Design) -> None:
        self.design, self.configuration = design, design.configuration
        self.fabric = fabric = design.part.fabric
        self.switches = switches_of(fabric)
        self.rules = family_of(design.part).rules(design.part)
        wires = np.arange(fabric.wire_count, dtype=np.int32)
        self.switch_into = self.switches.driving(self.configuration, wires)
        self.parent, on = wires.copy(), self.switch_into >= 0
        self.parent[on] = self.switches.describe(self.switch_into[on]).source
        self.root, self.depth = _roots(self.parent)
        self.taken_wires: set[int] = set()

    def implementation(self) -> Implementation:
        uses, live = self._trace()
        for wire in live[(self.switch_into[live] == CONTESTED) | (self.depth[live] < 0)].tolist():
            raise InputError(
                f"{self.fabric.wire_names(wire)[0]} has no single driver, yet the outputs depend "
                "on it: the bitstream itself is faulty"
            )
        nets = self._nets(uses, live)
        instances = [self._instance(use, nets) for use in uses]
        _fix_rigid_groups(instances, self.rules.logic)

        routed = live[(self.depth[live] > 0) & np.isin(self.root[live], list(nets))]
        routed = routed[np.lexsort((self.depth[routed], self.root[routed]))]
        roots, firsts = np.unique(self.root[routed], return_index=True)
        trees = np.split(self.switch_into[routed], firsts[1:])
        routes = {nets[root]: tree for root, tree in zip(roots.tolist(), trees, strict=False)}

        bystanders = self._bystanders({use.cell.first_signal for use in uses})
        for cell in bystanders:
            for pin in cell.type.inputs:
                self._take(cell.tile.wires.item(cell.site.pins[pin]))
        return Implementation(
            self.configuration,
            instances,
            routes,
            taken_wires=frozenset(self.taken_wires.difference(routed.tolist(), nets)),
            taken_sites=frozenset(cell.name for cell in bystanders),
        )

    def _trace(self) -> tuple[list[_Use], Ints]:
        """The cells in use, and the wires."""
        fabric, design = self.fabric, self.design
        pads = [design.ports[name].usage.cell for name in design.outputs]
        drives = [
            pad.terminal(t) for pad in pads for t in (Terminal.DRIVES_LOW, Terminal.DRIVES_HIGH)
        ]
        circuit = trace(self.configuration, {}, [*drives, *hazard_signals(fabric)]).circuit
        signals = circuit.signal
        is_wire = (signals >= 0) & (signals < fabric.wire_count)
        nodes = np.flatnonzero(signals >= fabric.wire_count)
        wire_at = np.where(is_wire, signals, -1)[circuit.inputs].tolist()

        read: dict[int, list[int]] = {}
        columns = (column[nodes].tolist() for column in (signals, circuit.first, circuit.arity))
        for signal, first, arity in zip(*columns, strict=True):
            read.setdefault(signal, []).extend(wire_at[first : first + arity])
        uses = []
        for tile in np.unique(fabric.tiles_of(signals[nodes])).tolist():
            for cell in fabric.cells_in(tile):
                first = cell.first_signal
                if own := [n for n in range(len(cell.type.lowered.nodes)) if first + n in read]:
                    uses.append(
                        _Use(cell, frozenset(own), {w for n in own for w in read[first + n]})
                    )
        return uses, np.unique(signals[is_wire])

    def _nets(self, uses: list[_Use], live: Ints) -> dict[int, Net]:
        """By the wire of the driver."""
        names = {self.root.item(wire): name for wire, name in self.design.net_names.items()}
        global_wires = named_wires(self.fabric, self.rules.global_nets.wires)
        on_global = set(self.root[np.intersect1d(global_wires, live)].tolist())
        driver = self.rules.global_nets.driver
        ports = {port.usage.cell.name: port.name for port in self.design.ports.values() if port.pin}
        in_use, nets = set(live.tolist()), {}
        for cell, _, _ in uses:
            for pin in cell.type.outputs:
                if (wire := cell.wire(pin)) in in_use and wire is not None:
                    name = names.get(wire) or ports.get(cell.name) or f"{cell.name}/{pin}"
                    is_driven = driver is not None and cell.type.name == driver.cell_type
                    nets[int(wire)] = Net(name, is_driven or wire in on_global)
        return nets

    def _instance(self, use: _Use, nets: dict[int, Net]) -> Instance:
        cell = use.cell
        fields = {
            n: read_field(self.configuration, cell, n) for n in _fields_read(cell.type, use.nodes)
        }
        instance = Instance(cell.name, cell.type, fields, site=cell, fixed=meets_world(cell.type))
        for pin in cell.type.outputs:
            if (wire := cell.wire(pin)) is not None and wire in nets:
                instance.outputs[pin] = nets[wire]
        for pin in cell.type.inputs:
            if (wire := cell.wire(pin)) is None or wire not in use.wires_read:
                continue
            if (root := self.root.item(wire)) in nets:
                instance.inputs[pin] = nets[root]
                continue
            level = self.switches.idle_level(root)
            if isinstance(level, int):
                instance.inputs[pin] = Tie(level)
            plain = self.switches.to_constant(wire, level) if isinstance(level, int) else None
            if self.switch_into[wire] != plain:
                self._take(wire)
                self.taken_wires.add(root)
        return instance

    def _take(self, wire: int) -> None:
        """The way from a driver to a wire."""
        while self.switch_into[wire] != OFF and wire not in self.taken_wires:
            self.taken_wires.add(wire)
            wire = self.parent.item(wire)

    def _bystanders(self, in_use: set[int]) -> list[Cell]:
        """The cells that are configured, but on which no output depends."""
        fabric, a = self.fabric, self.fabric.arrays
        changed = self.configuration.unpacked() != self.rules.blank.unpacked()
        cells = []
        for number in range(len(fabric.types)):
            tiles = np.flatnonzero(a.tile_type == number)
            for index, model in enumerate(fabric.cells_in(int(tiles[0]))):
                names = (
                    n
                    for n in own_fields(model)
                    if model.type.fields[n].resource is not Resource.RAM_CONTENTS
                )
                offsets = np.array(
                    [o for n in names for o in model.site.fields[n].offsets], np.int64
                )
                is_set = changed[a.tile_origin[tiles, None] + offsets].any(axis=1)
                firsts = (
                    a.tile_first_signal[tiles] + model.first_signal - a.tile_first_signal[tiles[0]]
                )
                idle = tiles[is_set & ~np.isin(firsts, list(in_use))]
                cells += [fabric.cells_in(tile)[index] for tile in idle.tolist()]
        return cells


def _fix_rigid_groups(instances: list[Instance], rule: LogicRule) -> None:
    """Both ends of a rigid connection stay, and so does a carry chain that has one of them."""
    drivers = {net: each for each in instances for net in each.outputs.values()}
    logic = [each for each in instances if each.type.name == rule.cell_type]

    def links(pins: Iterable[str]) -> list[tuple[Instance, Instance]]:
        loads = ((each, each.inputs.get(pin)) for each in logic for pin in pins)
        return [(drivers[load], each) for each, load in loads if isinstance(load, Net)]

    staying = links(rule.rigid_inputs)
    carries = links([rule.mux_carry.carry_in] if rule.mux_carry else [])
    while staying:
        for first, second in staying:
            first.fixed = second.fixed = True
        staying = [(first, second) for first, second in carries if first.fixed != second.fixed]


def _roots(parent: Ints) -> tuple[Ints, Ints]:
    """Where each chain of parents ends, and its length; -1 for one that runs into a ring."""
    root, depth = parent, (parent != np.arange(len(parent))).astype(np.int64)
    for _ in range(len(parent).bit_length()):
        if not (further := depth[root]).any():
            break
        root, depth = root[root], depth + further
    return root, np.where(parent[root] == root, depth, -1).astype(np.int32)


@cache
def _fields_read(cell_type: CellType, nodes: frozenset[int]) -> list[str]:
    read = {name for node in nodes for name, _ in cell_type.lowered.nodes[node].bits}
    return [name for name in cell_type.fields if name in read]
