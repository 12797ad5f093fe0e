import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend.errors import InputError
from bitmend.faults import spelling
from bitmend.faults.models import Bridge, Forced, Open, Stuck, StuckSwitch, Upset
from bitmend.faults.spelling import parse_fault, read_faults

KINDS = "a bit stands alone or takes sa0, sa1, 0 or 1; a wire takes sa0, sa1 or open"
SWITCH = "a switch is 'SOURCE->SINK', then on, off, sa0 or sa1"
BRIDGE = "a bridge is 'bridge WIRE WIRE', then and, or or dominant"
TIMED = "a timed upset is 'NAME @CYCLE' or 'NAME @CYCLE..CYCLE'"


def message(call, argument):
    with pytest.raises(InputError) as caught:
        call(argument)
    return str(caught.value)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "faults.txt"


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("X12Y7B3[45]", [Upset("X12Y7B3[45]")]),
        ("X3Y7/ram[200][5]", [Upset("X3Y7/ram[200][5]")]),
        ("X12Y7B3[45] sa0", [Stuck("X12Y7B3[45]", 0)]),
        ("X12Y7/sp4_h_r_3\tSA1", [Stuck("X12Y7/sp4_h_r_3", 1)]),
        ("Tb0r2c1f21w40b31 0", [Forced("Tb0r2c1f21w40b31", 0)]),
        ("Tb0r2c1f21w40b31   1", [Forced("Tb0r2c1f21w40b31", 1)]),
        ("X12Y7/sp4_h_r_3 open", [Open("X12Y7/sp4_h_r_3")]),
        ("X1Y1/a->X1Y1/b on", [StuckSwitch("X1Y1/a", "X1Y1/b", "on")]),
        ("X1Y1/a -> X1Y1/b Sa0", [StuckSwitch("X1Y1/a", "X1Y1/b", "sa0")]),
        ("bridge X1Y1/a X1Y1/b and", [Bridge("X1Y1/a", "X1Y1/b", "and")]),
        ("BRIDGE X1Y1/A X1Y1/B DOMINANT", [Bridge("X1Y1/A", "X1Y1/B", "dominant")]),
        ("X1Y1B0[0]+X1Y1B0[1]", [Upset("X1Y1B0[0]"), Upset("X1Y1B0[1]")]),
        ("X1Y1/a open + X1Y1B0[1]", [Open("X1Y1/a"), Upset("X1Y1B0[1]")]),
    ],
)
def test_each_spelling_gives_its_model_and_keeps_its_text(text, parts):
    fault = parse_fault(f" \t{text}  # seen @ run 3 + 4")

    assert fault.parts == tuple(parts)
    assert fault.text == str(fault) == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("X1Y1B0[0] sa2", KINDS),
        ("X1Y1B0[0] on", KINDS),
        ("X1Y1B0[0] X1Y1B0[1]", KINDS),
        ("X1Y1B0[0] sa0 sa1", KINDS),
        ("X1Y1/a->X1Y1/b", SWITCH),
        ("X1Y1/a->X1Y1/b open", SWITCH),
        ("X1Y1/a->X1Y1/b->X1Y1/c on", SWITCH),
        ("->", SWITCH),
        ("bridge", BRIDGE),
        ("bridge X1Y1/a X1Y1/b", BRIDGE),
        ("bridge X1Y1/a X1Y1/b xor", BRIDGE),
        ("X1Y1B0[0] +", "'+' needs a fault on each side"),
        ("X1Y1B0[0] @", TIMED),
        ("@120", TIMED),
        ("X1Y1B0[0] @-1", TIMED),
        ("X1Y1B0[0] @120..", TIMED),
        ("X1Y1B0[0] @1 @2", TIMED),
        ("X1Y1B0[0] @9999999999", TIMED),
        ("X1Y1B0[0] @120..120", "the bit must be rewritten later than it is upset"),
        ("X1Y1/a sa0 @120", "only an upset takes a time; other faults are there from power-up"),
    ],
)
def test_wrong_spelling_is_told_what_is_accepted(text, cause):
    assert message(parse_fault, text) == f"'{text}': {cause}"


def test_empty_fault_is_refused():
    assert message(parse_fault, " # nothing") == "the fault is empty"


def test_message_stays_one_short_printable_line():
    assert message(parse_fault, "a\n\x1b[2J b") == f"'a \\x1b[2J b': {KINDS}"
    assert message(parse_fault, "a" * 5000 + " b") == f"'{'a' * 100}...': {KINDS}"


WORDS = ["X1Y1/a", "X1Y1B0[0]", "bridge", "->", "+", "sa0", "1", "on", "and", "open", " ", "\t"]


@given(st.lists(st.sampled_from(WORDS) | st.text(max_size=2)).map("".join))
def test_any_text_is_a_fault_that_reads_back_or_a_one_line_error(text):
    try:
        fault = parse_fault(text)
    except InputError as error:
        refusal = str(error)
    else:
        assert parse_fault(fault.text) == fault
        return
    assert refusal.isprintable()


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    ],
    ids=["plain", "BOM and CRLF", "UTF-16"],
)
def test_file_keeps_its_order_duplicates_and_line_numbers(path, save):
    path.write_bytes(save("# 5 µs\nX1Y1B0[0]\n\n\tx1y1b0[1]\tsa1 # weak\nX1Y1B0[0]"))

    assert [(fault.text, fault.place) for fault in read_faults(path)] == [
        ("X1Y1B0[0]", f"{path}:2"),
        ("x1y1b0[1]\tsa1", f"{path}:4"),
        ("X1Y1B0[0]", f"{path}:5"),
    ]


def test_kind_alone_on_a_line_belongs_to_the_line_before(path):
    path.write_text("Tb0r2c1f21w40b31\n1\nTb0r2c1f21w40b30 0\n")

    assert [fault.text for fault in read_faults(path)] == [
        "Tb0r2c1f21w40b31 1",
        "Tb0r2c1f21w40b30 0",
    ]


def test_error_in_a_file_names_the_line(path):
    path.write_text("X1Y1B0[0]\n\nX1Y1B0[1] stuck\n")

    assert message(read_faults, path) == f"{path}:3: 'X1Y1B0[1] stuck': {KINDS}"


@pytest.mark.parametrize("text", ["", "\n# to do\n"])
def test_file_without_faults_is_refused(path, text):
    path.write_text(text)

    assert message(read_faults, path) == f"{path}: the file lists no faults"


def test_file_may_reach_the_limit_but_not_pass_it(path, monkeypatch):
    monkeypatch.setattr(spelling, "MAX_FAULTS", 1000)
    path.write_text("# header\n" + "X1Y1B0[0]\n" * 1000)
    assert len(read_faults(path)) == 1000

    path.write_text("# header\n" + "X1Y1B0[0]\n" * 1001)
    assert message(read_faults, path) == f"{path}:1002: more than the limit of 1,000 faults"
