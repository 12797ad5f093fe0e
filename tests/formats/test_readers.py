"""What holds for every kind of file. ``benchmarks/fuzz.py`` tries many more seeds."""

import pytest
from click.testing import CliRunner

import bitmend
from bitmend.cli import main
from bitmend.design.family import parse_bitstream
from support import example
from support.fuzzing import damaged, is_read
from support.readers import BINARY, READERS, bits, set_up

SEEDS = 40
SAVED = [
    ("utf-8-sig", "\r\n"),
    ("utf-16", "\r\n"),
    ("utf-8", " \n"),
    ("utf-8", "\r"),
]


@pytest.mark.parametrize("name", [name for name in READERS if name not in BINARY])
def test_text_reads_alike_however_an_editor_saved_it(name, tmp_path):
    set_up(tmp_path)
    sample, read = READERS[name]
    read, path = bits if name == "island.bit" else read, tmp_path / name
    path.write_bytes(sample())
    clean = repr(read(path))

    for encoding, ending in SAVED:
        path.write_bytes(sample().decode().replace("\n", ending).encode(encoding))
        assert repr(read(path)) == clean, (encoding, ending)


@pytest.mark.parametrize("name", READERS)
def test_damage_is_read_or_refused_by_name(name, tmp_path):
    set_up(tmp_path)
    sample = READERS[name].sample()

    outcomes = [is_read(name, damaged(sample, seed), tmp_path) for seed in range(SEEDS)]

    assert is_read(name, sample, tmp_path)
    assert not all(outcomes)


def test_a_message_quotes_neither_a_terminals_codes_nor_a_whole_file(tmp_path):
    (path := tmp_path / "a.csv").write_text(f"rst,\x1b[2J{'y' * 50_000}\n0,0\n")
    design = example.ASC, "--pcf", example.PCF, "--stimulus", path

    result = CliRunner().invoke(main, ["sim", *map(str, design), "--out", str(tmp_path / "b.csv")])

    assert result.stderr.startswith(f"error: {path}: the design has no port '\\x1b[2Jyyy")
    assert len(result.stderr) < 1100


def test_an_ice40_file_with_its_bits_reversed_is_read_and_changed_in_that_order():
    def backwards(data):
        return bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)

    data = READERS["ice40.bin"].sample()
    plain, other = (parse_bitstream(each, "a") for each in (data, backwards(data)))

    faulty = [bitmend.inject(each, "X1Y1B0[0]").encode("b.bin") for each in (plain, other)]

    assert other.configuration == plain.configuration
    assert other.facts()["order"] == "bits reversed"
    assert faulty[1] == backwards(faulty[0])
