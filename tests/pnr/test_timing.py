from functools import cache

import numpy as np
import pytest

from bitmend.design.design import Design, open_design
from bitmend.design.family import family_of, find_part
from bitmend.fabric.part import Configuration
from bitmend.pnr.lift import lift
from bitmend.pnr.timing import TimingGraph, analyse_timing, distance_delays
from support import example
from support.building import icetime
from support.designs import build
from support.island import counter, scattered
from support.repairing import critical_path_as_icetime_sees_it, ice40


def opened(name):
    built = build(name)
    return built, open_design(built.bin, pcf=built.pcf, package=built.manifest.package)


@pytest.mark.parametrize(
    "name", ["cascade", "mult", "io_modes", "ram_hx8k", "ram_up5k", "corpus_lp384_counter"]
)
def test_the_critical_path_is_icetimes(name):
    built, design = opened(name)
    expected = icetime(built.asc, built.manifest.device, built.manifest.package)

    assert analyse_timing(lift(design)).critical_path == pytest.approx(expected, rel=0.005)


def test_an_lp_part_is_slower_than_the_hx_part_of_its_die():
    built, design = opened("mult")
    bits = Configuration(find_part("lp1k"), design.configuration.packed)
    slow = Design(bits, package=design.package, pads=design.pads)

    assert analyse_timing(lift(slow)).critical_path == pytest.approx(
        icetime(built.asc, "lp1k", design.package), rel=0.005
    )


def test_a_carry_that_icetime_loses_is_timed():
    _, design, folder = ice40("ramcrc")
    expected = icetime(folder / "design.asc", "hx1k", design.package)

    assert critical_path_as_icetime_sees_it(design) == pytest.approx(expected, rel=0.005)
    assert analyse_timing(lift(design)).critical_path > 1.05 * expected


def test_a_loop_is_cut():
    assert 1 < analyse_timing(lift(opened("latch")[1])).critical_path < 10


def test_criticalities_are_those_of_a_plain_walk():
    implementation = lift(example.design())
    timing, instances = TimingGraph(implementation), implementation.instances
    rows, part = timing.connections, implementation.part
    delays = np.random.default_rng(1).uniform(0, 3, len(rows.net)).astype(np.float32)
    cells = [family_of(part).delays(part).of_cell(each.type, each.fields) for each in instances]

    @cache
    def before(row):
        cell, output = cells[rows.driver[row]], rows.driver_pin[row]
        feeding = [
            (r, cell.through.get(rows.sink_pin[r], {}))
            for r in np.flatnonzero(rows.sink == rows.driver[row])
        ]
        ways = [before(r) + arcs[output] for r, arcs in feeding if output in arcs]
        return max([cell.launch.get(output, 0), *ways]) + delays[row]

    @cache
    def after(row):
        cell, pin = cells[rows.sink[row]], rows.sink_pin[row]
        arcs, onward = cell.through.get(pin, {}), np.flatnonzero(rows.driver == rows.sink[row])
        ways = [
            arcs[rows.driver_pin[r]] + delays[r] + after(r)
            for r in onward
            if rows.driver_pin[r] in arcs
        ]
        return max([cell.setup.get(pin, -np.inf), *ways])

    paths = np.array([before(row) + after(row) for row in range(len(delays))])
    result = timing.analyse(delays)

    assert result.critical_path == pytest.approx(paths.max(), rel=1e-5)
    assert result.criticality == pytest.approx((paths / paths.max()).clip(min=0), abs=1e-4)


def test_an_island_has_the_delays_of_its_description(tmp_path):
    keys = "clock_to_output setup crossbar connection_box single quad clock pad_input pad_output"
    text = "[array]\ncolumns = 6\nrows = 6\n[delays]\nlut = 7\n"
    (path := tmp_path / "slow.toml").write_text(text + "".join(f"{k} = 0\n" for k in keys.split()))

    # The longest path has one gate, and the LUT in front of a flip-flop.
    assert analyse_timing(lift(scattered(counter(), 1, str(path)))).critical_path == 14


@pytest.mark.parametrize("device", ["hx1k", "island6"])
def test_estimates_grow_with_distance(device):
    table = distance_delays(find_part(device))

    assert 0 < table[0, 0] < table[3, 2] < table[-1, -1] < 5
