"""Repeat the published experiments, and write their figures beside ours.

    python benchmarks/reproduce.py [PAGE]

It needs ngspice, the reference data and the Virtex-4 database. Times are CPU time.
"""

import sys
import tempfile
from pathlib import Path
from statistics import mean, median

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import bitmend
from bitmend.design.family import find_part
from bitmend.diagnose.logic import run_plan
from bitmend.diagnose.logic_plan import LogicPlan, Scheme
from bitmend.files import write_bytes
from bitmend.selftest.jtag import JtagTest
from bitmend.selftest.lut import LutSuite
from bitmend.selftest.lut_spice import estimate_block
from bitmend.selftest.routing.published import TrackSuite
from bitmend.selftest.test import Download
from bitmend.target.twin import ProbedTwin
from support.hidden_defects import draw_defects, try_defect, wiring_of
from support.lut_test import LUT_FAULTS, answers
from support.repairing import CIRCUITS, circuit, ice40, published_experiment, slowdown
from support.routing_tests import candidates, inject_tracks

OPENING = """\
# Published figures beside ours

bitmend builds on methods from four papers and a thesis. `make reproduce` repeats their
experiments on the twin and writes this page. **None of ours is from silicon.** The linked pages
have the methods.
"""
VIRTEX4 = "xc4vfx12", "xc4vsx35", "xc4vlx60"


def routing_test():
    """## [The routing test](routing-test.md)

    M. Iida and others, "Fault detection and avoidance of FPGA in various granularities". The paper
    gives neither its wiring nor how it counts cycles, so ours are those of `island16`. It takes
    toggle coverage for fault coverage; we inject every stuck-at.
    """
    published = {
        "five": ("5 + 0", "798,992", "4 to 44", "12 to 144"),
        "fine": ("6 + 2", "1,122,970", "1 to 7", "1 to 14"),
    }
    for plan, (configurations, cycles, tiles, muxes) in published.items():
        suite = TrackSuite(bitmend.open_chip("island16"), plan)
        tests, (by_mux, by_tile) = suite.tests(), candidates(suite)
        _, found = inject_tracks(suite, np.arange(len(suite.faults())))
        shifts = sum(test.download is Download.SHIFT for test in tests)
        spent = sum(test.download_cycles() + len(test.stimulus) for test in tests)
        yield f"`{plan}`: full + shifted", configurations, f"{len(tests) - shifts} + {shifts}"
        yield f"`{plan}`: cycles", cycles, f"{spent:,}"
        yield f"`{plan}`: detected", "100%", f"{found.any(axis=0).sum():,} of {found.shape[1]:,}"
        yield f"`{plan}`: candidate tiles", tiles, f"{by_tile.min()} to {by_tile.max()}"
        yield f"`{plan}`: candidate muxes", muxes, f"{by_mux.min()} to {by_mux.max()}"


def avoidance(defects=100):
    """## [Avoiding a faulty mux](repair.md#measured)

    The same paper, on C6288, cordic, ex4p and vg2. It has two faulty chips; we try 100 faults in
    each circuit. Its delays in nanoseconds cannot be had, since it gives no delay of any element.
    """
    seconds = {}
    list(published_experiment(circuit("vg2"), "tile", 1))  # loads or compiles
    for level, delay in ("tile", "+2%"), ("mux", "none"):
        trials = [t for c in CIRCUITS for t in published_experiment(circuit(c), level, defects)]
        repairs = [repair for _, repair, _ in trials if isinstance(repair, bitmend.Repair)]
        seconds[level] = sum(each for *_, each in trials)
        yield f"Repaired at {level} level", "8 of 8", f"{len(repairs)} of {len(trials)}"
        yield f"Change in delay at {level} level", delay, f"{mean(map(slowdown, repairs)):+.2%}"
    yield "Time that mux level saves", "82%", f"{1 - seconds['mux'] / seconds['tile']:.0%}"


