"""Hide seeded defects in the twin, one at a time, and diagnose each from pass and fail alone.

    python benchmarks/diagnose.py [DESIGN[:COUNT]]... [--log FILE] [--report]

With --log, each result is appended to FILE as a line of JSON, and those already there are not run
again; --report only prints them. The exit status is 1 if a test failed and the true defect was not
among the suspects.
"""

import argparse
import json
import math
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
from diagnose_cases import COUNTS, DESIGNS, draw_defects, open_case, wiring_of
from scipy.sparse import csgraph, csr_array

import bitmend
from bitmend.diagnose.candidates import neighbours
from bitmend.diagnose.result import Phase
from bitmend.diagnose.wiring import CLOCK, NONE
from bitmend.target.twin import Twin
from support.diagnosing import edits

SETTLINGS = "random", "fail", "low", "high"


def measure(name, number, defect):
    design, stimulus = open_case(name)
    wiring, began = wiring_of(name), time.process_time()
    chip = Twin(design.part, defect.text, undefined=SETTLINGS[number % 4], seed=number)
    found = bitmend.diagnose_chip(design, chip, stimulus=stimulus)
    suspects = edits(found.suspects, design.part)
    on_data = np.isin(defect.nets, wiring.data_nets).all()
    named = None
    if defect.kind == "stuck wire" and on_data:
        named = named_after(found.log, lambda step: step.stuck_nets)
    elif defect.kind == "bridge" and on_data and not closes_a_loop(wiring, *defect.nets):
        named = named_after(found.log, lambda step: step.bridged_pairs)
    pairs = np.unique(np.sort(wiring.net_of[neighbours(wiring)]), axis=0)
    return {
        "design": name,
        "number": number,
        "defect": defect.text,
        "kind": defect.kind,
        "finding": found.finding,
        "among_suspects": edits([defect.text], design.part) <= suspects,
        "listed_as_untested": edits([defect.text], design.part)
        <= edits([text for texts in found.untested.values() for text in texts], design.part),
        "named_after": named,
        "wires": sum(len(each.wires) for each in found.defects),
        "downloads": found.cost().downloads,
        "data_nets": len(wiring.data_nets),
        "pairs": len(pairs),
        "seconds": round(time.process_time() - began, 2),
    }


def named_after(log, rivals):
    """The tests until one has failed and one net or pair of the true kind fits all answers."""
    has_failed = False
    for count, step in enumerate(log, 1):
        has_failed |= not step.passed
        if has_failed and rivals(step) <= 1 and step.phase is not Phase.CONFIRMATION:
            return count if rivals(step) else math.inf
    return math.inf if has_failed else None


def closes_a_loop(wiring, first, second):
    """Whether either net reaches the other with no flip-flop between."""
    links = [
        (source, wiring.lut_net[lut])
        for lut in np.flatnonzero(~wiring.has_flip_flop)
        for net in wiring.pin_net[lut, :CLOCK]
        if net != NONE
        for source in (net, *wiring.lut_net[wiring.luts_behind[net]])
    ]
    graph = csr_array((np.ones(len(links)), np.transpose(links)), (len(wiring.nets),) * 2)
    steps = csgraph.shortest_path(graph, indices=[first, second])
    return bool(np.isfinite(steps[0, second]) or np.isfinite(steps[1, first]))


def report(results):
    def counts(rows, kind):
        found = [row["named_after"] for row in rows if row["kind"] == kind and row["named_after"]]
        return f"{median(found):g} / {max(found):g} ({len(found)})" if found else "-"

    print(
        "| Design | n | Run | Failed a test | Among suspects | Stuck net | m+1 | Bound "
        "| Bridge | 2m+1 | Bound | Wires | Downloads | CPU s |\n" + "|---" * 14 + "|"
    )
    for name in DESIGNS:
        rows = [row for row in results if row["design"] == name]
        if not (failing := [row for row in rows if row["finding"] != "healthy"]):
            continue
        nets, pairs = rows[0]["data_nets"], rows[0]["pairs"]
        m = nets.bit_length()
        cells = [name, nets, len(rows), len(failing), sum(r["among_suspects"] for r in failing)]
        cells += [counts(rows, "stuck wire"), m + 1, (2 * nets).bit_length()]
        cells += [counts(rows, "bridge"), 2 * m + 1, (2 * nets + pairs).bit_length()]
        cells += [f"{median(r[key] for r in failing):g}" for key in ("wires", "downloads")]
        print("|", " | ".join(map(str, cells)), f"| {median(r['seconds'] for r in failing):.1f} |")
    missed = [r for r in results if r["finding"] != "healthy" and not r["among_suspects"]]
    for row in missed:
        print(f"missed: {row['design']} {row['defect']} ({row['finding']})")
    passed = [row for row in results if row["finding"] == "healthy"]
    listed = sum(row["listed_as_untested"] for row in passed)
    print(f"{len(passed)} defects failed no test; {listed} of them were listed as untested")
    return int(bool(missed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=DESIGNS)
    parser.add_argument("--log", type=Path)
    parser.add_argument("--report", action="store_true")
    arguments = parser.parse_args()
    log = arguments.log
    results = list(map(json.loads, log.read_text().splitlines())) if log and log.exists() else []
    done = {(row["design"], row["number"]) for row in results}
    for entry in () if arguments.report else arguments.designs:
        name, _, count = entry.partition(":")
        for number, defect in enumerate(draw_defects(name, int(count or COUNTS[name]))):
            if (name, number) not in done:
                done.add((name, number))
                results.append(measure(name, number, defect))
                print(json.dumps(results[-1]), file=sys.stderr, flush=True)
                if log:
                    with log.open("a") as file:
                        print(json.dumps(results[-1]), file=file)
    return report(results)


if __name__ == "__main__":
    sys.exit(main())
