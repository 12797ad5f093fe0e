import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.build import builder
from bitmend.cli import main
from bitmend.formats.pins import read_pins
from bitmend.pnr import flow
from bitmend.pnr.bans import NO_BANS
from bitmend.pnr.bits import read_field
from bitmend.pnr.route import UnroutableError
from support import designs, example
from support.building import passes_outside_tester
from support.defects import Defects
from support.outside import shared

TOGGLE = """\
.model toggle
.inputs run spare
.outputs q
.names run q next
01 1
10 1
.latch next q 1
.end
"""


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("toggle.blif").write_text(TOGGLE)


def build(*arguments):
    return CliRunner().invoke(main, ["build", *map(str, arguments)], catch_exceptions=False)


def pins_of(path):
    return {each.port: each.pin for each in read_pins(path).assignments}


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("device", "out"), [("island4", "a.bit"), ("hx1k", "a.bin"), ("lp384", "a.asc")]
)
def test_the_written_files_are_all_that_a_simulation_needs(device, out):
    report = json.loads(build("toggle.blif", "--device", device, "--out", out, "--json").stdout)
    Path("run.csv").write_text("run\n0\n1\n0\n1\n")

    design = bitmend.open_design(out, pcf="a.pcf", clocks="clk")

    assert bitmend.simulate(design, bitmend.read_stimulus("run.csv")).column("q").tolist() == [
        1,
        0,
        0,
        1,
    ]
    assert (report["pcf"], report["unused_inputs"]) == ("a.pcf", ["spare"])
    assert report["resources"]["io"]["used"] == 3
    assert ("q" in design.net_names.values()) == (out != "a.bin")


def test_the_same_seed_gives_the_same_bytes():
    for out, seed in ("a.bit", 1), ("b.bit", 1), ("c.bit", 2):
        build("toggle.blif", "--device", "island4", "--seed", seed, "--out", out)

    assert files()["a.bit"] == files()["b.bit"] != files()["c.bit"]


def test_verilog_in_two_files_is_built_for_an_island():
    Path("my adder.v").write_text(
        "module add(input [3:0] a, b, output [3:0] s); assign s = a + b; endmodule"
    )
    Path("top.v").write_text("""
        module unused(input a, output y); assign y = a; endmodule
        module counter(input clk, en, drive, output [3:0] q);
          reg [3:0] count = 4'd14;
          wire [3:0] next;
          add add(count, 4'd1, next);
          always @(posedge clk) if (en) count <= next;
          assign q = drive ? count : 4'bz;
        endmodule
    """)
    Path("run.csv").write_text("en,drive\n0,1\n1,1\n1,0\n1,1\n")

    built = bitmend.build_design(["top.v", "my adder.v"], "island4", top="counter")

    trace = bitmend.simulate(built.design("clk"), bitmend.read_stimulus("run.csv"))
    assert trace.levels.tolist() == [[0, 1, 1, 1], [1, 1, 1, 1], [2, 2, 2, 2], [1, 0, 0, 0]]


def test_pins_are_obeyed_and_those_of_other_ports_stay_free():
    bonded = bitmend.build_design("toggle.blif", "lp384").bitstream.part.packages["qn32"]
    first, second, third, free, *others = bonded
    lines = [f"set_io -pullup yes run {first}", f"set_io clk {second}", f"set_io spare {third}"]
    Path("board.pcf").write_text("\n".join(lines + [f"set_io other{pin} {pin}" for pin in others]))

    with pytest.warns(
        bitmend.BitmendWarning, match="^board.pcf has no pin for 'q'; free pins were chosen$"
    ):
        built = bitmend.build_design("toggle.blif", "lp384", pcf="board.pcf")

    assert pins_of(built.write("a.bin")) == {"run": first, "clk": second, "spare": third, "q": free}
    assert lines[0] in Path("a.pcf").read_text()
    pads = [built.bitstream.part.fabric.find_cell(bonded[pin]) for pin in (first, second)]
    assert [read_field(built.bitstream.configuration, pad, "pull_up") for pad in pads] == [1, 0]


def test_a_users_pin_file_is_never_changed():
    whole = "# mine\nset_io run 1\nset_io clk 2\nset_io q 3\n"
    Path("whole.pcf").write_text(whole)
    Path("part.pcf").write_text("set_io run 1\n")

    assert (
        build(
            "toggle.blif", "--device", "hx1k", "--pcf", "whole.pcf", "--out", "whole.bin"
        ).exit_code
        == 0
    )
    before = files()
    partial = build("toggle.blif", "--device", "hx1k", "--pcf", "part.pcf", "--out", "part.bin")
    forgotten = build("toggle.blif", "--device", "hx1k", "--out", "whole.asc")

    assert Path("whole.pcf").read_text() == whole
    assert files() == before
    assert (partial.exit_code, forgotten.exit_code) == (2, 2)
    assert (
        "error: part.pcf: this file would have to change, since it lacks the pin of 'clk'"
        in partial.stderr
    )


def test_a_wrong_name_for_the_bitstream_is_refused_before_any_work():
    result = build("gone.v", "--device", "hx1k", "--out", "a.pcf")

    assert (
        result.stderr == "error: a.pcf: the name of an iCE40 bitstream must end in .bin or .asc\n"
    )


@pytest.mark.parametrize("device", ["island1", "lp384"])
def test_a_design_of_only_a_wire_and_constants_builds(device):
    Path("a.blif").write_text(
        ".model a\n.inputs a\n.outputs y lo hi\n.names a y\n1 1\n.names lo\n.names hi\n1\n"
    )
    Path("run.csv").write_text("a\n0\n1\n")

    trace = bitmend.simulate(
        bitmend.build_design("a.blif", device).design(), bitmend.read_stimulus("run.csv")
    )

    assert trace.levels.tolist() == [[0, 0, 1], [1, 0, 1]]


