"""Small block suites, and the trial of a configuration on IceStorm and Icarus Verilog."""

from functools import cache

from bitmend.selftest.blocks.logic import LogicSuite, LutRamSuite
from bitmend.selftest.chip import open_chip
from bitmend.selftest.test import Download
from bitmend.target.tester import write_test
from support.building import passes_outside_tester
from support.outside import shared
from support.virtex import with_fabric

DEVICE = "xc4vfx12"


@cache
def corner(name):
    """For eight CLBs in the south-west of a Virtex-4: that takes seconds, and not a minute."""
    kind = {"logic": LogicSuite, "lutram": LutRamSuite}[name]
    suite = kind(open_chip(with_fabric(DEVICE)), download=Download.PARTIAL)
    suite.blocks = [b for b in suite.blocks if b["F0"].tile.x <= 2 and b["F0"].tile.y < 4]
    return suite


@cache
def island(results):
    return LogicSuite(open_chip("island6"), results=results)


def outside_trial(scratch):
    """A test of ``logic``, a wrong entry of a LUT, and whether it passes without and with that."""
    pcf = shared("data/ice40/alu/design.pcf")
    suite = LogicSuite(open_chip("hx1k", pcf=pcf))
    first = suite.trials()[:1]
    suite.trials = lambda: first
    test = suite.tests()[0]
    tile = test.flags.names[0].split("=")[0]
    bit = test.design.part.fabric.find_cell(f"{tile}/lutff_3").bits("lut")[5:6]
    defect = f"{test.design.part.bit_names(bit)[0]} sa{1 - test.design.configuration[bit][0]}"
    files = write_test(test.design, test.stimulus, test.flags.expected, scratch / test.name)
    verdicts = (passes_outside_tester(files[0], pcf, *files[1:], d) for d in ([], [defect]))
    return test.name, defect, *verdicts
