"""Measure all that docs/performance.md states, but for the scaling.

    python benchmarks/speed.py [PART]...

The parts are the designs (soc, pipeline, filter, ring), kernel, cores, warm, heal and first; by
default all run. The exit status is 1 if a figure misses its aim. Wall times need an idle machine.
"""

import argparse
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path
from statistics import median

import kernel
import numpy as np
from timing import ENVIRONMENT, design_in, timed, timed_bitmend, timed_campaign
from workloads import CHIPS, SHARED, check_tools, open_design, prepared

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import bitmend
from bitmend.campaign.result import findings_of
from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.devices.ice40.die import TILE_ROWS
from bitmend.faults.outcomes import NEVER
from bitmend.faults.table import FaultTable
from bitmend.sim.judge import Judge
from bitmend.sim.model import Model
from bitmend.sim.plan import Plan
from support.hidden_defects import draw_defects, open_case

AGAINST_VERILATOR, AGAINST_ICARUS, TWO_CORES = 300, 100_000, 1.8
SOC, SMALL = SHARED / "data/ice40/soc", SHARED / "data/ice40/alu"
REPEATS, HEALED_DEFECTS, HEAL_SECONDS = 5, 3, 20


def bits_of_used_tiles(configuration):
    """The bits of every tile in which a routing switch is on, RAM contents aside."""
    part, total = configuration.part, 0
    for tile in map(part.fabric.tile, range(part.fabric.tile_count)):
        size = TILE_ROWS * part.die.tiles[tile.x, tile.y].columns
        for mux in tile.type.muxes:
            levels = configuration[tile.origin + np.array(mux.bits.offsets, int)]
            if levels.any() and str(mux.resource) == "routing":
                total += size
                break
    return total


def opened(folder):
    """A design, its stimulus, its harness, and the bits on which it rests."""
    design, stimulus = open_design(folder), bitmend.read_stimulus(folder / "stimulus.csv")
    harness = Harness.for_stimulus(design, stimulus)
    bits = trace(design.configuration, harness.terminals, harness.roots).bits
    return design, stimulus, harness, bits


def verilator_seconds(workload):
    """For one run through the stimulus, at best."""
    passes = max(1, round(1 / workload.costs["verilator"]["run_s"]))
    command = "env", "-C", workload.rivals, "obj_dir/Vwrapper", str(passes)
    return min(timed(*command).cpu for _ in range(3)) / passes


def ratios(name, scratch):
    workload = prepared(name)
    folder, out = workload.folder, scratch / name
    cost = timed_campaign(folder, out, "--stimulus", folder / "stimulus.csv", "--jobs", "1")
    verilator, icarus = verilator_seconds(workload), workload.costs["icarus"]

    design, stimulus, harness, bits = opened(folder)
    plan = Plan(Model(design.configuration, harness, FaultTable.of_upsets(bits)))
    campaign = bitmend.open_campaign(out)
    rows = findings_of(campaign).rows
    assert np.array_equal(rows.number, bits)
    # The part of a run that a rival saves by stopping at the first mismatch.
    saved = np.where(rows.first_cycle == NEVER, 0, 1 - (rows.first_cycle + 1) / len(stimulus))
    lanes = plan.leaders()
    of_tiles, in_tiles = bits_of_used_tiles(design.configuration), rows.resource != "ram-contents"

    verdicts = ", ".join(f"{n:,} {name}" for name, n in campaign.summary()["verdicts"].items())
    print(f"{name}: {len(campaign):,} bits, {len(stimulus):,} cycles: {verdicts}")
    print(f"  campaign {cost.cpu:.1f} CPU s, {cost.wall:.1f} s, {cost.megabytes:.0f} MB")
    print(f"  one fault: Verilator {verilator:.4f} s, Icarus {icarus['per_fault_s']:.1f} s")
    found = []
    for title, count, chosen in (
        ("used tiles", of_tiles, in_tiles),
        ("simulated", len(lanes), lanes),
    ):
        runs = count - saved[chosen].sum()
        flow = count * (icarus["per_fault_s"] - icarus["run_s"]) + runs * icarus["run_s"]
        found.append((runs * verilator / cost.cpu, flow / cost.cpu))
        print(
            f"  {title}: {count:,} bits, as {runs:,.0f} whole runs: "
            f"{found[-1][0]:,.0f} times Verilator, {found[-1][1]:,.0f} times Icarus"
        )
    slack = 1 if name == "soc" else 2
    return found[0][0] * slack >= AGAINST_VERILATOR and found[0][1] * slack >= AGAINST_ICARUS


