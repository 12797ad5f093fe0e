"""Repeat the published experiment on island16: one stuck switch-box mux, avoided at each level.

    python benchmarks/repair_island.py [--defects N]

Times are CPU time in one warm process. A repair includes its check, and so does a build.
"""

import argparse
import sys
from pathlib import Path
from statistics import mean, median

import bitmend

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.repairing import CIRCUITS, build_circuit, published_experiment, slowdown, timed

LEVELS = "mux", "sb", "tile"
MOST_SLOWDOWN = {"mux": 0.005, "tile": 0.02}
LEAST_SPEED_UP = 20
BUILDS = 5

row = "{:<8}{:<6}{:>9}{:>12}{:>12}{:>12}{:>6}{:>11}{:>10}{:>9}".format


def report(name, level, trials):
    """A trial is a repair, its seconds, and the seconds of a build. Gives whether all is well."""
    repairs = [each for each, _, _ in trials if isinstance(each, bitmend.Repair)]
    seconds, build = (mean(trial[column] for trial in trials) for column in (1, 2))
    slowdowns = list(map(slowdown, repairs))
    losses = mean(max(each, 0) for each in slowdowns)
    figures = (
        f"{len(repairs)}/{len(trials)}",
        f"{mean(slowdowns):+.2%}",
        f"{losses:+.2%}",
        f"{max(slowdowns):+.1%}",
    )
    bits = round(median(each.bits_changed for each in repairs))
    times = f"{1e3 * seconds:.1f}", f"{1e3 * build:.0f}", f"{build / seconds:.1f}"
    print(row(name, level, *figures, bits, *times), flush=True)
    quick = level != "mux" or (len(repairs) == len(trials) and build / seconds >= LEAST_SPEED_UP)
    return quick and mean(slowdowns) <= MOST_SLOWDOWN.get(level, float("inf"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--defects", type=int, default=100)
    count, pooled = parser.parse_args().defects, {level: [] for level in LEVELS}
    list(published_experiment(build_circuit("vg2").design(), "tile", 3))  # loads or compiles
    print(
        row(
            "circuit",
            "level",
            "repaired",
            "mean delay",
            "losses only",
            "most delay",
            "bits",
            "repair ms",
            "build ms",
            "ratio",
        )
    )
    for name in CIRCUITS:
        builds = [timed(build_circuit, name) for _ in range(BUILDS)]
        design, build = builds[0][0].design(), median(seconds for _, seconds in builds)
        for level in LEVELS:
            trials = []
            for defect, repair, seconds in published_experiment(design, level, count):
                trials.append((repair, seconds, build))
                if isinstance(repair, bitmend.NoRepairError):
                    print(f"{defect}: {repair}", file=sys.stderr)
            report(name, level, trials)
            pooled[level] += trials
    verdicts = [report("all", level, trials) for level, trials in pooled.items()]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
