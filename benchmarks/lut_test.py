"""Measure the in-block test of LUTs: on the twin by injection, and as transistors in ngspice.

    python benchmarks/lut_test.py

Faults are hidden one to a block, in all blocks of an island16-lut at once.
"""

import argparse
import random
import statistics
import sys
import tempfile
from pathlib import Path

from bitmend.cli import main as bitmend
from bitmend.selftest.chip import open_chip
from bitmend.selftest.lut import LutSuite

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.lut_test import HARDWARE_FAULTS, LOG_FAULTS, LUT_FAULTS, answers, in_several_luts

RANDOM_TABLES = 100


def report(label, suite, faults):
    """An answer misleads if it names faults, but not all that is there."""
    found = list(zip(faults, answers(suite, faults), strict=True))
    detected = sum(named is not None for _, named in found)
    alone = sum(
        fault in (named or ()) and {fault, fault.replace("mux4_0", "out")} >= {*named}
        for fault, named in found
    )
    misleading = sum(bool(named) and fault not in named for fault, named in found)
    print(f"{label:44} {len(faults):6} {detected:9} {alone:12} {misleading:11}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-spice", action="store_true")
    arguments, chip = parser.parse_args(), open_chip("island16-lut")
    lists = {
        "one fault of a LUT": LUT_FAULTS,
        "T, clock, counter, analyser": HARDWARE_FAULTS,
        "between the stages of a log": LOG_FAULTS,
        "two LUTs": in_several_luts(256, luts=2, seed=2),
        "one fault in all four LUTs": [" + ".join(LUT_FAULTS[n::70]) for n in range(70)],
        "one fault in three LUTs": [" + ".join(LUT_FAULTS[n:210:70]) for n in range(70)],
    }

    print(f"{'':44} faults  detected  named alone  misleading")
    for mode, suite in ("sound", LutSuite(chip)), ("published", LutSuite(chip, published=True)):
        for name, faults in lists.items():
            report(f"{mode}: {name}", suite, faults)
    report("published, with parity", LutSuite(chip, published=True, contents=0x6996), LUT_FAULTS)

    small, rng = open_chip("island1-lut"), random.Random(1)
    counts = [
        LutSuite(small, published=True, contents=rng.getrandbits(16)).facts()["detected_per_block"]
        for _ in range(RANDOM_TABLES)
    ]
    spread = f"{min(counts)} to {max(counts)}, mean {statistics.mean(counts):.1f}"
    print(f"\npublished, {RANDOM_TABLES} random tables, by the dictionary: {spread}\n", flush=True)

    if not arguments.no_spice:
        with tempfile.TemporaryDirectory() as folder:
            bitmend(["selftest", "lut", "--device", chip.part.name, "--spice", folder])


if __name__ == "__main__":
    main()
