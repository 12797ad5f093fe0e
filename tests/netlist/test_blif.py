"""BLIF as people bring it, and as ABC reads ours."""

from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend.errors import InputError
from bitmend.netlist.blif import format_blif, parse_blif, read_blif
from bitmend.netlist.netlist import ONE, ZERO, Block, Netlist
from support.abc import equivalent
from support.island import counter
from support.outside import shared

HEAD = ".model m\n.inputs a b c\n.outputs y\n"


def parsed(body):
    netlist = parse_blif(HEAD + body, "m.blif")
    netlist.check()
    return netlist


@pytest.mark.parametrize(
    ("body", "table"),
    [
        (".names y\n", 0),
        (".names y\n0\n", 0),
        (".names y\n1\n", 1),
        (".names a b y\n", 0),
        (".names a b y\n10 1\n", 0b0010),
        (".names a b y\n11 0\n", 0b0111),
        (".names a b c y\n1-0 1\n-11 1\n", 0b1100_1010),
        (".names a \\\r\n b y # and\r\n\r\n\t11\t1", 0b1000),
        (".names a b \\  \n y\n11 1\n.exdc\n.names a y\n1 1\n.end\n", 0b1000),
        (".names a b y\n11 1\n.end\n.model other\n.subckt x\n", 0b1000),
        (".input_arrival a 1 1\n.conn a y\n", 0b10),
    ],
)
def test_covers_give_their_truth_tables(body, table):
    assert [lut.table for lut in parsed(body).luts] == [table]


@given(st.lists(st.text("01-", min_size=3, max_size=3), min_size=1), st.sampled_from("01"))
def test_cover_is_true_exactly_where_a_row_matches(cubes, level):
    rows = "".join(f"{cube} {level}\n" for cube in cubes)

    (lut,) = parsed(f".names a b c y\n{rows}").luts

    for entry in range(8):
        digits = f"{entry:03b}"[::-1]
        hit = any(all(x in ("-", y) for x, y in zip(cube, digits, strict=True)) for cube in cubes)
        assert lut.table >> entry & 1 == (hit == (level == "1"))


@pytest.mark.parametrize(
    ("operands", "clock", "falling", "initial"),
    [
        ("", "clk", False, None),
        ("0", "clk", False, 0),
        ("1", "clk", False, 1),
        ("re c", "c", False, None),
        ("fe c 1", "c", True, 1),
        ("re c 2", "c", False, None),
        ("re NIL 3", "clk", False, None),
        ("0\n.clock tick", "tick", False, 0),
        ("0\n.clock b", "b", False, 0),
    ],
)
def test_latch_with_two_to_five_operands(operands, clock, falling, initial):
    netlist = parsed(f".latch a y {operands}\n")

    (flip_flop,) = netlist.flip_flops
    assert (netlist.net_names[flip_flop.clock], flip_flop.falling) == (clock, falling)
    assert flip_flop.initial == initial
    assert clock in [port.name for port in netlist.ports]


def test_level_sensitive_latches():
    high, low = parsed(".latch a y ah c 1\n"), parsed(".latch a y al c 0\n")

    assert high.net_names[high.latches[0].transparent] == "c"
    assert (low.luts[0].table, low.luts[0].output) == (0b01, low.latches[0].transparent)


def test_odd_names_are_kept_and_an_input_that_is_an_output_gets_a_second_pin():
    netlist = parse_blif(".inputs [7] $x\n.outputs [7] a.b\n.names $x a.b\n0 1\n", "m.blif")

    assert [port.name for port in netlist.ports] == ["[7]", "$x", "[7]_out", "a.b"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_file_from_a_windows_editor(tmp_path, encoding):
    path = tmp_path / "m.blif"
    path.write_text(HEAD + ".names a b \\\ny\n11 1\n", encoding, newline="\r\n")

    assert read_blif(path).luts == parsed(".names a b y\n11 1\n").luts


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (".names a y\n1 1\n0 0\n", "6: the rows of 'y' give both 0 and 1; a cover lists only one"),
        (".names a b y\n1 1\n", "5: expected 2 of 0, 1 and -, then 0 or 1, found '1 1'"),
        (".names y\n2\n", "5: expected 0 or 1, found '2'"),
        (".names a d y\n11 1\n", "4: nothing drives 'd'"),
        ("", "3: nothing drives 'y'"),
        (".names y\n.names y\n", "5: 'y' is already driven on line 4"),
        (".latch a\n", "4: .latch cannot have 1 operands"),
        (".latch a y as c 0\n", "4: a .latch must be of type re, fe, ah or al, not 'as'"),
        (".latch a y 4\n", "4: an initial value is 0, 1, 2 or 3, not '4'"),
        (".clock b c\n.latch a y\n", "5: this .latch names no clock, and the model has 2"),
        (".subckt adder x=a\n", "4: .subckt is not read: the model must be flat"),
        (".frob\n", "4: unknown statement '.frob'"),
        ("11 1\n", "4: expected a statement such as .names, found '11'"),
        (f".names {'a ' * 17}y\n", "4: a .names may have up to 16 inputs, and this one has 17"),
    ],
)
def test_errors_give_line_and_cause(body, message):
    with pytest.raises(InputError) as caught:
        parsed(body)

    assert str(caught.value) == f"m.blif:{message}"


