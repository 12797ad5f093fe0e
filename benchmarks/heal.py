"""Hide seeded defects in a chip, one at a time; diagnose each, and heal those that do harm.

    python benchmarks/heal.py [DESIGN[:COUNT]]... [--tester] [--log FILE] [--report]

With --tester the chip is not our twin but ice40_tester.py, made of IceStorm and Icarus Verilog.
The exit status is 1 if a test failed and the true defect was not among the suspects, if a chip
was called healthy without a word of its defect, or if too few were healed.
"""

import argparse
import json
import math
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from bitmend.diagnose.candidates import neighbours
from support.hidden_defects import COUNTS, DESIGNS, draw_defects, try_defect, wiring_of

NEEDED_SHARE = 0.99


def results_of(measure, arguments):
    """By design, a row for each defect that ``measure`` takes."""
    log = arguments.log
    rows = list(map(json.loads, log.read_text().splitlines())) if log and log.exists() else []
    done = {(row["design"], row["number"]) for row in rows}
    for entry in () if arguments.report else arguments.designs:
        name, _, count = entry.partition(":")
        for defect in draw_defects(name, int(count or COUNTS[name])):
            began = time.process_time()
            if (name, defect.number) in done or not (row := measure(name, defect)):
                continue
            row |= defect._asdict() | {"seconds": round(time.process_time() - began, 2)}
            rows.append({"design": name} | row)
            print(rows[-1], file=sys.stderr, flush=True)
            if log:
                with log.open("a") as file:
                    print(json.dumps(rows[-1]), file=file)
    by_design = {name: [row for row in rows if row["design"] == name] for name in DESIGNS}
    return {name: own for name, own in by_design.items() if own}


def print_row(*cells):
    print("|", " | ".join(f"{cell:g}" if type(cell) is float else str(cell) for cell in cells), "|")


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


def print_naming(name, rows):
    """The median, the most, and how many were within the published count.

    The bounds are those of information: the log of the cases to tell apart, and a sound chip.
    """
    wiring = wiring_of(name)
    nets = len(wiring.data_nets)
    pairs = len(np.unique(np.sort(wiring.net_of[neighbours(wiring)]), axis=0))
    m, cells = nets.bit_length(), [name, nets]
    for kind, most, cases in ("stuck wire", m + 1, 0), ("bridge", 2 * m + 1, pairs):
        named = [row for row in rows if row["kind"] == kind and "named_after" in row]
        counts = [row["named_after"] for row in named] or [math.nan]
        within = sum(count <= most for count in counts)
        figures = f"{median(counts):g}, {max(counts):g}; {within} of {len(named)}"
        cells += [figures, most, (2 * nets + cases).bit_length()]
    print_row(*cells)


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=DESIGNS, metavar="DESIGN[:COUNT]")
    parser.add_argument("--log", type=Path, help="append results here, and skip those it has")
    parser.add_argument("--report", action="store_true", help="only print what the log has")
    parser.add_argument("--tester", action="store_true")
    arguments = parser.parse_args(words)
    results = results_of(on_the_outside_tester if arguments.tester else try_defect, arguments)

    counts = "Defects", "Fail a test", "Among suspects", "Break the stimulus", "Healed"
    print_row("Design", *counts, "Wires", "Downloads", "CPU s to heal")
    everything = [row for rows in results.values() for row in rows]
    for name, rows in (results | {"all": everything}).items():
        print_design(name, rows)
    if not arguments.tester:
        print_row("Design", "n", "Stuck net", "m + 1", "Bound", "Bridge", "2m + 1", "Bound")
        for name, rows in results.items():
            print_naming(name, rows)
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
