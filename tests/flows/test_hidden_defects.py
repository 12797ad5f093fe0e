"""A small slice of the benchmark on diagnosis and healing."""

import pytest

from support.hidden_defects import draw_defects, try_defect, wiring_of


@pytest.mark.parametrize("name", ["fsm", "vg2"])
def test_seeded_defects_are_found_and_healed(name):
    results = [try_defect(name, defect) for defect in draw_defects(name, 7)]

    healed = [result["healed"] for result in results if "healed" in result]
    assert len(healed) >= 3
    assert all(healed)
    if name == "vg2":
        assert results[0]["named_after"] <= len(wiring_of(name).data_nets).bit_length() + 1
    assert all(result.get("among_suspects") or result.get("disclosed") for result in results)


def test_an_open_whose_luck_makes_another_defect_look_likelier_is_still_found():
    defect = draw_defects("ramcrc", 135)[-1]

    assert (defect.text, defect.settling) == ("X2Y13/lutff_7/in_3 open", "last")
    assert try_defect("ramcrc", defect)["among_suspects"]