def cores(scratch):
    given = "--stimulus", SOC / "stimulus.csv", "--jobs"
    whole = [timed_campaign(SOC, scratch / jobs, *given, jobs).wall for jobs in "12"]
    one, two = (bitmend.open_campaign(scratch / jobs).outcomes() for jobs in "12")
    same = all(a == b for a, b in zip(one, two, strict=True))

    design, stimulus, _, bits = opened(SOC)
    alone = []
    for jobs in 1, 2:
        judge, began = Judge(design, stimulus, FaultTable.of_upsets(bits)), time.monotonic()
        list(judge.outcomes(jobs=jobs))
        alone.append(time.monotonic() - began)
    print(f"soc on one core and on two, with {'the same' if same else 'OTHER'} verdicts")
    for title, (one, two) in ("the command", whole), ("its simulation", alone):
        print(f"  {title}: {one:.1f} s and {two:.1f} s, {one / two:.2f} times")
    return same and whole[0] / whole[1] >= TWO_CORES


def warm(scratch):
    def campaign(out):
        return "campaign", *design_in(SMALL), "--stimulus", SMALL / "stimulus.csv", "--out", out

    commands = {
        "--help": (0.15, lambda _: ["--help"]),
        "info, HX1K": (0.5, lambda _: ["info", SMALL / "design.bin"]),
        "info, soc": (0.5, lambda _: ["info", SOC / "design.bin"]),
        "campaign, HX1K": (2, campaign),
    }
    within = True
    for number, (title, (aim, command)) in enumerate(commands.items()):
        outs = [scratch / f"warm-{number}-{run}" for run in range(1 + REPEATS)]
        wall = median([timed_bitmend(*command(out)).wall for out in outs][1:])
        print(f"warm {title}: {wall:.2f} s, against {aim} s")
        within &= wall <= aim
    return within


def heal(scratch):
    """The first of the seeded defects of benchmarks/heal.py that break the stimulus."""
    design, stimulus = open_case("soc")
    sound = bitmend.simulate(design, stimulus)
    defects = (each.text for each in draw_defects("soc"))
    harmful = (it for it in defects if bitmend.simulate(design, stimulus, faults=it) != sound)
    timed_bitmend("demo", "--out", scratch / "warm-up")
    walls = []
    for number, defect in enumerate(islice(harmful, HEALED_DEFECTS)):
        given = "--stimulus", SOC / "stimulus.csv", "--twin", "--defect", defect
        out = scratch / f"healed-{number}.bin"
        walls.append(timed_bitmend("heal", *design_in(SOC), *given, "--out", out).wall)
        print(f"warm heal, soc, {defect}: {walls[-1]:.1f} s, against {HEAL_SECONDS} s")
    return median(walls) <= HEAL_SECONDS


def first(scratch):
    empty = ENVIRONMENT | {"BITMEND_CACHE": str(scratch / "cache")}
    cold, then = (timed_bitmend("demo", "--out", scratch / run, environment=empty) for run in "ab")
    print(f"demo: {cold.wall:.0f} s with an empty cache, then {then.wall:.1f} s")
    return True


def main():
    parts = {name: lambda scratch, name=name: ratios(name, scratch) for name in CHIPS}
    parts |= {"kernel": lambda _: kernel.measure(), "cores": cores, "warm": warm}
    parts |= {"heal": heal, "first": first}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"there is no part {min(unknown)}; there are {', '.join(parts)}")
    check_tools()
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for design in (part for part in chosen if part in CHIPS):
            given = "--random", "40", "--sample", "100"
            timed_campaign(prepared(design).folder, scratch / f"warm-up-{design}", *given)
        missed = [part for part in chosen if not parts[part](scratch)]
    return f"missed the aim: {', '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
