"""The iCE40 fabrics, held against IceStorm's text database, which they are not built from."""

import re
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bitmend.devices.ice40 import chipdb
from bitmend.devices.ice40.die import DIES, TILE_COLUMNS
from bitmend.devices.ice40.fabric import build_fabric, load_fabric
from bitmend.errors import BitmendError
from bitmend.fabric.cells import Resource, Role, Terminal
from bitmend.fabric.primitives import FLOATING_WIRE, Op, Undefined
from bitmend.fabric.tiles import SpareBit

TEXT_DATABASE = Path("/usr/share/fpga-icestorm/chipdb")


class Chip:
    """A die's fabric beside its text database."""

    def __init__(self, name):
        self.die = DIES[name]
        self.fabric = load_fabric(self.die)
        self.tiles = [self.fabric.tile(index) for index in range(self.fabric.tile_count)]
        self._sections = defaultdict(list)
        for section in (TEXT_DATABASE / f"chipdb-{name}.txt").read_text().split("\n.")[1:]:
            head, _, body = section.partition("\n")
            keyword, *arguments = head.split()
            self._sections[keyword].append((arguments, body))
        self.named_bits = {
            kind: {name: bits for name, *bits in self.rows(f"{kind}_tile_bits")}
            for kind in TILE_COLUMNS
        }

    def sections(self, keyword):
        for arguments, body in self._sections[keyword]:
            yield arguments, [line.split() for line in body.splitlines() if line]

    def rows(self, keyword):
        return [row for _, rows in self.sections(keyword) for row in rows]

    def numbers(self, keyword):
        return [tuple(map(int, row)) for row in self.rows(keyword)]

    def wire(self, x, y, name):
        wire = self.fabric.find_wire(f"X{x}Y{y}/{name}")
        assert wire is not None, (x, y, name)
        return wire

    def bit(self, x, y, spelling):
        row, column = map(int, re.findall(r"\d+", spelling))
        tile = self.die.tiles[int(x), int(y)]
        return tile.origin + row * tile.columns + column

    def bits(self, x, y, name):
        spellings = self.named_bits[self.die.tile_kind(int(x), int(y))][name]
        return [self.bit(x, y, spelling) for spelling in spellings]

    def drivers(self, wire):
        """The bits of each mux onto a wire, and its source for each pattern."""
        return [
            (
                [tile.origin + offset for offset in mux.bits.offsets],
                {switch.pattern: tile.wires[switch.source] for switch in mux.switches},
            )
            for index, slot in self.fabric.segments(wire)
            for tile in [self.tiles[index]]
            for mux in tile.type.muxes
            if mux.sink == slot
        ]

    def cells(self, name):
        tiles = range(self.fabric.tile_count)
        return [c for tile in tiles for c in self.fabric.cells_in(tile) if c.type.name == name]


load_chip = cache(Chip)


def chip_named(name):
    if not TEXT_DATABASE.is_dir():
        pytest.skip("IceStorm's text database (fpga-icestorm-chipdb) is not installed")
    return load_chip(name)


@pytest.fixture(params=DIES)
def chip(request):
    return chip_named(request.param)


def test_icestorm_nets_have_their_numbers_and_exactly_their_names(chip):
    expected = {
        (int(number), int(x), int(y), name)
        for (number,), rows in chip.sections("net")
        for x, y, name in rows
    }

    found = {
        (wire, tile.x, tile.y, name)
        for tile in chip.tiles
        for wire, slot in zip(tile.wires.tolist(), tile.type.slots, strict=True)
        for name in slot.names
        if wire < chip.die.net_count
    }

    assert found == expected
    for number, x, y, name in sorted(expected)[::97]:
        assert chip.wire(x, y, name) == number


def test_every_wire_of_our_own_is_found_by_its_name(chip):
    own = range(chip.die.net_count, chip.fabric.wire_count)

    assert [chip.fabric.find_wire(chip.fabric.wire_names(wire)[0]) for wire in own] == list(own)


