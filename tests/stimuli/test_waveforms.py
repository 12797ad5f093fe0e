"""Small dumps, as simulators and analysers write them, for designs whose behaviour is known."""

import gzip
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.errors import BitmendWarning, InputError
from bitmend.formats.waveform import SYMBOLS
from support import example, kicker
from support.designs import build

HEAD = """$timescale 1 ns $end
$scope module tb $end
$var reg 1 # clk $end $var reg 1 $ rst $end $var reg 1 b rx $end $var reg 1 % tx_ready $end
$var wire 4 & count [3:0] $end
$upscope $end $enddefinitions $end
"""
BODY = "#0 0# 1$ 1b 0% b0 &\n#5 1# 0$\n#10 0#\n#15 0b 1#\n#20 0# 1%\n#25 1#\n#30\n"
CLEAN = {"rst": "100", "rx": "110", "tx_ready": "001"}


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, design=None, **options):
        (tmp_path / "a.vcd").write_bytes(text if isinstance(text, bytes) else text.encode())
        stimulus = bitmend.read_stimulus("a.vcd", design or example.design(), **options)
        return {port: "".join(SYMBOLS[n] for n in stimulus.column(port)) for port in stimulus.ports}

    return read


@cache
def opened(name):
    built = build(name)
    return bitmend.open_design(built.bin, pcf=built.pcf)


def dump_of(changes, end):
    """``changes`` has the levels of each signal by their times, in ps."""
    codes = {name: f"c{number}" for number, name in enumerate(changes)}
    head = "".join(f"$var wire 1 {code} {name} $end\n" for name, code in codes.items())
    steps = sorted((t, f"{v}{codes[name]}") for name in changes for t, v in changes[name].items())
    body = "".join(f"#{time} {step}\n" for time, step in steps)
    return f"$timescale 1ps $end\n{head}$enddefinitions $end\n{body}#{end}\n"


def ticking(half, end):
    return {time: number % 2 for number, time in enumerate(range(0, end, half))}


def rises(column):
    return column.count("01")


def test_an_edge_takes_the_levels_from_before_it(read):
    assert read(HEAD + BODY) == CLEAN


def test_without_a_pulsed_clock_there_is_a_row_for_each_change(read):
    rows = read(HEAD + BODY, example.design().with_clocks(()))

    assert rows == {"clk": "010101", "rst": "100000", "rx": "111000", "tx_ready": "000011"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("$timescale", "META samplerate: 1\n$comment made by $me $end $timescale"),
        (" rst ", " \\rst "),
        (" rst ", " RST "),
        (" rst ", " rst [0:0] "),
        ("module tb", "begin g[0] $end $upscope $end $scope module tb"),
        ("$upscope", "$var reg 1 # alias $end $var real 64 r volts $end $upscope"),
        ("$upscope", "$scope module dut $end $var wire 1 # clk $end $upscope $end $upscope"),
        ("#0 0# 1$ 1b 0%", "$dumpvars U# x$ zb X% $end #0 #1 0# b1 $ Hb L%"),
        ("#5 1#", "#5 1# 0# 1#"),
        ("#10 0#", "#7 x$ #10 0# 0$ $comment 1$ $end"),
        ("#30", "#30 $dumpoff x# x$ xb x% bx & $end"),
        ("#10 0#", "#10 $dumpoff x# x$ xb x% $end $dumpon 0# 0$ 1b 0% $end"),
        ("b0 &", "bx &"),
        ("b0 &", "b000000 &"),
    ],
)
def test_a_dump_as_tools_write_it_reads_like_a_clean_one(read, old, new):
    assert read((HEAD + BODY).replace(old, new)) == CLEAN


def test_a_dump_may_be_zipped(read):
    assert read(gzip.compress((HEAD + BODY).encode())) == CLEAN


def test_an_analysers_channels_are_given_their_ports(read):
    text = (HEAD + BODY).replace("clk", "D0").replace("count [3:0]", "leds [7:4]")

    assert read(text, signals={"clk": "D0", "count": "tb.leds"}) == CLEAN
    with pytest.raises(InputError, match=r"'count\[2\]' is 1"):
        read(text.replace("b0 &", "b100 &"), signals={"clk": "D0", "count": "leds"})


