"""The suites bram and dsp: a sound twin, their cost, and the faults that they detect.

python benchmarks/ram_dsp_tests.py DEVICE SUITE [--blocks N] [--contents N]
python benchmarks/ram_dsp_tests.py hx1k bram --outside
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

from bitmend.flows.grade import grade_suite
from bitmend.selftest.blocks.hard import BramSuite, DspSuite
from bitmend.selftest.chip import open_chip
from bitmend.selftest.run import run_suite
from bitmend.selftest.test import Download
from bitmend.target.twin import ProbedTwin
from support.outside import shared
from support.ram_dsp_tests import missed_contents, modelled_faults, outside_trial

SUITES = {"bram": BramSuite, "dsp": DspSuite}


def say(text):
    print(f"{time.process_time():5.0f} s  {text}", flush=True)


def drawn(cells, count):
    return cells if count is None else np.random.default_rng(1).permutation(cells)[:count].tolist()


def measure(device, kind, blocks, contents):
    has_port = device.startswith("xc")
    suite = kind(open_chip(device), download=Download.PARTIAL if has_port else Download.FULL)
    tests = suite.tests()
    say(f"{len(tests)} configurations, {sum(len(test.stimulus) for test in tests):,} test cycles")
    kinds = {"full": Download.FULL, "compressed": Download.COMPRESSED, "partial": None}
    for name, download in kinds.items() if has_port else [("full", None)]:
        say(f"{name}: {sum(test.download_cycles(download) for test in tests):,} download cycles")
    passed = run_suite(suite, ProbedTwin(suite.chip.part)).passed
    say(f"a sound twin {'passes' if passed else 'FAILS'}")

    every, cells = suite.faults(), drawn(suite.cells, blocks)
    say(f"{len(every):,} faults, of which {len(suite.unmodelled(every)):,} are not modelled")
    grade = grade_suite(suite, faults=modelled_faults(suite, cells))
    summary = grade.summary()
    say(f"{len(cells)} of {len(suite.cells)} cells, {summary['faults']:,} modelled faults")
    for key in "verdicts", "smallest_subset", "diagnosis":
        say(f"{key}: {summary[key]}")

    missed = 0
    if contents:
        tried, missed = missed_contents(suite, drawn(suite.cells, contents))
        say(f"contents: {tried:,} faults tried, {missed:,} missed")
    return passed and grade.coverage == 1 and not missed


def outside(device):
    pcf = shared("data/ice40/alu/design.pcf")
    test = BramSuite(open_chip(device, pcf=pcf)).tests()[0]
    with tempfile.TemporaryDirectory() as scratch:
        defect, sound, faulty = outside_trial(test, pcf, Path(scratch))
    say(f"{test.name} passes: {sound}; and with {defect}: {faulty}")
    return sound and not faulty


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("device")
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--blocks", type=int, help="grade so many cells, drawn at random")
    parser.add_argument("--contents", type=int, help="try every cell of so many RAMs")
    parser.add_argument("--outside", action="store_true", help="on IceStorm and Icarus Verilog")
    given = parser.parse_args()
    if given.outside:
        return int(not outside(given.device))
    return int(not measure(given.device, SUITES[given.suite], given.blocks, given.contents))


if __name__ == "__main__":
    sys.exit(main())