def test_switches_and_enable_bits_are_icestorms(chip):
    expected = {}
    for keyword in ("buffer", "routing"):
        for (x, y, sink, *spellings), rows in chip.sections(keyword):
            bits = tuple(chip.bit(x, y, spelling) for spelling in reversed(spellings))
            choices = {int(pattern, 2): int(source) for pattern, source in rows}
            expected[bits] = keyword, int(sink), choices
    buffered = {
        chip.wire(x, y, f"glb_column_{net}"): chip.wire(x, y, f"glb_netwk_{net}")
        for x, y in chip.die.tiles
        for net in range(8 * (chip.die.name != "384"))
    }

    added = Counter()
    for tile in chip.tiles:
        wires = [buffered.get(wire, wire) for wire in tile.wires.tolist()]
        for mux in tile.type.muxes:
            bits = tuple(tile.origin + offset for offset in mux.bits.offsets)
            if bits not in expected:
                added[re.sub(r"_\d", "", tile.type.slots[mux.sink].names[0])] += 1
                continue
            keyword, sink, choices = expected.pop(bits)
            assert wires[mux.sink] == sink
            assert {switch.pattern: wires[switch.source] for switch in mux.switches} == choices
            if keyword == "routing":
                assert mux.enable == (1 << len(bits)) - 1
            else:
                assert mux.enable.bit_count() == 1
                assert all(pattern & mux.enable for pattern in choices)

    assert not expected
    assert added == Counter(
        {
            "glb_netwk": 8,
            "glb_column": len(buffered),
            "carry_in_mux": len(list(chip.sections("logic_tile"))),
            "io/input_path": 2 * len(chip.cells("pll")),
        }
    )


@pytest.mark.parametrize("name", ["1k", "5k", "8k"])
def test_each_tile_reads_the_global_nets_behind_its_column_buffer(name):
    chip = chip_named(name)
    served = [row for row in chip.numbers("colbuf") if row[2:] in chip.die.tiles]
    assert {row[2:] for row in served} == set(chip.die.tiles)

    drivers = cache(chip.drivers)
    for buffer_x, buffer_y, x, y in served:
        for net in range(8):
            bits = chip.bits(buffer_x, buffer_y, f"ColBufCtrl.glb_netwk_{net}")
            source = chip.wire(x, y, f"glb_netwk_{net}")
            assert drivers(chip.wire(x, y, f"glb_column_{net}")) == [(bits, {1: source})]
    for tile_type in chip.fabric.types:
        for mux in tile_type.muxes:
            sink, *sources = (
                "".join(tile_type.slots[slot].names[:1])
                for slot in (mux.sink, *(switch.source for switch in mux.switches))
            )
            assert sink.startswith("glb_column") or "glb_netwk" not in "".join(sources)


def test_global_nets_come_from_fabout_or_from_their_pad(chip):
    extra = {name: tuple(map(int, place)) for name, *place in chip.rows("extra_bits")}
    fabouts = {net: chip.wire(x, y, "fabout") for x, y, net in chip.numbers("gbufin")}
    oscillators = {4: "X0Y28/hfosc/CLKHF", 5: "X25Y29/lfosc/CLKLF"} if chip.die.name == "5k" else {}

    for x, y, z, net in chip.numbers("gbufpin"):
        source = chip.fabric.find_cell(f"X{x}Y{y}/io_{z}").wire("input_path")
        if net in oscillators:
            source = chip.fabric.find_wire(oscillators[net])
        bit = chip.die.bank_bit(*extra[f"padin_glb_netwk.{net}"])
        wire = chip.wire(x, y, f"glb_netwk_{net}")
        assert chip.drivers(wire) == [([bit], {0: fabouts[net], 1: source})]


def test_pads_latch_on_the_fabout_of_their_edge(chip):
    def edge(x, y):
        return x == 0, y == 0, x == chip.die.width - 1, y == chip.die.height - 1

    fabouts = {edge(x, y): chip.wire(x, y, "fabout") for x, y in chip.numbers("iolatch")}
    pads = chip.fabric.cells(Role.PAD)

    assert len(pads) == 2 * len(list(chip.sections("io_tile")))
    assert [pad.wire("latch") for pad in pads] == [fabouts[edge(p.tile.x, p.tile.y)] for p in pads]


def test_pads_have_the_input_enable_and_pull_up_that_icestorm_maps(chip):
    mapped = {f"X{x}Y{y}/io_{z}": place for x, y, z, *place in chip.numbers("ieren")}

    for pad in chip.fabric.cells(Role.PAD):
        if pad.name not in mapped:
            assert pad.bits("input_enable").size == pad.bits("pull_up").size == 0
            continue
        x, y, z = mapped[pad.name]
        assert pad.bits("input_enable").tolist() == chip.bits(x, y, f"IoCtrl.IE_{z}")
        assert pad.bits("pull_up").tolist() == chip.bits(x, y, f"IoCtrl.REN_{z}")
        assert pad.site.fields["input_enable"].inverted == (chip.die.name == "1k")
        assert pad.site.fields["pull_up"].inverted
        lvds = {*pad.bits("lvds"), *pad.bits("nearby_lvds")}
        tiles = (x, y), (pad.tile.x, pad.tile.y)
        assert lvds == {bit for tile in tiles for bit in chip.bits(*tile, "IoCtrl.LVDS")}


