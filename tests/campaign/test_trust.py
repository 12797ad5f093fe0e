"""A bit that only looks harmless is either not called so, or comes with a warning."""

import numpy as np
import pytest

import bitmend
from bitmend import BitmendWarning, InputError, Waveform
from support import designs, example
from support.breadboard import Breadboard, waveform
from support.outside import require, run, shared
from support.plain_cases import opened

PADS = "X0Y4/io_0", "X0Y4/io_1", "X0Y5/io_0", "X0Y5/io_1"


def with_pll():
    folder = shared("data/ice40/corpus/hx1k_pll")
    return bitmend.open_design(folder / "design.bin", pcf=folder / "design.pcf", clocks="pll0.out")


def verdicts(design, stimulus, faults=None):
    campaign = bitmend.run_campaign(design, stimulus, faults=faults)
    found = campaign.outcomes("masked", "latent", "critical", "uncertain")
    return {outcome.fault: outcome.verdict for outcome in found}


def test_a_reference_clock_that_no_stimulus_gives_can_still_be_lost():
    design = with_pll()
    fabric, pad = design.part.fabric, design.ports["clk"].usage.cell
    reference = fabric.wire_names(design.ports["pll0.out"].usage.cell.wire("REFERENCECLK"))[0]
    faults = [*design.part.bit_names(pad.bits("input_enable")), f"{reference} open"]

    campaign = bitmend.run_campaign(design, waveform(en="1111"), faults=faults)

    assert [(o.verdict, o.reason) for o in campaign.outcomes()] == [("uncertain", "PLL in use")] * 2
    assert campaign.explain(faults[0]).outcome == next(campaign.outcomes())


@pytest.mark.parametrize("name", ["corpus_hx1k_pll", "pll_core", "pll_pad"])
def test_no_bit_is_unused_only_because_reference_and_lock_were_left_out(name):
    design, stimulus = opened(name)
    design = design.with_clocks(["pll0.out"])
    plain = {port: stimulus.column(port) for port in stimulus.ports if port != "pll0.lock"}
    given = plain | {"clk": np.arange(len(stimulus)) % 2}
    if "pll0.lock" in design.ports:
        given["pll0.lock"] = np.arange(len(stimulus)) > 5

    left_out, driven = (
        verdicts(design, Waveform(tuple(columns), np.column_stack(list(columns.values()))))
        for columns in (plain, given)
    )

    assert "uncertain" in driven.values()
    assert driven.keys() - left_out.keys() == set()


def test_one_output_of_an_unmodelled_block_is_not_taken_for_another(tmp_path):
    require("yosys", "nextpnr-ice40")
    (tmp_path / "top.v").write_text(
        "module top (input clk, output a, b, c);\n"
        "  SB_LEDDA_IP pwm (.LEDDCLK(clk), .PWMOUT0(a), .PWMOUT1(b), .PWMOUT2(c));\n"
        "endmodule\n"
    )
    (tmp_path / "top.pcf").write_text("set_io clk 35\nset_io a 3\nset_io b 4\nset_io c 6\n")
    run("yosys", "-q", "-p", "synth_ice40 -top top -json top.json", "top.v", cwd=tmp_path)
    files = "--json", "top.json", "--pcf", "top.pcf", "--asc", "top.asc"
    run("nextpnr-ice40", "--quiet", "--up5k", "--package", "sg48", *files, cwd=tmp_path)
    design = bitmend.open_design(tmp_path / "top.asc", pcf=tmp_path / "top.pcf")
    pins = (design.ports[port].usage.cell.wire("D_OUT_0") for port in "ab")
    a, b = (design.part.fabric.wire_names(pin)[0] for pin in pins)

    with pytest.warns(BitmendWarning):
        found = verdicts(design, Waveform((), np.zeros((2, 0))), [f"bridge {a} {b} dominant"])

    assert list(found.values()) == ["uncertain"]


def test_a_forwarded_clock_is_warned_of_and_checked_as_a_column():
    board = Breadboard()
    clk, forwarded, d, q = map(board.cell, PADS)
    board.output(forwarded, board.input(clk))
    board.output(q, board.input(d))
    pads = {"clk": clk, "forwarded": forwarded, "d": d, "q": q}
    cut = [f"{board.part.fabric.wire_names(forwarded.wire('D_OUT_0'))[0]} sa0"]

    with pytest.warns(BitmendWarning, match="what 'forwarded' should show while it is high"):
        pulsed = verdicts(board.design(["clk"], **pads), waveform(d="01"), cut)
    as_column = verdicts(board.design(**pads), waveform(clk="1010", d="0011"), cut)

    assert (*pulsed.values(), *as_column.values()) == ("masked", "critical")


def test_clocks_that_are_pulsed_together_are_warned_of():
    design = opened("two_domains")[0].with_clocks(["clk_a", "clk_b"])

    with pytest.warns(BitmendWarning, match="^'clk_a' and 'clk_b' are pulsed together"):
        verdicts(design, bitmend.random_stimulus(design, 20), ["X1Y1B0[0]"])


def test_a_reset_of_the_wrong_level_is_warned_of():
    design = with_pll()
    stimulus = bitmend.random_stimulus(design, 100, resets="en=1")

    with pytest.warns(BitmendWarning, match="^no output changes after cycle 3 of 100 under"):
        verdicts(design, stimulus, ["X1Y1B0[0]"])


def test_a_design_with_no_output_is_warned_of():
    with pytest.warns(BitmendWarning, match="^the design drives no output"):
        assert verdicts(Breadboard().design(), Waveform((), np.zeros((3, 0)))) == {}


def test_names_from_another_routing_are_warned_of():
    tiny = designs.build("tiny")

    with pytest.warns(BitmendWarning, match="its routing is not that of the bitstream"):
        bitmend.open_design(designs.build("tmr").bin, names=tiny.routed)


def test_a_run_on_plain_integers_and_a_fault_file_can_be_opened_again(tmp_path):
    usual, listed = example.stimulus(), tmp_path / "faults.txt"
    listed.write_text("X2Y5B0[39]  # critical\n")
    stimulus = Waveform(list(usual.ports), usual.levels.tolist())

    bitmend.run_campaign(example.design(), stimulus, faults=listed, out=tmp_path / "run")

    campaign = bitmend.open_campaign(tmp_path / "run")
    assert campaign.stimulus == usual
    assert [outcome.verdict for outcome in campaign.outcomes()] == ["critical"]


@pytest.mark.parametrize(
    ("ports", "levels", "expected"),
    [
        (["a"], [[0, 1, 0]], r"a column for each of 1 ports, but their shape is \(1, 3\)"),
        (["a"], [0, 1], r"their shape is \(2,\)"),
        (["a", "b", "b"], [[0, 1, 0]], "two columns are 'b'"),
        (["a"], [[-1]], "a level must be 0, 1, 2 for z, or 3 for x"),
        (["a"], [[0.5]], "a level must be 0, 1, 2 for z, or 3 for x"),
    ],
)
def test_levels_that_do_not_fit_their_ports_are_refused(ports, levels, expected):
    with pytest.raises(InputError, match=f"^stimulus: .*{expected}$"):
        Waveform(ports, levels)


def test_a_campaign_of_no_cycles_is_refused():
    with pytest.raises(InputError, match=r"a campaign needs at least one cycle$"):
        bitmend.run_campaign(example.design(), example.stimulus(0))
