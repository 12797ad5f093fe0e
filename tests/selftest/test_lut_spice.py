"""The block that tests its LUTs, as transistors in ngspice."""

import re

import pytest
from click.testing import CliRunner

from bitmend.cli import main
from bitmend.errors import BitmendError, BitmendWarning, InputError
from bitmend.selftest.lut_plan import published_plan
from bitmend.selftest.lut_spice import Workbench
from support.outside import require, run


def test_published_example_and_the_cost_of_the_hardware(tmp_path):
    require("ngspice")
    arguments = ["selftest", "lut", "--device", "island1-lut", "--spice", str(tmp_path)]

    printed = CliRunner().invoke(main, arguments).stdout

    assert "configuration 1: x3 fails at address 13, x2 passes\n" in printed
    assert "configuration 2: x3 passes, x2 fails at address 13\n" in printed
    without, with_hardware = map(float, re.search(r"uW +(\S+) +(\S+)", printed).groups())
    assert 1 < without < with_hardware < 20


def test_counts_are_those_of_the_netlist_that_ngspice_flattens(tmp_path):
    require("ngspice")
    bench = Workbench(tmp_path, None, 1.0)
    for block in bench.blocks:
        deck = bench.write_leakage(block, published_plan(0)[0])
        listing = ".control\nlisting expand\nquit\n.endc\n.end\n"
        deck.write_text(deck.read_text().replace(".end\n", listing))

        flat = run("ngspice", "--batch", deck, cwd=tmp_path)

        assert len(re.findall(r"^ *\d+ : m\.", flat, re.MULTILINE)) == block.transistors.total()


def test_users_model_is_the_one_that_runs(tmp_path):
    require("ngspice")
    model = tmp_path / "mine.lib"
    model.write_text(".MODEL NMOS nmos level=1 vto=0.4\r\n.model pmos pmos level=1 vto=-0.4")
    bench = Workbench(tmp_path / "block", model, 1.2)

    watts = bench.leakage(bench.write_leakage(bench.blocks[0], published_plan(0)[0]))

    assert 0 < watts < 1e-7  # this model has no current below the threshold


def test_bad_models_are_reported(tmp_path):
    require("ngspice")
    model = tmp_path / "mine.lib"
    model.write_text(".model nmos nmos level=999\n")
    with pytest.raises(InputError, match=r"mine.lib: it has no '.model pmos'$"):
        Workbench(tmp_path / "block", model, 1.0)

    def run_with(parameter):
        model.write_text(f".model nmos nmos {parameter}\n.model pmos pmos\n")
        bench = Workbench(tmp_path / "block", model, 1.0)
        bench.leakage(bench.write_leakage(bench.blocks[0], published_plan(0)[0]))

    with pytest.warns(BitmendWarning, match="ngspice says: Illegal value for level"):
        run_with("level=999")
    with pytest.raises(BitmendError, match=r"leakage-block.cir: ngspice failed: .*nope"):
        run_with("vto={nope}")
