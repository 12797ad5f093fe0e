"""The designs that are built for the Virtex-4, and their sources under Icarus Verilog."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np

import bitmend
from bitmend.design.survey import Direction
from bitmend.formats.waveform import PinLevel
from support.manifest import Manifest, bus_of
from support.outside import CHECKOUT, require, shared
from support.source_bench import run_source
from support.virtex import with_fabric

TELEMETRY = CHECKOUT / "examples/telemetry/design.v"
DEVICE = "xc4vfx12"


@cache
def built(name, device=DEVICE):
    """``C6288``, ``telemetry``, or a file of ``tests/virtex4/designs``."""
    with_fabric(device)
    return bitmend.build_design(source_of(name), device)


def source_of(name) -> Path:
    if name == "C6288":
        return shared("data/blif/4/C6288.blif")
    return TELEMETRY if name == "telemetry" else CHECKOUT / f"tests/virtex4/designs/{name}.v"


def as_rows(waveform):
    return [dict(zip(waveform.ports, row, strict=True)) for row in _spelled(waveform).tolist()]


def source_trace(source, design, stimulus, top="top"):
    """A row of ``{port: "0", "1", "z" or "x"}`` for each cycle, on Yosys's models of the cells."""
    require("yosys")
    models = Path(shutil.which("yosys")).resolve().parents[1] / "share/yosys/xilinx/cells_sim.v"
    ways = {name: port.direction for name, port in design.ports.items()}
    manifest = Manifest(
        device=design.part.name,
        package=design.package,
        cycles=len(stimulus),
        inputs={name: 0.5 for name in stimulus.ports if ways[name] is Direction.INPUT},
        inouts={bus_of(name): {"any": 1} for name in ways if ways[name] is Direction.INOUT},
        clocks=list(design.clocks),
    )
    return run_source(source.read_text(), manifest, list(ways), as_rows(stimulus), top, models)


def disagreements(rows, trace):
    """The cycles and ports at which a trace is not as in ``rows``, wherever those are known."""
    return [
        (cycle, port)
        for cycle, (wanted, found) in enumerate(zip(rows, as_rows(trace), strict=True))
        for port in wanted
        if wanted[port] not in ("x", found[port])
    ]


def _spelled(waveform):
    letters = {"LOW": "0", "HIGH": "1", "RELEASED": "z"}
    by_level = {level: letters.get(level.name, "?") for level in PinLevel}
    return np.vectorize(by_level.get)(waveform.levels)
