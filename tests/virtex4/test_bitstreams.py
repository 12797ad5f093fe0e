import re
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bitmend
from bitmend import BitmendWarning, InputError
from bitmend.design.family import family_of, parse_bitstream
from bitmend.devices.virtex4 import ecc
from bitmend.devices.virtex4.crc import Crc
from bitmend.devices.virtex4.frames import FRAME_BITS, FRAME_BYTES
from support import example
from support.outside import require, run
from support.virtex import (
    SAMPLES,
    debug_addresses,
    hex_words,
    made,
    parse_words,
    plain_crc,
    plain_ecc,
    plain_frames,
    plain_writes,
    vendor,
    vendor_bytes,
    vendor_path,
    words_of,
)

pytestmark = pytest.mark.usefixtures("no_database")

KICKER = "xc4vlx25.kicker"


@pytest.fixture(scope="module")
def small():
    """A partial bitstream of one frame."""
    empty = made("xc4vlx15")
    return bitmend.inject(empty, "SLICE_X1Y1/F=8001").changes_from(empty)


def bin_of(bitstream):
    return bitstream.contents.words.astype(">u4").tobytes()


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_vendor_file_is_verified_and_written_back_byte_for_byte(sample):
    bitstream = bitmend.read_bitstream(vendor_path(sample))

    facts = bitstream.facts()

    assert bitstream.part.name == sample.partition(".")[0]
    assert (len(facts["crc"]), facts["frames_with_wrong_ecc"], facts["partial"]) == (2, [], False)
    assert bitstream.encode("copy.bit") == vendor_bytes(sample)
    rewritten = bitstream.with_configuration(bitstream.configuration)
    assert rewritten.encode("copy.bit") == vendor_bytes(sample)


@pytest.mark.parametrize("sample", SAMPLES)
def test_compressing_then_expanding_gives_the_same_frames(sample):
    original = vendor(sample)

    packed = parse_bitstream(original.compressed().encode("a.bit"), "a.bit")
    expanded = packed.expanded()

    assert packed.facts()["layout"] == "compressed"
    assert len(packed.encode("a.bit")) < 0.75 * len(vendor_bytes(sample))
    assert packed.configuration == expanded.configuration == original.configuration
    assert "debug" in sample or expanded.encode("b.bit") == vendor_bytes(sample)


def test_an_expanded_debug_file_is_the_vendors_plain_one():
    assert words_of(vendor("xc5vlx20t.debug").expanded()) == words_of(vendor("xc5vlx20t.reference"))


@pytest.mark.parametrize("sample", [s for s in SAMPLES if "ml405" not in s])
def test_a_new_bitstream_is_word_for_word_the_vendors(sample):
    original = vendor(sample).expanded()
    part = original.part
    without_ecc = original.configuration.packed.reshape(-1, FRAME_BYTES).copy()
    without_ecc[:, 160] = 0

    configuration = type(original.configuration)(part, without_ecc.ravel())

    assert words_of(family_of(part).new_bitstream(configuration, {})) == words_of(original)


def test_each_layout_holds_the_same_frames_for_a_plain_reader():
    kicker, empty, addresses = vendor(KICKER), vendor("xc4vlx25.debug"), debug_addresses("xc4vlx25")
    whole = plain_frames(words_of(kicker), addresses)
    with pytest.warns(BitmendWarning, match="with RAM or shift registers"):
        partial = kicker.changes_from(empty)
    used = {address: words for address, words in whole.items() if any(words)}

    assert len(whole) == 5892
    assert plain_frames(words_of(kicker.compressed()), addresses) == whole
    assert plain_frames(words_of(partial), addresses) == used
    assert plain_frames(words_of(partial.compressed()), addresses) == used


def test_the_published_example_changes_one_word_and_the_ecc():
    with_and = bitmend.inject(vendor(KICKER), "SLICE_X54Y2/G=A3&A4")
    with_xor = bitmend.inject(with_and, "SLICE_X54Y2/G = 0ff0")
    as_published = [f"Bb0r2c31f21w37b{bit} {int(bit <= 20)}" for bit in range(13, 25)]

    before, after = (
        plain_frames(words_of(b), debug_addresses("xc4vlx25")) for b in (with_and, with_xor)
    )

    assert bitmend.inject(with_and, as_published).configuration == with_xor.configuration
    old, new = before.pop(0x4087D5), after.pop(0x4087D5)
    assert before == after
    assert (old[37] >> 9 & 0xFFFF, new[37] >> 9 & 0xFFFF) == (0xF000, 0x0FF0)
    assert [n for n in range(41) if old[n] != new[n]] == [20, 37]
    assert new[20] & 0xFFF == plain_ecc(new)
    assert [(d.resource, d.what) for d in bitmend.diff(with_and, with_xor)] == [
        ("lut", "SLICE_X54Y2/G"),
        ("ecc", "frame 0x4087D5"),
    ]


