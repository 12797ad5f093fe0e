import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitmend import InputError
from bitmend.design.family import find_part
from bitmend.devices.virtex4 import volatile
from bitmend.devices.virtex4.chips import Kind
from bitmend.devices.virtex4.frames import FRAME_BITS, FRAME_BYTES, PAD
from bitmend.devices.virtex4.part import PARTS
from support.virtex import DEBUG, database, database_bits, debug_addresses, vendor

pytestmark = pytest.mark.usefixtures("no_database")

LX25 = find_part("xc4vlx25")

# Name, bits of the instruction register, frames, and frames with pads, from UG071's tables.
PUBLISHED = """
    lx15 10 3576 3600     lx25 10 5892 5928     lx40 10 9264 9312     lx60 10 13424 13472
    lx80 10 17660 17720   lx100 10 23304 23376  lx160 10 30648 30720  lx200 10 39048 39120
    sx25 10 6916 6940     sx35 10 10374 10410   sx55 10 17256 17304
    fx12 10 3576 3600     fx20 10 5464 5488     fx40 14 11316 11352   fx60 14 15928 15976
    fx100 14 25110 25170  fx140 14 36372 36444
"""
ROWS = re.findall(r"([a-z]+\d+) (\d+) (\d+) (\d+)", PUBLISHED)


@pytest.mark.parametrize(("name", "ir", "frames", "with_pads"), ROWS)
def test_each_part_has_its_published_size(name, ir, frames, with_pads):
    part = find_part(f"xc4v{name}")

    assert len(ROWS) == 17
    assert part.chip.ir_length == int(ir)
    assert (part.frames.count, len(part.frames.order)) == (int(frames), int(with_pads))
    assert part.bit_count == int(frames) * 1312


@pytest.mark.parametrize("name", [f"xc4v{name}" for name, *_ in ROWS])
def test_each_part_is_as_the_database_has_it(name):
    chip, text = PARTS[name].chip, database()
    number, bonds = re.search(rf"(?ms)^device {name} {{\s+chip (\w+);(.*?)^}}", text).groups()
    body = re.search(rf"(?ms)^chip {number} {{.*?^}}", text)[0]
    kinds = {"io": "IO", "clblm": "CLB", "cfg": "CENTRE"}
    rows = [" "] * chip.height
    for block, y in re.findall(r"(dcm|ccm|sysmon) Y(\d+)", body):
        letters = {"dcm": "dddd", "ccm": "pppp", "sysmon": "s" * 8}[block]
        rows[int(y) : int(y) + len(letters)] = letters
    holes = re.findall(r"ppc X(\d+):X(\d+) Y(\d+):Y(\d+)", body)

    columns = re.findall(r"(?m)^\t\t(\w+)", body)
    assert chip.kinds == [Kind[kinds.get(column, column.upper())] for column in columns]
    assert f"regs {chip.regions};" in body
    assert f"reg_cfg REG{chip.bottom_regions}\n" in body
    assert chip.centre_rows == "".join(rows)
    assert {
        (x, y) for x in range(len(columns)) for y in range(chip.height) if chip.is_in_powerpc(x, y)
    } == {
        (x, y) for w, e, s, n in holes for x in range(int(w), int(e)) for y in range(int(s), int(n))
    }
    assert f"bond {chip.package} " in bonds
    assert re.search(rf"device_data {name} {{[^}}]*IDCODE:D0 = 0b{chip.idcode:032b}", text)


@pytest.mark.parametrize("sample", DEBUG)
def test_the_address_counts_as_in_the_vendors_debug_files(sample):
    layout = vendor(sample).part.frames

    ours = [None if frame == PAD else layout.address[frame] for frame in layout.order]

    assert ours == debug_addresses(sample.removesuffix(".debug"))


@pytest.mark.parametrize("name", ["XC4VLX25", "4vlx25ff668", "xq4vlx25-10ff668", "xqr4vlx25"])
def test_a_part_goes_by_its_ordering_code_too(name):
    assert find_part(name) is LX25 is pickle.loads(pickle.dumps(LX25))


