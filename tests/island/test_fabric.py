"""The island's wires, muxes and bits, beside the published fabric."""

import os
from collections import Counter

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from bitmend.design.family import find_part, restore_part
from bitmend.devices.island.fabric import build_fabric, load_fabric
from bitmend.errors import InputError
from bitmend.fabric.cells import Resource, Role
from bitmend.fabric.tiles import SWITCH_BOX

SHAPES = {
    "published": "[array]",
    "one tile": "[array]\ncolumns = 1\nrows = 1",
    "strip": "[array]\ncolumns = 7\nrows = 2\npads_per_tile = 3\nclocks = 1",
    "shortcuts": "[array]\ncolumns = 5\nrows = 6\n[routing]\nshortcuts = 2",
    "singles only": "array = {columns = 4, rows = 3}\nrouting.quad_tracks = 0",
    "no test hardware": "array = {columns = 2, rows = 3}\nrouting_test.analysers = 0",
    "small block": "array.rows = 3\nblock = {luts = 1, lut_inputs = 4, inputs = 4}",
}


@pytest.fixture(params=SHAPES)
def part(request):
    return restore_part("island", SHAPES[request.param])


def muxes(fabric, group=None):
    """The sink of each mux, with its sources."""
    for tile in map(fabric.tile, range(fabric.tile_count)):
        wires = tile.wires.tolist()
        for mux in tile.type.muxes:
            if group in (None, mux.group):
                yield wires[mux.sink], [wires[switch.source] for switch in mux.switches]


def graph(fabric, edges):
    sources, sinks = np.array(edges).T
    return coo_array((np.ones(len(sinks)), (sources, sinks)), (fabric.wire_count,) * 2).tocsr()


def cells(fabric):
    return [cell for tile in range(fabric.tile_count) for cell in fabric.cells_in(tile)]


def test_island16_has_the_published_resources():
    part = find_part("island16")
    fabric = part.fabric
    boxes = list(muxes(fabric, SWITCH_BOX))

    counts = Counter(cell.type.name for cell in cells(fabric))
    assert counts == {"lutff": 1024, "io": 128, "track_tester": 256 + 64}
    assert len(boxes) == 9216
    assert len(list(muxes(fabric, "edge"))) == 1536
    assert len(fabric.sources(fabric.find_wire("X3Y4/block_in11"))) == 24
    assert len(fabric.types) == 6
    assert part.bit_count == 256 * 587 + 64 * 199 + 28 == 163_036


@pytest.mark.parametrize(
    ("turn", "rings"), [(0, {}), (1, {8: 450, 20: 144}), (2, {8: 450, 20: 144})]
)
def test_each_path_type_is_one_to_one_and_turning_paths_close_as_wiltons_do(turn, rings):
    fabric = find_part("island16").fabric
    edges = [(sources[turn], sink) for sink, sources in muxes(fabric, SWITCH_BOX)]

    _, component = connected_components(graph(fabric, edges), connection="strong")

    assert len({source for source, _ in edges}) == len(edges)
    assert Counter(size for size in np.bincount(component).tolist() if size > 1) == rings


def test_wires_are_named_by_where_they_start():
    fabric = find_part("island16").fabric

    assert fabric.wire_names(fabric.find_wire("X3Y4/north_quad2")) == [
        "X3Y4/north_quad2",
        *(f"X3Y{4 + n}/north_quad2_from{n}" for n in range(1, 5)),
    ]
    assert fabric.sources(fabric.find_wire("X3Y4/south_single0"))[:3] == [
        fabric.find_wire(name)
        for name in ("X3Y5/south_single0", "X2Y4/east_single1", "X4Y4/west_single2")
    ]


def test_every_wire_has_one_driver_and_a_reader(part):
    fabric = part.fabric
    drivers = Counter(sink for sink, _ in muxes(fabric))
    drivers.update(cell.wire(pin) for cell in cells(fabric) for pin in cell.type.outputs)
    read = {source for _, sources in muxes(fabric) for source in sources}
    read |= {cell.wire(pin) for cell in cells(fabric) for pin in cell.type.inputs}

    assert drivers == Counter(range(fabric.wire_count))
    assert read == set(range(fabric.wire_count))
    assert all(len(set(sources)) == len(sources) for _, sources in muxes(fabric))