def test_the_two_ml405_files_differ_in_the_boot_word():
    differences = bitmend.diff(vendor("xc4vfx20.ml405-noboot"), vendor("xc4vfx20.ml405"))

    assert [(d.resource, d.what, d.before, d.after, *d.bits) for d in differences] == [
        ("ram-contents", "RAMB16_X3Y7/DATA[16383]", "0", "1", "Bb2r0c3f63w0b0"),
        ("ram-contents", "RAMB16_X4Y10/DATA[16382]", "0", "1", "Tb2r0c4f63w30b15"),
    ]
    flipped = bitmend.inject(vendor("xc4vfx20.ml405-noboot"), [d.what for d in differences])
    assert words_of(flipped) == words_of(vendor("xc4vfx20.ml405"))


@given(st.lists(st.tuples(st.integers(0, 31), st.lists(st.integers(0, 2**32 - 1), max_size=20))))
def test_the_crc_is_that_of_a_shift_register(packets):
    crc, writes = Crc(), []
    for number, (register, words) in enumerate(packets):
        crc.feed(register, np.array(words, np.uint32))
        writes += [(register, word) for word in words]
        if number % 3 == 0:
            assert crc.value == plain_crc(writes)

    assert crc.value == plain_crc(writes)


@pytest.mark.parametrize("frame", [40, 3000])
def test_every_single_error_is_located_and_no_double_error_is(frame):
    layout, frames = made("xc4vlx15").part.frames, np.full(FRAME_BITS, frame)
    random = np.random.default_rng(frame).integers(0, 256, (1, FRAME_BYTES), np.uint8)
    good = ecc.with_ecc(layout, frames[:1], random)
    errors = np.packbits(np.eye(FRAME_BITS, dtype=np.uint8), axis=1, bitorder="little")

    singles = ecc.syndromes(layout, frames, good ^ errors)
    doubles = ecc.syndromes(layout, frames, good ^ errors ^ np.roll(errors, 77, axis=0))

    (words,) = layout.to_words(frames[:1], good).tolist()
    assert words[20] & 0xFFF == plain_ecc(words)
    assert [ecc.culprit(layout, frame, each) for each in singles] == list(range(FRAME_BITS))
    assert doubles.all()
    assert {ecc.culprit(layout, frame, each) for each in doubles} == {None}


def test_a_fault_in_the_ecc_stays_in_the_file_and_is_reported_when_it_is_read():
    faulty = bitmend.inject(made("xc4vlx15"), "Tb0r0c1f3w20b4")

    with pytest.warns(BitmendWarning, match=r"^x\.bit: the ECC is wrong in frame 0x000043$"):
        again = parse_bitstream(bitmend.inject(faulty, "Tb0r0c1f3w0b0").encode("x.bit"), "x.bit")

    assert again.facts()["frames_with_wrong_ecc"] == ["0x000043"]


@settings(max_examples=10)
@given(st.sets(st.integers(0, 3576 * FRAME_BITS - 1), min_size=1, max_size=8), st.booleans())
def test_faults_change_only_their_bits_and_the_ecc_in_any_layout(bits, compress):
    good = vendor("xc4vfx12.debug")
    bits = sorted(bit for bit in bits if bit % FRAME_BITS not in ecc.ECC_PLACES)

    faulty = bitmend.inject(good.compressed() if compress else good, good.part.bit_names(bits))

    again = parse_bitstream(faulty.encode("x.bit"), "x.bit")
    changed = again.configuration.differences(good.configuration).tolist()
    assert [bit for bit in changed if bit % FRAME_BITS not in ecc.ECC_PLACES] == bits
    assert again.facts()["layout"] == ("compressed" if compress else "debug")


def test_a_partial_bitstream_has_one_frame_a_pad_and_a_true_crc(small):
    writes = list(plain_writes(words_of(small)))

    assert [register for register, _ in writes] == [4, 12, 9, 4, 1, 2, 0, 4]
    assert len(writes[5][1]) == 82
    assert writes[6][1] == [plain_crc((r, word) for r, data in writes[1:6] for word in data)]
    assert (small.is_partial, small.facts()["frames_written"]) == (True, 1)