def test_packages_are_icestorms(chip):
    expected = {
        package: {pin: f"X{x}Y{y}/io_{z}" for pin, x, y, z in rows}
        for (package,), rows in chip.sections("pins")
    }
    if chip.die.name == "8k":
        expected["tq144"] = expected["tq144:4k"]

    assert chipdb.packages(chip.die) == expected
    pads = {pad.name for pad in chip.fabric.cells(Role.PAD)}
    assert {pad for pins in expected.values() for pad in pins.values()} <= pads


def test_blocks_have_icestorms_pins_and_settings(chip):
    for (*_, kind), rows in chip.sections("extra_cell"):
        if kind == "IO_I3C":
            (_, x, y, z), *rows = rows
            candidates = [chip.fabric.find_cell(f"X{x}Y{y}/io_{z}")]
        else:
            candidates = chip.cells(kind.lower().removesuffix("_ip"))
        pins, settings = {}, {}
        for name, x, y, what in (row for row in rows if row[0] != "LOCKED"):
            if what.isdigit() or what.startswith("glb_netwk"):
                continue
            if (wire := chip.fabric.find_wire(f"X{x}Y{y}/{what}")) is not None:
                pins[name] = wire
            else:
                names = chip.named_bits[chip.die.tile_kind(int(x), int(y))]
                [settings[name]] = chip.bits(x, y, next(n for n in names if n.endswith(what)))

        [cell] = [c for c in candidates if all(c.wire(pin) == w for pin, w in pins.items())]
        for name, bit in settings.items():
            field, index = re.fullmatch(r"(.*?)(?:_(\d))?", name).groups()
            assert cell.bits(field)[int(index or 0)] == bit


def test_a_pll_that_is_on_takes_the_place_of_its_pads(chip):
    listed = [rows for (*_, kind), rows in chip.sections("extra_cell") if kind == "PLL"]

    for pll, rows in zip(chip.cells("pll"), listed, strict=True):
        for port, replaced_by_types in ("PLLOUT_A", range(1, 8)), ("PLLOUT_B", (1, 4, 5, 6, 7)):
            x, y, z = next(row[1:] for row in rows if row[0] == port)
            pad = chip.fabric.find_cell(f"X{x}Y{y}/io_{z}")
            sources = dict.fromkeys(range(8), pad.wire("received"))
            sources |= dict.fromkeys(replaced_by_types, pll.wire(port))
            assert chip.drivers(pad.wire("input_path")) == [(pll.bits("PLLTYPE").tolist(), sources)]


def test_named_bits_are_icestorms_and_each_is_accounted_for(chip):
    resources = chip.fabric.resources(0, chip.die.bit_count)
    named = chipdb.ChipDatabase(chip.die).named_bits

    for kind, (x, y) in {tile.kind: place for place, tile in chip.die.tiles.items()}.items():
        origin = chip.die.tile_origin(x, y)
        offsets = {n: [bit - origin for bit in chip.bits(x, y, n)] for n in chip.named_bits[kind]}
        assert named[kind] == offsets
    for tile in chip.die.tiles.values():
        offsets = np.concatenate(list(named[tile.kind].values()))
        assert Resource.UNASSIGNED not in resources[tile.origin + offsets]


def test_spare_bits_are_only_of_kinds_that_have_nothing_to_act_on(chip):
    spare = {bit.name for tile_type in chip.fabric.types for bit in tile_type.spare_bits}

    assert spare
    assert all(re.match(r"ColBufCtrl|PLL\.|IoCtrl\.(IE|REN|cf_bit)", name) for name in spare)


