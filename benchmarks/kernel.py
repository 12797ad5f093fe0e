"""Time the inner loop on the gates of `soc`, beside the same loop in C and beside KyuPy.

    python benchmarks/kernel.py

It needs `pip install '.[benchmark]'`. Each rival's levels are first held against ours.
"""

import ctypes
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from workloads import SHARED, open_design

import bitmend
from bitmend.compiled import helper
from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.faults.table import FaultTable
from bitmend.sim.batch import Bench, Scenario, blank_nets
from bitmend.sim.gates import sweep
from bitmend.sim.kernel import Cycles
from bitmend.sim.lanes import LANES, WORDS, empty_rows, load
from bitmend.sim.layout import FIRST_INPUT
from bitmend.sim.machine import drive
from bitmend.sim.model import Model
from bitmend.sim.plan import Plan, Tier

NEEDED_SHARE_OF_C = 0.8
STEPS, TIMINGS = 1000, 15
KYUPY_LANES = 512, 4096, 32_768
KYUPY_KINDS = {"NOT": "not", "MUX": "mux21", "AOI3": "aoi21", "OAI3": "oai21"}
KYUPY_KINDS |= {"AOI4": "aoi22", "OAI4": "oai22"}
KYUPY_KINDS |= {kind: kind.lower() for kind in ("AND", "NAND", "OR", "NOR", "XOR", "XNOR")}


class Changes(NamedTuple):
    """In step ``n`` the sources ``first[n]:first[n + 1]`` change; each has two rows of levels."""

    first: np.ndarray
    sources: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, steps):
        first = np.cumsum([0, *(len(sources) for sources, _ in steps)])
        levels = empty_rows(2 * first[-1])
        levels[:] = np.concatenate([rows for _, rows in steps]).reshape(-1, WORDS)
        return cls(first, np.concatenate([sources for sources, _ in steps]), levels)


@helper
def _play(program, nets, changes):
    for step in range(len(changes.first) - 1):
        for at in range(changes.first[step], changes.first[step + 1]):
            levels = load(changes.levels, 2 * at), load(changes.levels, 2 * at + 1)
            drive(program, nets, changes.sources[at], levels)
        sweep(program, nets, program.blocks)


@numba.njit
def play(program, nets, changes):
    _play(program, nets, changes)


