"""A suite that is only bitstreams and TOML, on the kernel and through a cable."""

from copy import copy
from functools import partial

import numpy as np
import pytest

import bitmend
from bitmend.design.family import port_of
from bitmend.report.run import read_run
from bitmend.selftest.run import run_suite
from bitmend.target.twin import ProbedTwin
from support import virtex_bist
from support.boards import adapter
from support.outside import require
from support.running import served
from support.virtex import with_fabric


@pytest.fixture(scope="module")
def bist(tmp_path_factory):
    path, luts, _ = virtex_bist.write(tmp_path_factory.mktemp("bist"))
    return bitmend.read_suite(path, bitmend.open_chip(with_fabric(virtex_bist.DEVICE))), luts


def test_after_a_partial_download_a_test_fails_for_what_the_one_before_found(bist):
    suite, luts = bist
    kept, fresh = (bitmend.grade_suite(suite, faults=luts, fresh=way) for way in (False, True))

    assert [str(test.download) for test in suite.tests()] == ["compressed", "partial", "compressed"]
    assert [test["detected"] for test in fresh.summary()["tests"][:2]] == [64, 64]
    assert [test["detected"] for test in kept.summary()["tests"][:2]] == [64, 128]
    assert kept.summary()["smallest_subset"] == ["true", "inverted"]
    first = next(n for n in range(2) if "true" in fresh.failed_flags(n))
    result = run_suite(suite, ProbedTwin(suite.chip.part, luts.texts[first]))
    assert [reading.passed for reading in result.readings[:2]] == [False, False]


def test_openocd_gives_the_flags_that_the_kernel_does(bist, tmp_path):
    require("openocd")
    suite, faults = bist[0], bist[1].texts[:2]
    grade = partial(bitmend.grade_suite, suite, faults=faults)
    with served(virtex_bist.DEVICE) as server:
        server.write_bsdl(bsdl := tmp_path / "twin.bsd")
        (config := tmp_path / "cable.cfg").write_text(adapter(server.bitbang_port))
        with (
            bitmend.Board.openocd(config, bsdl=bsdl) as board,
            pytest.warns(bitmend.BitmendWarning, match="none that it made has run on silicon"),
        ):
            on_board = [*map(grade(target=board).failed_flags, range(2))]

    assert on_board == [*map(grade().failed_flags, range(2))]
    assert {"true" in flags for flags in on_board} == {False, True}


def test_a_board_shows_result_pins_and_takes_no_fault_of_a_wire_or_that_could_harm_it(
    bist, tmp_path
):
    suite, part = copy(bist[0]), bist[0].chip.part
    suite.tests = lambda progress: bist[0].tests()[-1:]
    pad = bist[0].tests()[-1].design.ports["fail0"].usage.cell
    bits = np.concatenate([*map(pad.bits, pad.site.fields)])
    hazard = bits[port_of(part).memory.is_hazard(bits)][0]
    faults = part.bit_names([*virtex_bist.lut_bits(user=False)[[0, -1]], hazard])
    with bitmend.Board.twin(part) as board:
        grade = bitmend.grade_suite(suite, faults=faults, target=board, run=tmp_path)
        with pytest.raises(bitmend.InputError, match="is a defect of a wire or switch"):
            bitmend.grade_suite(suite, faults=[f"{part.fabric.wire_names(0)[0]} sa1"], target=board)

    assert [*map(grade.failed_flags, range(2))] == [{"pins": ["fail0"]}, {"pins": ["fail1"]}]
    assert (grade.verdict(2), board.downloads) == ("not-injected", 1)
    assert read_run(tmp_path).on_twin
