"""Hide seeded defects in the twin, one at a time, and diagnose each from pass and fail alone.

    python benchmarks/diagnose.py [DESIGN[:COUNT]]... [--naming] [--log FILE] [--report]

--naming stops before refinement, and counts the configurations that name a stuck net or a bridged
pair: the median, the most, and how many were within the published count.

With --log, each result is appended to FILE as a line of JSON, and those already there are not run
again; --report only prints them. The exit status is 1 if a test failed and the true defect was not
among the suspects, or if a chip was called healthy without a word of its defect.
"""

import argparse
import json
import math
import sys
import time
from itertools import chain
from operator import attrgetter
from pathlib import Path
from statistics import median

import numpy as np
from diagnose_cases import COUNTS, DESIGNS, draw_defects, open_case, wiring_of
from scipy.sparse import csgraph, csr_array

import bitmend
from bitmend.diagnose.candidates import neighbours, spell
from bitmend.diagnose.diagnoser import schedule_for
from bitmend.diagnose.inquiry import Inquiry
from bitmend.diagnose.wiring import CLOCK, NONE
from bitmend.progress import silent
from bitmend.target.twin import Twin
from support.diagnosing import edits

SETTLINGS = "random", "fail", "low", "high"


def chip_with(name, number, defect):
    part = open_case(name).design.part
    return Twin(part, defect.text, undefined=SETTLINGS[number % len(SETTLINGS)], seed=number)


def diagnose(name, number, defect):
    design, stimulus = open_case(name)
    began = time.process_time()
    found = bitmend.diagnose_chip(design, chip_with(name, number, defect), stimulus=stimulus)
    seconds, truth = time.process_time() - began, edits([defect.text], design.part)
    result = {
        "finding": found.finding,
        "among_suspects": truth <= edits(found.suspects, design.part),
        "wires": sum(len(each.wires) for each in found.defects),
        "downloads": found.cost().downloads,
        "seconds": round(seconds, 2),
    }
    if found.finding == "healthy":
        listed = truth <= edits(chain(*found.untested.values()), design.part)
        campaign = bitmend.run_campaign(design, stimulus[:200], faults=[defect.text])
        result["disclosed"] = listed or any(campaign.outcomes("unused"))
    return result


def name_nets(name, number, defect):
    """The published procedure alone, for a stuck data net or a bridge that closes no loop."""
    wiring = wiring_of(name)
    if defect.kind not in ("stuck wire", "bridge") or not set(defect.nets) <= {*wiring.data_nets}:
        return None
    if defect.kind == "bridge" and closes_a_loop(wiring, *defect.nets):
        return None
    inquiry = Inquiry(schedule_for(wiring.design, None, 0), silent)
    chip = chip_with(name, number, defect)
    if not inquiry.detect(chip, ()):
        return {"named_after": math.inf}
    inquiry.name_nets(chip)
    rivals = attrgetter("bridged_pairs" if defect.kind == "bridge" else "stuck_nets")
    left = inquiry.candidates.among(inquiry.suspects.number[inquiry.suspects.if_erratic == 1])
    left = left.among(np.isin(wiring.net_of[left.wire], defect.nets))
    part = wiring.design.part
    is_left = edits([defect.text], part) <= edits(spell(wiring, left), part)
    return {"named_after": named_after(inquiry.log, rivals) if is_left else math.inf}


def named_after(log, rivals):
    """The tests until one has failed and one net or pair of the true kind fits all answers."""
    has_failed = False
    for count, step in enumerate(log, 1):
        has_failed |= not step.passed
        if has_failed and rivals(step) <= 1:
            return count if rivals(step) else math.inf
    return math.inf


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


def print_row(*cells):
    print("|", " | ".join(f"{cell:g}" if type(cell) is float else str(cell) for cell in cells), "|")


def report_diagnoses(results):
    print_row("Design", "Run", "Failed a test", "Among suspects", "Wires", "Downloads", "CPU s")
    for name in DESIGNS:
        rows = [row for row in results if row["design"] == name]
        if failing := [row for row in rows if row["finding"] != "healthy"]:
            medians = (median(r[key] for r in failing) for key in ("wires", "downloads", "seconds"))
            found = sum(row["among_suspects"] for row in failing)
            print_row(name, len(rows), len(failing), found, *medians)
    missed = [row for row in results if not row.get("disclosed", row["among_suspects"])]
    for row in missed:
        print(f"missed: {row['design']} {row['defect']} ({row['finding']})")
    return len(missed)


def report_naming(results):
    """The bounds are those of information: the log of the cases to tell apart, and a sound chip."""
    print_row("Design", "n", "Stuck net", "m + 1", "Bound", "Bridge", "2m + 1", "Bound")
    for name in DESIGNS:
        if rows := [row for row in results if row["design"] == name]:
            nets, pairs = rows[0]["data_nets"], rows[0]["pairs"]
            m, cells = nets.bit_length(), [name, nets]
            for kind, most, cases in ("stuck wire", m + 1, 0), ("bridge", 2 * m + 1, pairs):
                counts = [row["named_after"] for row in rows if row["kind"] == kind] or [math.nan]
                within = sum(count <= most for count in counts)
                figures = f"{median(counts):g}, {max(counts):g}; {within} of {len(counts)}"
                cells += [figures, most, (2 * nets + cases).bit_length()]
            print_row(*cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=DESIGNS)
    parser.add_argument("--naming", action="store_true")
    parser.add_argument("--log", type=Path)
    parser.add_argument("--report", action="store_true")
    arguments = parser.parse_args()
    log, measure = arguments.log, name_nets if arguments.naming else diagnose
    results = list(map(json.loads, log.read_text().splitlines())) if log and log.exists() else []
    done = {(row["design"], row["number"]) for row in results}
    for entry in () if arguments.report else arguments.designs:
        name, _, count = entry.partition(":")
        wiring = wiring_of(name)
        pairs = np.unique(np.sort(wiring.net_of[neighbours(wiring)]), axis=0)
        facts = {"design": name, "data_nets": len(wiring.data_nets), "pairs": len(pairs)}
        for number, defect in enumerate(draw_defects(name, int(count or COUNTS[name]))):
            if (name, number) in done or not (result := measure(name, number, defect)):
                continue
            result |= {"number": number, "defect": defect.text, "kind": defect.kind}
            results.append(facts | result)
            print(name, result, file=sys.stderr, flush=True)
            if log:
                with log.open("a") as file:
                    print(json.dumps(results[-1]), file=file)
    return report_naming(results) if arguments.naming else int(report_diagnoses(results) > 0)


if __name__ == "__main__":
    sys.exit(main())