def compiled_in_c(folder):
    source, library = Path(__file__).with_name("sweep.c"), folder / "sweep.so"
    subprocess.run(
        ["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True
    )
    function = ctypes.CDLL(str(library)).play
    function.argtypes = ctypes.c_void_p, ctypes.c_int64, *[ctypes.c_void_p] * 3

    def play_in_c(program, nets, changes):
        names = "gates", "blocks", "first_reader", "readers", "blend_lane", "blend_source"
        arrays = *nets, *(getattr(program, name) for name in names)
        sizes = len(nets.upper), len(program.blocks) - 1
        batch = np.array([*(array.ctypes.data for array in arrays), *sizes])
        function(batch.ctypes.data, len(changes.first) - 1, *(a.ctypes.data for a in changes))

    return play_in_c


def real_changes(model, program, inputs):
    """Those of the registers and inputs of all lanes, from each cycle to the next."""
    bench, steps, before = Bench(model.layout), [], 0
    bench.load(program, Scenario.OPEN, model.blank_state(Scenario.OPEN), lanes=LANES)
    rows, upper, _ = bench.machine.nets
    sources = np.arange(FIRST_INPUT, program.first_feedback)
    outputs = np.empty((1, len(program.observed)), np.uint8)
    for cycle in range(STEPS):
        given = inputs[max(cycle - 1, 0)], inputs[cycle : cycle + 1], outputs
        bench.run(Cycles(model.layout.phases, *given, True, cycle == 0, False, False))
        now = np.stack((rows[sources], rows[upper[sources]]), axis=1)
        changed = (now != before).any(axis=(1, 2))
        steps.append((sources[changed], now[changed]))
        before = now
    return Changes.of(steps)


def random_changes(sources):
    noise = np.random.default_rng(1).integers(-(2**63), 2**63, (2, len(sources), 1, WORDS))
    return Changes.of([(sources, noise[step % 2].repeat(2, axis=1)) for step in range(10)])


def race(players, program, changes, repeats=1):
    """Millions of lanes that each player takes through the gates in a second, at best; its nets."""
    best, results = [np.inf] * len(players), []
    for _ in range(TIMINGS):
        results.clear()
        for number, player in enumerate(players):
            results.append(nets := blank_nets(program, Scenario.OPEN, LANES))
            nets.stale[:] = True
            began = time.process_time()
            for _ in range(repeats):
                player(program, nets, changes)
            best[number] = min(best[number], time.process_time() - began)
    levels = [np.stack((nets.rows[: program.nets], nets.rows[nets.upper])) for nets in results]
    if not all(np.array_equal(levels[0], other) for other in levels):
        sys.exit("the loop in C gives other levels")
    return [repeats * (len(changes.first) - 1) * LANES / each / 1e6 for each in best], levels[0][0]


def as_kyupy_circuit(program, sources, sinks, folder):
    """ABC maps the gates to the richest set that KyuPy has."""
    from kyupy import bench
    from kyupy.circuit import Line, Node

    def names(nets):
        return " ".join(f"n{net}" for net in nets)

    lines = [".model top", f".inputs {names(sources)}", f".outputs {names(sinks)}"]
    for net in range(program.blocks[0], len(program.gates)):
        arity, table, inputs = program.gates[net].tolist()
        lines.append(f".names {names([*inputs[:arity], net])}")
        lines += [f"{row:0{arity}b}"[::-1] + " 1" for row in range(1 << arity) if table >> row & 1]
    (folder / "gates.blif").write_text("\n".join([*lines, ".end", ""]))
    kinds = ",".join(kind for kind in KYUPY_KINDS if kind != "NOT")
    script = f"read_blif gates.blif; techmap; opt; abc -g {kinds}; opt_clean; write_json gates.json"
    subprocess.run(["yosys", "-q", "-p", script], cwd=folder, check=True)

    module = json.loads((folder / "gates.json").read_text())["modules"]["top"]
    bit_of = {name: port["bits"][0] for name, port in module["ports"].items()}
    lines = [f"input(w{bit_of[f'n{net}']})" for net in sources]
    lines += [f"output(n{net})" for net in sinks]
    lines += [f"w0 = xor(w{bit_of[f'n{sources[0]}']}, w{bit_of[f'n{sources[0]}']})", "w1 = not(w0)"]
    for cell in module["cells"].values():
        pins = {pin: f"w{bits[0]}" for pin, bits in sorted(cell["connections"].items())}
        output, kind = pins.pop("Y"), KYUPY_KINDS[cell["type"].strip("$_")]
        lines.append(f"{output} = {kind}({', '.join(pins.values())})")
    lines += [f"n{net} = buf(w{bit_of[f'n{net}']})" for net in sinks]
    circuit = bench.parse("\n".join(lines))
    for place, fork in enumerate(circuit.io_nodes[: len(sources)]):  # or no fork can be stripped
        circuit.io_nodes[place] = port = Node(circuit, fork.name, "input")
        Line(circuit, port, fork)
    return circuit, len(module["cells"])


def kyupy_rate(circuit, lanes, levels, sources, sinks):
    from kyupy.logic_sim import LogicSim

    simulator = LogicSim(circuit, sims=lanes, m=2, c_reuse=True, strip_forks=True)
    given, expected = (
        np.tile(levels[nets].view(np.uint8), lanes // LANES) for nets in (sources, sinks)
    )
    simulator.s[0, : len(sources), 0] = given
    simulator.s_to_c()
    simulator.c_prop()
    simulator.c_to_s()
    if not np.array_equal(simulator.s[1, len(sources) :, 0], expected):
        sys.exit("KyuPy gives other levels")
    best = np.inf
    for _ in range(TIMINGS):
        began = time.process_time()
        simulator.c_prop()
        best = min(best, time.process_time() - began)
    return lanes / best / 1e6


def measure():
    """Prints the figures, and tells whether they are good enough."""
    folder = SHARED / "data/ice40/soc"
    design, stimulus = open_design(folder), bitmend.read_stimulus(folder / "stimulus.csv")
    harness = Harness.for_stimulus(design, stimulus)
    bits = trace(design.configuration, harness.terminals, harness.roots).bits
    model = Model(design.configuration, harness, FaultTable.of_upsets(bits[::20]))
    plan = Plan(model)
    plain = np.flatnonzero(~plan.unused & (plan.tier == Tier.PLAIN))
    faulty = model.program(plain[np.argsort(plan.place[plain])][len(plain) // 2 :][:LANES])

    sound = model.program(plain[:0])
    sinks = np.unique(np.concatenate((sound.pins[0], sound.observed)))
    sinks, read = (
        sinks[sinks >= sound.blocks[0]],
        np.unique(sound.gates["inputs"][sound.blocks[0] :]),
    )
    sources = read[(read > 1) & (read < sound.blocks[0])].astype(np.int64)

    with tempfile.TemporaryDirectory() as name:
        players = play, compiled_in_c(Path(name))
        real, _ = race(players, faulty, real_changes(model, faulty, harness.encode(stimulus)))
        dense, levels = race(players, sound, random_changes(sources), repeats=20)
        circuit, cells = as_kyupy_circuit(sound, sources, sinks, Path(name))
    kyupy, lanes = max((kyupy_rate(circuit, n, levels, sources, sinks), n) for n in KYUPY_LANES)

    gates, with_faults = (len(each.gates) - each.blocks[0] for each in (sound, faulty))
    print(f"Millions of lanes a second through {gates:,} gates, or {with_faults:,} with the faults")
    for title, (ours, in_c) in ("512 faults, the real workload", real), ("random inputs", dense):
        print(f"{title:30} bitmend {ours:5.1f}, C {in_c:5.1f}: {ours / in_c:.0%}")
    print(f"{'':30} KyuPy   {kyupy:5.1f}, as {cells:,} gates, with {lanes:,} lanes at best")
    return (
        all(ours >= NEEDED_SHARE_OF_C * in_c for ours, in_c in (real, dense)) and dense[0] > kyupy
    )


if __name__ == "__main__":
    sys.exit(not measure())