def test_the_pin_file_of_an_earlier_build_is_replaced():
    build("toggle.blif", "--device", "hx1k", "--out", "a.bin")

    assert build("toggle.blif", "--device", "island4", "--out", "a.bit").exit_code == 0
    assert "island4" in Path("a.pcf").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("toggle.blif --device hx2k", "no such device: 'hx2k'"),
        ("gone.blif --device hx1k", "gone.blif: cannot read: No such file or directory"),
        (
            "a.vhd --device hx1k",
            "a.vhd: a source is one .blif file, one .json, or .v and .sv files",
        ),
        ("toggle.blif --device hx1k --top b", "toggle.blif: its model is 'toggle', not 'b'"),
        ("toggle.blif --device hx1k --seed -1", "the seed must be 0 or more, not -1"),
        ("toggle.blif --device hx1k --package x", "the HX1K has no package 'x'"),
        (
            "toggle.blif --device hx1k --pcf twice.pcf",
            "twice.pcf:2: 'q' is set to the same pin as 'run' on line 1",
        ),
        (
            "toggle.blif --device island1 --avoid tile.txt",
            "toggle.blif: the design needs 1 free 'lutff' cells, and the island1 has 0",
        ),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(arguments, message):
    Path("twice.pcf").write_text("set_io run 1\nset_io q 1\n")
    Path("tile.txt").write_text("X1Y1\n")
    before = files()

    result = build(*arguments.split(), "--out", "a.bit" if "island" in arguments else "a.bin")

    assert (result.exit_code, result.stderr.splitlines()[0]) == (2, f"error: {message}")
    assert files() == before


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("device", ["island6", "lp384"])
def test_a_build_works_on_a_chip_whose_defects_break_the_plain_one(device, seed):
    if device == "lp384":
        source, clocks = designs.build("tiny").folder / "netlist.json", "clk"
    else:
        source, clocks = shared("data/blif/6/vg2.blif"), ()
    plain = bitmend.build_design(source, device, seed=seed)
    pcf, drawn = (
        plain.write("a.bin" if device == "lp384" else "a.bit"),
        Defects(plain.design(), seed),
    )
    defects = [drawn.wire(), drawn.switch(), drawn.cell_bit(), drawn.mux_bit(), drawn.bridge()]
    stimulus = bitmend.random_stimulus(plain.design(clocks), 200, seed=seed)
    expected = bitmend.simulate(plain.design(clocks), stimulus)

    careful = bitmend.build_design(source, device, pcf=pcf, avoid=defects, seed=seed)

    assert bitmend.simulate(plain.design(clocks), stimulus, faults=defects) != expected
    assert bitmend.simulate(careful.design(clocks), stimulus, faults=defects) == expected


def test_an_outside_tester_with_the_defects_passes_only_the_careful_build():
    reference = designs.build("mult")
    source, bench = (
        reference.folder / "netlist.json",
        (reference.pcf, reference.stimulus, reference.expected),
    )
    plain = bitmend.build_design(source, "hx1k", pcf=reference.pcf)
    drawn = Defects(plain.design(), 1)
    defects = [drawn.cell_bit() for _ in range(5)] + [drawn.mux_bit() for _ in range(5)]

    plain.write("plain.bin")
    bitmend.build_design(source, "hx1k", pcf=reference.pcf, avoid=defects).write("careful.bin")

    assert not passes_outside_tester("plain.bin", *bench, defects)
    assert passes_outside_tester("careful.bin", *bench, defects)


def test_a_layout_that_touches_a_defect_is_not_written(monkeypatch):
    plain = bitmend.build_design("toggle.blif", "island4")
    Path("defects.txt").write_text(Defects(plain.design(), 1).wire())
    monkeypatch.setattr(builder, "find_bans", lambda *_: NO_BANS)

    result = build("toggle.blif", "--device", "island4", "--avoid", "defects.txt", "--out", "a.bit")

    assert result.exit_code == 1
    assert result.stderr.startswith("error: toggle.blif: a defect cannot be avoided: ")
    assert not Path("a.bit").exists()


def test_a_port_that_is_pinned_to_a_dead_pad_is_refused():
    plain = bitmend.build_design("toggle.blif", "island4")
    pad = plain.design().ports["q"].usage.cell.name

    with pytest.raises(UnroutableError) as caught:
        bitmend.build_design("toggle.blif", "island4", pcf=plain.write("a.bit"), avoid=[pad])

    assert (
        str(caught.value) == f"toggle.blif: a defect cannot be avoided: '{pad}' hits the port 'q'"
    )


def test_logic_is_spread_out_while_it_does_not_route(monkeypatch):
    spreads, place = [], flow.place

    def noting(*arguments, spread, **options):
        spreads.append(spread)
        return place(*arguments, spread=spread, **options)

    monkeypatch.setattr(flow, "place", noting)
    Path("thin.toml").write_text(
        "[array]\ncolumns = 12\nrows = 12\n[routing]\nsingle_tracks = 2\nquad_tracks = 0\n"
    )

    with pytest.raises(UnroutableError, match=r"vg2\.blif: "):
        bitmend.build_design(shared("data/blif/6/vg2.blif"), "thin.toml")

    assert spreads == [0, 1, 2, 3]


def test_the_example_builds_from_its_verilog():
    built = bitmend.build_design(example.FOLDER / "design.v", "hx1k", pcf=example.PCF)

    stimulus = example.stimulus()
    ours, theirs = (
        bitmend.simulate(each, stimulus) for each in (built.design("clk"), example.design())
    )
    assert {port: ours.column(port).tolist() for port in ours.ports} == {
        port: theirs.column(port).tolist() for port in theirs.ports
    }
