"""Count how often the 95% intervals of a sample hold the answer of the exhaustive campaign.

    python benchmarks/sampling.py [DESIGN]...

The designs are telemetry, ramcrc, soc, island and virtex4; by default, all.
"""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import bitmend
from bitmend.campaign.result import findings_of
from support import example, island, sampling, virtex_builds
from support.outside import shared

SEEDS, NEEDED = 1000, 0.94
SIZES = 30, 300, 2000


def from_shared(name):
    folder = shared(f"data/ice40/{name}")
    design = bitmend.open_design(folder / "design.bin", pcf=folder / "design.pcf", clocks="clk")
    return design, bitmend.read_stimulus(folder / "stimulus.csv")


def on_an_island():
    design = island.scattered(island.random_netlist(1), 1, clocks=["clk"])
    return design, bitmend.random_stimulus(design, 200)


DESIGNS = {
    "telemetry": lambda: (example.design(), example.stimulus(None)),
    "ramcrc": lambda: from_shared("ramcrc"),
    "soc": lambda: from_shared("soc"),
    "island": on_an_island,
    "virtex4": lambda: (
        virtex_builds.built("telemetry").design(clocks="clk"),
        example.stimulus(None),
    ),
}


def main():
    warnings.simplefilter("ignore", bitmend.BitmendWarning)
    least = 1.0
    for name in sys.argv[1:] or DESIGNS:
        campaign = bitmend.run_campaign(*DESIGNS[name]())
        findings = findings_of(campaign)
        _, critical, possible = findings.bounds(*findings.critical())
        print(f"{name}: {len(findings.rows.number):,} bits can matter", end="; ")
        print(f"{critical:,} to {possible:,} are critical")
        for size in SIZES:
            shares = sampling.coverage(campaign, SEEDS, size=size)
            (first,) = sampling.samples(campaign, [0], size=size)
            _, low, high = first.bounds(*first.critical())
            print(f"  a sample of {size:,}; seed 0 gives {low:,} to {high:,}")
            for figure, share in shares.items():
                print(f"    {share:6.1%}  {figure}", flush=True)
            least = min(least, *shares.values())
    print(f"the least coverage is {least:.1%}, and {NEEDED:.0%} is needed")
    return least < NEEDED


if __name__ == "__main__":
    sys.exit(main())