def test_every_output_reaches_every_input_of_a_cell_clocks_included(part):
    fabric = part.fabric
    switches = graph(fabric, [(s, sink) for sink, sources in muxes(fabric) for s in sources])
    usable = [cell for cell in cells(fabric) if cell.type.name != "track_tester"]
    inputs = [cell.wire(pin) for cell in usable for pin in cell.type.inputs]

    for cell in usable:
        reached = np.zeros(fabric.wire_count, bool)
        reached[breadth_first_order(switches, cell.wire(cell.type.outputs[0]))[0]] = True
        assert reached[inputs].all(), cell.name


def test_every_bit_serves_one_thing(part):
    fabric, served = part.fabric, []
    for tile in map(fabric.tile, range(fabric.tile_count)):
        fields = [bits for site in tile.type.sites for bits in site.fields.values()]
        for bits in *fields, *(mux.bits for mux in tile.type.muxes):
            served += [tile.origin + offset for offset in bits.offsets]

    assert sorted(served) == list(range(part.bit_count))


def test_bits_have_names_and_places_of_their_own(part):
    bits = np.arange(part.bit_count)
    sample = np.random.default_rng(1).choice(bits, 500)

    assert [part.find_bit(name.lower()) for name in part.bit_names(sample)] == sample.tolist()
    assert len(set(zip(*map(np.ndarray.tolist, part.positions(bits)), strict=True))) == len(bits)


def test_a_row_of_bits_is_one_cell():
    part = find_part("island16")
    bit = part.find_bit("X3Y4B1[17]")

    assert part.fabric.find_cell("X3Y4/lutff_1").bits("lut")[17] == bit
    assert part.fabric.uses(bit)[0].resource is Resource.LUT


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("X17Y17B0[0]", "it has no tile X17Y17"),
        ("X1Y1B10[0]", "X1Y1 has the rows B0 to B9"),
        ("X1Y1B5[27]", "that row has B5[0] to B5[26]"),
    ],
)
def test_bit_that_the_chip_lacks(name, why):
    with pytest.raises(InputError) as caught:
        find_part("island16").find_bit(name)

    assert str(caught.value) == f"the island16 has no bit {name}: {why}"


def test_every_pad_has_a_pin(part):
    pins = part.packages[part.default_package]

    assert sorted(pins.values()) == sorted(pad.name for pad in part.fabric.cells(Role.PAD))
    assert (pins["W1"], pins["S2"]) == ("X0Y1/io_0", "X1Y0/io_1")


def test_cached_fabric_is_the_built_one(part):
    part.fabric  # noqa: B018  (fills the cache)
    cached, built = load_fabric(part.name, part.floorplan), build_fabric(part.floorplan)

    assert all(map(np.array_equal, cached.arrays, built.arrays))


def test_a_build_clears_the_cache_of_fabrics_that_are_long_unused(tmp_path, monkeypatch):
    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path))
    floorplan = find_part("island2").floorplan
    for name in "used", "stale":
        load_fabric(name, floorplan)
    for folder in tmp_path.glob("fabrics/*"):
        os.utime(folder, (0, 0))

    for name in "used", "new":
        load_fabric(name, floorplan)

    assert {path.name.partition("-")[0] for path in tmp_path.glob("fabrics/*")} == {"used", "new"}


def test_switch_boxes_of_an_ice40_join_its_spans():
    fabric = find_part("hx1k").fabric
    names = {
        tile_type.slots[slot].names[0]
        for tile_type in fabric.types
        for mux in tile_type.muxes
        if mux.group == SWITCH_BOX
        for slot in (mux.sink, *(switch.source for switch in mux.switches))
    }

    assert {name.partition("_")[0] for name in names} == {"sp4", "sp12", "span4"}
