"""Count the TCK cycles of an injection beside those of a download, and time the largest file.

    python benchmarks/virtex4.py [--device NAME] [--faults N]

Each injection is a read, a write and a verify, on the twin, of a seeded bit that may be injected.
"""

import argparse
import statistics
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import bitmend
from bitmend.design.family import family_of, find_part
from bitmend.fabric.part import Configuration

NEEDED_RATIO = 1000
NEEDED_SECONDS = 1
LARGEST = "xc4vlx200"


def seeded_bitstream(device):
    """An eighth of its bits are ones, which is denser than a real design."""
    part = find_part(device)
    bytes_ = np.random.default_rng(0).integers(0, 256, (3, part.bit_count // 8), np.uint8)
    configuration = Configuration(part, np.bitwise_and.reduce(bytes_))
    return family_of(part).new_bitstream(configuration, {})


def count_clocks(device, count):
    bitstream, random = seeded_bitstream(device), np.random.default_rng(1)
    with bitmend.Board.twin(device) as board:

        def clocks_of(action, *arguments):
            before = board.tck_cycles
            action(*arguments)
            return board.tck_cycles - before

        download, worst = clocks_of(board.load, bitstream), 0
        print(f"{device}: a download takes {download:,} TCK")
        for board.restart in False, True:
            injections, restorations = [], []
            while len(injections) < count:
                fault = board.part.bit_names([random.integers(board.part.bit_count)])
                with suppress(bitmend.InputError):  # a pad, or the running design's RAM
                    injections.append(clocks_of(board.inject, fault))
                    restorations.append(clocks_of(board.restore))
            for name, clocks in ("injection", injections), ("restoration", restorations):
                middle, most = statistics.median_low(clocks), max(clocks)
                print(
                    f"  {name}{' with restart' * board.restart}: median {middle:,} "
                    f"({download // middle:,} times fewer), at most {most:,} ({download // most:,})"
                )
            worst = max(worst, *injections)
    return download / worst


def time_parsing():
    bitstream, slowest = seeded_bitstream(LARGEST), 0
    with tempfile.TemporaryDirectory() as folder:
        for name in "plain.bit", "compressed.bit", "plain.rbt":
            path = Path(folder, name)
            (bitstream.compressed() if "compressed" in name else bitstream).write(path)
            began = time.process_time()
            bitmend.read_bitstream(path)
            seconds = time.process_time() - began
            slowest = max(slowest, seconds)
            print(f"{LARGEST}: {name}, {path.stat().st_size:,} bytes, is read in {seconds:.2f} s")
    return slowest


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--device", default="xc4vlx60")
    parser.add_argument("--faults", type=int, default=200)
    arguments = parser.parse_args()
    ratio, seconds = count_clocks(arguments.device, arguments.faults), time_parsing()
    return int(ratio < NEEDED_RATIO or seconds >= NEEDED_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
