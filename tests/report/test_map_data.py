"""What the map is given, held against the part, nextpnr's names and `explain`."""

import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend.design.family import find_part
from bitmend.fabric.cells import Resource
from bitmend.report import maps
from bitmend.report.floor import NOWHERE, floor_of
from bitmend.report.routes import routes_of, traced_as_used
from bitmend.report.words import percent, set_bits
from support import example
from support.outside import shared


def shifted(name, shift):
    steps = iter(shift)
    return re.sub(r"\d+", lambda number: str(int(number[0]) + next(steps)), name)


@pytest.mark.parametrize("device", ["hx1k", "island4", "xc4vfx12"])
def test_shifted_names_are_those_that_the_part_gives(device):
    if device.startswith("xc4"):
        shared("database")
    part, chance = find_part(device), random.Random(1)
    floor = floor_of(part).data()
    tiles = floor["tiles"]

    for tile, origin in enumerate(tiles["origin"]):
        offsets = floor["types"][tiles["type"][tile]]["offsets"]
        names = floor["spellings"][tiles["spelling"][tile]]
        drawn = chance.sample(range(len(offsets)), min(len(offsets), 20))
        bits = np.array([origin + offsets[member] for member in drawn], np.int64)
        assert [shifted(names[n], tiles["shift"][tile]) for n in drawn] == part.bit_names(bits)
    for tile_type in floor["types"]:
        cells = sorted(cell for grid in tile_type["grids"] for cell in grid["cells"] if cell >= 0)
        assert cells == list(range(len(tile_type["offsets"])))


def test_every_bit_that_the_database_knows_lies_in_a_tile_that_it_serves():
    part = find_part("hx1k")

    tiles = floor_of(part).tiles_of(np.arange(part.bit_count))

    is_unknown = part.fabric.resources(0, part.bit_count) == Resource.UNASSIGNED
    assert np.array_equal(tiles == NOWHERE, is_unknown)
    for bit in random.Random(1).sample(np.flatnonzero(~is_unknown).tolist(), 300):
        assert tiles[bit] in [use.tile for use in part.fabric.uses(bit)]


def test_a_route_joins_its_driver_to_its_readers_on_the_wires_that_nextpnr_named():
    design = example.design()
    fabric, routes = design.part.fabric, routes_of(design, traced_as_used(design))
    registers = [name for name in routes if re.fullmatch(r"(crc|rx_timer)\[\d+\]|rx_level", name)]
    assert len(registers) > 8

    for name in registers:
        route = routes[name]
        assert {design.net_names.get(wire, name) for wire in route.wires} == {name}
        touched = {tile for wire in route.wires for tile, _ in fabric.segments(wire)}
        (driver,) = route.drivers
        reached = {driver}
        for _ in route.hops:
            reached |= {end for start, end in route.hops if start in reached}
        assert route.readers
        assert route.readers <= reached <= touched


def column(marks, name):
    return [marks[name]["texts"][number] for number in marks[name]["of"]]


def test_sentences_from_one_trace_are_those_of_explain():
    campaign = example.campaign()
    marks = maps.map_of_campaign(campaign)["marks"]
    sentences = dict(zip(marks["fault"], column(marks, "sentence"), strict=True))
    harmful = [outcome.fault for outcome in campaign.outcomes("critical", "uncertain")]

    chance = random.Random(1)
    for fault in chance.sample(harmful, 8) + chance.sample(marks["fault"], 4):
        assert sentences[fault] == campaign.explain(fault).sentence


def test_beyond_the_limit_the_worst_faults_keep_their_sentences(monkeypatch):
    monkeypatch.setattr(maps, "MAX_SENTENCES", 100)

    marks = maps.map_of_campaign(example.campaign())["marks"]

    worded = zip(marks["kind"], column(marks, "sentence"), strict=True)
    assert [maps.VERDICTS[kind].name for kind, sentence in worded if sentence] == ["critical"] * 100


@pytest.mark.parametrize(
    ("suspect", "place"),
    [
        ("X4Y5B3[45] sa1", (4, 5)),
        ("X4Y5B3[45]+X1Y1B3[45]", (4, 5)),
        ("X1Y7/lutff_3/out->X1Y8/local_g0_3 on", (1, 8)),
        ("X2Y3/lutff_1", (2, 3)),
        ("X6Y6", (6, 6)),
    ],
)
def test_a_suspect_lies_where_it_does_harm(suspect, place):
    data = maps.map_of_faults(find_part("hx1k"), [suspect])

    (tile,) = data["marks"]["tile"]
    assert (data["floor"]["tiles"]["x"][tile], data["floor"]["tiles"]["y"][tile]) == place


@given(st.integers(2, 10**9), st.integers(1, 50))
def test_a_share_is_none_or_all_only_if_it_is(whole, few):
    few = min(few, whole - 1)

    assert 0 < float(percent(few, whole)[:-1]) < 100
    assert 0 < float(percent(whole - few, whole)[:-1]) < 100
    assert (percent(0, whole), percent(whole, whole)) == ("0%", "100%")


def test_the_bits_of_a_mask_are_given_in_runs():
    assert set_bits(0b1000_1111) == "0-3, 7"