@given(st.sampled_from(sorted(PARTS)), st.floats(0, 1, exclude_max=True))
def test_a_bit_is_found_by_its_name_and_lies_in_the_word_that_it_names(device, share):
    part = PARTS[device]
    bit = int(share * part.bit_count)
    frames, data = np.array([bit // FRAME_BITS]), np.zeros((1, FRAME_BYTES), np.uint8)
    data[0, bit % FRAME_BITS // 8] = 1 << bit % 8

    (name,) = part.bit_names([bit])
    words = part.frames.to_words(frames, data)

    assert part.find_bit(name) == part.find_bit(name.lower()) == bit
    word, place = map(int, re.search(r"w(\d+)b(\d+)", name).groups())
    assert words[0].tolist() == [1 << place if n == word else 0 for n in range(41)]
    assert np.array_equal(part.frames.to_data(frames, words), data)


def test_the_published_lut_is_where_the_thesis_found_it():
    bits = LX25.find_lut("SLICE_X54Y2/G")

    assert {LX25.frames.name(bit // FRAME_BITS) for bit in bits} == {"0x4087D5"}
    assert LX25.bit_names(bits) == [f"Bb0r2c31f21w37b{bit}" for bit in range(9, 25)]


@pytest.mark.parametrize(
    ("lut", "table", "first", "last"),
    [
        ("SLICE_X9Y39/F", 0x8000, "Bb0r1c5f19w31b24", "Bb0r1c5f19w32b7"),
        ("SLICE_X2Y144/G", 0xEAC0, "Tb0r1c2f21w22b6", "Tb0r1c2f21w21b23"),
    ],
)
def test_luts_of_a_real_design_are_found_in_both_halves(lut, table, first, last):
    bits = LX25.find_lut(lut)

    assert LX25.bit_names(bits[[0, -1]]) == [first, last]
    assert vendor("xc4vlx25.kicker").configuration[bits].tolist() == [
        table >> k & 1 for k in range(16)
    ]


@given(st.integers(0, 55), st.integers(0, 191), st.sampled_from("FG"))
def test_a_lut_has_the_databases_offsets_in_every_row_and_is_named_from_its_bits(x, y, letter):
    layout, name = LX25.frames, f"SLICE_X{x}Y{y}/{letter}"
    origin = layout.bit_of(layout.columns_of(Kind.CLB)[x // 2], y // 2)
    listed = database_bits("CLB", f"SLICE[{x % 2 + 2 * (y % 2)}]", letter)

    bits = LX25.find_lut(name).tolist()

    assert bits == [origin + minor * FRAME_BITS + bit for _, minor, bit in listed]
    assert {LX25.landmark(bit).name for bit in bits} == {name}
    assert LX25.find_bit(f"{name}[5]") == bits[5]


@pytest.mark.parametrize("array", ["DATA", "DATAP"])
def test_ram_contents_have_the_databases_offsets(array):
    layout, listed = LX25.frames, database_bits("BRAM", "BRAM", array)
    origin = layout.bit_of(layout.columns_of(Kind.BRAM_DATA)[1], 4 * 7)

    for index in range(0, len(listed), 7):
        name, (_, minor, bit) = f"RAMB16_X1Y7/{array}[{index}]", listed[index]
        assert LX25.find_bit(name) == origin + minor * FRAME_BITS + bit
        assert LX25.landmark(LX25.find_bit(name)).name == name


@pytest.mark.parametrize("mode", ["RAM", "SHIFT"])
@pytest.mark.parametrize(
    "lut", ["SLICE_X8Y20/F", "SLICE_X8Y20/G", "SLICE_X8Y151/F", "SLICE_X8Y151/G"]
)
def test_the_bit_that_makes_a_lut_a_ram_masks_just_that_lut(lut, mode):
    layout, y = LX25.frames, int(lut[9:-2])
    ((_, minor, bit),) = database_bits("CLB", f"SLICE[{2 * (y % 2)}]", f"{lut[-1]}_{mode}_ENABLE")
    switch = layout.bit_of(layout.columns_of(Kind.CLB)[4], y // 2, minor) + bit
    data = np.zeros((layout.count, FRAME_BYTES), np.uint8)
    data.ravel()[switch // 8] = 1 << switch % 8

    mask = volatile.masked_bits(layout, np.arange(layout.count), data)

    assert set(np.flatnonzero(np.unpackbits(mask, bitorder="little"))) == set(LX25.find_lut(lut))


@pytest.mark.parametrize(("sample", "luts"), [("xc4vlx25.kicker", 408), ("xc4vfx20.ml405", 439)])
def test_as_many_luts_are_volatile_as_the_vendor_reports_rams_and_shifters(sample, luts):
    layout = vendor(sample).part.frames
    frames, data = np.arange(layout.count), vendor(sample).configuration.packed.reshape(-1, 164)

    mask = volatile.masked_bits(layout, frames, data)[layout.is_of(frames, Kind.CLB)]

    assert np.bitwise_count(mask).sum() == 16 * luts


def test_bits_that_are_neighbours_on_the_die_are_one_place_apart():
    names = (
        "Bb0r0c1f0w21b0",
        "Bb0r0c1f0w21b1",
        "Bb0r0c1f1w21b0",
        "Tb0r0c1f0w19b31",
        "Tb0r0c1f0w20b0",
    )

    frame, place = LX25.positions([LX25.find_bit(name) for name in names])

    assert (frame[:3] - frame[0]).tolist() == [0, 0, 1]
    assert place.tolist() == [639, 638, 639, 639, 640]


@pytest.mark.parametrize(
    ("device", "name", "message"),
    [
        ("xc4vlx25", "Tb3r0c0f0w0b0", "there, the block type (b) goes from 0 to 2"),
        ("xc4vlx25", "Tb0r3c0f0w0b0", "there, the row (r) goes from 0 to 2"),
        ("xc4vlx25", "Bb1r0c3f0w0b0", "there, the major address (c) goes from 0 to 2"),
        ("xc4vlx25", "Tb0r0c1f22w0b0", "there, the minor address (f) goes from 0 to 21"),
        ("xc4vlx25", "Tb0r0c1f64w0b0", "there, the minor address (f) goes from 0 to 21"),
        ("xc4vlx25", "Tb0r0c1f0w41b0", "a frame has the words 0 to 40, with the bits 0 to 31"),
        ("xc4vlx25", "SLICE_X56Y0/F[0]", "has no SLICE_X56Y0: its last is SLICE_X55Y191"),
        ("xc4vlx25", "SLICE_X0Y0/F[16]", "SLICE_X0Y0/F has the bits 0 to 15"),
        ("xc4vlx25", "RAMB16_X0Y24/DATA[0]", "its last is RAMB16_X2Y23"),
        ("xc4vfx12", "SLICE_X8Y24/F[0]", "has no SLICE_X8Y24: a PowerPC lies there"),
        ("xc5vlx20t", "SLICE_X0Y0/F[0]", "on a Virtex-5, bits go by frame, word and bit"),
    ],
)
def test_a_bit_that_the_part_lacks_is_refused_with_the_limit(device, name, message):
    with pytest.raises(InputError, match=f"{re.escape(message)}$"):
        find_part(device).find_bit(name)
