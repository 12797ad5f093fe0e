"""The designs on which speed is measured, and what one fault of each costs with other tools.

    python benchmarks/workloads.py [NAME]...

This builds them ahead of speed.py, into build/workloads, where each stays until its source changes.
"""

import argparse
import hashlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import bitmend
from bitmend.design.family import find_part

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("BITMEND_SHARED") or CHECKOUT.parent / "shared")
BUILDS = CHECKOUT / "build" / "workloads"
CYCLES, RESET_CYCLES = 10_000, 4

# The device, its package, and the pin of the clock, which reaches a global buffer.
CHIPS = {
    "soc": ("hx8k", "ct256", "J3"),
    "pipeline": ("hx8k", "ct256", "J3"),
    "filter": ("up5k", "sg48", "35"),
    "ring": ("hx8k", "ct256", "J3"),
}


@dataclass(frozen=True)
class Workload:
    name: str
    folder: Path
    """With design.bin, design.pcf, stimulus.csv and golden.csv."""
    rivals: Path
    """With Verilator's program, and the figures of baselines.py."""

    @property
    def costs(self):
        return json.loads((self.rivals / "costs.json").read_text())


def prepared(name):
    source = Path(__file__).with_name("workloads") / f"{name}.v"
    given = SHARED / "data/ice40" / name
    digest = hashlib.sha256((source if source.exists() else given / "design.bin").read_bytes())
    home = BUILDS / f"{name}-{digest.hexdigest()[:8]}"
    workload = Workload(name, home if source.exists() else given, home / "rivals")
    workload.rivals.mkdir(parents=True, exist_ok=True)
    if not (workload.folder / "golden.csv").exists():
        _build(source, home, *CHIPS[name])
    if not (workload.rivals / "costs.json").exists():
        costs = _measure_rivals(workload)
        if costs["icarus"]["wrong_rows"] or costs["verilator"]["wrong_rows"]:
            sys.exit(f"{name}: the simulators disagree with golden.csv: {costs}")
        (workload.rivals / "costs.json").write_text(json.dumps(costs))
    return workload


def open_design(folder):
    return bitmend.open_design(folder / "design.bin", pcf=folder / "design.pcf", clocks="clk")


def _build(source, folder, device, package, clock_pin):
    def run(*command):
        subprocess.run(command, cwd=folder, check=True)

    script = "synth_ice40 -top top -json netlist.json" + " -dsp" * (device == "up5k")
    run("yosys", "-q", "-p", f"{script}; splitnets; write_verilog -noattr netlist.v", source)
    ports = [bit for bits in _ports(folder).values() for bit in bits[1] if bit != "clk"]
    pins = [pin for pin in find_part(device).packages[package] if pin != clock_pin]
    placed = [("clk", clock_pin), *zip(ports, pins, strict=False)]
    (folder / "design.pcf").write_text("".join(f"set_io {port} {pin}\n" for port, pin in placed))
    options = f"--{device} --package {package} --seed 1 --pcf design.pcf --json netlist.json"
    run("nextpnr-ice40", "--quiet", "--timing-allow-fail", *options.split(), "--asc", "design.asc")
    run("icepack", "design.asc", "design.bin")

    inputs = [bit for way, bits in _ports(folder).values() if way == "input" for bit in bits]
    inputs.remove("clk")
    levels = np.random.default_rng(1).integers(0, 2, (CYCLES, len(inputs)), np.uint8)
    levels[:, inputs.index("rst")] = np.arange(CYCLES) < RESET_CYCLES
    stimulus = bitmend.Waveform(tuple(inputs), levels)
    bitmend.write_csv(stimulus, folder / "stimulus.csv")
    bitmend.write_csv(bitmend.simulate(open_design(folder), stimulus), folder / "golden.csv")


def _ports(folder):
    """The direction of each port, and the names of its bits."""
    ports = json.loads((folder / "netlist.json").read_text())["modules"]["top"]["ports"]

    def bits(name, count):
        return [f"{name}[{place}]" for place in range(count)] if count > 1 else [name]

    return {name: (it["direction"], bits(name, len(it["bits"]))) for name, it in ports.items()}


def _measure_rivals(workload):
    """icebox_vlog leaves DSPs out. It is still timed, but Yosys's netlist is then simulated."""
    spec = importlib.util.spec_from_file_location("baselines", SHARED / "tools/baselines.py")
    spec.loader.exec_module(tool := importlib.util.module_from_spec(spec))
    netlist, run = workload.folder / "netlist.v", tool.run

    def with_dsps(work, *command):
        seconds, output = run(work, *command)
        return seconds, _as_chip(workload.folder) if command[0] == "icebox_vlog" else output

    if netlist.exists() and "SB_MAC16" in netlist.read_text():
        tool.run = with_dsps
    options = argparse.Namespace(
        folder=workload.folder, package=CHIPS[workload.name][1], clock="clk", cells=None
    )
    return tool.measure(options, workload.rivals)


def _as_chip(folder):
    """Yosys's netlist behind ports of one bit each, as icebox_vlog writes them."""
    ports = _ports(folder)
    header = ", ".join(f"{way} \\{bit} " for way, bits in ports.values() for bit in bits)
    buses = {name: ", ".join(f"\\{bit} " for bit in it[1][::-1]) for name, it in ports.items()}
    wiring = ", ".join(f".{name}({{{bus}}})" for name, bus in buses.items())
    body = (folder / "netlist.v").read_text()
    return f"module chip ({header});\ntop top({wiring});\nendmodule\n{body}"


def check_tools():
    needed = "yosys", "nextpnr-ice40", "icepack", "icebox_vlog", "iverilog", "verilator", "gcc"
    if missing := [tool for tool in needed if not shutil.which(tool)]:
        sys.exit(f"this needs {', '.join(missing)}")
    if not (SHARED / "tools/baselines.py").is_file():
        sys.exit(f"this needs the reference data in {SHARED}; BITMEND_SHARED names its folder")


if __name__ == "__main__":
    check_tools()
    for name in sys.argv[1:] or CHIPS:
        print(name, prepared(name).costs, flush=True)
