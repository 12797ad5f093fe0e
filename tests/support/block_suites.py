"""Block suites that keep to a corner of a Virtex-4, and so take a second and not a minute."""

from functools import cache

from bitmend.selftest.blocks.logic import LogicSuite, LutRamSuite
from bitmend.selftest.chip import open_chip
from bitmend.selftest.test import Download
from support.outside import shared

DEVICE = "xc4vfx12"


@cache
def corner(name, *, rows=16, results=None, download=Download.PARTIAL):
    """The two western columns of CLBs, from the bottom."""
    shared("database/virtex4.txt")
    kind = {"logic": LogicSuite, "lutram": LutRamSuite}[name]
    suite = kind(open_chip(DEVICE), results=results, download=download)
    suite.blocks = [b for b in suite.blocks if b["F0"].tile.x <= 2 and b["F0"].tile.y < rows]
    return suite
