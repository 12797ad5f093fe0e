"""A logic BIST for a Virtex-4 as a user would bring it: bitstreams, a pin file and TOML.

Two counters feed two pairs of LUTs, and each pair a comparator that latches.
"""

from functools import cache
from operator import and_, xor

import numpy as np

from bitmend.design.family import family_of, port_of
from bitmend.design.trace import trace
from bitmend.locate.signatures import flip_flop_of
from bitmend.netlist.netlist import ONE, ZERO, Netlist
from bitmend.pnr.flow import implement
from bitmend.selftest.fault_lists import stuck_bits
from support.virtex import with_fabric

DEVICE = "xc4vfx12"
TABLES = 0x6996, 0x1EE1

SUITE = """\
format = 1
cycles = 20

[[test]]
bitstream = "true.bit"
clock = "USER1"
flip_flops = {flags}

[[test]]
bitstream = "inverted.bit"
base = "true.bit"
clock = "USER1"
flip_flops = {flags}

[[test]]
bitstream = "pins.bit"
pcf = "pins.pcf"
clock = "clk"
pins = {{ fail0 = 0, fail1 = 0 }}
"""


def write(folder):
    """The TOML file; the faults of the LUTs under test; those of all that the flags rest on."""
    (by_tck, cells), (by_pin, _) = _layout(user=True), _layout(user=False)
    configuration, part = by_tck.configuration, with_fabric(DEVICE)
    luts = lut_bits(user=True)
    true, inverted, pins = (
        family_of(part).new_bitstream(each, {})
        for each in (configuration, configuration.flipped(luts), by_pin.configuration)
    )
    true.compressed().write(folder / "true.bit")
    inverted.changes_from(true).write(folder / "inverted.bit")
    pins.compressed().write(folder / "pins.bit")

    pin_of = {pad: pin for pin, pad in part.packages[part.default_package].items()}
    lines = [f"set_io {port} {pin_of[pad]}\n" for port, pad in by_pin.pads.items()]
    (folder / "pins.pcf").write_text("".join(lines))
    flags = [cells[f"flag{n}"].name for n in (0, 1)]
    (folder / "bist.toml").write_text(SUITE.format(flags=flags))
    roots = [flip_flop_of(part.fabric, flag) for flag in flags]
    used = [trace(each.configuration, {}, roots).bits for each in (by_tck, by_pin)]
    ones = np.flatnonzero(configuration.unpacked() | by_pin.configuration.unpacked())
    others = np.intersect1d(np.concatenate(used), ones)
    return folder / "bist.toml", stuck_bits(part, luts), stuck_bits(part, others)


def lut_bits(user):
    cells = _layout(user=user)[1]
    return np.concatenate([cells[f"lut{n}{side}"].bits("LUT") for n in (0, 1) for side in (0, 1)])


@cache
def _layout(user):
    part, netlist = with_fabric(DEVICE), Netlist()
    sites = port_of(part).user_sites
    clock = sites.add_register(netlist, 1, ZERO)["DRCK"] if user else netlist.input("clk")
    counters = [_counter(netlist, clock) for _ in range(2)]
    for n, table in enumerate(TABLES):
        copies = [netlist.net(f"lut{n}{side}") for side in range(2)]
        for copy, counter in zip(copies, counters, strict=True):
            netlist.lut(counter, table, output=copy)
        flag = netlist.net(f"flag{n}")
        netlist.flip_flop(
            netlist.gate(lambda a, b, f: a ^ b | f, *copies, flag), clock, output=flag
        )
        netlist.output(f"fail{n}", flag)
    layout = implement(netlist, part)
    instances = layout.implementation.instances
    return layout, {net.name: each.placed for each in instances for net in each.outputs.values()}


def _counter(netlist, clock):
    carry, bits = ONE, [netlist.net() for _ in range(4)]
    for bit in bits:
        netlist.flip_flop(netlist.gate(xor, bit, carry), clock, output=bit)
        carry = bit if carry == ONE else netlist.gate(and_, bit, carry)
    return bits
