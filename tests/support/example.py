"""The demo's design, which needs no outside tool or file."""

from functools import cache

import bitmend
from support.outside import CHECKOUT

FOLDER = CHECKOUT / "examples" / "telemetry"
ASC, PCF, STIMULUS = (FOLDER / name for name in ("design.asc", "design.pcf", "stimulus.csv"))


@cache
def design():
    return bitmend.open_design(ASC, pcf=PCF, clocks="clk")


def stimulus(cycles=300):
    return bitmend.read_stimulus(STIMULUS)[:cycles]


@cache
def campaign():
    return bitmend.run_campaign(design(), stimulus())
