"""Tables as people and spreadsheets write them, read for a design."""

import pytest

import bitmend
from bitmend.errors import BitmendWarning, InputError
from bitmend.formats.waveform import SYMBOLS
from support import example

CLEAN = {"rst": "10", "rx": "1z", "tx_ready": "01"}
BYTE = [f"d[{bit}]" for bit in range(8)]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path.joinpath("a.csv").relative_to(tmp_path)


def read(path, text):
    path.write_text(text)
    stimulus = bitmend.read_stimulus(path, example.design())
    return {port: "".join(SYMBOLS[n] for n in stimulus.column(port)) for port in stimulus.ports}


def numbers(path, heading, *cells, ports=BYTE):
    """Each row's bits, the highest first."""
    path.write_text("\n".join([heading, *(f'"{cell}"' for cell in cells)]))
    trace = bitmend.read_trace(path, ports)
    return ["".join(SYMBOLS[n] for n in row) for row in trace.only(ports[::-1]).levels]


@pytest.mark.parametrize(
    "text",
    [
        "Beam test, May\nrun;7\n\nrst;rx;tx_ready\n1;1;0\n0;z;1\n",
        "sep=;\nRST;Rx;TX_READY\nTRUE;1,00;FALSE\n0;Z;1.0\n",
        ",rst,rx,tx_ready,\n0,1,1,0,\n# released\n1,0,z,1,\n2,0,z,1,\n",
        'tx_ready,Time [ns],rx,rst,Notes,step\n0,0,\'1,"=""1""","a, b",1\n1,10,z,0,,2.0\n',
        "rst,rx,tx_ready,count,tx\n1,1,0,0,-\nL,z,H,0x0,x\n",
    ],
)
def test_a_table_from_a_spreadsheet_reads_like_a_clean_one(path, text):
    assert {port: levels[:2] for port, levels in read(path, text).items()} == CLEAN


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("d", ("0xA5", "0X0b")),
        ("D[7:0]", ("a5h", "$B")),
        ("d<7:0>", ("8'hA5", "8'b1011")),
        ("d", ("0b1010_0101", "'d11")),
        ("d", ("A5", "0B")),
        ("d", ("10100101", "00001011")),
        ("d", ("10100101", "1011")),
        ("d", ("165", "11")),
        ("d", ("165,0", "1.1E+01")),
        ("d", ("-91", "11")),
        ("d (hex)", ("a5", "b")),
        ("d[0:7]", ("0xA5", "0xD0")),
    ],
)
def test_a_bus_is_one_column_in_any_radix(path, heading, cells):
    assert numbers(path, heading, *cells) == ["10100101", "00001011"]


def test_a_bus_may_be_released_in_part_and_lack_bits(path):
    assert numbers(path, "d", "z", "0xz1", "0b1x") == ["zzzzzzzz", "zzzz0001", "0000001x"]
    assert numbers(path, "d", "0x401", "0x4", ports=["d[0]", "d[2]", "d[10]"]) == ["101", "010"]


def test_digits_that_may_be_hexadecimal_are_decimal_with_a_warning(path):
    with pytest.warns(BitmendWarning, match=r"such as 12 are read as decimal; .* 'd \(hex\)'$"):
        assert numbers(path, "d", "12", "3") == ["00001100", "00000011"]
    assert numbers(path, "d (dec)", "12") != numbers(path, "d (hex)", "12")


@pytest.mark.parametrize(
    ("cells", "ports", "cause"),
    [
        (("1", "101"), BYTE, ": column 1 (d): '101' may be bin or dec"),
        (("07", "12"), BYTE, ": column 1 (d): '12' may be dec or hex"),
        (("3", "256"), BYTE, ":3: column 1 (d): expected a number of 8 bits, z or x, found '256'"),
        (("1,000",), BYTE, ":2: column 1 (d): expected a number of 8 bits, z or x, found '1,000'"),
        (("1.0E+02",), BYTE, ":2: column 1 (d): expected a number of 8 bits, z or x, found '1.0E"),
        (("1",), BYTE[1:], ":1: 'd' has no bit 0, so its numbers can be read in two ways"),
    ],
)
def test_a_number_that_is_in_doubt_is_not_guessed(path, cells, ports, cause):
    with pytest.raises(InputError) as caught:
        numbers(path, "d", *cells, ports=ports)

    assert str(caught.value).startswith(f"a.csv{cause}")


def test_a_strange_column_is_an_error_only_if_an_input_lacks_one(path):
    with pytest.raises(InputError, match=r"has no port 'tx_redy'$") as caught:
        read(path, "rst,rx,tx_redy\n1,1,0\n")
    with pytest.warns(BitmendWarning, match="no port 'volts', so its column is ignored"):
        assert read(path, "rst,volts,rx,tx_ready\n1,3.3,1,0\n0,3.2,z,1\n") == CLEAN

    assert caught.value.hint == "the nearest names are tx_ready"


def test_rows_at_uneven_times_are_warned_of(path):
    with pytest.warns(BitmendWarning, match="not evenly spaced, but each row is taken as one"):
        read(path, "time,rst,rx,tx_ready\n0,1,1,0\n10,0,1,0\n70,0,0,0\n")


def test_outputs_in_a_table_are_checked(path):
    with pytest.raises(InputError) as caught:
        read(path, "rst,rx,tx_ready,count\n1,1,0,0\n0,1,0,4\n")

    assert str(caught.value) == "a.csv: cycle 1: 'count[2]' is 1, but the fault-free twin gives 0"


def test_a_misspelt_device_gets_the_nearest_names():
    with pytest.raises(InputError, match="no such device: 'ice40up5'") as caught:
        bitmend.open_chip("ice40up5")

    assert caught.value.hint.startswith("the nearest names are up5k")


@pytest.mark.parametrize(
    ("text", "limit"),
    [("a[999999:0]\n0\n", "1,024 bits"), ("a," * 20_000 + "\n0\n", "16,384 columns")],
    ids=["bus", "columns"],
)
def test_a_table_beyond_a_limit_is_refused(path, text, limit):
    path.write_text(text)

    with pytest.raises(InputError, match=f"^a.csv:1: .* than the limit of {limit}$"):
        bitmend.read_stimulus(path)
