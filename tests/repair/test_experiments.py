"""Small slices of the benchmarks."""

from statistics import mean

import pytest

import bitmend
from support.building import icetime
from support.defects import KINDS, Defects, works
from support.repairing import (
    circuit,
    ice40,
    outside_trials,
    published_experiment,
    slowdown,
    survived,
)


@pytest.mark.parametrize("level", ["mux", "sb", "tile"])
def test_the_published_experiment(level):
    design = circuit("ex4p")
    stimulus = bitmend.random_stimulus(design, 30)
    expected = bitmend.simulate(design, stimulus)

    trials = list(published_experiment(design, level, 6))

    assert all(works(repair.design, stimulus, expected, [defect]) for defect, repair, _ in trials)
    assert mean(slowdown(repair) for _, repair, _ in trials) < 0.02
    assert any(repair.moved_cells for _, repair, _ in trials) == (level != "mux")


def test_the_soc_is_repaired_and_icetime_agrees(tmp_path):
    file, design, folder = ice40("soc")
    source = Defects(design, seed=1)
    # The last moves a carry chain whose end then lies in the first cell of a tile.
    defects = [*(source.draw([kind]) for kind in KINDS), "X16Y21/lutff_5/in_2 sa1"]
    stimulus = bitmend.read_stimulus(folder / "stimulus.csv")[:300]
    golden = bitmend.read_trace(folder / "golden.csv")[:300]

    repair = bitmend.repair_design(design, defects)
    repair.write(file, asc := tmp_path / "repaired.asc")

    assert not works(design, stimulus, golden, defects)
    assert works(repair.design, stimulus, golden, defects)
    assert repair.critical_path_after == pytest.approx(icetime(asc, "hx8k", "ct256"), rel=0.01)


def test_icarus_fails_the_old_file_and_passes_the_new(tmp_path):
    _, old_passes, new_passes = next(outside_trials("fsm", tmp_path))

    assert (old_passes, new_passes) == (False, True)


def test_defects_accumulate_until_there_is_no_repair():
    design = circuit("vg2")
    stimulus = bitmend.random_stimulus(design, 30)

    count, last, defects, error = survived(design, [100, 300, 1000, 20_000], seed=1)

    assert count == len(defects) == 1000
    assert works(last, stimulus, bitmend.simulate(design, stimulus), defects)
    assert isinstance(error, bitmend.NoRepairError)
