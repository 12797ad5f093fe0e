"""Run block suites on a healthy twin, grade them by injection, and count their download cycles.

python benchmarks/block_tests.py [SUITE...] [--device NAME]... [--stretches N] [--diagnose]
python benchmarks/block_tests.py --outside

It exits with 1 if a healthy twin fails, or if a fault is undetected, or undefined for no reason
that the suite names and in a way that a test could pass. A Virtex-4 needs its database.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

from bitmend.faults.fault_list import FaultList
from bitmend.faults.selection import among
from bitmend.flows.grade import grade_suite
from bitmend.flows.grade_verdicts import UNDEFINED_FLAG
from bitmend.selftest.chip import open_chip
from bitmend.selftest.registry import SUITES, open_suite
from bitmend.selftest.run import run_suite
from bitmend.selftest.test import Download
from bitmend.target.twin import ProbedTwin
from support.block_suites import outside_trial

PUBLISHED = {"logic": 28, "lutram": 3, "bram": 25, "dsp": 7}
DEVICES = "xc4vfx12", "xc4vsx35", "xc4vlx60"
STRETCH, SHOWN = 2048, 40


def stretches(faults, count, seed):
    """Runs of faults that are neighbours in the list, and so on the chip, drawn at random."""
    firsts = np.random.default_rng(seed).permutation(range(0, len(faults), STRETCH))[:count]
    chosen = np.add.outer(np.sort(firsts), np.arange(STRETCH)).ravel()
    chosen = chosen[chosen < len(faults)]
    return FaultList([faults.texts[n] for n in chosen.tolist()], among(faults.table, chosen))


def timed(what, work):
    began, result = time.process_time(), work()
    print(f"  {what}: {time.process_time() - began:.0f} s of CPU", flush=True)
    return result


def measure(name, device, given):
    chip = open_chip(device)
    has_port = device.startswith("xc4v")
    suite = open_suite(name, chip, download="partial" if has_port else None)
    print(f"{name} on the {device}")
    tests = timed("generated", suite.tests)
    print(f"  {len(tests)} configurations; published: {PUBLISHED[name]}")
    kinds = {"full": Download.FULL, "compressed": Download.COMPRESSED, "partial": None}
    for kind in kinds if has_port else ["full"]:
        cycles = sum(test.download_cycles(kinds[kind]) for test in tests)
        print(f"  download cycles, {kind}: {cycles:,}")
    print(f"  test cycles: {sum(len(test.stimulus) for test in tests):,}")

    sound = True
    if not given.no_twin:
        twin = ProbedTwin(chip.part, undefined="fail")
        sound = timed("run", lambda: run_suite(suite, twin)).passed
        print(f"  a healthy twin {'passes' if sound else 'FAILS'}")

    whole = suite.faults()
    faults = stretches(whole, given.stretches, given.seed) if given.stretches else whole
    grade = timed("graded", lambda: grade_suite(suite, faults=faults, drop=not given.diagnose))
    summary = grade.summary()
    verdicts = summary["verdicts"]
    if given.diagnose:
        print(f"  smallest subset: {len(summary['smallest_subset'])}; {summary['diagnosis']}")
    print(f"  {len(faults):,} of {len(whole):,} faults; {verdicts['detected']:,} detected")
    for each in summary["reasons"]:
        print(f"  {each['faults']:,} {each['verdict']}: {each['reason']}")
    for fault, verdict, reason in grade.missed()[:SHOWN]:
        if verdict == "undetected" or reason == UNDEFINED_FLAG:
            print(f"    {fault}: {verdict}")
    unexplained = any(each["reason"] == UNDEFINED_FLAG for each in summary["reasons"])
    return sound and not verdicts["undetected"] and not unexplained


def outside():
    with tempfile.TemporaryDirectory() as scratch:
        name, defect, sound, faulty = outside_trial(Path(scratch))
    print(f"{name} passes: {sound}; and with {defect}: {faulty}")
    return sound and not faulty


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(PUBLISHED))
    parser.add_argument("--device", action="append")
    parser.add_argument("--stretches", type=int, help=f"only so many times {STRETCH:,} faults")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-twin", action="store_true", help="grading checks the sound chip too")
    parser.add_argument("--diagnose", action="store_true", help="put every fault into every test")
    parser.add_argument("--outside", action="store_true", help="one test on IceStorm and Icarus")
    given = parser.parse_args()
    if given.outside:
        return int(not outside())
    names = given.suites or [name for name in PUBLISHED if name in SUITES]
    met = [measure(name, device, given) for device in given.device or DEVICES for name in names]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