def test_a_partial_bitstream_is_compared_and_changed_only_where_it_writes(small):
    other = made("xc4vlx15", ["Tb0r0c1f3w0b0"])

    with pytest.warns(BitmendWarning, match="only the frames that it writes are compared"):
        assert [d.resource for d in bitmend.diff(other, small)] == ["lut", "ecc"]
    with pytest.raises(InputError, match=r"partial bitstream that does not write Tb0r0c1f3w0b0$"):
        bitmend.inject(small, "Tb0r0c1f3w0b0 0")
    assert parse_words(words_of(other.changes_from(other))).facts()["frames_written"] == 0


def test_the_published_write_sequence_is_read_as_a_partial_bitstream():
    frame = [0xAA995566, 0x30008001, 0x0000000D, *[0] * 38]
    frame[20] = plain_ecc(frame)
    head = "FFFFFFFF AA995566 20000000 30008001 7 30018001 0167C093 30012001 100431E5 30008001 1"
    words = hex_words(f"{head} 30002001 43 20000000 30004052") + frame + [0] * 41

    bitstream = parse_words(words + hex_words("30000001 DEFC 30008001 D 20000000"))

    assert plain_frames(words_of(bitstream.compressed()), debug_addresses("xc4vlx25")) == {
        0x43: frame
    }


@pytest.mark.parametrize("design", ["abcde", "e" * 300, "top.ncd;UserID=0xFFFFFFFF", "caf\xe9"])
def test_header_fields_are_read_by_their_lengths(small, design):
    fields = zip(b"abcd", [design, "4vlx15sf363", "2010/ 6/23", "12:52:45"], strict=True)
    header = vendor_bytes(KICKER)[:13] + b"".join(
        bytes([key]) + (len(text) + 1).to_bytes(2, "big") + text.encode("latin-1") + b"\0"
        for key, text in fields
    )
    data = header + b"e" + len(bin_of(small)).to_bytes(4, "big") + bin_of(small) + b"tail"

    bitstream = parse_bitstream(data, "x")

    assert bitstream.facts()["design"][:3] == design[:3]
    assert bitstream.configuration == small.configuration
    assert bitstream.encode("x.bit") == data
    assert b"Wed Jun 23 12:52:45 2010" in bitstream.encode("x.rbt")


@pytest.mark.parametrize("extension", ["bit", "bin"])
def test_a_file_that_is_cut_anywhere_is_refused(small, extension):
    data = small.encode(f"x.{extension}")
    end = data.rindex(bytes.fromhex("30008001 0000000d")) + 8 if extension == "bin" else len(data)

    for length in range(8, end):
        with pytest.raises(InputError, match=r"^cut: byte \d+: the file ends "):
            parse_bitstream(data[:length], "cut")


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("reverse", [False, True])
def test_a_bin_file_is_read_in_any_order_and_keeps_it(small, swap, reverse):
    bits = np.unpackbits(np.frombuffer(bin_of(small), np.uint8)).reshape(-1, 4, 8)
    data = (
        b"\xff" * 3 + np.packbits(bits[:, :: -1 if swap else 1, :: -1 if reverse else 1]).tobytes()
    )
    data += b"\xff" * 9 + b"user data"

    bitstream = parse_bitstream(data, "x")

    named = " and ".join(["bytes swapped"] * swap + ["bits reversed"] * reverse) or "plain"
    assert bitstream.facts()["order"] == named
    assert bitstream.configuration == small.configuration
    assert bitstream.encode("x.bin") == data


def test_of_two_images_the_first_is_read_and_the_second_is_named_and_kept():
    whole = made("xc4vlx15")
    image = whole.encode("x.bin")
    data, second = image + b"\xff" * 64 + image, len(image) + 64 + image.index(b"\xaa\x99")

    with pytest.warns(BitmendWarning, match=f"first image is read; the next is at byte {second}$"):
        bitstream = parse_bitstream(data, "x")

    assert bitstream.configuration == whole.configuration
    assert bitstream.encode("x.bin") == data


def test_conversions_come_back_to_the_vendors_file():
    kicker = vendor(KICKER)
    text = kicker.encode("x.rbt")

    with pytest.warns(BitmendWarning, match="no place for it: the header"):
        payload = kicker.encode("x.bin")

    assert vendor_bytes(KICKER).endswith(payload)
    assert text.splitlines()[6:9] == [
        b"Bits:        \t7819904",
        b"1" * 32,
        b"%032d" % int(f"{0xAA995566:b}"),
    ]
    assert parse_bitstream(text, "x").encode("y.bit") == vendor_bytes(KICKER)
    assert parse_bitstream(payload, "x").encode("y.bit").endswith(payload)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_an_rbt_file_is_read_as_editors_save_it(small, encoding):
    data = small.encode("x.rbt").decode().replace("\n", "\r\n").encode(encoding)

    bitstream = parse_bitstream(data, "x")

    assert bitstream.configuration == small.configuration
    assert encoding != "ascii" or bitstream.encode("x.rbt") == data


