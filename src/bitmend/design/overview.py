"""What a design is made of, in figures."""

from collections import Counter
from typing import Any

import numpy as np

from bitmend.design.design import Design
from bitmend.design.harness import Harness
from bitmend.design.survey import Direction
from bitmend.design.trace import trace
from bitmend.fabric.arrays import Ints
from bitmend.fabric.cells import Resource, Terminal
from bitmend.fabric.fabric import Cell
from bitmend.fabric.primitives import Op

__all__ = ["overview"]


def overview(design: Design) -> dict[str, Any]:
    """The part, ports, clocks and use of resources, ready for JSON.

    A cell, wire or bit counts as used if an output depends on it.
    """
    part, fabric = design.part, design.part.fabric
    ports = [port for port in design.ports.values() if port.direction is not Direction.UNUSED]
    columns = [port.name for port in ports if port.usage.read and port.name not in design.clocks]
    harness = Harness(design, columns, (), "")
    traced = trace(design.configuration, harness.terminals, harness.roots)
    signals = traced.circuit.signal
    flops = np.sort(signals[traced.circuit.op == Op.FLOP])
    inner = np.unique(signals[signals >= fabric.wire_count])

    available: Counter[str] = Counter()
    for tile_type, tiles in zip(fabric.types, np.bincount(fabric.arrays.tile_type), strict=True):
        for site in tile_type.sites:
            available[site.type.name] += int(tiles)
    used: Counter[str] = Counter()
    flip_flops = 0
    for tile in np.unique(fabric.tiles_of(inner)).tolist():
        for cell in fabric.cells_in(tile):
            span = cell.first_signal, cell.first_signal + len(cell.type.lowered.nodes)
            if Terminal.HAZARD not in cell.type.lowered.terminals or _is_wired(cell, signals):
                used[cell.type.name] += bool(np.ptp(np.searchsorted(inner, span)))
            if any(field.resource is Resource.FLIP_FLOP for field in cell.type.fields.values()):
                flip_flops += int(np.ptp(np.searchsorted(flops, span)))

    return {
        "part": part.name,
        **part.facts(),
        "package": design.package,
        "bits": {"total": part.bit_count, "used": len(traced.bits)},
        "wires": {"total": fabric.wire_count, "used": int((signals >= 0).sum()) - len(inner)},
        "cells": {name: {"total": total, "used": used[name]} for name, total in available.items()},
        "flip_flops": flip_flops,
        "clocks": [port.name for port in ports if port.usage.is_clock],
        "ports": [
            {
                "name": port.name,
                "direction": str(port.direction),
                "pin": port.pin,
                "site": port.usage.cell.name,
            }
            for port in ports
        ],
    }


def _is_wired(cell: Cell, signals: Ints) -> bool:
    """Every design rests on a hazard, so one counts only if an output of its own is in use."""
    return any(cell.wire(pin) in signals for pin in cell.type.outputs)
