"""Measure the tasks of a campaign on a local cluster, and work out its time on more workers.

    python benchmarks/cluster.py [FOLDER] [--every N]

FOLDER has design.bin, design.pcf and stimulus.csv; by default it is the shared `soc`. All times are
CPU seconds. The exit status is 1 unless the cluster's verdicts are those of one process.
"""

import argparse
import heapq
import sys
import tempfile
import time
import warnings
from pathlib import Path

import psutil

import bitmend
from bitmend.campaign.cluster import tasks_of
from bitmend.campaign.cluster_task import packed_faults, packed_work, release, run_task
from bitmend.campaign.judging import Judging
from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.design.watch import EVERYTHING
from bitmend.faults.fault_list import resolve
from bitmend.faults.selection import take

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.cluster import local_cluster
from support.outside import SHARED


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def time_on(workers, tasks):
    """Each task goes to the worker that is free first."""
    ends = [0.0] * workers
    for seconds in tasks:
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)


def measure_tasks(design, stimulus, workers, every):
    """The seconds of each task for so many workers. One stands for those like it that follow."""
    harness, judging = Harness.for_stimulus(design, stimulus), Judging(design, stimulus, EVERYTHING)
    bits = trace(design.configuration, harness.terminals, harness.roots).bits
    faults = resolve(design.part.bit_names(bits), design.part)
    plan, work = judging.judge(faults).plan, packed_work(judging)
    tasks = [packed_faults(take(faults, each)) for each in tasks_of(plan, ~plan.unused, workers)]
    _, overhead = timed(judging.judge, take(faults, []))
    measured = [timed(run_task, release(), work, task)[1] for task in tasks[::every]]
    seconds = [measured[number // every] for number in range(len(tasks))]
    print(f"shared by all tasks: {len(work):,} bytes; the largest task: {max(map(len, tasks)):,}")
    print(
        f"{len(tasks)} tasks: {sum(seconds):.1f} s in all, the longest {max(seconds):.2f} s; "
        f"in each, the fault-free design takes {overhead:.2f} s"
    )
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=SHARED / "data/ice40/soc")
    parser.add_argument("--every", type=int, default=6, help="time one task in so many")
    options = parser.parse_args()
    folder = options.folder
    design = bitmend.open_design(folder / "design.bin", pcf=folder / "design.pcf", clocks="clk")
    stimulus = bitmend.read_stimulus(folder / "stimulus.csv")
    with warnings.catch_warnings(action="ignore"):
        bitmend.run_campaign(design, stimulus[:20], sample=100)  # loads the kernels

    seconds = measure_tasks(design, stimulus, 100, options.every)
    for count in 30, 100:
        print(f"{count:3} workers: {time_on(count, seconds):.1f} s, beside the client's own share")

    here, alone = timed(bitmend.run_campaign, design, stimulus, jobs=1)
    print(f"one process: {alone:.1f} s")
    with tempfile.TemporaryDirectory() as name, local_cluster(Path(name), 2) as (cluster, workers):
        address = cluster.scheduler_address
        there, client = timed(bitmend.run_campaign, design, stimulus, scheduler=address)
        busy = sum(sum(psutil.Process(each.pid).cpu_times()[:2]) for each in workers.values())
    same = all(a == b for a, b in zip(here.outcomes(), there.outcomes(), strict=True))
    print(f"two workers: {busy:.1f} s with their start, client and scheduler {client:.1f} s")
    print(f"verdicts: {'the same' if same else 'OTHERS'}")
    return int(not same)


if __name__ == "__main__":
    sys.exit(main())
