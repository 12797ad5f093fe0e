"""A counter beside its copy, with an alarm where they differ: the subject of criteria and rates."""

from functools import cache
from operator import and_, xor

import numpy as np

import bitmend
from bitmend.netlist.netlist import Netlist
from support import island


def netlist():
    """``q[1]`` passes a LUT that the comparison does not see; ``idle`` is only ``not run``."""
    made = Netlist("guarded")
    clock, run = made.input("clk"), made.input("run")
    counters = []
    for copy in "ab":
        low, high = made.net(f"low_{copy}"), made.net(f"high_{copy}")
        made.flip_flop(made.gate(xor, run, low), clock, output=low)
        made.flip_flop(made.gate(xor, high, made.gate(and_, run, low)), clock, output=high)
        counters.append((low, high))
    (low, high), (other_low, other_high) = counters
    made.output_bus("q", [low, made.gate(xor, low, high, output="gray")])
    made.output("idle", made.gate(lambda run: not run, run, output="not_run"))
    differ = made.gate(lambda a, b, c, d: (a, b) != (c, d), low, high, other_low, other_high)
    made.output("error", differ)
    return made


@cache
def design():
    return island.scattered(netlist(), 1, clocks=["clk"])


def stimulus(run="0111011110"):
    return bitmend.Waveform(("run",), np.array([[int(level)] for level in run]), f"run={run}")


@cache
def campaign(*runs, **criteria):
    return bitmend.run_campaign(design(), [*map(stimulus, runs)] or stimulus(), **criteria)
