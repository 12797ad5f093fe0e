"""Time the exhaustive campaign on a RISC-V system beside Verilator and Icarus Verilog.

    python benchmarks/soc.py [FOLDER]

FOLDER has design.bin, design.pcf, stimulus.csv and golden.csv; by default it is the shared `soc`.
Ratios are of CPU time, so they do not depend on the number of cores.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bitmend
from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.devices.ice40.die import TILE_ROWS
from bitmend.faults.table import FaultTable
from bitmend.sim.judge import Judge, available_cores

SHARED = Path(os.environ.get("BITMEND_SHARED") or Path(__file__).resolve().parents[2] / "shared")
NEEDED_RATIO, MEMORY_LIMIT_MB = 25, 2000


def run_command(folder, scratch, name, *options):
    """Wall seconds, CPU seconds and peak megabytes of one campaign, start-up and all."""
    command = [sys.executable, "-m", "bitmend", "campaign", folder / "design.bin"]
    command += ["--pcf", folder / "design.pcf", "--clock", "clk", "--out", scratch / name]
    began = time.monotonic()
    with subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"the campaign failed with status {os.waitstatus_to_exitcode(status)}")
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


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


def kernel_rate(design, stimulus):
    """Faults that needed a lane, and millions of lane-cycles in a CPU second."""
    harness = Harness.for_stimulus(design, stimulus)
    bits = trace(design.configuration, harness.terminals, harness.roots).bits
    judge = Judge(design, stimulus, FaultTable.of_upsets(bits))
    began = time.process_time()
    list(judge.outcomes(jobs=1))
    seconds = time.process_time() - began
    lanes = len(np.unique(judge.plan.leader[~judge.plan.unused]))
    return lanes, judge.lane_cycles / seconds / 1e6, lanes * len(stimulus) / seconds / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=SHARED / "data/ice40/soc")
    folder = parser.parse_args().folder
    if not (SHARED / "tools/baselines.py").is_file() or not folder.is_dir():
        sys.exit(f"this needs {folder} and {SHARED / 'tools/baselines.py'}")
    design = bitmend.open_design(folder / "design.bin", pcf=folder / "design.pcf", clocks="clk")
    stimulus = bitmend.read_stimulus(folder / "stimulus.csv")

    command = [sys.executable, SHARED / "tools/baselines.py", folder, "--package", design.package]
    baselines = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    with tempfile.TemporaryDirectory() as name:
        scratch, given = Path(name), ("--stimulus", folder / "stimulus.csv")
        run_command(folder, scratch, "warm-up", "--random", "40")
        wall, cpu, memory = run_command(folder, scratch, "all", *given)
        alone, *_ = run_command(folder, scratch, "one", *given, "--jobs", "1")
        campaign, other = (bitmend.open_campaign(scratch / run) for run in ("all", "one"))
    same = all(a == b for a, b in zip(campaign.outcomes(), other.outcomes(), strict=True))
    lanes, real_rate, effective_rate = kernel_rate(design, stimulus)

    bits = bits_of_used_tiles(design.configuration)
    verilator, icarus = baselines["verilator"]["run_s"], baselines["icarus"]["per_fault_s"]
    ratio = bits * verilator / cpu
    verdicts = ", ".join(f"{n:,} {name}" for name, n in campaign.summary()["verdicts"].items())
    print(f"{len(campaign):,} bits, {len(stimulus):,} cycles: {verdicts}")
    print(f"campaign   {wall:.1f} s on {available_cores()} cores, {cpu:.1f} CPU s, {memory:.0f} MB")
    print(f"one job    {alone:.1f} s, with {'the same' if same else 'OTHER'} verdicts")
    print(
        f"kernel     {lanes:,} distinct faults; {real_rate:.1f} M lane-cycles run in a CPU second,"
    )
    print(f"           as good as {effective_rate:.1f} M with early stops and idle stretches")
    print(f"Verilator  {verilator:.4f} s for each of {bits:,} bits in used tiles: {ratio:,.0f}x")
    print(f"Icarus     {icarus:.1f} s for each such bit: {bits * icarus / cpu:,.0f}x")
    return int(not same or ratio < NEEDED_RATIO or memory > MEMORY_LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main())
