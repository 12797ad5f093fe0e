"""Repeat the published experiment on island16: one stuck switch-box mux, avoided at each level.

    python benchmarks/repair_island.py [--defects N] [LEVEL]...

Times are CPU time in one warm process. A repair includes its check.
Builds are timed between the repairs, so that both meet the same load on the machine.
"""

import argparse
import sys
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

import bitmend

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.repairing import (
    CIRCUITS,
    build_circuit,
    circuit,
    published_experiment,
    slowdown,
    timed,
)

LEVELS = "mux", "sb", "tile"
MOST_SLOWDOWN = {"mux": 0.005, "tile": 0.02}
LEAST_SPEED_UP = 20
REPAIRS_FOR_A_BUILD = 20

row = "{:<8}{:<6}{:>9}{:>12}{:>12}{:>12}{:>6}{:>11}{:>10}{:>9}".format
HEAD = "repaired", "mean delay", "losses only", "most delay", "bits", "repair ms", "build ms"


class Trial(NamedTuple):
    """``slowdown`` and ``bits`` are ``None`` if no repair was found."""

    slowdown: float | None
    bits: int | None
    seconds: float
    build_seconds: float


def trials_of(name, level, count):
    experiment = published_experiment(circuit(name), level, count)
    for number, (defect, repair, seconds) in enumerate(experiment):
        if number % REPAIRS_FOR_A_BUILD == 0:
            _, build_seconds = timed(build_circuit, name)
        if isinstance(repair, bitmend.Repair):
            yield Trial(slowdown(repair), repair.bits_changed, seconds, build_seconds)
        else:
            print(f"{defect}: {repair}", file=sys.stderr)
            yield Trial(None, None, seconds, build_seconds)


def report(name, level, trials):
    """Gives whether the aims are met."""
    repaired = [trial for trial in trials if trial.bits is not None]
    slowdowns = [trial.slowdown for trial in repaired]
    seconds, build = mean(t.seconds for t in trials), mean(t.build_seconds for t in trials)
    figures = (
        f"{len(repaired)}/{len(trials)}",
        f"{mean(slowdowns):+.2%}",
        f"{mean(max(each, 0) for each in slowdowns):+.2%}",
        f"{max(slowdowns):+.1%}",
        round(median(trial.bits for trial in repaired)),
    )
    times = f"{1e3 * seconds:.1f}", f"{1e3 * build:.0f}", f"{build / seconds:.1f}"
    print(row(name, level, *figures, *times), flush=True)
    quick = level != "mux" or (repaired == trials and build / seconds >= LEAST_SPEED_UP)
    return quick and mean(slowdowns) <= MOST_SLOWDOWN.get(level, float("inf"))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--defects", type=int, default=100)
    parser.add_argument("levels", nargs="*", default=LEVELS, help=", ".join(LEVELS))
    options, met = parser.parse_args(), []
    list(published_experiment(circuit("vg2"), "tile", 3))  # loads or compiles
    print(row("circuit", "level", *HEAD, "ratio"))
    for level in options.levels:
        pooled = []
        for name in CIRCUITS:
            pooled += (trials := list(trials_of(name, level, options.defects)))
            # The published figure for tiles is a mean over the circuits.
            met.append(report(name, level, trials) or level != "mux")
        met.append(report("all", level, pooled))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
