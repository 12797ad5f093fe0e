"""The published routing test on island16, and the published avoidance of its candidates.

    python benchmarks/routing_published.py [--hidden N] [--faults N]

Every stuck-at is injected into every configuration on the kernel. Candidates are counted for all of
them from the paths; the hidden ones get whole runs on the twin. Times are CPU time.
"""

import argparse
import sys
from itertools import islice
from pathlib import Path
from statistics import mean

import numpy as np

import bitmend

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from bitmend.selftest.chip import open_chip
from bitmend.selftest.routing.published import TrackSuite
from bitmend.selftest.test import Download
from support.repairing import CIRCUITS, circuit, slowdown
from support.routing_tests import (
    avoided,
    candidates,
    inject_tracks,
    mux_faults_in_use,
    result_with,
)

PUBLISHED = {
    "five": ("5+0", "798,992", "", "4 / - / 44", "12 / - / 144"),
    "fine": ("6+2", "1,122,970", "", "1 / - / 7", "1 / - / 14"),
}
PUBLISHED_DELAYS = {
    "C6288": (96.7, (93.2, None), (93.5, 100.3), (97.0, 96.6), (96.7, 96.2)),
    "cordic": (103.4, (97.9, None), (91.7, 111.4), (98.4, 102.2), (103.4, 93.9)),
    "ex4p": (46.4, (None, None), (45.7, 49.1), (46.8, 46.7), (46.3, 47.4)),
    "vg2": (39.3, (42.2, None), (41.5, 40.2), (38.7, 42.4), (39.3, 41.1)),
}
"""In ns: with no fault, then for two samples in the order of ``CASES``. ``None`` is a failure."""
CASES = ("tile", "five"), ("tile", "fine"), ("mux", "five"), ("mux", "fine")
MOST_MUXES = 4

plan_row = "{:<22}{:>7}{:>11}{:>10}{:>16}{:>17}".format
repair_row = "{:<8}{:<6}{:<6}{:>7}{:>7}{:>10}{:>9}{:>8}{:>18}".format


def print_plan(chip, plan):
    """Gives whether all faults are detected just as the paths say, and the most muxes left."""
    suite = TrackSuite(chip, plan)
    on_paths, found = inject_tracks(suite, np.arange(len(suite.faults())))
    shifts = sum(test.download is Download.SHIFT for test in suite.tests())
    cycles = sum(test.download_cycles() + len(test.stimulus) for test in suite.tests())
    figures = f"{len(found) - shifts}+{shifts}", f"{cycles:,}", f"{found.any(axis=0).mean():.2%}"
    for name, each in (plan, suite), ("  shared flags", TrackSuite(chip, plan, shared_flags=True)):
        spans = (f"{n.min()} / {n.mean():.2f} / {n.max()}" for n in candidates(each)[::-1])
        print(plan_row(name, *figures, *spans))
    print(plan_row("  published", *PUBLISHED[plan]), flush=True)
    return found.any(axis=0).all() and np.array_equal(on_paths, found), candidates(suite)[0].max()


def print_adaptive(chip, count):
    """Half of the hidden faults are of those that the fixed tests leave with most company."""
    suite, rng = TrackSuite(chip), np.random.default_rng(1)
    sites, muxes = np.argwhere(suite.sites()), candidates(suite)[0]
    chosen = rng.choice(len(sites), count // 2).tolist()
    chosen += rng.choice(np.flatnonzero(muxes == muxes.max()), count - len(chosen)).tolist()
    defects = [f"{suite.tracks.name(*sites[n].tolist())} sa{rng.integers(2)}" for n in chosen]
    results = [result_with(suite, defect) for defect in defects]
    exact = sum(r.finding.suspects == [d] for r, d in zip(results, defects, strict=True))
    steps = [len(result.readings) - result.fixed for result in results]
    print(f"\nadaptive: {exact} of {count} named alone, by {min(steps)} to {max(steps)} more tests")
    return exact == count


def print_avoidance(chip, name, count):
    design = circuit(name)
    suites = {plan: TrackSuite(chip, plan, adaptive=False) for plan in PUBLISHED}
    defects = list(islice(mux_faults_in_use(suites["fine"], design, seed=1), count))
    found = {p: [result_with(s, d).finding.facts for d in defects] for p, s in suites.items()}
    repairer, (sound, *samples) = bitmend.Repairer(design), PUBLISHED_DELAYS[name]
    for (level, plan), published in zip(CASES, samples, strict=True):
        trials = [
            avoided(repairer, design, defect, facts["muxes"], level)
            for defect, facts in zip(defects, found[plan], strict=True)
        ]
        slowdowns = [slowdown(repair) for repair, _ in trials if repair]
        figures = (
            *(
                f"{mean(len(facts[key]) for facts in found[plan]):.1f}"
                for key in ("tiles", "muxes")
            ),
            f"{len(slowdowns)}/{count}",
            f"{mean(slowdowns):+.1%}" if slowdowns else "",
            f"{1e3 * mean(seconds for _, seconds in trials):.0f}",
            " / ".join(f"{ns / sound - 1:+.1%}" if ns else "fail" for ns in published),
        )
        print(repair_row(name, level, plan, *figures), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hidden", type=int, default=10, help="faults for the adaptive steps")
    parser.add_argument("--faults", type=int, default=3, help="hidden in each circuit")
    options, chip = parser.parse_args(), open_chip("island16")
    print(plan_row("best / mean / worst", "tests", "cycles", "detected", "tiles", "muxes"))
    (five, _), (fine, muxes) = (print_plan(chip, plan) for plan in PUBLISHED)
    exact = print_adaptive(chip, options.hidden)
    head = "tiles", "muxes", "repaired", "delay", "ms", "published delay"
    print("\n" + repair_row("circuit", "level", "plan", *head))
    for name in CIRCUITS:
        print_avoidance(chip, name, options.faults)
    return int(not (five and fine and exact and muxes <= MOST_MUXES))


if __name__ == "__main__":
    sys.exit(main())
