import random
import re
import shutil
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend.design.family import find_part
from bitmend.errors import InputError
from bitmend.faults.fault_list import combine, load_faults, resolve
from bitmend.faults.spelling import parse_fault, read_faults
from bitmend.faults.table import Edit
from support.outside import require, run

BIT, NEXT_BIT = "X5Y7B3[45]", "X5Y7B3[46]"
PIN, TRACK, OTHER_TRACK = "X5Y7/lutff_0/in_0", "X5Y7/local_g0_0", "X5Y7/local_g0_2"
OUTPUT, SAME_OUTPUT = "X5Y7/lutff_0/out", "X6Y7/neigh_op_lft_0"
ACCEPTED = (
    r"; a fault names a bit such as X\d+Y\d+B0\[0\], "
    r"or a wire such as X1Y1/NAME with sa0, sa1 or open"
)


@pytest.fixture(scope="module")
def part():
    return find_part("hx1k")


def rows(table):
    """For each fault, its edits."""
    edits = list(zip(table.kind.tolist(), table.target.tolist(), table.other.tolist(), strict=True))
    return [edits[table.first[n] : table.first[n + 1]] for n in range(table.size)]


def refusal(call, *arguments):
    with pytest.raises(InputError) as caught:
        call(*arguments)
    return caught.value


@pytest.mark.parametrize(
    ("text", "kind", "target", "other"),
    [
        (BIT, Edit.FLIP_BIT, BIT, None),
        ("X3Y7/ram[200][5]", Edit.FLIP_BIT, "X3Y7/ram[200][5]", None),
        ("X3Y7/ram[200][5] sa1", Edit.BIT_STUCK_1, "X3Y7/ram[200][5]", None),
        (f"{BIT} sa0", Edit.BIT_STUCK_0, BIT, None),
        (f"{BIT} 0", Edit.BIT_STUCK_0, BIT, None),
        (f"{BIT} 1", Edit.BIT_STUCK_1, BIT, None),
        (f"{TRACK} sa0", Edit.WIRE_STUCK_0, TRACK, None),
        (f"{SAME_OUTPUT} sa1", Edit.WIRE_STUCK_1, OUTPUT, None),
        (f"{PIN} open", Edit.WIRE_OPEN, PIN, None),
        (f"{TRACK}->{PIN} on", Edit.SWITCH_ON, PIN, TRACK),
        (f"{TRACK}->{PIN} off", Edit.SWITCH_OFF, PIN, TRACK),
        (f"{TRACK}->{PIN} sa0", Edit.SWITCH_STUCK_0, PIN, TRACK),
        (f"{TRACK}->{PIN} sa1", Edit.SWITCH_STUCK_1, PIN, TRACK),
        (f"bridge {TRACK} {PIN} and", Edit.BRIDGE_AND, TRACK, PIN),
        (f"bridge {TRACK} {PIN} or", Edit.BRIDGE_OR, TRACK, PIN),
        (f"bridge {TRACK} {PIN} dominant", Edit.BRIDGE_DOMINANT, TRACK, PIN),
        (
            "X5Y7/glb_netwk_3->X5Y7/lutff_global/clk off",
            Edit.SWITCH_OFF,
            "X5Y7/lutff_global/clk",
            "X5Y7/glb_column_3",
        ),
    ],
)
@pytest.mark.parametrize("case", [str, str.lower, str.upper])
def test_each_spelling_gives_its_edit(part, case, text, kind, target, other):
    def number(name):
        return part.find_bit(name) or part.fabric.find_wire(name)

    faults = resolve([case(text)], part)

    assert faults.texts == [case(text)]
    assert rows(faults.table) == [[(kind, number(target), number(other) if other else -1)]]


def test_list_keeps_its_order_and_duplicates(part):
    first, second = ((Edit.FLIP_BIT, part.find_bit(name), -1) for name in (BIT, NEXT_BIT))

    faults = resolve([BIT, parse_fault(f"{NEXT_BIT} + {BIT}"), f" {BIT} # again"], part)

    assert faults.texts == [BIT, f"{NEXT_BIT} + {BIT}", BIT]
    assert rows(faults.table) == [[first], [second, first], [first]]
    assert all(column.dtype == np.int32 and column.flags.c_contiguous for column in faults.table)


