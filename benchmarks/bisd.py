"""Hide faults in the logic cells of a twin, and see what built-in self-diagnosis names.

    python benchmarks/bisd.py [DESIGN]... [--entries N|all] [--others N] [--one-code] [--seed N]

The twin answers only pass or fail. The exit status is 1 if a fault is missed or a good cell blamed.
"""

import argparse
import os
import random
import statistics
import sys
import time
from pathlib import Path

import bitmend
from bitmend.build.builder import build_design
from bitmend.diagnose.logic import run_plan
from bitmend.diagnose.logic_dictionary import faults_of
from bitmend.diagnose.logic_plan import LogicPlan, Scheme
from bitmend.fabric.cells import Resource
from bitmend.target.twin import ProbedTwin, Twin

SHARED = Path(os.environ.get("BITMEND_SHARED") or Path(__file__).resolve().parents[2] / "shared")
ICE40, ISLAND = ("fsm", "alu", "ramcrc", "soc"), ("vg2", "C6288", "diffeq")
DEFAULT = "odd-weight", 1
CODES = ("tree", 1), ("counting", 1), DEFAULT, ("bch", 2), ("bch", 3), ("readback", 1)


def open_named(name):
    if name in ICE40:
        stem = SHARED / "data" / "ice40" / name / "design"
        return bitmend.open_design(f"{stem}.bin", pcf=f"{stem}.pcf", clocks="clk")
    built = build_design(SHARED / "data" / "blif" / "6" / f"{name}.blif", "island16")
    return built.design(
        [port.name for port in built.design().ports.values() if port.usage.is_clock]
    )


def plan_for(design, code="odd-weight", locates=1):
    return LogicPlan(design, Scheme.checked(code, locates, 1, "counter", False))


def cell_faults(plan, *, entries):
    """By cell: its wrong LUT entries, or else all its other faults."""
    kinds, configuration = ("sa0", "sa1", "open"), plan.design.configuration
    return [
        [
            f
            for f in faults_of(configuration, cell, kinds)
            if (f.resource is Resource.LUT) == entries
        ]
        for cell in plan.cells
    ]


def some(draw, items, count):
    """In their order, so that the faults of one cell meet the same dictionary."""
    return [items[n] for n in sorted(draw.sample(range(len(items)), min(count, len(items))))]


def single_faults(plan, draw, count, *, entries):
    """Faults that a healthy chip's report lists as untested are not drawn."""
    untested = {text.split()[0] for text in run_plan(plan, Twin(plan.design.part)).untested}
    texts = dict.fromkeys(f.text for cell in cell_faults(plan, entries=entries) for f in cell)
    return [
        [t]
        for t in some(draw, [t for t in texts if entries or t.split()[0] not in untested], count)
    ]


def simultaneous_faults(plan, draw, count, size):
    """The hardest case: the same entry of several LUTs, which all show in the same cycle."""
    registered = [cell.fields.get("dff_enable") for cell in plan.cells]
    tables = zip(cell_faults(plan, entries=True), registered, strict=True)
    tables = [table for table, is_registered in tables if table and not is_registered]
    addresses = (draw.randrange(len(tables[0])) for _ in range(count))
    return [[table[address].text for table in draw.sample(tables, size)] for address in addresses]


def checker_faults(plan, draw, count):
    """On the cells and wires of the first screening's own logic."""
    test = plan.screening(plan.groups()[0], plan.ports.outputs)
    configuration, fabric = test.design.configuration, plan.design.part.fabric
    tiles = {(cell.placed.tile.x, cell.placed.tile.y) for cell in plan.cells}
    # A cell in a tile of the design shares pins with it, and their faults are the design's too.
    spare = [cell for cell in test.spare if (cell.placed.tile.x, cell.placed.tile.y) not in tiles]
    pins = {cell.wire(pin) for cell in plan.cells for pin in cell.type.inputs}
    texts = [fault.text for cell in spare for fault in faults_of(configuration, cell)]
    texts += (f"{fabric.wire_names(w)[0]} sa{draw.randrange(2)}" for w in sorted(test.wires - pins))
    return [[text] for text in some(draw, texts, count)]


def trial(label, plan, cases, *, innocent=False):
    """Gives the number of cases that went wrong."""
    began, results, wrong = time.monotonic(), [], 0
    for seed, hidden in enumerate(cases):
        results.append(found := run_plan(plan, Twin(plan.design.part, hidden, seed=seed)))
        guilty = set() if innocent else set(hidden)
        if not guilty <= set(found.faults) or any(
            guilty.isdisjoint(s.faults) for s in found.suspects
        ):
            wrong += 1
            print(f"    WRONG {hidden}: {found.suspects}")
    if results:
        sizes = [len(suspect.faults) for each in results for suspect in each.suspects] or [0]
        spent = ", ".join(
            f"{name} {statistics.median(values):g} (most {max(values)})"
            for name in ("screenings", "configurations", "downloads")
            for values in [[getattr(each, name) for each in results]]
        )
        print(
            f"  {label}: {len(cases) - wrong} of {len(cases)} right, "
            f"{sum(not each.passed for each in results)} failed a test, "
            f"{sizes.count(1)} named alone; {spent}; {time.monotonic() - began:.0f} s",
            flush=True,
        )
    return wrong


def print_overheads(design, plans):
    for (code, faults), plan in plans.items():
        healthy = run_plan(plan, (ProbedTwin if code == "readback" else Twin)(design.part))
        if not healthy.passed:
            sys.exit(f"a healthy chip failed with the code {code}")
        print(
            f"  {code}, t = {faults}: {healthy.test_cells} cells beside {healthy.cells}, "
            f"{healthy.overhead:.1%} (published: under 5%); "
            f"{healthy.configurations} configurations, {healthy.cycles} cycles, "
            f"{len(healthy.untested)} untested",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=ICE40 + ISLAND, metavar="DESIGN")
    parser.add_argument(
        "--entries", type=lambda n: sys.maxsize if n == "all" else int(n), default=100
    )
    parser.add_argument("--others", type=int, default=20, help="cases of each other kind")
    parser.add_argument("--one-code", action="store_true", help="the default code's overhead only")
    parser.add_argument("--seed", type=int, default=1)
    options, wrong = parser.parse_args(), 0
    for name in options.designs:
        design, draw, others = open_named(name), random.Random(options.seed), options.others
        print(f"{name} on the {design.part.name}", flush=True)
        usable = (each for each in CODES if design.clocks or each[0] != "readback")
        plans = {each: plan_for(design, *each) for each in usable}
        plan = plans[DEFAULT]
        print_overheads(design, {DEFAULT: plan} if options.one_code else plans)
        wrong += trial(
            "LUT entries", plan, single_faults(plan, draw, options.entries, entries=True)
        )
        wrong += trial("other faults", plan, single_faults(plan, draw, others, entries=False))
        for size in 2, 3:
            cases = simultaneous_faults(plan, draw, others, size)
            wrong += trial(f"{size} cells at once", plans["bch", size], cases)
        wrong += trial("test logic", plan, checker_faults(plan, draw, others), innocent=True)
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
