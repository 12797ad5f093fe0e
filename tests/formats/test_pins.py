import pytest

from bitmend.errors import BitmendWarning, InputError
from bitmend.formats.pins import PinAssignment, PinFile, parse_pins, read_pins
from support.outside import shared

USAGE = "expected 'set_io PORT PIN' or 'set_io PORT X Y INDEX'"


@pytest.mark.parametrize(
    "line",
    [
        "set_io d[10] J3",
        "set_io d[10] j3",
        "\tset_io\td[10]  J3\t# set_io e 4",
        "set_io -nowarn d[10] J3",
        "set_io --warn-no-port d[10] J3#clock",
        "set_io -pullup yes -pullup_resistor 10K d[10] J3",
        "set_io d[10] J3 -pullup no",
        "set_io d[10] J3 -io_std SB_LVCMOS -nowarn",
    ],
)
def test_options_and_comments_leave_the_same_pin(line):
    assert parse_pins(line, "a.pcf") == PinFile("a.pcf", (PinAssignment("d[10]", "J3", 1),))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_assignments_keep_their_order_and_lines(encoding, tmp_path):
    path = tmp_path / "board.pcf"
    lines = ["# größe", "set_io z 9", "", "set_frequency z 12", "set_io a 0 8 1", "set_io z 9"]
    path.write_bytes("\r\n".join(lines).encode(encoding))

    assert read_pins(path) == PinFile(
        str(path), (PinAssignment("z", "9", 2), PinAssignment("a", (0, 8, 1), 5))
    )


def test_a_real_pin_file_is_read_whole():
    path = shared("data/ice40/alu/design.pcf")

    lines = [f"set_io {entry.port} {entry.pin}" for entry in read_pins(path).assignments]

    assert lines == path.read_text().splitlines()


def test_an_unknown_option_is_passed_over_with_a_warning():
    with pytest.warns(BitmendWarning, match=r"^a\.pcf:1: unknown option '-fast' ignored$"):
        pins = parse_pins("set_io -fast a 1", "a.pcf")

    assert pins.assignments == (PinAssignment("a", "1", 1),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nset_io a 1 -pullup", ":2: -pullup needs a value: yes or no"),
        ("set_io -pullup a 1", ":1: -pullup needs a value: yes or no, not 'a'"),
        (
            "set_io a 1 -pullup_resistor",
            ":1: -pullup_resistor needs a value: 3P3K, 6P8K, 10K or 100K",
        ),
        ("set_io a", f":1: {USAGE}"),
        ("set_io a 1 2", f":1: {USAGE}"),
        ("set_io a 1 2 c", f":1: {USAGE}"),
        ('LOCATE COMP "a" SITE "1";', ":1: expected set_io, found 'LOCATE'"),
        ("set_io a 1\nset_io a 2", ":2: 'a' is set to pin 2, but line 1 set it to pin 1"),
        ("set_io a 1\nset_io a 0 8 1", ":2: 'a' is set to pad 0 8 1, but line 1 set it to pin 1"),
        ("# nothing\n", ": there is no set_io line in it"),
    ],
)
def test_bad_line_is_reported(text, cause):
    with pytest.raises(InputError) as caught:
        parse_pins(text, "a.pcf")

    assert str(caught.value) == f"a.pcf{cause}"
