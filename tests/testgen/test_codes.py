from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend.testgen.codes import Bch, Counting, Culprits, OddWeight, OneTree, SideBySide
from bitmend.testgen.galois import primitive_polynomial


def test_primitive_polynomials_are_the_published_ones():
    assert list(map(primitive_polynomial, (2, 3, 4, 5, 6, 8))) == [7, 0xB, 0x13, 0x25, 0x43, 0x11D]


@pytest.mark.parametrize(
    ("responses", "faults", "generator"),
    [(7, 2, 0o721), (5, 3, 0o2467), (21, 2, 0o3551), (16, 3, 0o107657), (239, 2, 0o267543)],
)
def test_bch_generators_are_the_published_ones(responses, faults, generator):
    code = Bch(responses, faults)

    assert 1 << code.columns | code.rows[0] == generator


def test_column_counts_are_the_published_ones_with_rows_reserved():
    codes = OneTree(541), Counting(541), OddWeight(541), Bch(541, 2), OddWeight(8)

    assert [code.columns for code in codes] == [1, 10, 11, 20, 5]


@pytest.mark.parametrize("responses", [1, 2, 11, 12, 100])
@pytest.mark.parametrize("make", [Counting, OddWeight, lambda n: Bch(n, 1), lambda n: Bch(n, 3)])
def test_a_response_is_located_and_a_column_accuses_none(make, responses):
    code = make(responses)

    assert code.decode(0) == Culprits()
    for response, row in enumerate(code.rows):
        assert code.decode(row) == Culprits((response,))
    for column in range(code.columns):
        assert code.decode(1 << column) == Culprits(columns=(column,))


def test_odd_weight_refuses_every_pair_where_counting_accuses_a_third():
    odd, counting, pairs = OddWeight(57), Counting(57), list(combinations(range(57), 2))

    assert all(odd.decode(odd.syndrome(pair)) is None for pair in pairs)
    assert any(counting.decode(counting.syndrome(pair)).responses for pair in pairs)


@given(st.integers(1, 600), st.integers(1, 5), st.data())
def test_bch_locates_any_mix_of_responses_and_columns(responses, faults, data):
    code = Bch(responses, faults)
    wrong = sorted(data.draw(st.sets(st.integers(-code.columns, responses - 1), max_size=faults)))
    cells = tuple(each for each in wrong if each >= 0)
    columns = tuple(each + code.columns for each in wrong if each < 0)

    syndrome = code.syndrome(cells) ^ sum(1 << column for column in columns)

    assert code.decode(syndrome) == Culprits(cells, columns)


def test_bch_decodes_just_as_a_table_of_all_pairs_would():
    code = Bch(12, 2)
    words = [*code.rows, *(1 << column for column in range(code.columns))]
    table = {a ^ b for a in [0, *words] for b in words}

    assert {each for each in range(1 << code.columns) if code.decode(each) is not None} == table


def test_compactors_side_by_side_locate_one_fault_each():
    code = SideBySide([OddWeight(10), OddWeight(7)])

    assert code.decode(code.syndrome([3, 16])) == Culprits((3, 16))
    assert code.decode(code.syndrome([3]) ^ 1 << 6) == Culprits((3,), (6,))
    assert code.decode(code.syndrome([3, 4])) is None
