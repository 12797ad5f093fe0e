"""Hide seeded defects in a chip, one at a time; diagnose each, and heal those that do harm.

    python benchmarks/heal.py [DESIGN[:COUNT]]... [--tester] [--log FILE] [--report]

With --tester the chip is not our twin but ice40_tester.py, made of IceStorm and Icarus Verilog.
The exit status is 1 if a test failed and the true defect was not among the suspects, if a chip
was called healthy without a word of its defect, or if too few were healed.
"""

import sys
from statistics import median

from hidden import argument_parser, print_row, results_of

from support.hidden_defects import try_defect

NEEDED_SHARE = 0.99


def on_the_outside_tester(name, defect):
    """It knows no defects of switches, and takes too long to be spent on pads."""
    if "switch" in defect.kind or defect.on_pad:
        return None
    return try_defect(name, defect, outside=True)


def print_design(name, rows):
    failing = [row for row in rows if row["finding"] != "healthy"]
    harmful = [row for row in rows if "healed" in row]
    medians = (
        median([row[key] for row in among] or [0])
        for among, key in ((failing, "wires"), (failing, "downloads"), (harmful, "seconds"))
    )
    found = sum(row["among_suspects"] for row in failing)
    healed = sum(row["healed"] for row in harmful)
    print_row(name, len(rows), len(failing), found, len(harmful), healed, *medians)


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--tester", action="store_true")
    arguments = parser.parse_args()
    results = results_of(on_the_outside_tester if arguments.tester else try_defect, arguments)

    counts = "Defects", "Fail a test", "Among suspects", "Break the stimulus", "Healed"
    print_row("Design", *counts, "Wires", "Downloads", "CPU s to heal")
    everything = [row for rows in results.values() for row in rows]
    for name, rows in (results | {"all": everything}).items():
        print_design(name, rows)
    missed = [row for row in everything if not row.get("disclosed", row.get("among_suspects"))]
    harmful = [row for row in everything if "healed" in row]
    unhealed = [row for row in harmful if not row["healed"]]
    for row in missed:
        print(f"missed: {row['design']} {row['text']} ({row['finding']})")
    for row in unhealed:
        print(f"not healed: {row['design']} {row['text']} ({row['outcome']}) {row['reason']}")
    return bool(missed) or len(unhealed) > (1 - NEEDED_SHARE) * len(harmful)


if __name__ == "__main__":
    sys.exit(main())
