import csv

import numpy as np
import pytest

from bitmend.errors import InputError
from bitmend.formats import tables
from bitmend.formats.tables import read_trace, write_csv
from bitmend.formats.waveform import Waveform
from bitmend.stimuli.reader import read_stimulus
from support.outside import shared

CLEAN = Waveform(("a[0]", "B"), np.array([[0, 1], [2, 0]], np.uint8))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


def outcome(read, path):
    try:
        return read(path)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "a[0],B\n0,1\nz,0\n",
        "a[0],B\r\n0,1\r\nZ,0",
        "a[0],B\r0,1\rz,0\r",
        "\n,\n a[0] , B \n\n 0 ,\t1\n,\n  \nz, 0\n\n",
        "a[0];B\n0;1\nz;0\n",
        "a[0]\tB\n0\t1\nz\t0\n",
        '"a[0]", "B"\n"0","1"\n"z","0"\n',
        "a[0],B,,\n0,1,,\nz,0,,\n",
        "Cycle,a[0],B\n9,0,1\n10,z,0\n",
        "time,a[0],B\n0.5,0,1\n10,z,0\n",
        "time;a[0];B\n0,5 ns;0;1\n1e3 ns;z;0\n",
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(text, encoding, path):
    path.write_bytes(text.encode(encoding))

    assert read_stimulus(path) == CLEAN


def test_a_trace_may_hold_unknown_levels(path):
    path.write_text("a,b,c,d\nx,X,-,z\n")

    assert read_trace(path).levels.tolist() == [[3, 3, 3, 2]]


def test_a_counter_alone_gives_cycles_without_ports(path):
    path.write_text("cycle\n0\n1\n2\n")

    assert read_stimulus(path) == Waveform((), np.zeros((3, 0), np.uint8))


@pytest.mark.parametrize("name", ["alu/stimulus.csv", "soc/golden.csv"])
def test_a_real_table_reads_as_the_csv_module_reads_it(name, path):
    real = shared(f"data/ice40/{name}")
    header, *rows = csv.reader(real.read_text().splitlines())

    waveform = read_trace(real)
    write_csv(waveform, path)

    assert waveform == Waveform(tuple(header), np.array(rows).astype(np.uint8))
    assert path.read_text() == real.read_text()


@pytest.mark.parametrize(
    "ports", [(), ("a",), ("cycle", "b"), ("Time",), ("a;b",), ("a,b", 'c"d', "größe")]
)
def test_what_is_written_reads_back(ports, path):
    levels = np.random.default_rng(0).integers(4, size=(70_000, len(ports)), dtype=np.uint8)

    write_csv(Waveform(ports, levels), path)

    assert read_trace(path) == Waveform(ports, levels)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n0,1\nz,0\n1,1\n",
        "a\n0\n1\n1\n",
        "a\tb\n0\t1\n1\tx\n",
        "cycle,a,b\n9,0,1\n10,z,0\n11,1,1\n",
        "time;a\n0;0\n0.5;1\n7;1\n",
        "cycle\n0\n1\n2\n",
    ],
)
def test_reading_all_rows_at_once_equals_reading_them_one_by_one(text, path, monkeypatch):
    random, body = np.random.default_rng(0), text.index("\n") + 1
    insertions = ["", "", *'01zx2.,;\t \n"']
    path.write_text(text)
    with monkeypatch.context() as patch:
        patch.delattr(tables, "_read_rows")
        assert len(read_trace(path)) > 1

    for _ in range(400):
        mutated = text
        for _ in range(random.integers(1, 4)):
            at = random.integers(body, len(mutated) + 1)
            mutated = mutated[:at] + random.choice(insertions) + mutated[at + random.integers(2) :]
        path.write_text(mutated)
        with monkeypatch.context() as patch:
            patch.setattr(tables, "_read_grid", lambda *_: None)
            plain = outcome(read_trace, path)
        assert outcome(read_trace, path) == plain, repr(mutated)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", ": the file is empty"),
        ("a,b\n\n", ": there are no rows after the header"),
        ("0,1\n1,0\n", ":1: the first row must name the columns"),
        ("\na,b,a\n0,0,0\n", ":2: columns 1 and 3 are both 'a'"),
        ("cycle,a,,b\n0,0,0,0\n", ":1: column 3 has no name"),
        ("a,b\n0,1\n\n0\n", ":4: the header has 2 columns, but this row 1"),
        ("a,b\n0,1,1\n0\n", ":2: the header has 2 columns, but this row 3"),
        ("a,b\n0,1\n0,x\n", ":3: column 2 (b): expected 0, 1 or z, found 'x'"),
        ("a,b\n,1\n", ":2: column 1 (a): expected 0, 1 or z, found ''"),
        ("cycle,a\n2,2\n", ":2: column 2 (a): expected 0, 1 or z, found '2'"),
        ("cycle,a\n0,0\n5,1\n", ":3: column 1 (cycle): expected 1, found '5'"),
        ("cycle,a\nz,0\n", ":2: column 1 (cycle): expected a number, found 'z'"),
        ("a\0b", ": not a text file"),
    ],
)
def test_bad_table_is_reported(text, cause, path):
    path.write_text(text)

    assert outcome(read_stimulus, path) == f"{path}{cause}"


@pytest.mark.parametrize("row", ["0\n", '"0"\n'])
def test_the_limit_on_cycles_is_enforced(row, path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CYCLES", 1000)

    path.write_text("a\n" + row * 1000)
    assert len(read_stimulus(path)) == 1000
    path.write_text("a\n" + row * 1001)
    assert outcome(read_stimulus, path) == f"{path}: more than the limit of 1,000 cycles"
