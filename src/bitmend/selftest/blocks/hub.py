"""Join the panels to the pins: the clock to all of them, and one scan chain through all."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Cell, Fabric
from bitmend.fabric.part import Configuration
from bitmend.fabric.tiles import SWITCH_BOX
from bitmend.netlist.netlist import Netlist
from bitmend.pnr.bits import generate_bits
from bitmend.pnr.errors import UnroutableError
from bitmend.pnr.flow import place_and_route
from bitmend.pnr.graph import Flags, named_wires, pin_wires
from bitmend.pnr.implementation import Implementation, Instance, Net
from bitmend.pnr.pack import pack
from bitmend.pnr.sites import sites_of
from bitmend.pnr.switches import switches_of
from bitmend.selftest.chip import Chip

__all__ = ["Link", "joined"]


class Link(NamedTuple):
    """The part of the scan chain that lies in one panel."""

    head: Cell
    pin: str
    tail: Cell


def joined(
    chip: Chip,
    used: Ints,
    clock_wires: Ints,
    flip_flop: Cell,
    chain: Sequence[Link],
    port: str | None,
) -> Configuration:
    """A chip with the switches ``used``, and all that leads from pins to panels and back.

    The router takes the clock to one ``flip_flop``, and the ``chain`` to the ``port``.
    """
    part, switches = chip.part, switches_of(chip.part.fabric)
    logic, taken = sites_of(part).rules.logic, np.zeros(part.fabric.wire_count, np.bool_)
    if logic.mux_carry:  # a route could pass through such a pin
        taken[pin_wires(part.fabric, logic.cell_type, (logic.mux_carry.entry,))[1]] = True
    taken[switches.describe(used).sink] = True
    unrouted, clock = _hub(chip, flip_flop, chain, port)
    unrouted = replace(unrouted, taken_wires=frozenset(np.flatnonzero(taken).tolist()))
    hub = place_and_route(unrouted, package=chip.package)

    taken[switches.describe(np.concatenate([*hub.routes.values()])).sink] = True
    path = switches.describe(hub.routes[clock])
    wires = np.append(path.source[0], path.sink)
    is_global = np.isin(wires, named_wires(part.fabric, sites_of(part).rules.global_nets.wires))
    tree = _spread(part.fabric, wires[is_global.argmax() :], clock_wires, taken)
    routes = hub.routes | {Net("panels"): used, Net("clock tree"): np.fromiter(tree, np.int32)}
    return generate_bits(replace(hub, routes=routes))


def _hub(
    chip: Chip, flip_flop: Cell, chain: Sequence[Link], port: str | None
) -> tuple[Implementation, Net]:
    """Packing a register gives the pads and the clock's buffer. Cells of panels take its place."""
    netlist, logic = Netlist("hub"), sites_of(chip.part).rules.logic
    state = netlist.net("state")
    netlist.flip_flop(state, netlist.input(chip.clock), output=state)
    netlist.output(port or "", state)
    packed, ports = pack(netlist, chip.part, chip.pinout)
    register = next(each for each in packed.instances if each.name == "state")
    clock, result = register.inputs[logic.flip_flop.clock], register.outputs[logic.stored_output]
    assert isinstance(clock, Net)

    stubs: dict[str, Instance] = {}

    def stub(cell: Cell) -> Instance:
        return stubs.setdefault(cell.name, Instance(cell.name, cell.type, site=cell, fixed=True))

    stub(flip_flop).inputs[logic.flip_flop.clock] = clock
    for before, link in pairwise(chain):
        net = stub(before.tail).outputs[logic.stored_output] = Net(before.tail.name)
        stub(link.head).inputs[link.pin] = net
    if port:
        stub(chain[-1].tail).outputs[logic.stored_output] = result
    dropped = [register] if port else [register, packed.instances[ports[""]]]
    kept = [each for each in packed.instances if each not in dropped]
    return replace(packed, instances=[*kept, *stubs.values()]), clock


def _spread(fabric: Fabric, trunk: Ints, pins: Ints, taken: Flags) -> Iterator[int]:
    """The switches from a global network to more pins, each by the shortest way back to it."""
    switches, tree = switches_of(fabric), set(trunk.tolist())

    def ways_into(wire: int) -> Iterator[tuple[int, int]]:
        for mux in switches.muxes_into(wire):
            if mux.mux.group != SWITCH_BOX and mux.mux.resource in (
                Resource.CLOCK,
                Resource.ROUTING,
            ):
                kept = (not each.inverts or not mux.bits for each in mux.mux.switches)
                yield from (way for way, keep in zip(mux.inputs(), kept, strict=True) if keep)

    def branch(pin: int) -> list[tuple[int, int]]:
        waiting, seen = deque([(pin, list[tuple[int, int]]())]), {pin}
        while waiting:
            wire, path = waiting.popleft()
            for switch, source in ways_into(wire):
                if source in tree:
                    return [(switch, wire), *path]
                if source not in seen and not taken[source]:
                    seen.add(source)
                    waiting.append((source, [(switch, wire), *path]))
        raise UnroutableError(f"the clock cannot reach {fabric.wire_names(pin)[0]}")

    for pin in np.unique(pins).tolist():
        for switch, wire in () if pin in tree else branch(pin):
            tree.add(wire)
            yield switch
