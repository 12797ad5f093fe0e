"""Grade a suite of bitstreams and TOML on the kernel, and through OpenOCD on ``bitmend serve``.

python benchmarks/grade_openocd.py [--suite NAME [--tests N]] [--sample N]

By default the suite is a small one as a user would bring it. Half of the sample is drawn from its
LUTs under test, and half from the other set bits that the flags rest on. For a block suite, half is
drawn from the faults of its own list that the kernel detects, and half from the others.

It exits with 1 if the two differ for a fault whose flags the kernel knows. It needs OpenOCD, and
the database of the Virtex-4.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

from bitmend.faults.selection import sample, take
from bitmend.locate.flags import Flag
from bitmend.locate.signatures import signatures
from bitmend.selftest.chip import open_chip
from bitmend.selftest.folder import write_suite
from bitmend.selftest.registry import open_suite
from support import virtex_bist
from support.boards import adapter

BITMEND = sys.executable, "-m", "bitmend"
POOL = 500


def graded(suite, *options):
    table, began = suite.with_name("grade.csv"), time.perf_counter()
    command = *BITMEND, "grade", suite, "--device", virtex_bist.DEVICE, "--csv", table
    subprocess.run([*command, "--faults", suite.with_name("faults.txt"), *options], check=True)
    print(f"{time.perf_counter() - began:.0f} s\n")
    return list(csv.DictReader(table.read_text().splitlines()))


def write_block_suite(folder, name, count):
    """The TOML file of its first tests; some faults that those detect, and some that they miss."""
    suite = open_suite(name, open_chip(virtex_bist.DEVICE), download="compressed")
    trials = suite.trials()[:count]
    suite.trials = lambda: trials
    tests, pool = suite.tests()[:count], sample(suite.faults(), POOL, seed=0)
    suite.tests = lambda progress: tests
    worst = np.max([signatures(test, pool.table).worst for test in tests], axis=0)
    lists = (take(pool, np.flatnonzero(m)) for m in (worst == Flag.FAIL, worst != Flag.FAIL))
    return write_suite(suite, folder), *lists


def compare(suite, lists, size, seed):
    folder = suite.parent
    faults = [text for each in lists for text in sample(each, size // 2, seed).texts]
    (folder / "faults.txt").write_text("\n".join(faults))
    bsdl, config = folder / "twin.bsd", folder / "cable.cfg"
    serve = "serve", "--device", virtex_bist.DEVICE, "--bitbang", "0", "--write-bsdl", bsdl
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    on_kernel = graded(suite)
    with subprocess.Popen([*BITMEND, *serve, "--json"], **quiet) as server:
        try:
            config.write_text(adapter(json.loads(server.stdout.readline())["bitbang"]))
            on_board = graded(suite, "--openocd", config, "--bsdl", bsdl)
        finally:
            server.terminate()

    pairs, differ = Counter(), 0
    for kernel, board in zip(on_kernel, on_board, strict=True):
        flags = [set(row["failed_flags"].split()) for row in (kernel, board)]
        doubted = set(kernel["undefined_flags"].split())
        pairs[kernel["verdict"], board["verdict"]] += 1
        if board["verdict"] != "not-injected" and flags[0] != flags[1] - doubted:
            differ += 1
            print(f"{kernel['fault']}: {sorted(flags[0])} on the kernel, {sorted(flags[1])} here")
    for (kernel, board), count in sorted(pairs.items()):
        print(f"{count:4} {kernel} on the kernel, {board} through OpenOCD")
    print(f"{differ} of {len(faults)} faults differ in a flag that the kernel knows")
    return differ


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=24)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--suite", help="a built-in block suite")
    parser.add_argument("--tests", type=int, help="only so many of its configurations")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.suite:
            suite, *lists = write_block_suite(Path(scratch), given.suite, given.tests)
        else:
            suite, *lists = virtex_bist.write(Path(scratch))
        sys.exit(bool(compare(suite, lists, given.sample, given.seed)))
