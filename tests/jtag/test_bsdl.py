import pytest

from bitmend.errors import InputError
from bitmend.jtag.bsdl import PinCells, format_bsdl, parse_bsdl, read_bsdl

FILE = """\
-- A made-up part, with the habits of several vendors. "A quote in a comment
entity Demo_qf8 is
  generic (PHYSICAL_PIN_MAP: string:= "QF8" );
  port ( IO_A3: inout bit;  -- PAD7
         D, E : inout bit_vector (2 downto 1);
         CLK  : in bit; GND: linkage bit_vector(1 to 2) );
  use STD_1149_1_2001.all;
  constant BIG: PIN_MAP_STRING := "IO_A3:1, D:(2,3), CLK:4";
  constant QF8: PIN_MAP_STRING:=
\t"IO_A3:A3," &
\t"D : (B1," & " b2), CL" &
\t"K:7, GND:(5,6)";
  attribute INSTRUCTION_LENGTH of Demo_qf8 : entity is 4;
  attribute INSTRUCTION_OPCODE of Demo_qf8 : entity is
    "BYPASS\t(1111, 0111)," & -- two codes
    "Sample (0001), INTEST(001X)";
  attribute IDCODE_REGISTER of Demo_qf8 : entity is
    "XXXX" & -- version
    "0001011001111100" & "00001001001" & "1";
  attribute BOUNDARY_LENGTH of Demo_qf8 : entity is 7;
  attribute BOUNDARY_REGISTER of Demo_qf8 : entity is
    "6 (BC_4, CLK, clock, X)," &
    "   0 (BC_2, *, controlr, 0)," &
    "   1 (BC_2, IO_A3, output3, X, 0, 1, PULL0)," & --  PAD7
    "   2 (BC_2, IO_A3, input, X)," &
    "3 (BC_7, D(1), BIDIR, X, 4, 0, Z)," &
    "4 (BC_1, *, control, 0)," &
    "5 (BC_1, *, internal, 1)";
  attribute DESIGN_WARNING of Demo_qf8 : entity is "Mind the -- dashes";
end Demo_qf8;
"""


@pytest.mark.parametrize(("encoding", "ending"), [("ascii", "\n"), ("utf-16", "\r\n")])
def test_a_file_as_vendors_write_it_gives_each_pin_its_cells(tmp_path, encoding, ending):
    (path := tmp_path / "demo.bsd").write_bytes(FILE.replace("\n", ending).encode(encoding))

    bsdl = read_bsdl(path)

    assert (bsdl.package, bsdl.ir_length) == ("QF8", 4)
    assert bsdl.opcodes == {"BYPASS": 15, "SAMPLE": 1, "INTEST": 3}
    assert bsdl.pins == {"A3": PinCells(2, 1, 0, 1), "B2": PinCells(3, 3, 4, 0), "7": PinCells(6)}
    assert bsdl.allows(0x2167C093)
    assert not bsdl.allows(0x01658093)


def test_a_safe_level_that_would_switch_a_driver_on_is_overruled():
    assert parse_bsdl(FILE, "demo.bsd").safe.tolist() == [1, 0, 0, 0, 0, 1, 0]


def test_a_written_file_reads_back():
    bsdl = parse_bsdl(FILE, "demo.bsd")
    del bsdl.pins["B2"], bsdl.pins["7"]

    again = parse_bsdl(format_bsdl(bsdl, "made up"), "again.bsd")

    assert (again.pins, again.idcode) == (bsdl.pins, bsdl.idcode)
    assert again.safe.tolist() == bsdl.safe.tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("entity Demo_qf8 is", "", ": it has no entity, so it is not BSDL"),
        ("BOUNDARY_LENGTH", "LENGTH", ": it has no BOUNDARY_LENGTH"),
        ("is 7", "is 0", ":20: BOUNDARY_LENGTH must be from 1 to 100,000"),
        ("is 7", "is 6", ":22: cell 6 is beyond the BOUNDARY_LENGTH of 6"),
        ("is 7", "is 8", ": BOUNDARY_REGISTER lacks cell 7"),
        ("(0001)", "(001)", ":16: SAMPLE has 3 bits, not 4"),
        ("D(1), B", "D(3), B", ":26: the port 'D(3)' of cell 3 has no pin"),
        ("clock,", "clack,", ":22: 'CLACK' is no function of a cell"),
        ('" & "1"', '"', ":18: IDCODE_REGISTER must be 32 of 0, 1 and X"),
        ('0)," &', '0),"', ":23: BOUNDARY_REGISTER: expected a string, and then '&' or ';'"),
        (
            "internal, 1)",
            "internal)",
            (
                ":28: BOUNDARY_REGISTER: expected the like of '7 (BC_1, A3, input, X)', "
                "but found '5 (BC_1, *, INTERNAL)'"
            ),
        ),
    ],
)
def test_a_slip_is_reported_at_its_line(old, new, message):
    with pytest.raises(InputError) as caught:
        parse_bsdl(FILE.replace(old, new, 1), "demo.bsd")

    assert str(caught.value) == f"demo.bsd{message}"


def test_a_file_that_is_cut_anywhere_is_refused():
    for length in range(FILE.index('internal, 1)";') + 13):
        with pytest.raises(InputError):
            parse_bsdl(FILE[:length], "demo.bsd")
