"""How many accumulated defects does each design survive?

    python benchmarks/repair_survival.py [--chips N] [DESIGN]...

Wires fail at random all over a chip, the pads' own wires aside. Whenever their number has grown by
a factor of 1.41, the last repair is repaired. The last one to succeed runs on the faulty twin.
"""

import argparse
import sys
from pathlib import Path
from statistics import median

import bitmend

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.defects import works
from support.repairing import CIRCUITS, circuit, ice40, survived

DESIGNS = *CIRCUITS, "alu", "fsm", "ramcrc", "soc"
COUNTS = [round(2 ** (step / 2)) for step in range(12, 29)]
CYCLES = 100


def lifetimes(design, stimulus, chips):
    expected = bitmend.simulate(design, stimulus)
    for seed in range(chips):
        count, last, defects, error = survived(design, COUNTS, seed)
        print(f"  chip {seed}: {count} defects; then {error}", file=sys.stderr, flush=True)
        if not works(last, stimulus, expected, defects):
            sys.exit(f"chip {seed} does not work with {count} defects")
        yield count


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--chips", type=int, default=5)
    parser.add_argument("designs", nargs="*", default=DESIGNS, help=", ".join(DESIGNS))
    options = parser.parse_args()
    print(f"chips of {options.chips} that still work, by defects")
    print(f"{'design':8}{'wires':>8}", *(f"{count:>5}" for count in COUNTS), "median")
    for name in options.designs:
        if name in CIRCUITS:
            stimulus = bitmend.random_stimulus(design := circuit(name), CYCLES)
        else:
            _, design, folder = ice40(name)
            stimulus = bitmend.read_stimulus(folder / "stimulus.csv")[:CYCLES]
        lived = list(lifetimes(design, stimulus, options.chips))
        curve = (f"{sum(each >= count for each in lived):>5}" for count in COUNTS)
        print(
            f"{name:8}{design.part.fabric.wire_count:>8}",
            *curve,
            f"{median(lived):>6.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
