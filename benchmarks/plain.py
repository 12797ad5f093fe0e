"""Hold the fast judge against the plain one on every bit of a design's tiles and their neighbours.

Takes a few minutes. Exits 1 if they disagree on a verdict or a first cycle.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from bitmend.faults.outcomes import Verdict
from support.designs import NAMES
from support.plain import compare_judges, upset
from support.plain_cases import opened, surroundings_of

BITS_AT_A_TIME = 5000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", choices=NAMES, default="tiny")
    name = parser.parse_args().design

    bits = surroundings_of(name).bits_near()
    verdicts: Counter[Verdict] = Counter()
    disagreements = []
    for begin in range(0, len(bits), BITS_AT_A_TIME):
        print(f"{begin} of {len(bits)} bits", file=sys.stderr)
        faults = [upset(bit) for bit in bits[begin : begin + BITS_AT_A_TIME]]
        fast, lines = compare_judges(*opened(name), faults)
        verdicts.update(map(Verdict, fast.verdict))
        disagreements += lines

    print(f"{name}: {len(bits)} bits;", ", ".join(f"{verdicts[each]} {each}" for each in Verdict))
    print(f"{len(disagreements)} disagreements", *disagreements, sep="\n  ")
    return int(bool(disagreements))


if __name__ == "__main__":
    sys.exit(main())
