"""Set the bits of an island with no help from the placer or the router."""

import random
from collections import deque
from functools import cache

import numpy as np

from bitmend.design.design import Design
from bitmend.design.family import find_part
from bitmend.fabric.part import Configuration
from bitmend.netlist.netlist import ONE, Direction, Netlist


@cache
def mux_into(fabric, wire):
    """The bits of the mux that drives a wire, and the pattern for each of its sources."""
    for number, slot in fabric.segments(wire):
        tile = fabric.tile(number)
        for mux in tile.type.muxes:
            if mux.sink == slot:
                bits = [tile.origin + offset for offset in mux.bits.offsets]
                return bits, {int(tile.wires[each.source]): each.pattern for each in mux.switches}
    return [], {}


class Board:
    """A net is known by the wire at which it starts."""

    def __init__(self, device):
        self.part = find_part(device)
        self.fabric = self.part.fabric
        self.bits = np.zeros(self.part.bit_count, np.uint8)
        self.net_on = {}

    def set(self, cell, **fields):
        for name, value in fields.items():
            self._write(cell.bits(name), value)

    def route(self, net, sink):
        self.net_on[net] = net
        onward, queue = {sink: None}, deque([sink])
        while self.net_on.get(wire := queue.popleft()) != net:
            for source in mux_into(self.fabric, wire)[1]:
                if source not in onward and self.net_on.get(source, net) == net:
                    onward[source] = wire
                    queue.append(source)
        while (next_wire := onward[wire]) is not None:
            bits, patterns = mux_into(self.fabric, next_wire)
            self._write(bits, patterns[wire])
            wire = next_wire
            self.net_on[wire] = net

    def _write(self, bits, value):
        self.bits[bits] = [value >> place & 1 for place in range(len(bits))]


def scattered(netlist, seed, device="island6", clocks=()):
    """Each LUT and flip-flop gets a tile of its own, and any order of inputs. Pins are fixed."""
    board, rng = Board(device), random.Random(seed)
    fabric, width = board.fabric, board.part.parameters.block.lut_inputs
    pad_names = list(board.part.packages["bare"].values())[::2]
    pads = {port: fabric.find_cell(pad_names[n]) for n, port in enumerate(netlist.ports)}
    tiles = [n for n in range(fabric.tile_count) if fabric.tile(n).type.name == "logic"]
    cells, luts = [*netlist.luts, *netlist.flip_flops], board.part.parameters.block.luts
    sites = [rng.choice(fabric.cells_in(tile)[:luts]) for tile in rng.sample(tiles, len(cells))]
    starts = {net: pad.wire("from_pad") for port, pad in pads.items() for net in port.drives}
    starts |= {cell.output: site.wire("out") for cell, site in zip(cells, sites, strict=True)}

    for cell, site in zip(cells, sites, strict=True):
        if cell in netlist.luts:
            inputs, table = cell.inputs, cell.table
        else:
            inputs, table = (cell.data,), 0b10
            board.set(site, dff_enable=1, initial=cell.initial)
            board.route(starts[cell.clock], site.wire("clk"))
        pins = rng.sample(range(width), len(inputs))
        entries = [
            sum((k >> pin & 1) << n for n, pin in enumerate(pins)) for k in range(1 << width)
        ]
        board.set(site, lut=sum((table >> entry & 1) << k for k, entry in enumerate(entries)))
        for net, pin in zip(inputs, pins, strict=True):
            board.route(starts[net], site.wire(f"in_{pin}"))
    for port, pad in pads.items():
        if port.direction is not Direction.INPUT:
            board.set(pad, drive=1, tristate=int(port.enable != ONE))
            board.route(starts[port.net], pad.wire("to_pad"))
            if port.enable != ONE:
                board.route(starts[port.enable], pad.wire("enable"))

    names = {wire: netlist.net_names[net] for net, wire in starts.items()}
    return Design(
        Configuration.from_bits(board.part, board.bits),
        package="bare",
        pads={port.name: pad.name for port, pad in pads.items()},
        clocks=clocks,
        net_names={wire: names[net] for wire, net in board.net_on.items()},
    )


def counter():
    """Two bits that count up from 2 while ``run`` is 1."""
    netlist = Netlist("counter")
    clock, run = netlist.input("clk"), netlist.input("run")
    low, high = netlist.net("low"), netlist.net("high")
    next_low = netlist.gate(lambda run, low: low ^ run, run, low, output="next_low")
    next_high = netlist.gate(lambda r, lo, hi: hi ^ (r & lo), run, low, high, output="next_high")
    netlist.flip_flop(next_low, clock, output=low)
    netlist.flip_flop(next_high, clock, initial=1, output=high)
    netlist.output_bus("q", [low, high])
    return netlist


def random_netlist(seed, *, luts=14, flip_flops=4, widest=6):
    rng, netlist = random.Random(seed), Netlist()
    clock = netlist.input("clk") if flip_flops else None
    states = [netlist.net(f"state{n}") for n in range(flip_flops)]
    nets = [*netlist.input_bus("a", 6), *states]
    for _ in range(luts):
        inputs = rng.sample(nets, rng.randint(2, widest))
        table = rng.randrange(1, (1 << (1 << len(inputs))) - 1)
        nets.append(netlist.lut(inputs, table))
    for state in states:
        netlist.flip_flop(rng.choice(nets[-luts:]), clock, initial=rng.randrange(2), output=state)
    netlist.output_bus("y", [*nets[-4:], *states])
    return netlist
