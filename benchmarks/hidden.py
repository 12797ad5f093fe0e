"""What the benchmarks on hidden defects share: their arguments, a log to resume from, a table."""

import argparse
import json
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.hidden_defects import COUNTS, DESIGNS, draw_defects


def argument_parser(description):
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=DESIGNS, metavar="DESIGN[:COUNT]")
    parser.add_argument("--log", type=Path, help="append results here, and skip those it has")
    parser.add_argument("--report", action="store_true", help="only print what the log has")
    return parser


def results_of(measure, arguments):
    """By design, a row for each defect of which ``measure`` has something to say."""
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