def test_scopes_that_differ_are_not_chosen_between(read):
    second = "$scope module b $end $var reg 1 # clk $end $var reg 1 $ rst $end $var reg 1 $ rx $end"
    second += " $var reg 1 % tx_ready $end $var wire 4 & count $end $upscope $end $upscope"
    text = HEAD.replace("$upscope", second) + BODY

    with pytest.raises(InputError, match=r"scopes 'tb' and 'tb\.b' .* differ in 'rx'$"):
        read(text)
    assert read(text, scope="tb") == CLEAN
    assert read(text, scope="b") == CLEAN | {"rx": CLEAN["rst"]}


@pytest.mark.parametrize("clocks", [("clk",), ()])
def test_an_unknown_input_at_an_edge_is_named_with_its_time(read, clocks):
    text, design = HEAD + BODY.replace("0b 1#", "Ub 1#"), example.design().with_clocks(clocks)

    with pytest.raises(InputError, match=r"^a\.vcd: 'rx' is unknown just before 2[05] ns$"):
        read(text, design)
    assert read(text, design, unknown_as=0) == read(HEAD + BODY, design)


@pytest.mark.parametrize("clocks", [("clk",), ()])
@pytest.mark.parametrize(("bits", "port"), [("[3:0]", "count[0]"), ("[0:3]", "count[3]")])
def test_an_output_that_the_twin_does_not_give_is_refused(read, clocks, bits, port):
    text = HEAD.replace("[3:0]", bits) + BODY.replace("#20", "#20 b1 &")
    design = example.design().with_clocks(clocks)
    message = f"a.vcd: just before 25 ns: '{port}' is 1, but the fault-free twin gives 0"

    with pytest.raises(InputError) as caught:
        read(text, design)
    with pytest.warns(BitmendWarning) as warned:
        assert read(text, design, allow_mismatch=True) == read(HEAD + BODY, design)

    assert str(caught.value) == str(warned[0].message) == message


def test_a_campaign_does_not_start_on_a_mismatch_but_sim_shows_it(tmp_path):
    (path := tmp_path / "a.vcd").write_text(HEAD + BODY.replace("b0 &", "b1 &"))
    given = [example.ASC, "--pcf", example.PCF, "--stimulus", path, "--out", tmp_path / "out"]

    refused = CliRunner().invoke(main, ["campaign", *map(str, given)])
    assert (refused.exit_code, (tmp_path / "out").exists()) == (2, False)
    shown = CliRunner().invoke(main, ["sim", *map(str, given)])
    assert (shown.exit_code, shown.stderr[:8]) == (0, "warning:")


def test_a_clock_that_loses_its_level_does_not_lose_a_cycle_in_silence(read):
    text = HEAD + BODY.replace("#10 0#", "#10 z#")

    with pytest.raises(InputError, match=r"^a\.vcd: 10 ns: the clock 'clk' is unknown, which may"):
        read(text)
    assert read(text, unknown_as=0) == CLEAN


def test_a_vcd_that_sim_wrote_gives_its_stimulus_back(tmp_path):
    design, path = example.design(), tmp_path / "a.vcd"
    stimulus = example.stimulus(50)
    scopes = {"inputs": stimulus, "outputs": bitmend.simulate(design, stimulus)}
    bitmend.write_vcd(scopes, path, clocks=design.clocks)

    with pytest.warns(BitmendWarning, match="it has none of the outputs"):
        again = bitmend.read_stimulus(path, design, signals={"clk": "clocks.clk"})

    assert again.only(stimulus.ports) == stimulus


def test_signals_that_a_table_cannot_take_are_warned_of(read):
    with pytest.warns(BitmendWarning, match="--signal is for waveforms"):
        read("rst,rx,tx_ready\n1,1,0\n", signals={"rx": "rst"})


@pytest.fixture(scope="module")
def edge_detector(tmp_path_factory):
    """``rose`` is high from a rise of ``a``, under ``A``, until the clock takes it in."""
    folder = tmp_path_factory.mktemp("edge")
    (source := folder / "edge.blif").write_text(
        ".model edge\n.inputs clk a A\n.outputs rose\n.latch a was re clk 0\n"
        ".names a A was rose\n110 1\n.end\n"
    )
    return bitmend.build_design(source, "island16").design("clk")


EDGE = {"clk": ticking(10, 80), "a": {0: 0, 20: 1}, "A": {0: 1}, "rose": {0: 0, 20: 1, 30: 0}}


def test_an_output_that_no_cycle_ends_with_is_warned_of(read, edge_detector):
    with pytest.warns(BitmendWarning, match=r"0\.03 ns: 'rose' is 1, but never at the end of a"):
        read(dump_of(EDGE, 80), edge_detector)

    read(dump_of(EDGE, 80), edge_detector.with_clocks(()))


