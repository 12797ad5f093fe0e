"""Random stimuli, and stimuli given a piece at a time."""

import numpy as np
import pytest

import bitmend
from support import example
from support.outside import shared


def test_a_seed_gives_the_same_levels_for_good():
    stimulus = bitmend.random_stimulus(example.design(), 2000, seed=7)

    assert stimulus.ports == ("rst", "rx", "tx_ready")
    assert stimulus == bitmend.random_stimulus(example.design(), 2000, seed=7)
    assert stimulus != bitmend.random_stimulus(example.design(), 2000, seed=8)
    assert np.allclose(stimulus.levels.mean(axis=0), 0.5, atol=0.05)


@pytest.mark.parametrize(("reset", "active"), [("rst", 1), ("rst=1", 1), ("rst=0", 0)])
def test_a_reset_is_active_in_the_first_cycles_only(reset, active):
    stimulus = bitmend.random_stimulus(example.design(), 500, resets=reset)

    assert stimulus.column("rst").tolist() == [active] * 4 + [1 - active] * 496


def test_a_port_that_stills_the_outputs_when_low_is_found_to_be_active_low():
    folder = shared("data/ice40/corpus/hx1k_pll")
    design = bitmend.open_design(
        folder / "design.bin", pcf=folder / "design.pcf", clocks="pll0.out"
    )

    assert (
        bitmend.random_stimulus(design, 6, resets="en").column("en").tolist() == [0] * 4 + [1] * 2
    )


def test_the_outside_never_fights_the_chip_on_an_inout():
    folder = shared("data/ice40/corpus/hx1k_inout")
    design = bitmend.open_design(folder / "design.bin", pcf=folder / "design.pcf", clocks="clk")

    stimulus = bitmend.random_stimulus(design, 100, seed=3)

    outside_drives = stimulus.column("bus[0]") != 2
    assert outside_drives.any()
    assert not (outside_drives & (stimulus.column("drive") == 1)).any()


def test_a_simulator_takes_an_upset_in_mid_run_and_goes_back():
    stimulus, good = example.stimulus(600), bitmend.read_bitstream(example.ASC)
    expected = bitmend.simulate(example.design(), stimulus)[200:]
    chip = bitmend.Simulator(example.design())
    chip.run(stimulus[:200])
    saved = chip.save()

    chip.reconfigure(bitmend.inject(good, "X2Y5B0[39]"))
    upset = chip.run(stimulus[200:])
    chip.reconfigure(good)
    chip.restore(saved)

    assert upset != expected
    assert chip.cycle == 200
    assert chip.run(stimulus[200:]) == expected
