"""Designs that run on the twin behind its TAP."""

from functools import cache
from operator import and_, xor

import numpy as np

import bitmend
from bitmend.design.family import family_of
from bitmend.fabric.cells import Role
from bitmend.netlist.netlist import ONE, Netlist
from bitmend.pnr.flow import implement
from support.virtex import with_fabric


def built(netlist, device="xc4vfx12", clocks=()):
    part = with_fabric(device)
    layout = implement(netlist, part)
    return bitmend.Design(
        layout.configuration,
        package=part.default_package,
        pads=layout.pads,
        clocks=clocks,
        net_names=layout.net_names(),
    )


def bitstream_of(design):
    return family_of(design.part).new_bitstream(design.configuration, {})


def served(*arguments, **options):
    server = bitmend.TwinServer(*arguments, **options)
    server.prepare()
    return server


def add_counter(netlist, clock, width):
    carry, bits = ONE, [netlist.net(f"n[{k}]") for k in range(width)]
    for bit in bits:
        netlist.flip_flop(netlist.gate(xor, bit, carry), clock, output=bit)
        carry = bit if carry == ONE else netlist.gate(and_, bit, carry)
    return bits


@cache
def gate_and_counter(device="xc4vfx12"):
    """``led`` is the AND of two switches, and ``count`` counts ``clk``."""
    netlist = Netlist()
    netlist.output("led", netlist.gate(and_, netlist.input("a"), netlist.input("b"), output="and"))
    for k, bit in enumerate(add_counter(netlist, netlist.input("clk"), 4)):
        netlist.output(f"count[{k}]", bit)
    return built(netlist, device, ["clk"])


def cell_driving(design, net):
    """The logic cell, and the output, where a net starts."""
    fabric = design.part.fabric
    tiles = {
        t for w, name in design.net_names.items() if name == net for t, _ in fabric.segments(w)
    }
    return next(
        (cell, pin)
        for tile in tiles
        for cell in fabric.cells_in(tile)
        for pin in ("O", "Q")
        if cell.type.role is Role.INTERNAL and design.net_names.get(cell.wire(pin)) == net
    )


def and_to_xor(design):
    """The fault that does it, whichever inputs of the LUT the router chose."""
    bits = cell_driving(design, "and")[0].bits("LUT")
    table, entries = design.configuration[bits], np.arange(16)
    first, second = (k for k in range(4) if (table != table[entries ^ 1 << k]).any())
    levels = (entries >> first ^ entries >> second) & 1
    return " + ".join(map("{} {}".format, design.part.bit_names(bits), levels))


SWITCHES = bitmend.Waveform(("a", "b"), np.array([[0, 0], [0, 1], [1, 0], [1, 1]]))


def counts(trace):
    return sum(trace.column(f"count[{k}]").astype(int) << k for k in range(4)).tolist()


def write_pins(design, path):
    path.write_text("".join(f"set_io {p.name} {p.pin}\n" for p in design.ports.values()))
    return path
