"""The coverage of the generated routing test, by injection on the twin.

    python benchmarks/routing_generated.py DEVICE [--rest N] [--hidden N] [--untested FILE]
    python benchmarks/routing_generated.py DEVICE --spot TESTS --sample N

A fault counts as detected where a campaign would call it critical: an output is wrong, or else is
wrong both with all undefined nodes low and with all high. Times are CPU time.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from bitmend.faults.table import Edit
from bitmend.selftest.chip import open_chip
from bitmend.selftest.routing.generated import GeneratedSuite
from support.routing_tests import detects, inject_generated, result_with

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


def print_spot_check(suite, tests, count, rng):
    """For a chip too large to inject in full: the claims, and a sample of them on the kernel."""
    faults, claimed, testable = suite.faults(), ~suite.unclaimed(), ~suite.proved_untestable()
    for name, kinds in (*KINDS.items(), ("all", list(Edit))):
        chosen = np.isin(faults.table.kind, kinds)
        shares = claimed[chosen].mean(), claimed[chosen & testable].mean()
        print("{:<12}claimed {:.2%} of all, {:.2%} of testable".format(name, *shares))
    fabric, wires = suite.chip.part.fabric, faults.table.target
    tile_type = fabric.arrays.tile_type[fabric.arrays.segment_tile]
    names = np.array([each.name for each in fabric.types])
    kinds, kind_of = np.unique(names, return_inverse=True)
    where = kind_of[tile_type[fabric.arrays.wire_first_segment[wires]]]
    left, every = (
        np.bincount(where[m], minlength=len(kinds)) for m in (testable & ~claimed, testable)
    )
    for kind in np.argsort(-left)[:8]:
        print(f"left in {kinds[kind]}: {left[kind]:,} of {every[kind]:,}", flush=True)

    spots, before = np.linspace(0, len(suite.tests()) - 1, tests).astype(int), 0
    for number, test in enumerate(suite.tests()):
        if number in spots:
            new = np.flatnonzero(np.unpackbits(suite.claims[test.name] & ~np.uint8(before)))
            found = detects(test, faults, np.sort(rng.permutation(new)[:count]))
            print(f"{test.name}: {found.sum():,} of {len(found):,} new claims hold", flush=True)
        before = before | suite.claims[test.name]
    return claimed.mean()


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
    parser.add_argument("--spot", type=int, help="only inject what so many tests newly claim")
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

    if options.spot:
        share = print_spot_check(suite, options.spot, options.sample, rng)
        return int(share < AIMS.get(options.device, 0))

    numbers = np.sort(rng.permutation(len(faults))[: options.sample])
    injection = inject_generated(suite, numbers, options.rest)
    untestable = suite.proved_untestable()[numbers]
    print(row("", *HEAD))
    for name, kinds in KINDS.items():
        chosen = np.isin(faults.table.kind[numbers], kinds)
        print_coverage(name, untestable[chosen], *(each[chosen] for each in injection))
    print_coverage("all", untestable, *injection)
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
