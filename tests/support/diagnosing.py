"""A small sequential design on an island, and chips to try diagnosis on."""

import random
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import bitmend
from bitmend.diagnose.diagnoser import schedule_for
from bitmend.faults.fault_list import resolve
from bitmend.faults.table import Edit
from bitmend.target.twin import Twin


def tangle_blif(inputs=5, registers=4, gates=12, outputs=4):
    """Parity gates wired at random, with loops through flip-flops. Every gate is read."""
    chance, lines = random.Random(1), []
    nets = [f"i{n}" for n in range(inputs)] + [f"q{n}" for n in range(registers)]
    unread = nets.copy()
    for number in range(gates):
        first = unread.pop(0)
        pins = [first, *chance.sample([net for net in nets if net != first], 2)]
        lines += [f".names {' '.join(pins)} g{number}", "001 1", "010 1", "100 1", "111 1"]
        nets.append(f"g{number}")
        unread.append(f"g{number}")
    lines += [f".latch {unread.pop(0)} q{n} re clk 0" for n in range(registers)]
    head = [".model tangle", f".inputs clk {' '.join(nets[:inputs])}"]
    return "\n".join([*head, f".outputs {' '.join(unread[-outputs:])}", *lines, ".end\n"])


@cache
def tangle_build():
    with TemporaryDirectory() as folder:
        source = Path(folder, "tangle.blif")
        source.write_text(tangle_blif())
        return bitmend.build_design(source, "island16")


@cache
def tangle():
    return tangle_build().design("clk")


def schedule(design=None):
    return schedule_for(design or tangle(), None, 0)


def driver_of(net, design=None):
    """The name of the wire on which a net starts."""
    wiring = schedule(design).wiring
    own = wiring.wires[wiring.net_of == net]
    (wire,) = np.setdiff1d(own, wiring.switches.sink)
    return wiring.design.part.fabric.wire_names(int(wire))[0]


def edits(texts, part):
    """Faults whatever their spelling. A wired AND or OR has no first wire."""
    _, *columns = resolve(list(texts), part).table
    unordered = Edit.BRIDGE_AND, Edit.BRIDGE_OR
    rows = np.column_stack(columns).tolist()
    return {(kind, *(sorted(wires) if kind in unordered else wires)) for kind, *wires in rows}


class Watched(Twin):
    """A twin that keeps every test that it is given."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.tests = []

    def load(self, design):
        super().load(design)
        self._loaded = design

    def passes(self, stimulus, expected):
        self.tests.append((self._loaded, stimulus, expected))
        return super().passes(stimulus, expected)
