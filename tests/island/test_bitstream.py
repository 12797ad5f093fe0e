"""The island's ``.bit`` files, and new bitstreams of either family."""

import codecs
import hashlib
import zlib
from pathlib import Path

import numpy as np
import pytest

from bitmend.design.design import open_design
from bitmend.design.family import (
    family_of,
    find_part,
    parse_bitstream,
    read_bitstream,
    restore_part,
)
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import Waveform
from bitmend.sim.stepper import Stepper
from support import example
from support.outside import require, run

STORED = Path(__file__).with_name("counter.bit")


def resealed(old, new):
    """The stored file with a change, and a checksum to match."""
    body = STORED.read_bytes().partition(b"\n")[2].replace(old, new, 1).rstrip()
    return b"bitmend island bitstream, version 1, CRC-32 %08x\n%s" % (zlib.crc32(body), body)


def test_file_of_version_1_still_counts():
    design = open_design(STORED, pcf=STORED.with_suffix(".pcf"), clocks="clk")

    trace = Stepper(design, ["run"]).run(Waveform(("run",), np.ones((4, 1), np.uint8)))

    assert (trace.levels @ [1, 2]).tolist() == [3, 0, 1, 2]
    assert design.net_names[design.ports["q[1]"].usage.cell.wire("to_pad")] == "high"
    assert read_bitstream(STORED).encode("again.bit") == STORED.read_bytes()


def test_muxes_of_version_1_stay_as_they_are():
    """A stored file means what it did only while every switch and wire number does."""
    arrays = find_part("island16").fabric.arrays
    columns = arrays.slot_wire, arrays.tile_origin, arrays.mux_bits, arrays.switch_source

    digest = hashlib.sha256(np.concatenate(columns).astype("<i4").tobytes()).hexdigest()

    assert digest[:16] == "fb64b0326aea9d93"


def test_any_bits_and_names_come_back_with_their_part(tmp_path):
    part = restore_part("island", "array = {columns = 3, rows = 2}\nblock.lut_inputs = 5")
    bits = np.random.default_rng(1).integers(2, size=part.bit_count)
    bits[:32] = np.unpackbits(np.frombuffer(b"\x7e\xaa\x99\x7e", np.uint8), bitorder="little")
    configuration, names = (
        Configuration.from_bits(part, bits),
        {3: 'a "b"\nπ}}', 9: "[7]", 4: "[7]"},
    )
    family_of(part).new_bitstream(configuration, names).write(tmp_path / "x.bit")

    bitstream = read_bitstream((tmp_path / "x.bit").rename(tmp_path / "x.bin"))

    assert bitstream.part is part
    assert (bitstream.configuration, bitstream.net_names) == (configuration, names)
    assert bitstream.facts()["nets"] == 2


def test_changed_bits_get_a_new_checksum():
    bitstream = read_bitstream(STORED)
    flipped = bitstream.configuration.flipped([5])

    again = parse_bitstream(bitstream.with_configuration(flipped).encode("x.bit"), "x")

    assert again.configuration == flipped
    assert again.facts()["crc"] != bitstream.facts()["crc"]


def test_file_that_passed_through_windows():
    data = codecs.BOM_UTF8 + STORED.read_bytes().replace(b"\n", b"\r\n") + b"\r\n"

    assert parse_bitstream(data, "x").configuration == read_bitstream(STORED).configuration


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:30], "x:1: expected 'bitmend island bitstream, version 1, CRC-32"),
        (lambda data: data[:900], "x: the file is cut short: its CRC-32 is"),
        (lambda data: data.replace(b"000", b"001", 1), "x: the file has been changed: its CRC-32"),
        (lambda data: data.replace(b"n 1,", b"n 2,"), "x: it has version 2; this bitmend reads 1"),
        (lambda _: resealed(b'"bits"', b'"bots"'), "x: the contents are not those of version 1"),
        (lambda _: resealed(b'"rows": 2', b'"rows": 3'), "x: it has 513 bytes of bits, and the"),
        (lambda _: resealed(b'"rows": 2', b'"rows": 0'), "x: [array] rows must be a whole number"),
    ],
)
def test_damage_is_named(spoil, message):
    with pytest.raises(InputError) as caught:
        parse_bitstream(spoil(STORED.read_bytes()), "x")

    assert str(caught.value).startswith(message)


def test_other_formats_and_parts_are_refused():
    bitstream = read_bitstream(STORED)

    with pytest.raises(InputError, match=r"^x\.asc: the name of an island's bitstream must end"):
        bitstream.encode("x.asc")
    with pytest.raises(InputError, match=r"it is for the island2x2-\w+, not the hx1k$"):
        bitstream.with_configuration(example.design().configuration)


def test_new_ice40_bitstream_has_names_and_is_what_icepack_makes(tmp_path):
    require("icepack")
    design = example.design()
    new = family_of(design.part).new_bitstream(design.configuration, design.net_names)

    new.write(tmp_path / "new.asc")
    run("icepack", tmp_path / "new.asc", tmp_path / "packed.bin")

    assert read_bitstream(tmp_path / "new.asc").net_names == design.net_names != {}
    assert new.encode("new.bin") == (tmp_path / "packed.bin").read_bytes()