def test_a_bad_line_of_an_rbt_file_is_named(small):
    lines = small.encode("x.rbt").splitlines()
    lines[20] = lines[20][:-1] + b"2"

    with pytest.raises(InputError, match=r"^x: line 21: expected a word of 32 binary digits$"):
        parse_bitstream(b"\n".join(lines), "x")


def test_a_c_compiler_gets_the_words_from_the_header(small, tmp_path):
    require("g++")
    small.write(tmp_path / "1 fault.h")
    (tmp_path / "main.cc").write_text(
        '#include <cstdio>\n#include "1 fault.h"\n'
        'int main() { for (auto word : bitstream_1_fault) printf("%x ", word); }'
    )

    run("g++", "main.cc", "-o", "main", cwd=tmp_path)

    assert hex_words(run(tmp_path / "main")) == words_of(small)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (0x01658093, 0x01658092, "byte 32: the IDCODE 01658092 is not that of a Virtex-4 or "),
        (0x30018001, 0x3001A001, "byte 12: the bitstream has no IDCODE to name its part"),
        (0x30012001, 0xB0012001, "byte 36: B0012001 is not the header of a packet"),
        (0x30012001, 0x30016001, "byte 36: the bitstream is encrypted"),
        (
            0x00043FE5,
            0x00043FE4,
            r"byte 404: the CRC is \w{8}, but the words before it give \w{8}$",
        ),
        (0x00404053, 0x00404056, "byte 72: a frame goes to an address that the xc4vlx15 lacks"),
        (0x00000001, 0x00000004, "byte 68: frames come before an IDCODE and a WCFG"),
    ],
)
def test_a_damaged_packet_is_named_with_its_place(small, old, new, message):
    words = words_of(small)
    words[words.index(old)] = new

    with pytest.raises(InputError, match=f"^made.bin: {message}"):
        parse_words(words)


@given(st.data())
def test_damage_never_ends_in_a_traceback_or_in_other_frames(small, data):
    words = words_of(small)
    words[data.draw(st.integers(0, len(words) - 1))] ^= 1 << data.draw(st.integers(0, 31))

    try:
        bitstream = parse_words(words)
    except InputError:
        return
    assert bitstream.configuration == small.configuration


def test_another_xilinx_family_is_named():
    data = vendor_bytes(KICKER).replace(b"4vlx25ff668", b"6slx9tqg144")

    with pytest.raises(InputError, match=r"^x: it is for a '6slx9tqg144'; of Xilinx's parts"):
        parse_bitstream(data, "x")


def test_each_familys_sync_word_is_only_data_to_the_other(small):
    ones = [f"Tb0r0c1f3w0b{bit}" for bit in range(32) if 0x7EAA997E >> bit & 1]
    virtex = made("xc4vlx15", ones).encode("x.bin")
    with pytest.warns(BitmendWarning):
        ice40 = bitmend.read_bitstream(example.ASC).encode("x.bin") + bin_of(small)

    assert bytes.fromhex("7eaa997e") in virtex
    assert [parse_bitstream(data, "x").part.name for data in (virtex, ice40)] == [
        "xc4vlx15",
        "hx1k",
    ]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        (["SLICE_X0Y0/F=FF0"], "'FF0' is not the function of a LUT: give 4 hexadecimal digits"),
        (["SLICE_X0Y0/F=A5&A1"], "or a formula of A1 to A4 with ~ & ^ | and brackets"),
        (["SLICE_X0Y0/F=A1(A2)"], "is not the function of a LUT"),
        (["SLICE_X0Y0/H=0000"], "'SLICE_X0Y0/H' is not the name of a LUT of the xc4vlx15"),
        (["SLICE_X0Y0/F=0000 + SLICE_X0Y0/F[9] 1"], "they act on the same bit"),
        (["Tb0r0c1f3w0b0 0", "Tb0r0c1f3w0b0 1"], "they act on the same bit"),
        (["Tb0r0c1f3w0b0", "Tb0r0c1f3w0b0"], "they act on the same bit"),
        (["X1Y1/LH0 sa0"], "the wires and cells of the xc4vlx15 need a database"),
        (["Tb0r0c1f3w0b0 1", "tb0r0c1f3w0b0\tsa1"], None),
    ],
)
def test_faults_that_cannot_be_written_are_refused(faults, message):
    with pytest.raises(InputError, match=re.escape(message)) if message else nullcontext():
        assert bitmend.inject(made("xc4vlx15"), faults).configuration.packed.any()