def test_resources_of_the_1k_add_up_to_the_counts_of_icebox():
    die = DIES["1k"]
    counts = Counter(map(Resource, load_fabric(die).resources(0, die.first_extra_bit)))
    column_buffers, clock_muxes = 1_856, 5 * 160 + 5 * 32 + 2 * 5 * 56
    io = Resource.IO, Resource.INPUT_ENABLE, Resource.PULL_UP, Resource.PLL

    assert sum(counts.pop(resource) for resource in io) == 1_624
    assert counts == {
        Resource.UNASSIGNED: 13_512,
        Resource.ROUTING: 100_112 + 32_512 - clock_muxes,
        Resource.CLOCK: column_buffers + clock_muxes,
        Resource.LUT: 20_480,
        Resource.FLIP_FLOP: 4_000,
        Resource.CARRY: 1_600,
        Resource.RAM: 176,
        Resource.RAM_CONTENTS: 16 * 4_096,
    }


def test_column_buffer_bits_outside_the_buffer_rows_are_spare():
    chip = chip_named("1k")

    [use] = chip.fabric.uses(*chip.bits(5, 7, "ColBufCtrl.glb_netwk_3"))

    assert isinstance(use.what, SpareBit)
    assert (use.what.name, use.resource) == ("ColBufCtrl.glb_netwk_3", Resource.CLOCK)


@pytest.mark.parametrize(
    ("name", "level"),
    [
        ("X5Y7/local_g2_3", 0),
        ("X5Y7/glb2local_1", 0),
        ("X5Y7/lutff_3/in_2", 0),
        ("X5Y7/lutff_global/s_r", 0),
        ("X5Y7/carry_in_mux", 0),
        ("X0Y7/fabout", 0),
        ("X0Y7/io_1/D_OUT_0", 0),
        ("X3Y1/ram/WE", 0),
        ("X5Y7/lutff_global/cen", 1),
        ("X0Y7/io_global/cen", 1),
        ("X3Y1/ram/WCLKE", 1),
        ("X3Y2/ram/RCLKE", 1),
        ("X5Y7/sp4_h_r_3", FLOATING_WIRE),
        ("X5Y1/carry_in", FLOATING_WIRE),
        ("X1Y1/neigh_op_bnl_0", FLOATING_WIRE),
        ("X0Y7/io_1/OUT_ENB", Undefined("idle output enable")),
        ("X5Y7/glb_column_2", Undefined("column buffer off", Op.STEADY)),
    ],
)
def test_idle_level(name, level):
    fabric = load_fabric(DIES["1k"])
    tile, slot = next(fabric.segments(fabric.find_wire(name)))

    assert fabric.tile(tile).type.slots[slot].idle == level


def test_all_slots_of_a_wire_give_one_idle_level(chip):
    levels = {
        (wire, slot.idle)
        for tile in chip.tiles
        for wire, slot in zip(tile.wires.tolist(), tile.type.slots, strict=True)
    }

    assert len(levels) == chip.fabric.wire_count


def test_alike_tiles_share_a_type(chip):
    assert len(chip.fabric.types) < 100


def test_clock_sources_and_the_hazard_have_their_terminals():
    fabric = load_fabric(DIES["5k"])
    cells = fabric.cells(Role.CLOCK_SOURCE) + fabric.cells(Role.INTERNAL)

    assert {cell.type.name: set(cell.type.lowered.terminals) for cell in cells} == {
        "pll": {"out", "outb", Terminal.LOCK},
        "hfosc": {"out"},
        "lfosc": {"out"},
        "warmboot": {Terminal.HAZARD},
    }


def test_cached_fabric_equals_a_fresh_one(tmp_path, monkeypatch):
    monkeypatch.setenv("BITMEND_CACHE", str(tmp_path))
    die, load_from_disk = DIES["1k"], load_fabric.__wrapped__
    load_from_disk(die)
    monkeypatch.setattr(
        "bitmend.devices.ice40.fabric.build_fabric", lambda die: pytest.fail("built again")
    )

    cached, fresh = load_from_disk(die), build_fabric(die)

    assert all(map(np.array_equal, cached.arrays, fresh.arrays))
    assert cached.reasons == fresh.reasons
    assert [(t.slots, t.muxes) for t in cached.types] == [(t.slots, t.muxes) for t in fresh.types]


@pytest.mark.parametrize("contents", [b"", b"\x40\0\0\0", bytes(200)])
def test_damaged_database_is_reported(tmp_path, monkeypatch, contents):
    path = tmp_path / "chipdb-1k.bin"
    path.write_bytes(contents)
    monkeypatch.setattr(chipdb, "_folder", lambda: tmp_path)

    with pytest.raises(BitmendError) as caught:
        chipdb.ChipDatabase(DIES["1k"])

    assert str(caught.value) == f"{path}: the chip database is missing or damaged"