def test_a_port_does_not_take_the_signal_of_another_in_other_letters(read, edge_detector):
    with pytest.raises(InputError, match="no signal for 'A'"):
        read(dump_of({name: EDGE[name] for name in ("clk", "a")}, 80), edge_detector)


def test_a_clock_that_rises_with_the_pulsed_one_must_be_pulsed_too(read):
    design = opened("two_domains")
    still = {port.name: {0: 0} for port in design.ports.values() if port.usage.read}
    text = dump_of(still | {"clk_a": ticking(10, 80), "clk_b": ticking(10, 80)}, 80)

    with pytest.raises(InputError, match="the clock 'clk_b' runs, but would stand still"):
        read(text, design.with_clocks(["clk_a"]))


def test_a_pulse_that_no_edge_sees_is_warned_of(read):
    with pytest.warns(BitmendWarning, match=r"^a\.vcd: 17 ns: 'rst' pulses between two rises"):
        assert read(HEAD + BODY.replace("#20", "#17 1$ #20 0$")) == CLEAN


@pytest.mark.parametrize(
    ("old", "new", "options", "cause", "hint"),
    [
        ("rx ", "rxd ", {}, "no signal for 'rx', which the design reads", "names are rxd"),
        ("", "", {"scope": "bt"}, "there is no scope 'bt'", "names are tb"),
        ("", "", {"signals": {"rx": "tb.rxx"}}, "there is no signal 'tb.rxx'", "are tb.rx"),
        ("", "", {"signals": {"rx": "count"}}, "'count' does not have the bits of 'rx'", ""),
        ("1#", "0#", {}, "the clock 'clk' never rises", ""),
        ("#20", "#17 $dumpoff #20 $dumpon", {}, "nothing was dumped from 17 ns to 20 ns", ""),
    ],
)
def test_a_dump_that_does_not_fit_says_why(read, old, new, options, cause, hint):
    with pytest.raises(InputError) as caught:
        read((HEAD + BODY).replace(old, new), **options)

    assert str(caught.value) == f"a.vcd: {cause}"
    assert hint in (caught.value.hint or "")


def test_two_clocks_run_as_recorded_and_cannot_be_pulsed(read):
    built, design = build("two_domains"), opened("two_domains")
    stimulus, trace = bitmend.read_stimulus(built.stimulus), bitmend.read_trace(built.expected)
    changes = {
        port: {10 * row + delay: level for row, level in enumerate(waveform.column(port))}
        for waveform, delay in [(stimulus, 0), (trace, 3)]
        for port in waveform.ports
    }
    text, levels = dump_of(changes, 10 * len(stimulus)), stimulus.levels

    rows = read(text, design)

    distinct = levels[np.append(True, (levels[1:] != levels[:-1]).any(axis=1))]
    assert [list(map(int, rows[port])) for port in stimulus.ports] == distinct.T.tolist()
    with pytest.raises(InputError, match="the clock 'clk_b' does not rise with 'clk_a'"):
        read(text, design.with_clocks(["clk_a"]))


@pytest.mark.parametrize(
    ("name", "reference", "end", "counts"),
    [
        ("pll_two_outputs", {"clk": ticking(40, 840)}, 839, {"pll0.out": 40, "pll0.outb": 20}),
        ("oscillators", {}, 10**8, {"hfosc0.out": 1200, "lfosc0.out": 1}),
    ],
)
def test_made_clocks_run_at_the_rate_of_their_bits(read, name, reference, end, counts):
    with pytest.warns(BitmendWarning, match="it has none of the outputs"):
        rows = read(dump_of({"en": {0: 1}, **reference}, end), opened(name))

    assert {port: rises(rows[port]) for port in counts} == counts


def test_a_dcm_of_a_vendors_design_follows_its_pin(read):
    design = kicker.design().with_clocks(())
    pins = [port for port in design.ports.values() if port.pin]
    still = {port.name: {0: 0} for port in pins if port.usage.read}
    running = {port.name: ticking(40, 840) for port in pins if port.direction == "input"}

    with pytest.warns(BitmendWarning, match="it has none of the outputs"):
        rows = read(dump_of(still | running, 839), design)

    assert rises(rows["dcm2.clk0"]) == 10


def test_an_oscillator_under_a_long_dump_is_refused_at_once(read):
    with pytest.raises(InputError, match="more than the limit of 10,000,000 cycles"):
        read(dump_of({"en": {0: 1}}, 10**15), opened("oscillators"))
