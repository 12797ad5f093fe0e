"""Whole HX1K routing configurations, on given pins, on a chip made of IceStorm and Icarus Verilog.

python benchmarks/routing_outside.py [--tests N]
"""

import argparse
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from bitmend.selftest.chip import open_chip
from bitmend.selftest.routing.generated import GeneratedSuite
from support.outside import shared
from support.routing_tests import outside_trial

WORDS = "fails", "passes"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tests", type=int, default=1)
    pcf, met = shared("data/ice40/alu/design.pcf"), []
    suite = GeneratedSuite(open_chip("hx1k", pcf=pcf), most=parser.parse_args().tests)
    with tempfile.TemporaryDirectory() as scratch:
        for test in suite.tests():
            defect, sound, faulty = outside_trial(test, pcf, Path(scratch))
            name = f"{test.name}, {len(test.stimulus)} cycles"
            print(f"{name}: {WORDS[sound]}, and {WORDS[faulty]} with {defect}", flush=True)
            met.append(sound and not faulty)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