def test_empty_file_is_refused():
    with pytest.raises(InputError, match=r"^m\.blif: there is no \.outputs line in it$"):
        parse_blif("# nothing\n", "m.blif")


@pytest.mark.parametrize(
    ("name", "luts", "flip_flops"),
    [
        ("4/C6288", 527, 0),
        ("4/s298", 1930, 8),
        ("6/C6288", 541, 0),
        ("6/alu4", 1173, 0),
        ("6/apex2", 1478, 0),
        ("6/clma", 6241, 33),
        ("6/cordic", 352, 0),
        ("6/diffeq", 868, 377),
        ("6/ex4p", 287, 0),
        ("6/s298", 1301, 8),
        ("6/tseng", 797, 385),
        ("6/vg2", 37, 0),
    ],
)
def test_benchmark_is_written_back_as_the_same_circuit(name, luts, flip_flops):
    path = shared(f"data/blif/{name}.blif")

    netlist = read_blif(path)

    assert (len(netlist.luts), len(netlist.flip_flops)) == (luts, flip_flops)
    assert equivalent(path, netlist)


def test_abc_notices_one_wrong_entry():
    netlist, spoiled = counter(), counter()
    spoiled.luts[-1] = replace(spoiled.luts[-1], table=spoiled.luts[-1].table ^ 1)

    assert equivalent(netlist, counter())
    assert not equivalent(netlist, spoiled)


@pytest.mark.parametrize("value", [0, 1])
def test_enable_and_synchronous_reset_become_logic(value):
    netlist = Netlist()
    d, clock, enable, reset = map(netlist.input, ("d", "clk", "e", "r"))
    netlist.output("q", netlist.flip_flop(d, clock, enable=enable, reset=reset, reset_value=value))

    logic = next(lut for lut in parse_blif(format_blif(netlist), "x").luts if len(lut.inputs) == 4)

    for entry, (r, e, q, d) in enumerate(product((0, 1), repeat=4)):
        assert logic.table >> entry & 1 == ((value if r else d) if e else q)


def test_awkward_names_constants_and_carries_are_written_as_abc_needs(tmp_path):
    netlist = Netlist()
    a, b = netlist.input("a"), netlist.input("b")
    twin = netlist.carry(a, b, ZERO, output="a")
    netlist.output("y", netlist.lut([netlist.lut([twin], 0b01, output="no # t\\")], 0b01))
    netlist.output("same", a)
    netlist.output("one", ONE)
    netlist.output("zero", netlist.lut([a, b], 0))
    plain = tmp_path / "plain.blif"
    plain.write_text(
        ".model m\n.inputs a b\n.outputs y same one zero\n"
        ".names a b y\n11 1\n.names a same\n1 1\n.names one\n1\n.names zero\n.end\n"
    )

    assert equivalent(plain, netlist)


@pytest.mark.parametrize(
    ("add", "what"),
    [
        (lambda n, a: n.add(Block("SB_RAM40_4K", "ram")), "the SB_RAM40_4K 'ram'"),
        (lambda n, a: n.output("y", a, enable=a), "the tri-state port 'y'"),
        (
            lambda n, a: n.flip_flop(a, a, reset=a, asynchronous=True, output="q"),
            "the asynchronous reset of 'q'",
        ),
    ],
)
def test_what_blif_cannot_say_is_refused_by_name(add, what):
    netlist = Netlist()
    add(netlist, netlist.input("a"))

    with pytest.raises(InputError, match=f"^netlist: BLIF has no form for {what}$"):
        format_blif(netlist)
