"""The coverage of the generated routing test, by injection on the twin.

    python benchmarks/routing_generated.py DEVICE [--sample N] [--rest N] [--hidden N]

A fault counts as detected where a campaign would call it critical: an output is wrong, or else is
wrong both with all undefined nodes low and with all high. Times are CPU time.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from bitmend.faults.table import Edit
from bitmend.selftest.chip import open_chip
from bitmend.selftest.routing.generated import GeneratedSuite
from support.routing_tests import inject_generated, result_with

AIMS = {"hx1k": 0.99, "xc4vfx12": 0.95}
KINDS = {
    "switch off": [Edit.SWITCH_OFF],
    "switch on": [Edit.SWITCH_ON],
    "wire stuck": [Edit.WIRE_STUCK_0, Edit.WIRE_STUCK_1],
}

row = "{:<12}{:>11}{:>12}{:>11}{:>11}{:>11}{:>9}{:>13}".format
HEAD = "injected", "untestable", "claimed", "confirmed", "detected", "of all", "of testable"


def print_coverage(name, untestable, claimed, confirmed, detected):
    counts = (f"{each.sum():,}" for each in (untestable, claimed, confirmed, detected))
    shares = f"{detected.mean():.2%}", f"{detected[~untestable].mean():.2%}"
    print(row(name, f"{len(detected):,}", *counts, *shares), flush=True)


def print_location(suite, defects):
    for defect in defects:
        result = result_with(suite, defect)
        suspects, steps = result.finding.suspects, len(result.readings) - result.fixed
        found = "among" if defect in suspects else "NOT among"
        print(f"{defect}: {found} {len(suspects)} suspects after {steps} more tests", flush=True)
        if len(suspects) > 1:
            print(*(f"    {each}" for each in suspects[:6]), sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("device")
    parser.add_argument("--sample", type=int, help="inject so many faults, not all")
    parser.add_argument("--most", type=int, help="stop at so many tests")
    parser.add_argument("--rest", type=int, help="the tests that unconfirmed faults meet")
    parser.add_argument("--hidden", type=int, default=0, help="locate so many hidden faults")
    parser.add_argument("--untested", type=Path, help="list what injection leaves undetected")
    options, rng = parser.parse_args(), np.random.default_rng(1)

    began, suite = time.process_time(), GeneratedSuite(open_chip(options.device), most=options.most)
    tests, faults, facts = suite.tests(), suite.faults(), suite.facts()
    cycles = sum(len(test.stimulus) for test in tests)
    print(f"{len(tests)} tests of {cycles:,} cycles, made in {time.process_time() - began:.0f} s")
    print(
        f"{len(faults):,} faults; unclaimed {facts['untested']:,}, {facts['untestable']:,} proved"
    )

    numbers = np.sort(rng.permutation(len(faults))[: options.sample])
    injection = inject_generated(suite, numbers, options.rest)
    untestable = suite.proved_untestable()[numbers]
    print(row("", *HEAD))
    for name, kinds in KINDS.items():
        chosen = np.isin(faults.table.kind[numbers], kinds)
        print_coverage(name, untestable[chosen], *(each[chosen] for each in injection))
    print_coverage("all", untestable, *injection)
    if options.sample:
        low, high = binomtest(int(injection.detected.sum()), len(numbers)).proportion_ci(0.99)
        print(f"of all faults, with 99% confidence: {low:.2%} to {high:.2%}")
    print(f"claimed, yet detected by no test: {(injection.claimed & ~injection.detected).sum():,}")
    print(f"untestable, yet detected: {(untestable & injection.detected).sum():,}", flush=True)
    if options.untested:
        left = suite.catalogue.faults(numbers[~injection.detected])
        options.untested.write_text("".join(f"{text}\n" for text in left.texts))

    hidden = rng.choice(numbers[injection.confirmed], options.hidden).tolist()
    print_location(suite, [faults.texts[number] for number in hidden])
    return int(injection.detected.mean() < AIMS.get(options.device, 0))


if __name__ == "__main__":
    sys.exit(main())
