"""Hold the judge against large answer keys, made with IceStorm and Icarus Verilog alone.

A key of 1,000 bits takes about a minute to make, and is kept. Exits 1 if a rule is broken.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.designs import KEYED, build
from support.key_rules import MAX_UNCERTAIN_SHARE, score
from support.keys import make_key, read_key
from support.plain_cases import opened


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", action="append", choices=KEYED, help="default: all")
    parser.add_argument("--count", type=int, default=1000, help="bits in each key, roughly")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()

    row = "{:<12}{:>8}{:>9}{:>11}{:>12}".format
    print(row("design", "bits", "decided", "uncertain", "violations"))
    counts, failed = [], False
    for name in options.design or KEYED:
        key = read_key(make_key(build(name), options.count, options.seed))
        bits, decided, uncertain, violations = score(*opened(name), key)
        counts.append((bits, decided, uncertain, len(violations)))
        print(row(name, *counts[-1]), *violations, sep="\n  ", flush=True)
        failed |= bool(violations) or uncertain > MAX_UNCERTAIN_SHARE * decided
    totals = [sum(column) for column in zip(*counts, strict=True)]
    print(row("all", *totals))
    print(f"{totals[2] / totals[1]:.2%} of the decided bits are uncertain")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
