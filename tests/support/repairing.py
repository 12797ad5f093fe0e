"""The experiments on repair, which the benchmarks run in full and the tests in part."""

import time
from dataclasses import replace
from functools import cache
from itertools import cycle, repeat

import bitmend
from bitmend.formats.waveform import PinLevel
from bitmend.pnr.lift import lift
from bitmend.pnr.timing import analyse_timing
from support.building import passes_outside_tester
from support.defects import Defects
from support.outside import shared

CIRCUITS = "C6288", "cordic", "ex4p", "vg2"
OUTSIDE_KINDS = "wire", "mux_bit", "cell_bit", "bridge"
"""The defects that the outside tester can force."""


def timed(function, *arguments, **options):
    """The result, or the error if there is no repair, and the CPU seconds."""
    began = time.process_time()
    try:
        result = function(*arguments, **options)
    except bitmend.NoRepairError as error:
        result = error
    return result, time.process_time() - began


def slowdown(repair):
    return repair.critical_path_after / repair.critical_path_before - 1


def build_circuit(name):
    return bitmend.build_design(shared(f"data/blif/6/{name}.blif"), "island16")


@cache
def circuit(name):
    return build_circuit(name).design()


@cache
def ice40(name):
    """A shared design's file, the design, and its folder."""
    folder = shared(f"data/ice40/{name}")
    file = bitmend.read_bitstream(folder / "design.bin")
    return file, bitmend.open_design(file, pcf=folder / "design.pcf", clocks="clk"), folder


def published_experiment(design, level, count, seed=1):
    """One stuck switch-box mux at a time: each defect, its repair and the seconds for that."""
    repairer, defects = bitmend.Repairer(design), Defects(design, seed)
    for defect in (defects.switch_box_output() for _ in range(count)):
        yield defect, *timed(repairer.repair, [defect], level=level)


def outside_trials(name, scratch, seed=1):
    """Defects that break a design on the twin, and whether its old and new file pass outside."""
    file, design, folder = ice40(name)
    stimulus, golden = bitmend.read_stimulus(folder / "stimulus.csv"), folder / "golden.csv"
    repairer, defects = bitmend.Repairer(design), Defects(design, seed)

    def passes(bitstream, defect):
        files = bitstream, folder / "design.pcf", folder / "stimulus.csv", golden
        return passes_outside_tester(*files, [defect])

    for kind in cycle(OUTSIDE_KINDS):
        drawn = map(defects.draw, repeat([kind]))
        # The tester knows no RAM bit by name, and only wires that a switch touches.
        known = (each for each in drawn if "/ram[" not in each and "cout" not in each)
        defect = next(each for each in known if is_critical(design, stimulus, each))
        repairer.repair([defect]).write(file, new := scratch / "repaired.bin")
        yield defect, passes(folder / "design.bin", defect), passes(new, defect)


def is_critical(design, stimulus, defect):
    """Whether an output is wrong for certain, and not merely unknown."""
    good, bad = (bitmend.simulate(design, stimulus, faults=f).levels for f in ((), [defect]))
    return ((good != bad) & (bad != PinLevel.UNKNOWN)).any()


def survived(design, counts, seed):
    """Wires fail at random all over a chip, and at each count the last repair is repaired.

    Gives the last count that was survived, its design and defects, and what ended the run.
    """
    defects, found, lived = Defects(design, seed), {}, (0, design, [])
    for count in counts:
        while len(found) < count:
            defect = defects.anywhere()
            found.setdefault(design.part.fabric.find_wire(defect.split()[0]), defect)
        try:
            design = bitmend.repair_design(design, found.values(), seed=seed).design
        except bitmend.NoRepairError as error:
            return *lived, error
        lived = count, design, list(found.values())
    return *lived, None


def critical_path_as_icetime_sees_it(design):
    """icetime loses a carry that enters a tile whose first cell has no carry stage in use."""
    implementation = lift(design)
    carries = {each.outputs.get("cout") for each in implementation.instances}
    blind = {
        number: replace(
            each, inputs={p: net for p, net in each.inputs.items() if net not in carries}
        )
        for number, each in enumerate(implementation.instances)
        if each.site.site.name == "lutff_0"
        and not design.configuration[each.site.bits("carry_enable")][0]
    }
    return analyse_timing(implementation.with_instances(blind)).critical_path
