"""Check the Virtex-4 fabric on every part, and time opening it and campaigns on it.

    python benchmarks/virtex4_fabric.py [vendor] [parts] [speed] [plain]

All times are CPU time. It needs the reference data.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import bitmend
from bitmend.design.family import family_of
from bitmend.devices.virtex4.chips import CHIPS, VIRTEX4
from bitmend.devices.virtex4.database import DATABASE, read_database
from bitmend.devices.virtex4.fabric import build_fabric
from bitmend.devices.virtex4.floorplan import Floorplan
from bitmend.fabric.cells import Role
from bitmend.faults.outcomes import Verdict

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import kicker
from support.census import census, clock_inputs, unexplained_bits
from support.outside import SHARED
from support.plain import compare_judges
from support.plain_cases import Surroundings
from support.virtex import DESIGNS, vendor, with_fabric
from support.virtex_breadboard import sampler

REPORTED = dict(zip(DESIGNS, [(2482, 384, 24), (8752, 176, 263)], strict=False))
LIMITS = {"xc4vlx15": (2, 1), "xc4vlx60": (2, 1), "xc4vlx200": (5, 3)}
"""Seconds and gigabytes in which each must open."""
CYCLES = 1000
SAMPLED_UPSETS = 50_000

METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""
"""A small process between us and a command, whose peak of memory would else begin at ours."""


def vendor_designs():
    passed = True
    for name, reported in REPORTED.items():
        configuration = vendor(name).configuration
        chip, unexplained = census(configuration), unexplained_bits(configuration)
        wrong = {
            "unexplained bits": len(unexplained),
            "unlisted codes": int(chip.unlisted),
            "wires cut off": len(chip.broken_nets()),
            "wires with two drivers": int((chip.drivers > 1).sum()),
        }
        print(
            f"{name}: {configuration.unpacked().sum():,} set bits, "
            f"{chip.is_routed.sum():,} routed wires, {wrong}; "
            f"flip-flops, RAMs and shifters {chip.slices()}, reported {reported}",
            *unexplained,
        )
        passed &= not any(wrong.values()) and chip.slices() == reported
    return passed


def every_part():
    passed = True
    for chip in (chip for chip in CHIPS if chip.generation is VIRTEX4):
        part, start = with_fabric(chip.name), time.process_time()
        fabric = build_fabric(read_database(DATABASE.path), Floorplan(part.frames))
        seconds = time.process_time() - start
        pads = {pad.name for pad in fabric.cells(Role.PAD)}
        is_bonded = all(set(pins.values()) <= pads for pins in part.packages.values())
        cut_off, clock_pads = clock_inputs(fabric)
        print(
            f"{chip.name}: {fabric.wire_count:,} wires in {seconds:.1f} s, {len(pads)} pads, "
            f"{clock_pads} of them and all but {len(cut_off)} DCMs with a path to a global buffer"
        )
        passed &= is_bonded and not cut_off and clock_pads == 32
    return passed


def cost_of(*arguments):
    """Seconds and gigabytes of a command, the better of two runs. The first fills the caches."""
    costs = []
    for run in range(2):
        words = [str(word).format(run=run) for word in arguments]
        command = [sys.executable, "-c", METER, sys.executable, "-m", "bitmend", *words]
        seconds, kilobytes = map(float, subprocess.check_output(command).split())
        costs.append((seconds, kilobytes / 2**20))
    return min(costs)


def speed():
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        for device, limits in LIMITS.items():
            (design, stimulus), stem = sampler(device, CYCLES), f"{folder}/{device}"
            family_of(design.part).new_bitstream(design.configuration, {}).write(f"{stem}.bit")
            lines = (f"NET {name} LOC = {port.pin};" for name, port in design.ports.items())
            Path(f"{stem}.ucf").write_text("\n".join(lines))
            bitmend.write_csv(stimulus, f"{stem}.csv")
            named = f"{stem}.bit", "--pcf", f"{stem}.ucf", "--clock", "clk"
            seconds, gigabytes = cost_of("info", *named)
            options = "--stimulus", f"{stem}.csv", "--jobs", 1, "--out", f"{stem}-{{run}}"
            print(
                f"{device}: info takes {seconds:.1f} s and {gigabytes:.2f} GB; a campaign over "
                f"{design.part.bit_count:,} bits {cost_of('campaign', *named, *options)[0]:.1f} s"
            )
            passed &= seconds <= limits[0] and gigabytes <= limits[1]

    design = kicker.design()
    ping = kicker.ip_packet(7, 1, b"\x08\0\xf7\xff" + bytes(36))
    bits = np.random.default_rng(0).choice(design.part.bit_count, SAMPLED_UPSETS, replace=False)
    stimulus, start = kicker.stimulus(7, {150: ping}, 350), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        run = bitmend.run_campaign(design, stimulus, faults=design.part.bit_names(bits), jobs=1)
    print(
        f"{SAMPLED_UPSETS:,} upsets of the LX25 design while it answers a ping: "
        f"{time.process_time() - start:.0f} s, {run.summary()['verdicts']}"
    )
    return passed


def plain():
    design, stimulus = sampler()
    faults = Surroundings(design, stimulus).faults(2, upsets=600, defects=300, several=100)
    fast, disagreements = compare_judges(design, stimulus, faults)
    verdicts = Counter(str(Verdict(each)) for each in fast.verdict)
    print(f"{len(disagreements)} of {len(faults):,} differ from the plain judge; {dict(verdicts)}")
    print(*disagreements, sep="\n")
    return not disagreements


def main():
    steps = {"vendor": vendor_designs, "parts": every_part, "speed": speed, "plain": plain}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("steps", nargs="*", help=f"of {', '.join(steps)}; by default all")
    chosen = parser.parse_args().steps or list(steps)
    if unknown := set(chosen) - set(steps):
        parser.error(f"no such step: {', '.join(unknown)}")
    os.environ["BITMEND_DB"] = str(SHARED / "database")
    results = [steps[name]() for name in chosen]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
