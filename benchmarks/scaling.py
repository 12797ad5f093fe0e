"""See how a campaign's time grows with its cycles and its faults, and how much memory it takes.

    python benchmarks/scaling.py [--only cycles|faults|million] [FOLDER]

FOLDER has design.bin, design.pcf and stimulus.csv; by default it is the shared `soc`. A longer
stimulus repeats that one, without its reset. Each figure is for the whole command, which reads the
stimulus from a CSV file. Times are CPU seconds.
"""

import argparse
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
from timing import timed_campaign
from workloads import SHARED

import bitmend

MOST_GROWTH, MEMORY_LIMIT_MB = 11, 4000
SAMPLE, CYCLES = 2_000, 10_000
MODELS = {
    "upsets from power-up": (),
    "all classes, at random cycles": ("--upsets", "all", "--at", "random"),
    "rewritten after 100 cycles": ("--rewrite-after", "100"),
    "clusters of 2x1": ("--cluster", "2x1"),
}


def lengthened(stimulus, cycles):
    levels = np.resize(stimulus.levels, (cycles, len(stimulus.ports)))
    for column, port in enumerate(stimulus.ports):
        if port.startswith(("rst", "reset")):
            levels[len(stimulus) :, column] = stimulus.levels[-1, column]
    return bitmend.Waveform(stimulus.ports, levels)


def series(folder, title, sizes, options):
    """Whether each tenfold step keeps to the limits."""
    stimulus, seconds, within = bitmend.read_stimulus(folder / "stimulus.csv"), [], True
    print(title)
    for cycles, faults in sizes:
        with tempfile.TemporaryDirectory() as name:
            path = Path(name) / "stimulus.csv"
            bitmend.write_csv(lengthened(stimulus, cycles), path)
            given = "--stimulus", path, "--sample", str(faults), *options
            _, cpu, memory = timed_campaign(folder, Path(name) / "run", *given)
        growth = f", {cpu / seconds[-1]:.1f} times as long" if seconds else ""
        print(f"{cycles:>11,} cycles {faults:>7,} faults {cpu:7.1f} s {memory:5.0f} MB{growth}")
        seconds.append(cpu)
        within &= memory < MEMORY_LIMIT_MB
    return within and all(later <= MOST_GROWTH * earlier for earlier, later in pairwise(seconds))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=SHARED / "data/ice40/soc")
    parser.add_argument("--only", choices=("cycles", "faults", "million"))
    arguments = parser.parse_args()
    folder, only = arguments.folder, arguments.only
    if not folder.is_dir():
        sys.exit(f"this needs {folder}")
    with tempfile.TemporaryDirectory() as name:
        timed_campaign(folder, Path(name) / "warm-up", "--random", "40", "--sample", "100")

    results = []
    for title, options in MODELS.items():
        if only in (None, "cycles"):
            sizes = [(CYCLES // 10, SAMPLE), (CYCLES, SAMPLE)]
            results.append(series(folder, title, sizes, options))
        if only in (None, "faults"):
            sizes = [(CYCLES, SAMPLE), (CYCLES, 10 * SAMPLE)]
            results.append(series(folder, title, sizes, options))
    if only in (None, "million"):
        sizes = [(CYCLES * factor, SAMPLE) for factor in (1, 10, 100)]
        results.append(series(folder, "upsets from power-up", sizes, ()))
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
