import pytest

from bitmend.design.family import family_of, find_part
from bitmend.errors import InputError
from bitmend.faults.avoid import load_avoid_list, resolve_avoid_list
from bitmend.faults.table import Edit
from bitmend.pnr.bans import Level, find_bans
from bitmend.pnr.switches import switches_of

HX1K = find_part("hx1k")


def bans_for(*entries, part=HX1K, level=Level.MUX):
    return find_bans(resolve_avoid_list(entries, part), family_of(part).rules(part).blank, level)


def test_things_may_be_named_with_no_kind(tmp_path):
    path = tmp_path / "avoid.txt"
    path.write_text(
        "x5y7  # a tile\r\nX6Y7/lutff_3\nX6Y7/local_g0_1 + X6Y7B3[45]\n"
        "X6Y7/local_g0_1 -> X6Y7/lutff_1/in_0\n"
    )

    avoid = load_avoid_list(path, HX1K)

    assert list(avoid.tiles) == HX1K.fabric.tiles_at(5, 7)
    assert [cell.name for cell in avoid.cells] == ["X6Y7/lutff_3"]
    assert [kind for kind, _, _ in avoid.edits] == [Edit.WIRE_OPEN, Edit.FLIP_BIT, Edit.SWITCH_OFF]


def test_a_wrong_entry_is_reported_with_its_line(tmp_path):
    (path := tmp_path / "avoid.txt").write_text("X5Y7\n\nX50Y7\n")

    with pytest.raises(InputError) as caught:
        load_avoid_list(path, HX1K)

    assert str(caught.value) == f"{path}:3: the hx1k has no tile 'X50Y7'"


@pytest.mark.parametrize("device", ["hx1k", "island6"])
def test_a_stuck_bit_bans_just_the_switches_that_need_its_other_value(device):
    part = find_part(device)
    switches = switches_of(part.fabric)
    (mux,) = switches.muxes_into(part.fabric.find_wire("X5Y5/lutff_0/in_0"))

    bans = bans_for(f"{part.bit_names(mux.bits)[1]} sa0", part=part)

    patterns = dict(zip(mux.switches, (each.pattern for each in mux.mux.switches), strict=True))
    assert set(bans.switches) == {number for number in patterns if patterns[number] & 2}
    assert not bans.wires


def test_a_bit_that_holds_a_switch_on_bans_both_its_ends():
    switches = switches_of(HX1K.fabric)
    muxes = list(switches.muxes_into(sink := HX1K.fabric.find_wire("X5Y5/sp4_h_r_3")))
    mux = next(mux for mux in muxes if len(mux.bits) == 3)

    bans = bans_for(f"{HX1K.bit_names(mux.bits)[0]} sa1")

    assert set(bans.wires) == bans.shunned == {mux.sources[mux.choice(1)]}
    assert list(bans.restless) == [sink]
    assert all(number in bans.switches for m in muxes if m != mux for number in m.switches)
    assert not bans.relaxed().wires


def test_each_level_bans_more_than_the_one_before():
    part = find_part("island6")
    switches, (tile,) = switches_of(part.fabric), part.fabric.tiles_at(3, 3)
    in_box = switches.in_tile(tile, lambda mux: mux.group == "switch box")

    mux, sb, whole = (
        bans_for(f"{switches.name(in_box[0])} off", part=part, level=n) for n in Level
    )

    assert list(mux.switches) == [in_box[0]]
    assert set(sb.switches) == set(in_box.tolist()) < set(whole.switches)
    assert (len(sb.sites), len(whole.sites)) == (0, 4 + 1)