def test_one_string_is_one_fault(part):
    assert resolve(BIT, part).texts == [BIT]


def test_no_faults_at_once_is_one_fault_without_edits(part):
    assert rows(combine(resolve([], part))) == [[]]


def test_plain_bit_names_load_as_if_they_were_parsed(part, tmp_path):
    bits = random.Random(1).sample(range(part.bit_count), 3000)
    path = tmp_path / "faults.txt"
    path.write_text("\n".join(part.bit_names(bits)))

    loaded, parsed = load_faults(path, part), resolve(read_faults(path), part)

    assert loaded.texts == parsed.texts
    assert rows(loaded.table) == rows(parsed.table) == [[(Edit.FLIP_BIT, bit, -1)] for bit in bits]


def test_bits_need_no_fabric(part, monkeypatch):
    monkeypatch.setattr(type(part), "fabric", property(lambda _: pytest.fail("fabric loaded")))

    assert len(resolve([BIT, f"{BIT} sa1", f"{BIT} 0 + X3Y7/ram[0][0] sa0"], part)) == 3


LIST_SWITCHES = """
import sys, icebox
x, y = map(int, sys.argv[1:])
chip = icebox.iceconfig()
chip.setup_empty_1k()
for entry in chip.tile_db(x, y):
    if entry[1] in ("buffer", "routing") and chip.tile_has_entry(x, y, entry):
        print(*(f"X{x}Y{y}/{name}" for name in entry[2:]))
"""


@pytest.mark.parametrize("tile", [(5, 7), (12, 7), (0, 8), (3, 7)], ids=str)
def test_switches_of_a_tile_are_those_that_icestorm_lists(part, tile):
    require("icebox_vlog")
    icebox_folder = Path(shutil.which("icebox_vlog")).resolve().parent
    listing = run(sys.executable, "-B", "-c", LIST_SWITCHES, *tile, cwd=icebox_folder)
    switches = {tuple(line.split()) for line in listing.splitlines()}
    assert len(resolve([f"{source}->{sink} on" for source, sink in switches], part)) > 300

    # A cell output may be the only source of a span wire, yet that wire is no copy of it.
    outputs = {source for source, _ in switches if source.endswith("/out")}
    tracks = {sink for _, sink in switches if "/local_g" in sink}
    for source, sink in sorted({(a, b) for a in outputs for b in tracks} - switches):
        error = refusal(resolve, [f"{source}->{sink} on"], part)
        assert str(error) == f"no switch leads from '{source}' to '{sink}'"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRACK, f"'{TRACK}' is not a bit; a wire takes sa0, sa1 or open after it"),
        (f"{TRACK} 1", f"'{TRACK}' is not a bit; a wire takes sa0, sa1 or open after it"),
        (f"{BIT} open", f"'{BIT}' is a bit, and this fault needs a wire"),
        ("X40Y7/local_g0_0 sa0", "'X40Y7/local_g0_0': the hx1k has no tile X40Y7"),
        (f"{PIN}->{TRACK} on", f"no switch leads from '{PIN}' to '{TRACK}'"),
        (
            f"bridge {OUTPUT} {SAME_OUTPUT} or",
            f"a bridge needs two wires, but '{OUTPUT}' and '{SAME_OUTPUT}' are the same one",
        ),
    ],
)
def test_fault_that_does_not_fit_the_part_is_refused(part, text, message):
    assert str(refusal(resolve, [text], part)) == message


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("X5Y7", "'X5Y7' is a whole tile"),
        ("X5Y7 sa0", "'X5Y7' is a whole tile"),
        ("count sa0", "'count' is not spelled like a bit or a wire"),
    ],
)
def test_name_of_neither_bit_nor_wire_is_told_what_is_accepted(part, text, start):
    assert re.fullmatch(start + ACCEPTED, str(refusal(resolve, [text], part)))


