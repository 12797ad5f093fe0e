"""Build the MCNC circuits on islands, and have ABC prove each bitstream equal to its source.

    python benchmarks/build_island.py [CIRCUIT[:DEVICE]]...

The proof takes the netlist that is traced back from the written files. Times are CPU seconds.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import bitmend

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.building import abc_verdict
from support.outside import shared

PUBLISHED = dict.fromkeys(("C6288", "cordic", "ex4p", "vg2"), "island16")
LARGER = {
    "diffeq": "island16",
    "tseng": "island22",
    "alu4": "island20",
    "s298": "island20",
    "apex2": "island24",
    "clma": str(Path(__file__).with_name("build_wide.toml")),
}


def main():
    usual = PUBLISHED | LARGER
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("circuits", nargs="*", default=list(usual))
    parser.add_argument("--seed", type=int, default=1)
    arguments, failures = parser.parse_args(), 0
    bitmend.build_design(shared("data/blif/6/vg2.blif"), "island16")  # compiles, if need be

    print("circuit  device     cells  pins  path ns  CPU s  ABC")
    for entry in arguments.circuits:
        name, _, device = entry.partition(":")
        blif, device = shared(f"data/blif/6/{name}.blif"), device or usual[name]
        label = Path(device).stem.removeprefix("build_")
        began = time.process_time()
        try:
            built = bitmend.build_design(blif, device, seed=arguments.seed)
        except bitmend.BitmendError as error:
            print(f"{name:8} {label:9} failed: {error}", flush=True)
            failures += 1
            continue
        seconds = time.process_time() - began
        with tempfile.TemporaryDirectory() as folder:
            built.write(bitstream := Path(folder, "design.bit"))
            equal = abc_verdict(blif, bitstream)
        (cells, _), (pins, _) = built.resources["lutff"], built.resources["io"]
        figures = f"{cells:6,} {pins:5} {built.critical_path:8.2f} {seconds:6.1f}"
        print(f"{name:8} {label:9} {figures}  {'equivalent' if equal else 'DIFFERENT'}", flush=True)
        failures += not equal
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
