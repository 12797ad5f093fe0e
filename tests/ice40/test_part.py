import pickle
import subprocess

import numpy as np
import pytest

from bitmend.design.family import find_part, parse_bitstream
from bitmend.devices.ice40.die import DIES
from bitmend.devices.ice40.part import PARTS, usual_part
from bitmend.errors import InputError
from support.outside import require

every_die = pytest.mark.parametrize("die", DIES.values(), ids=DIES)


@every_die
def test_every_bit_of_every_bank_has_one_number(die):
    numbers = np.concatenate([bank.ravel() for bank in die.cram_banks + die.bram_banks])

    assert np.array_equal(np.sort(numbers), np.arange(die.bit_count))


def test_contents_follow_their_tile():
    die = DIES["1k"]

    assert die.contents_origin(3, 7) == die.tile_origin(3, 7) + 16 * 42
    assert die.tile_origin(3, 8) == die.contents_origin(3, 7) + 4096


@every_die
def test_names_are_distinct_and_lead_back_to_their_bits(die):
    part = usual_part(die)
    names = part.bit_names(np.arange(part.bit_count))
    edges = [bit for tile in die.tiles.values() for bit in (tile.origin, tile.end - 1, tile.end)]
    sample = np.random.default_rng(1).integers(part.bit_count, size=2000).tolist()

    assert len(set(names)) == part.bit_count
    for bit in [*edges, *sample, part.bit_count - 1]:
        assert part.find_bit(names[bit]) == part.find_bit(names[bit].swapcase()) == bit


def test_names_are_those_of_icestorm():
    require("icepack")
    tile = ["0" * 54] * 16
    tile[3] = "0" * 45 + "1" + "0" * 8
    ram = ["0" * 64] * 16
    ram[200 // 16] = f"{1 << (200 % 16 * 16 + 5):064x}"
    lines = [".device 1k", ".logic_tile 12 7", *tile, ".ram_data 3 7", *ram, ".extra_bit 1 330 142"]
    text = "\n".join(lines).encode()
    packed = subprocess.run(["icepack"], input=text, capture_output=True, check=True).stdout

    bitstream = parse_bitstream(packed, "three.bin")

    ones = np.flatnonzero(bitstream.configuration.unpacked())
    assert bitstream.part.bit_names(ones) == ["X3Y7/ram[200][5]", "X12Y7B3[45]", "bank1[330][142]"]


def test_a_bit_of_a_tile_may_be_named_by_its_bank():
    part = PARTS["hx1k"]

    assert part.find_bit("bank0[20][19]") == part.find_bit("X1Y1B3[2]")


@pytest.mark.parametrize("name", ["", "X1Y1", "X1Y1/sp4_h_r_3", "X1Y1B3[2] sa0", "X-1Y1B3[2]"])
def test_other_spellings_are_not_bits(name):
    assert PARTS["hx1k"].find_bit(name) is None


@pytest.mark.parametrize(
    ("part", "name", "why"),
    [
        ("hx1k", "X14Y1B0[0]", "its tiles are X0Y0 to X13Y17"),
        ("hx1k", "X0Y0B0[0]", "X0Y0 is a corner, which has no tile"),
        ("hx1k", "X1Y1B16[0]", "the logic tile X1Y1 has B0[0] to B15[53]"),
        ("hx1k", "X0Y1B0[18]", "the io tile X0Y1 has B0[0] to B15[17]"),
        ("hx1k", "X3Y8/ram[0][0]", "a block RAM is named by its bottom tile, X3Y7"),
        ("hx1k", "X4Y7/ram[0][0]", "its block RAMs are in X3 and X10, at odd Y"),
        ("lp384", "X3Y7/ram[0][0]", "it has no block RAM"),
        ("hx1k", "X3Y7/ram[256][0]", "a block RAM has ram[0][0] to ram[255][15]"),
        ("hx1k", "X3Y7/ram[0][16]", "a block RAM has ram[0][0] to ram[255][15]"),
        ("hx1k", "bank4[0][0]", "its banks are 0 to 3"),
        ("up5k", "bank1[0][176]", "bank1 has [0][0] to [691][175]"),
    ],
)
def test_a_bit_outside_the_chip_is_refused_with_the_range(part, name, why):
    with pytest.raises(InputError) as caught:
        PARTS[part].find_bit(name)

    assert str(caught.value) == f"the {part} has no bit {name}: {why}"


@pytest.mark.parametrize("bit", [-1, DIES["384"].bit_count])
def test_a_number_outside_the_chip_has_no_name(bit):
    with pytest.raises(IndexError):
        PARTS["lp384"].bit_names([bit])


@every_die
def test_no_two_bits_share_a_position(die):
    frames, places = usual_part(die).positions(np.arange(die.bit_count))

    assert np.bincount(frames * (places.max() + 1) + places).max() == 1


@pytest.mark.parametrize(
    ("first", "second", "step"),
    [
        ("X1Y1B0[53]", "X2Y1B0[0]", (0, 1)),
        ("X11Y12B0[53]", "X12Y12B0[0]", (0, 1)),
        ("X1Y8B15[7]", "X1Y9B0[7]", (1, 0)),
        ("bank0[331][20]", "bank2[331][20]", (0, 1)),
        ("X3Y7/ram[8][2]", "X3Y7/ram[9][2]", (1, 0)),
    ],
)
def test_neighbours_differ_by_one_across_tiles_and_banks(first, second, step):
    part = PARTS["hx1k"]

    frames, places = part.positions([part.find_bit(first), part.find_bit(second)])

    assert (frames[1] - frames[0], places[1] - places[0]) == step


@pytest.mark.parametrize("name", PARTS)
def test_a_part_is_one_object(name):
    part = find_part(name)

    assert part is find_part(f"iCE40{name.upper()}") is pickle.loads(pickle.dumps(part))


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
def test_a_part_comes_in_its_default_package(part):
    assert part.default_package in part.packages
