import re
from itertools import product

import numpy as np
import pytest

import bitmend
from bitmend import InputError, Waveform
from bitmend.design.packages import place_ports
from bitmend.formats.pins import parse_pins
from support import example
from support.outside import shared


def opened(tmp_path, pins, **options):
    pcf = tmp_path / "board.pcf"
    pcf.write_text(pins)
    return bitmend.open_design(example.ASC, pcf=pcf, **options)


def message(call, *arguments, **options):
    with pytest.raises(InputError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def corpus(name, **options):
    folder = shared(f"data/ice40/corpus/{name}")
    return bitmend.open_design(folder / "design.bin", pcf=folder / "design.pcf", **options)


def test_directions_come_from_the_bits():
    ports = corpus("hx1k_inout").ports

    assert {name: str(port.direction) for name, port in ports.items() if "[" not in name} == {
        "clk": "input",
        "drive": "input",
        "d": "input",
        "q": "output",
        "ddr": "output",
    }
    assert ports["bus[2]"].direction == "inout"


def test_a_pll_is_a_clock_that_needs_no_reference_in_the_stimulus():
    design = corpus("hx1k_pll", clocks="pll0.out")

    trace = bitmend.simulate(design, Waveform(("en",), np.ones((3, 1), np.uint8)))

    assert bitmend.overview(design)["clocks"] == ["pll0.out"]
    assert trace.column("locked").tolist() == [1, 1, 1]
    assert trace.column("n[1]").tolist() == [0, 1, 1]


def test_lock_may_be_a_column():
    design = corpus("hx1k_pll", clocks="pll0.out")
    stimulus = Waveform(("en", "pll0.lock"), np.array([[0, 0], [0, 1]], np.uint8))

    assert bitmend.simulate(design, stimulus).column("locked").tolist() == [0, 1]


def test_a_bitstream_alone_runs_with_ports_named_by_pad():
    named, stimulus = example.design(), example.stimulus()
    bare = bitmend.open_design(example.ASC, clocks=named.pads["clk"])

    by_pad = Waveform(tuple(named.pads[port] for port in stimulus.ports), stimulus.levels)
    trace, expected = bitmend.simulate(bare, by_pad), bitmend.simulate(named, stimulus)

    for port in named.outputs:
        assert np.array_equal(trace.column(named.pads[port]), expected.column(port))


def test_lines_that_the_design_does_not_use_are_ignored(tmp_path):
    spare = "set_io -nowarn led 144\nset_io other_name 144\n"

    design = opened(tmp_path, spare + example.PCF.read_text())

    assert design.outputs == example.design().outputs
    assert design.ports["led"].direction == "unused"


def test_a_pin_may_be_given_by_its_site(tmp_path):
    cell = example.design().ports["rx"].usage.cell

    design = opened(tmp_path, f"set_io serial {cell.tile.x} {cell.tile.y} {cell.name[-1]}\n")

    assert design.ports["serial"].pin == example.design().ports["rx"].pin


def test_the_package_is_the_one_whose_pins_match_the_used_pads(tmp_path):
    folder = shared("data/ice40/corpus/hx1k_inout")
    usual = corpus("hx1k_inout")
    pins = {pad: pin for pin, pad in usual.part.packages["cb132"].items()}
    pcf = tmp_path / "bga.pcf"
    pcf.write_text("".join(f"set_io {port} {pins[pad]}\n" for port, pad in usual.pads.items()))

    design = bitmend.open_design(folder / "design.bin", pcf=pcf)

    assert (design.package, design.pads) == ("cb132", usual.pads)


def test_a_pin_that_the_package_lacks_is_named_with_its_line(tmp_path):
    lines = example.PCF.read_text().splitlines()[:-1]

    assert message(opened, tmp_path, "\n".join([*lines, "set_io led[2] 36"])) == (
        f"{tmp_path / 'board.pcf'}:{len(lines) + 1}: 'led[2]' is set to pin 36, "
        "which is not an I/O pin of the HX1K in package tq144"
    )


def test_a_dedicated_pin_in_a_board_wide_file_is_passed_over(tmp_path):
    with pytest.warns(bitmend.BitmendWarning, match=r":1: 'CDONE' .* does not need it$"):
        design = opened(tmp_path, "set_io CDONE 65\n" + example.PCF.read_text())

    assert design.pads == example.design().pads


def test_pins_that_fit_two_packages_in_two_ways_are_refused():
    part = example.design().part
    first, second = (part.packages[name] for name in ("cb121", "cm121"))
    a, b = next(
        (a, b)
        for a, b in product(first.keys() & second.keys(), repeat=2)
        if a != b and (first[a], first[b]) == (second[b], second[a])
    )
    pins = parse_pins(f"set_io a {a}\nset_io b {b}", "a.pcf")

    assert re.fullmatch(
        r"a\.pcf: the pins fit the packages .*cb121.*cm121.* equally well",
        message(place_ports, part, pins, {first[a], first[b]}, None),
    )


def test_two_ports_on_a_used_pin_are_refused(tmp_path):
    assert message(opened, tmp_path, "set_io a 21\nset_io b 21\n") == (
        f"{tmp_path / 'board.pcf'}:2: 'b' is set to the same pin as 'a' on line 1"
    )


def test_an_unknown_package_is_refused(tmp_path):
    assert message(opened, tmp_path, "set_io a 21", package="ct256") == (
        "the HX1K has no package 'ct256'"
    )


@pytest.mark.parametrize(
    ("ports", "expected"),
    [
        (("rst", "rx"), "s.csv: no column for 'tx_ready', which the design reads"),
        (("rst", "rx", "tx_ready", "RX"), "s.csv: the design has no port 'RX'"),
        (("rst", "rx", "tx_ready", "tx"), "s.csv: cycle 0: 'tx' is driven, but it is an output"),
        (
            ("rst", "rx", "tx_ready", "clk"),
            "s.csv: 'clk' is a column, and is also pulsed as a clock",
        ),
    ],
)
def test_columns_must_fit_the_design(ports, expected):
    stimulus = Waveform(ports, np.zeros((2, len(ports)), np.uint8), "s.csv")

    assert message(bitmend.simulate, example.design(), stimulus) == expected


def test_a_used_clock_must_be_driven():
    design = bitmend.open_design(example.ASC, pcf=example.PCF)

    assert message(bitmend.simulate, design, example.stimulus()) == "nothing drives the clock 'clk'"
    assert message(bitmend.random_stimulus, design, 5) == "nothing drives the clock 'clk'"


def test_a_clock_column_takes_the_data_from_before_its_edge():
    pulsed = example.stimulus()
    rows = np.repeat(np.column_stack((pulsed.levels, np.zeros(len(pulsed), np.uint8))), 2, axis=0)
    rows[1::2, -1] = 1
    rows[1:-1:2, :-1] = pulsed.levels[1:]  # the next cycle's data arrives with the edge
    design = bitmend.open_design(example.ASC, pcf=example.PCF)

    trace = bitmend.simulate(design, Waveform((*pulsed.ports, "clk"), rows))

    assert trace[1::2] == bitmend.simulate(example.design(), pulsed)
