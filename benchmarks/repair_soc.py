"""Repair random defects in the shared `soc`, beside nextpnr's time to place and route it anew.

    python benchmarks/repair_soc.py [--defects N] [--outside N]

Times are CPU time, and a repair includes its check. Every repair runs on the twin with its defect.
A sample goes to icetime, and to IceStorm and Icarus Verilog with the defect forced.
"""

import argparse
import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path
from statistics import mean, median

from build_soc import build
from soc_source import DEVICE, PACKAGE, soc_json

import bitmend

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.building import icetime
from support.defects import KINDS, Defects, works
from support.repairing import ice40, outside_trials, slowdown, timed

MOST_SECONDS, LEAST_SPEED_UP, WIDEST_GAP = 1.0, 20, 0.05
CYCLES, TIMED_BY_ICETIME = 1000, 20
SMALL_DESIGNS, SMALL_SAMPLE = ("alu", "fsm", "ramcrc"), 12


def repair_all(count):
    """For each defect that was repaired and then works: its kind, the repair and the seconds."""
    _, design, folder = ice40("soc")
    stimulus = bitmend.read_stimulus(folder / "stimulus.csv")[:CYCLES]
    golden, defects = bitmend.read_trace(folder / "golden.csv")[:CYCLES], Defects(design, 1)
    bitmend.repair_design(design, [Defects(design, 0).wire()], level="tile")  # loads or compiles
    repairer, seconds = timed(bitmend.Repairer, design)
    print(f"loading the design: {seconds:.2f} s")
    for kind in islice(cycle(KINDS), count):
        repair, seconds = timed(repairer.repair, [defect := defects.draw([kind])])
        if isinstance(repair, bitmend.Repair) and works(repair.design, stimulus, golden, [defect]):
            yield kind, repair, seconds
        else:
            print(f"FAILED: {defect}: {repair}")


def print_table(trials):
    row = "{:<10}{:>9}{:>10}{:>8}{:>13}{:>12}{:>12}".format
    print(
        row("defect", "repaired", "median s", "most s", "median bits", "mean delay", "most delay")
    )
    for name in *KINDS, "all":
        _, repairs, seconds = zip(*(t for t in trials if name in (t[0], "all")), strict=True)
        times, slowdowns = (
            (f"{median(seconds):.2f}", f"{max(seconds):.2f}"),
            [*map(slowdown, repairs)],
        )
        bits = round(median(each.bits_changed for each in repairs))
        print(
            row(
                name,
                len(repairs),
                *times,
                bits,
                f"{mean(slowdowns):+.2%}",
                f"{max(slowdowns):+.1%}",
            )
        )


def icetime_gap(repairs, scratch):
    """On the repairs that changed the critical path most."""
    file, gaps = ice40("soc")[0], []
    for repair in sorted(repairs, key=lambda each: -abs(slowdown(each)))[:TIMED_BY_ICETIME]:
        repair.write(file, asc := scratch / "repaired.asc")
        gaps.append(abs(repair.critical_path_after / icetime(asc, DEVICE, PACKAGE) - 1))
    return max(gaps)


def judge_outside(name, count, scratch):
    trials = list(islice(outside_trials(name, scratch), count))
    wrong = [defect for defect, old, new in trials if old or not new]
    print(
        f"{name}: the old file fails and the new one passes for {count - len(wrong)} of {count}",
        *wrong,
    )
    return not wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--defects", type=int, default=200)
    parser.add_argument("--outside", type=int, default=5, help="defects for the outside tester")
    options = parser.parse_args()
    trials = list(repair_all(options.defects))
    print_table(trials)
    typical = median(seconds for _, _, seconds in trials)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        _, anew = build("nextpnr-ice40", soc_json(scratch / "soc.json"), 1)
        print(f"nextpnr-ice40: {anew:.1f} s, {anew / typical:.0f} times the median repair")
        gap = icetime_gap([repair for _, repair, _ in trials], scratch)
        print(f"icetime: within {gap:.2%}", flush=True)
        samples = dict.fromkeys(SMALL_DESIGNS, SMALL_SAMPLE) | {"soc": options.outside}
        outside = [judge_outside(name, count, scratch) for name, count in samples.items()]
    quick = typical <= min(MOST_SECONDS, anew / LEAST_SPEED_UP)
    return int(
        not (len(trials) == options.defects and quick and gap <= WIDEST_GAP and all(outside))
    )


if __name__ == "__main__":
    sys.exit(main())