def lut_test():
    """## [The LUT test inside a block](lut-test.md)

    Emerging Science Journal, volume 1, number 4. With one table in the LUTs, a cell that is stuck
    at what it holds cannot show. Transistors and leakage are estimates from circuits and a device
    model of our own, since the paper gives none.
    """
    chip = bitmend.open_chip("island16-lut")
    for mode, published, claim in ("as published", True, "100%"), ("complemented", False, "-"):
        found = answers(LutSuite(chip, published=published), LUT_FAULTS)
        yield f"Detected, {mode}", claim, f"{len(found) - found.count(None)} of {len(found)}"
    with tempfile.TemporaryDirectory() as folder:
        block = estimate_block(folder)
    results = (
        ", ".join("fail" if wrong else "pass" for wrong in gates.values())
        for gates in block.example
    )
    yield "Cell 14 of LUT 3 stuck at 0", "fail, pass; pass, fail", "; ".join(results)
    yield "Transistors", "896 to 1,072", "{:,} to {:,}".format(*block.transistors)
    yield "Leakage", "about +25%", f"{block.leakage_watts[1] / block.leakage_watts[0] - 1:+.1%}"


def diagnosis(defects=56):
    """## [Diagnosis under a design](diagnose.md#figures)

    H. Senthilkumar, "Fault Detection and Fault Diagnosis in Application Specific FPGAs and Memory
    Elements Using BIST Technique", and a paper on the diagnosis of several faults. They give
    bounds, which we work out for the circuit, and no measurements, of memories either. The
    second's gate count is that of another synthesiser. A compactor made of LUTs
    [cannot reach 5%](logic-diagnosis.md#figures).
    """
    name = "vg2"
    nets = len(wiring_of(name).data_nets)
    m = nets.bit_length()
    for kind, bound in ("stuck wire", m + 1), ("bridge", 2 * m + 1):
        tried = (try_defect(name, d) for d in draw_defects(name, defects) if d.kind == kind)
        counts = [each["named_after"] for each in tried if "named_after" in each]
        ours = f"median {median(counts):g}, at most {max(counts)}, over {len(counts)} defects"
        yield f"Tests that name a {kind} among {name}'s {nets} nets", f"at most {bound}", ours
    _, design, _ = ice40("fsm")
    for code in "odd-weight", "readback":
        plan = LogicPlan(design, Scheme.checked(code, 1, 1, "counter", False))
        healthy = run_plan(plan, ProbedTwin(design.part))
        what = f"Test logic beside {healthy.cells} cells, `{code}`"
        yield what, "under 5%", f"{healthy.overhead:.0%}"


def virtex4_bist():
    """## [Self-tests of the Virtex-4](block-tests.md)

    A thesis from Auburn University. It gives no coverage and no times. It emulates the faults of
    one block, and our lists have every block. Its gain from partial downloads is cited for older
    families.
    """
    chip = bitmend.open_chip(VIRTEX4[0])
    for name, published in ("logic", 28), ("lutram", 3), ("bram", 25), ("dsp", 7):
        tests = bitmend.open_suite(name, chip, download="partial").tests()
        full = sum(test.download_cycles(Download.FULL) for test in tests)
        gain = full / sum(test.download_cycles() for test in tests)
        yield f"`{name}`: configurations on an FX12", published, len(tests)
        yield f"`{name}`: gain from partial downloads", "2.86 to 3.61", f"{gain:.2f}"
    for device in VIRTEX4:
        with bitmend.Board.twin(device) as board:
            passed = JtagTest(find_part(device)).run(board).passed
        what = f"[The JTAG test](board.md#the-jtag-test) on an {device[4:].upper()}"
        yield what, "passes", "passes" if passed else "fails"


def section(experiment, *arguments):
    heading, _, *words = (line.strip() for line in experiment.__doc__.strip().splitlines())
    rows = ("Figure", "Published", "Ours"), ("---",) * 3, *experiment(*arguments)
    table = (f"| {' | '.join(map(str, row))} |" for row in rows)
    return "\n".join(["", heading, "", *words, "", *table, ""])


def main(page="docs/published.md"):
    sections = [OPENING]
    for experiment in routing_test, avoidance, lut_test, diagnosis, virtex4_bist:
        sections.append(section(experiment))
        print(sections[-1], end="", flush=True)
    write_bytes(page, "".join(sections).encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