def test_unknown_wire_is_given_the_nearest_names_and_its_line(part, tmp_path):
    path = tmp_path / "faults.txt"
    path.write_text(f"{BIT}\n\nX5Y7/lutff_3/output sa1\n")

    for error in refusal(load_faults, path, part), refusal(resolve, read_faults(path), part):
        assert str(error) == f"{path}:3: 'X5Y7/lutff_3/output' is not a wire of the hx1k"
        assert error.hint.startswith("the nearest names in that tile are X5Y7/lutff_3/out, ")


def test_bit_outside_the_chip_is_given_its_line(part, tmp_path):
    path = tmp_path / "faults.txt"
    path.write_text(f"{BIT}\nX40Y7B3[45]\n")

    assert str(refusal(load_faults, path, part)) == (
        f"{path}:2: the hx1k has no bit X40Y7B3[45]: its tiles are X0Y0 to X13Y17"
    )


@pytest.mark.parametrize(
    ("first", "second", "thing"),
    [
        (BIT, BIT, "bit"),
        (BIT, f"{BIT.lower()} sa1", "bit"),
        (f"{OUTPUT} sa0", f"{SAME_OUTPUT} open", "wire"),
        (f"{TRACK}->{PIN} on", f"{PIN} sa0", "wire"),
        (f"{TRACK}->{PIN} on", f"{TRACK}->{PIN} sa1", "switch"),
        (f"bridge {TRACK} {PIN} and", f"{PIN} open", "wire"),
        (f"bridge {TRACK} {PIN} and", f"bridge {OUTPUT} {PIN} or", "wire"),
    ],
)
def test_two_edits_of_one_thing_cannot_be_present_at_once(part, tmp_path, first, second, thing):
    message = f"'{first}' and '{second}' cannot be present at once: they act on the same {thing}"
    path = tmp_path / "faults.txt"
    path.write_text(f"{NEXT_BIT}\n{first} + {NEXT_BIT} + {second}\n")

    assert str(refusal(load_faults, path, part)) == f"{path}:2: {message}"
    assert str(refusal(combine, resolve([first, f"{NEXT_BIT} + {second}"], part))) == message


def test_bit_and_wire_of_the_same_number_do_not_clash(part):
    (bit,) = part.bit_names([part.fabric.find_wire(TRACK)])

    assert len(rows(combine(resolve([bit, f"{TRACK} sa0"], part)))[0]) == 2


# Each edit, with what it claims. A whole wire includes each way into it.
WHOLE_PIN = {(PIN, TRACK), (PIN, OTHER_TRACK)}
CLAIMS = {
    BIT: {BIT},
    f"{BIT} 1": {BIT},
    f"{NEXT_BIT} sa0": {NEXT_BIT},
    f"{TRACK} open": {TRACK},
    f"{PIN} sa1": WHOLE_PIN,
    f"{TRACK}->{PIN} on": {(PIN, TRACK)},
    f"{TRACK}->{PIN} sa0": {(PIN, TRACK)},
    f"{OTHER_TRACK}->{PIN} off": {(PIN, OTHER_TRACK)},
    f"bridge {OUTPUT} {TRACK} and": {OUTPUT, TRACK},
    f"bridge {OTHER_TRACK} {PIN} dominant": {OTHER_TRACK, *WHOLE_PIN},
}


@given(st.lists(st.sampled_from(list(CLAIMS)), min_size=1, max_size=4))
def test_faults_combine_unless_some_pair_claims_the_same_thing(part, texts):
    faults = resolve(texts, part)

    if any(CLAIMS[a] & CLAIMS[b] for a, b in combinations(texts, 2)):
        assert "cannot be present at once" in str(refusal(combine, faults))
    else:
        assert rows(combine(faults)) == rows(resolve([" + ".join(texts)], part).table)
        assert rows(combine(faults)) == [[edit for (edit,) in rows(faults.table)]]
