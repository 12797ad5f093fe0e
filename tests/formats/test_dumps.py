from pathlib import Path

import numpy as np
import pytest

from bitmend.errors import InputError
from bitmend.formats.dumps.dump import Bit
from bitmend.formats.dumps.fst import Fst
from bitmend.formats.dumps.vcd import Vcd
from bitmend.formats.waveform import SYMBOLS

LEVELS = Path(__file__).with_name("levels.vcd")
"""GTKWave's vcd2fst made levels.fst of it, with LZ4 as Verilator packs its own."""


def histories(dump):
    bits = [Bit(variable, number) for variable in dump.variables for number in variable.bits]
    return {f"{v.path}[{n}]": each for (v, n), each in dump.record(bits).histories.items()}


def first_levels(declaration, value):
    dump = Vcd(f"$var wire {declaration} $end\n$enddefinitions $end\n#0\n{value}\n", "a.vcd")
    return {name: SYMBOLS[each.at(np.zeros(1))[0]] for name, each in histories(dump).items()}


@pytest.mark.parametrize(
    ("value", "levels"),
    [
        ("b1", "0001"),
        ("b01", "0001"),
        ("bx1", "xxx1"),
        ("bz", "zzzz"),
        ("B0Z", "000z"),
        ("bU", "xxxx"),
        ("bLH-W", "01xx"),
        ("b001010", "1010"),
        ("bxxxxxx", "xxxx"),
    ],
)
def test_a_value_is_padded_as_the_standard_says(value, levels):
    assert "".join(first_levels("4 b d", f"{value} b").values()) == levels


@pytest.mark.parametrize(
    ("reference", "names"),
    [
        ("d", ["d[1]", "d[0]"]),
        ("d [0:1]", ["d[0]", "d[1]"]),
        ("d[5:4]", ["d[5]", "d[4]"]),
        ("d [ 5 : 4 ]", ["d[5]", "d[4]"]),
        ("\\d+ [0:-1]", ["d+[0]", "d+[-1]"]),
        ("d(3 downto 2)", ["d[3]", "d[2]"]),
        ("word[7]", ["word[7][1]", "word[7][0]"]),
    ],
)
def test_bits_keep_their_numbers(reference, names):
    assert first_levels(f"2 $ {reference}", "b10 $") == dict(zip(names, "10", strict=True))


def test_fst_holds_what_its_vcd_does():
    dumps = Vcd(LEVELS.read_text(), "a"), Fst(LEVELS.with_suffix(".fst").read_bytes(), "b")
    plain, packed = map(histories, dumps)

    assert len(plain) == 14
    assert list(plain) == list(packed)
    assert all(plain[name].equals(packed[name]) for name in plain)
    assert [dump.time(25) for dump in dumps] == ["2.5 ns"] * 2


def test_an_fst_file_that_is_cut_anywhere_is_refused():
    data = LEVELS.with_suffix(".fst").read_bytes()

    for size in range(1, len(data)):
        with pytest.raises(InputError, match="damaged or cut short"):
            histories(Fst(data[:size], "a.fst"))


@pytest.mark.parametrize(
    ("declaration", "value", "cause"),
    [
        ("2 ! d", "b101 !", ":4: the value '101' does not fit in 2 bits"),
        ("2 ! d", "b12 !", ":4: expected levels such as 0, 1, x and z, found '12'"),
        ("2 ! d", "b10", ":4: the value '10' has no code"),
        ("1 ! d", "1?", ":4: the value '1' has the code '?', which no $var declares"),
        ("1 ! d", "#7\n#6", ":5: time goes back from 7 to 6"),
        ("1 ! d", "#7ns", ":4: expected a time, found '#7ns'"),
        ("1 ! d", "@", ":4: expected a time or a value, found '@'"),
        ("wide ! d", "", ":1: expected '$var TYPE WIDTH CODE NAME $end'"),
        ("1 ! d $var wire 1 ? e", "", ":1: $var lacks its $end"),
        ("1 ! d $end $var wire 2 ! e", "", ":1: the code '!' was declared with another width"),
        ("5000 ! d", "", ": 'd' is wider than the limit of 4096 bits"),
        ("1 ! d" + " $end $scope x y" * 300, "", ":1: scopes nest deeper than the limit of 256"),
    ],
    ids=lambda text: text[:20],
)
def test_a_slip_is_reported_with_its_line(declaration, value, cause):
    with pytest.raises(InputError) as caught:
        first_levels(declaration, value)

    assert str(caught.value) == f"a.vcd{cause}"
