"""Pins from the constraints files of Xilinx's ISE."""

import pytest

from bitmend.errors import BitmendWarning, InputError
from bitmend.formats.pins import parse_pins, read_pins

CLEAN = 'NET "clk" LOC = AD12;\nNET "led[0]" LOC = C17;\nNET "led[1]" LOC = C20;\n'

AS_PEOPLE_WRITE_IT = """\
## The board's own header
CONFIG PART = xc4vlx25-ff668-10 ;
TIMESPEC "TS_clk" = PERIOD "clk" 8 ns HIGH 50 %;
net clk\ttnm_net = clk;
Net "clk"loc=ad12 ; #V25;
#NET "spare" LOC = F14;
// NET "other" LOC = F13;
/* NET "gone" LOC = F12;
   NET "too" LOC = F11; */
INST "clk" IOSTANDARD = LVCMOS25;
INST "core/dcm" LOC = DCM_ADV_X0Y1;
INST "core/*" AREA_GROUP = "core" ;
NET "led<*>" IOSTANDARD = LVCMOS33 | SLEW = FAST;
NET "led<0>"  IOSTANDARD = "LVTTL" | LOC = "C17" | PULLUP ;;
NET "in" OFFSET =IN 1.2 ns VALID 2.4 ns BEFORE "clk";
NET led(1)
    LOC = C20 |
    DRIVE = 8"""


def pins_of(file):
    return [(each.port, each.pin) for each in file.assignments]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_as_people_write_it_reads_like_a_clean_one(tmp_path, encoding, newline):
    path = tmp_path / "board.txt"
    path.write_text(AS_PEOPLE_WRITE_IT, encoding, newline=newline)

    assert pins_of(read_pins(path)) == pins_of(parse_pins(CLEAN, "clean.ucf"))
    assert pins_of(read_pins(path)) == [("clk", "AD12"), ("led[0]", "C17"), ("led[1]", "C20")]


def test_constraints_of_a_port_are_gathered_and_its_own_win_over_a_wildcard():
    clock, first, second = parse_pins(AS_PEOPLE_WRITE_IT, "board.ucf").assignments

    standards = [each.constraints["IOSTANDARD"] for each in (clock, first, second)]
    assert standards == ["LVCMOS25", "LVTTL", "LVCMOS33"]
    assert (second.constraints["SLEW"], second.constraints["DRIVE"]) == ("FAST", "8")
    assert [bool(each.pull_up) for each in (clock, first, second)] == [False, True, False]
    assert [each.line for each in (clock, first, second)] == [5, 14, 16]


@pytest.mark.parametrize("place", ["BANK5", "A3, A4"])
def test_a_net_that_is_left_a_choice_of_pins_gets_none(place):
    with pytest.warns(BitmendWarning, match=f"^b.ucf:4: LOC = {place} does not give 'x' one pin"):
        pins = parse_pins(f'{CLEAN}NET "x" LOC = {place};', "b.ucf")

    assert len(pins.assignments) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NET a LOC = A3\nNET b LOC = A4;", "b.ucf:1: expected ';' before the next NET"),
        ("NET a LOC = A3 NET b LOC = A4;", "b.ucf:1: expected '|' or ';' after the pin"),
        ("NET a LOC = A3 SLEW = FAST;", "b.ucf:1: expected '|' or ';' after the pin"),
        ("NET a LOC A3;", "b.ucf:1: expected 'LOC = PIN'"),
        ("\nNET a LOC = ;", "b.ucf:2: expected 'LOC = PIN'"),
        ('NET "a LOC = A3;', "b.ucf:1: a quotation mark is not closed"),
        ("NET a;", "b.ucf:1: expected a name and a constraint after NET"),
        ("NET a LOC=A3;\nNTE b LOC=A4;", "b.ucf:2: expected NET or its kin, found 'NTE'"),
        ("NET a LOC=A3;\nNET a LOC=A4;", "b.ucf:2: 'a' is set to pin A4, but line 1 set it to"),
        ("NET a PERIOD = 8 ns;", "b.ucf: there is no pin with a LOC in it"),
    ],
)
def test_a_slip_is_reported_with_its_line(text, message):
    with pytest.raises(InputError) as caught:
        parse_pins(text, "b.ucf")

    assert str(caught.value).startswith(message)
