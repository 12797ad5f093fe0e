"""Triplicated designs, and what IceStorm and Icarus Verilog say of the heater's audit."""

import csv
import sys
from functools import cache
from operator import and_, or_

import bitmend
from bitmend.design.family import find_part
from bitmend.netlist.netlist import Netlist
from bitmend.pnr.flow import implement
from support.keys import KeyRow
from support.outside import CHECKOUT, require, run, shared

FOLDER = CHECKOUT / "examples" / "heater"
PCF, STIMULUS = FOLDER / "design.pcf", FOLDER / "stimulus.csv"
PATTERNS = "*_a*", "*_b*", "*_c*"


@cache
def campaign(form):
    design = bitmend.open_design(FOLDER / f"{form}.asc", pcf=PCF, clocks="clk")
    return bitmend.run_campaign(design, bitmend.read_stimulus(STIMULUS), jobs=1)


def audit(run, domains=()):
    return bitmend.assess_campaign(run, tmr=True, domains=domains).summary()["tmr"]


def joins(summary):
    return [point["fault"] for point in summary["points"] if point["cause"] == "joined domains"]


def ask_key(asc, faults):
    """A row for each fault that lies in a tile; the key can flip no other."""
    require("icebox_vlog", "iverilog")
    flips = [word for fault in faults if fault.startswith("X") for word in ("--flip", fault)]
    assert flips, "with no --flip, the key draws a sample of its own"
    text = run(sys.executable, shared("tools/ice40_key.py"), "key", asc, PCF, STIMULUS, *flips)
    return [
        KeyRow(**row | {"first_cycle": int(row["first_cycle"]) if row["first_cycle"] else None})
        for row in csv.DictReader(text.splitlines())
    ]


def _vote(a, b, c):
    return a & b | a & c | b & c


def ring(*, merged=None, unvoted=False, own_inputs=False):
    """Four bits that shift and mix in an input. Only domain ``c`` takes three LUTs to vote.

    Bit ``merged`` exists in domain ``a`` alone. ``unvoted`` adds an output straight from ``b``.
    """
    netlist = Netlist("ring")
    clock, common = netlist.input("clk"), None if own_inputs else netlist.input("mix")
    mix = {d: netlist.input(f"mix_{d}") if own_inputs else common for d in "abc"}
    bits = [
        {d: netlist.net(f"{d}.bit[{n}]") for d in ("a" if n == merged else "abc")} for n in range(4)
    ]

    def voted(n, domain):
        if n == merged:
            return bits[n]["a"]
        a, b, c = bits[n].values()
        if domain != "c":
            return netlist.gate(_vote, a, b, c)
        both, either = netlist.gate(and_, a, b), netlist.gate(or_, a, b)
        return netlist.gate(lambda both, either, c: both | either & c, both, either, c)

    for domain in "abc":
        now = [voted(n, domain) for n in range(4)]
        for n in (n for n in range(4) if domain in bits[n]):
            step = (lambda x, y, mix: x ^ y & mix) if n else (lambda x, y, mix: 1 ^ x ^ y & mix)
            data = netlist.gate(step, now[n - 1], now[n], mix[domain])
            netlist.flip_flop(data, clock, output=bits[n][domain])
    netlist.output_bus("q", [voted(3, "out"), *[bits[0]["b"]] * unvoted])
    return netlist


def campaign_on(netlist, device="island6", **options):
    """Copies of an input get the same levels."""
    part = find_part(device)
    layout = implement(netlist, part)
    design = bitmend.Design(
        layout.configuration,
        package=part.default_package,
        pads=layout.pads,
        clocks=["clk"],
        net_names=layout.net_names(),
    )
    drawn = bitmend.random_stimulus(design, 60)
    levels = drawn.levels[:, [0] * len(drawn.ports)]
    return bitmend.run_campaign(design, bitmend.Waveform(drawn.ports, levels), jobs=1, **options)
