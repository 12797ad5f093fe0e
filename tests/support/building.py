"""Outside judges of what ``bitmend build`` writes: ABC, IceStorm and Icarus Verilog."""

import re
import subprocess
import sys

from bitmend.design.design import open_design
from bitmend.design.extract import extract
from support.abc import equivalent
from support.outside import require, run, shared


def abc_verdict(blif, bitstream, pins=None):
    """Whether ABC finds the bitstream, traced back from its files, equal to a BLIF file."""
    traced = extract(open_design(bitstream, pcf=pins or bitstream.with_suffix(".pcf")))
    # ABC wants the same inputs on both sides, read or not.
    declared = re.findall(r"^\.inputs(.*)", blif.read_text().replace("\\\n", " "), re.MULTILINE)
    for name in sorted({*" ".join(declared).split()} - {port.name for port in traced.ports}):
        traced.input(name)
    return equivalent(blif, traced, "dsec" if traced.flip_flops else "cec")


def icetime(asc, device, package):
    """The critical path in nanoseconds."""
    require("icetime")
    printed = run("icetime", "-d", device, "-P", package, asc)
    return float(re.search(r"Timing estimate: ([\d.]+) ns", printed)[1])


def passes_outside_tester(bitstream, pcf, stimulus, expected, defects=()):
    """On a chip made of icebox and Icarus Verilog alone."""
    require("iverilog", "iceunpack")
    command = [sys.executable, shared("tools/ice40_tester.py"), "--pcf", pcf]
    command += [word for defect in defects for word in ("--defect", defect)]
    done = subprocess.run([*command, bitstream, stimulus, expected], capture_output=True, text=True)
    assert done.returncode in (0, 1), done.stderr
    return done.returncode == 0
