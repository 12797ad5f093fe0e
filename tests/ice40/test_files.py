"""Both formats, held against icepack, iceunpack and icemulti."""

import codecs
import subprocess
import warnings
from binascii import crc_hqx

import numpy as np
import pytest

from bitmend.design.family import parse_bitstream, read_bitstream
from bitmend.devices.ice40.ascii import encode_asc
from bitmend.devices.ice40.binary import encode_bin
from bitmend.devices.ice40.die import DIES
from bitmend.devices.ice40.image import Image
from bitmend.devices.ice40.part import PARTS
from bitmend.errors import BitmendWarning, InputError
from bitmend.fabric.part import Configuration
from support.outside import require, shared

WITH_ASC = ["alu", "fsm", "ramcrc"]
CORPUS = ["hx1k_inout", "hx1k_pll", "hx8k_ram", "lp384_counter", "up5k_dsp_spram"]
SYNC = bytes.fromhex("7EAA997E")
LEFT_OUT = "left out, since the format has no place for it"


def run(*command, given=b""):
    require(command[0])
    return subprocess.run(command, input=given, capture_output=True, check=True).stdout


def random_image(die="1k", seed=0, **fields):
    bits = np.random.default_rng(seed).integers(2, size=DIES[die].bit_count, dtype=np.uint8)
    return Image(die=DIES[die], bits=bits, **fields)


def blank_image(die="1k"):
    return Image(die=DIES[die], bits=np.zeros(DIES[die].bit_count, np.uint8))


def holds(bitstream, image):
    return np.array_equal(bitstream.configuration.unpacked(), image.bits)


def flip(bitstream, *names):
    bits = [bitstream.part.find_bit(name) for name in names]
    return bitstream.with_configuration(bitstream.configuration.flipped(bits))


def warned(function, *arguments):
    """The result, and the text of the one warning that came with it."""
    with pytest.warns(BitmendWarning) as caught:
        result = function(*arguments)
    (warning,) = caught
    return result, str(warning.message)


def quietly(function, *arguments):
    with warnings.catch_warnings(action="ignore", category=BitmendWarning):
        return function(*arguments)


def refusal(data, source):
    with pytest.raises(InputError) as caught:
        parse_bitstream(data, source)
    return str(caught.value)


def edited(data, old, new):
    """A plain .bin with its first ``old`` replaced, and a CRC to match."""
    data = data.replace(bytes.fromhex(old), bytes.fromhex(new), 1)
    covered = data[data.index(b"\x01\x05") + 2 : -5]
    return data[:-5] + crc_hqx(covered, 0xFFFF).to_bytes(2) + data[-3:]


def multi(tmp_path, images, *options):
    paths = [tmp_path / f"{number}.bin" for number in range(len(images))]
    for path, image in zip(paths, images, strict=True):
        path.write_bytes(encode_bin(image))
    return run("icemulti", *options, *paths)


class TestConversion:
    @pytest.mark.parametrize("design", [*WITH_ASC, "soc", *(f"corpus/{name}" for name in CORPUS)])
    def test_real_bin_converts_as_icestorm_does(self, design):
        path = shared(f"data/ice40/{design}/design.bin")
        text = run("iceunpack", path)

        assert read_bitstream(path).encode("out.asc") == text
        assert read_bitstream(path).encode("out.BIN") == path.read_bytes()
        assert parse_bitstream(text, "in.asc").encode("out.bin") == run("icepack", given=text)

    @pytest.mark.parametrize("design", WITH_ASC)
    def test_real_asc_converts_as_icestorm_does(self, design):
        path = shared(f"data/ice40/{design}/design.asc")
        bitstream = read_bitstream(path)

        packed, warning = warned(bitstream.encode, "out.bin")

        assert packed == run("icepack", path)
        assert warning == f"out.bin: {LEFT_OUT}: the net names"
        assert bitstream.encode("out.asc") == path.read_bytes()

    @pytest.mark.parametrize("seed", [1, 2])
    @pytest.mark.parametrize(
        ("die", "part"), [("384", "lp384"), ("1k", "hx1k"), ("5k", "up5k"), ("8k", "hx8k")]
    )
    def test_random_bits_pass_through_icestorm(self, die, part, seed):
        image = random_image(die, seed, comment=(b"one", b"two"), warm_boot=seed == 1)
        text, packed = encode_asc(image), encode_bin(image)

        assert run("icepack", given=text) == packed
        assert run("iceunpack", given=packed) == text
        for data in text, packed:
            bitstream = parse_bitstream(data, "random")
            assert holds(bitstream, image)
            assert bitstream.part is PARTS[part]
            assert (bitstream.encode("out.asc"), bitstream.encode("out.bin")) == (text, packed)

    @pytest.mark.parametrize("die", DIES)
    @pytest.mark.parametrize("encode", [encode_asc, encode_bin])
    def test_changing_every_bit_at_random_equals_writing_afresh(self, die, encode):
        wanted = random_image(die, 2)
        bitstream = parse_bitstream(encode(random_image(die, 1)), "before")

        after = bitstream.with_configuration(Configuration.from_bits(bitstream.part, wanted.bits))

        assert after.encode("out.bin") == encode_bin(wanted)
        assert run("icepack", given=after.encode("out.asc")) == encode_bin(wanted)

    @pytest.mark.parametrize(
        ("old", "new", "lost"),
        [
            ("920020", "920021", "the no-sleep flag"),
            ("920020", "920120", "the boot flags 0x0100"),
            ("5100", "5102", "the high frequency range"),
        ],
    )
    def test_what_an_asc_cannot_hold_is_warned_of(self, old, new, lost):
        bitstream = parse_bitstream(edited(encode_bin(blank_image()), old, new), "in.bin")

        assert warned(bitstream.encode, "out.asc")[1] == f"out.asc: {LEFT_OUT}: {lost}"

    def test_an_unknown_extension_writes_nothing(self, tmp_path):
        path = tmp_path / "out.bit"

        with pytest.raises(InputError) as caught:
            parse_bitstream(encode_bin(blank_image()), "in.bin").write(path)

        assert str(caught.value) == (
            f"{path}: the name of an iCE40 bitstream must end in .bin or .asc"
        )
        assert not list(tmp_path.iterdir())

    def test_bits_must_be_for_the_same_die(self):
        bitstream = parse_bitstream(encode_bin(blank_image()), "in.bin")
        kin = Configuration.from_bits(PARTS["lp1k"], blank_image().bits)

        assert bitstream.with_configuration(kin).configuration == kin
        with pytest.raises(InputError, match=r"^in\.bin: it is for the hx1k, not the lp384$"):
            bitstream.with_configuration(
                Configuration.from_bits(PARTS["lp384"], blank_image("384").bits)
            )

    def test_format_is_told_from_the_contents(self):
        assert parse_bitstream(encode_asc(blank_image()), "a.bin").facts()["format"] == "asc"
        assert parse_bitstream(encode_bin(blank_image()), "a.asc").facts()["format"] == "bin"


class TestBin:
    @pytest.mark.parametrize(
        "header",
        [
            b"",
            b"\xff\x00\x00\xff",
            b"\xff\x00" + "größe ✓".encode() + b"\x00gr\xf6\xdfe\x00\x00\xff",
            b"\xff\x00Lattice\x00Date: Jan 1 20\x00\xff20\x00",
        ],
    )
    def test_any_header_is_kept(self, header):
        image = random_image(comment=None)
        data = header + encode_bin(image)

        bitstream = parse_bitstream(data, "in.bin")

        assert holds(bitstream, image)
        assert bitstream.with_configuration(bitstream.configuration).encode("out.bin") == data
        assert bitstream.encode("out.asc") == run("iceunpack", given=data)

    def test_a_comment_cannot_become_a_statement(self):
        image = random_image(comment=(b".device 8k", b"a\n.warmboot disabled"))

        text = parse_bitstream(encode_bin(image), "in.bin").encode("out.asc")

        assert holds(parse_bitstream(text, "out.asc"), image)
        assert parse_bitstream(text, "out.asc").facts()["warm_boot"]

    def test_a_sync_word_in_the_data_is_only_data(self):
        data = edited(encode_bin(blank_image()), "0101 00000000", "0101 7EAA997E")

        assert len(parse_bitstream(data, "in.bin").facts()["images"]) == 1

    def test_a_flip_in_a_flash_dump_changes_one_byte_and_the_crc(self):
        image = random_image()
        before, inner, after = b"\xff" * 4096, encode_bin(image), b"\xff" * 99 + b"logo" + SYNC
        dump = quietly(parse_bitstream, before + inner + after, "dump.bin")

        faulty = flip(dump, "X12Y7B3[45]")

        changed = faulty.encode("out.bin").removeprefix(before).removesuffix(after)
        places = [
            at for at, (old, new) in enumerate(zip(inner, changed, strict=True)) if old != new
        ]
        assert places[1:] == [len(inner) - 5, len(inner) - 4]
        unpacked = parse_bitstream(run("iceunpack", given=changed), "out.asc")
        differences = unpacked.configuration.differences(dump.configuration)
        assert dump.part.bit_names(differences) == ["X12Y7B3[45]"]

    def test_data_around_an_image_is_warned_of_but_padding_is_not(self):
        padded = b"\xff" * 64 + encode_bin(blank_image()) + b"\xff" * 64

        assert parse_bitstream(padded, "in.bin").encode("out.asc") == encode_asc(blank_image())
        _, warning = warned(parse_bitstream(padded + b"logo", "in.bin").encode, "out.asc")
        assert warning == f"out.asc: {LEFT_OUT}: the data around the image"

    @pytest.mark.parametrize(("chosen", "offset"), [(0, 164), (1, 32772), (2, 65540)])
    def test_icemulti_file_gives_its_power_on_image(self, tmp_path, chosen, offset):
        images = [random_image("384", 0), random_image("1k", 1), random_image("1k", 2)]
        data = multi(tmp_path, images, f"-p{chosen}", "-a15")

        bitstream, warning = warned(parse_bitstream, data, "multi.bin")

        assert holds(bitstream, images[chosen])
        assert warning == f"multi.bin: of its 3 images, the one at byte {offset} is used"
        assert bitstream.facts()["images"] == [
            {"offset": 164, "used": chosen == 0, "die": "384"},
            {"offset": 32772, "used": chosen == 1, "die": "1k"},
            {"offset": 65540, "used": chosen == 2, "die": "1k"},
        ]
        assert warned(bitstream.encode, "o.asc")[1] == f"o.asc: {LEFT_OUT}: the other images"
        images[chosen].bits[bitstream.part.find_bit("X1Y1B0[0]")] ^= 1
        assert flip(bitstream, "X1Y1B0[0]").encode("out.bin") == multi(
            tmp_path, images, f"-p{chosen}", "-a15"
        )

    def test_cold_boot_is_warned_of(self, tmp_path):
        data = multi(tmp_path, [blank_image(), random_image()], "-c")

        assert warned(parse_bitstream, data, "multi.bin")[1] == (
            "multi.bin: of its 2 images, the one at byte 164 is used, but the CBSEL pins choose"
        )

    def test_only_damage_to_the_image_in_use_is_an_error(self, tmp_path):
        images = [blank_image(), random_image()]
        cause = "byte 40000: file ends inside CRAM bank 1, which needs 5976 bytes of data"

        first = quietly(parse_bitstream, multi(tmp_path, images)[:40000], "cut.bin")

        assert first.facts()["images"][1] == {"offset": 32384, "used": False, "error": cause}
        assert refusal(multi(tmp_path, images, "-p1")[:40000], "cut.bin") == f"cut.bin: {cause}"
        assert refusal(multi(tmp_path, images, "-p1")[:32380], "cut.bin") == (
            "cut.bin: byte 0: the boot table leads to byte 32380, where there is no image"
        )

    @pytest.mark.parametrize(("die", "ram", "words"), [("1k", "X3Y7", 4096), ("5k", "X6Y23", 7680)])
    def test_ram_data_is_added_when_a_change_needs_it(self, die, ram, words):
        data = run("icepack", "-n", given=encode_asc(random_image(die)))
        bitstream, warning = warned(parse_bitstream, data, "in.bin")

        faulty = flip(bitstream, f"{ram}/ram[200][5]")

        assert warning == (
            f"in.bin: it leaves {words} words of block RAM unwritten; they are taken to be 0"
        )
        assert quietly(bitstream.encode, "out.asc") == run("iceunpack", given=data)
        assert len(flip(bitstream, "X1Y1B0[0]").encode("out.bin")) == len(data)
        unpacked = parse_bitstream(run("iceunpack", given=faulty.encode("out.bin")), "out.asc")
        differences = unpacked.configuration.differences(bitstream.configuration)
        assert bitstream.part.bit_names(differences) == [f"{ram}/ram[200][5]"]

    def test_an_image_does_not_grow_into_what_follows_it(self):
        data = run("icepack", "-n", given=encode_asc(blank_image())) + b"logo"

        with pytest.raises(InputError) as caught:
            flip(quietly(parse_bitstream, data, "in.bin"), "X3Y7/ram[0][0]")

        assert str(caught.value) == (
            "in.bin: the image at byte 4 has no data for the block RAM that is to change, "
            "and cannot grow without moving what follows it"
        )

    def test_an_image_without_a_crc_is_warned_of(self):
        data = encode_bin(blank_image())

        bitstream, warning = warned(parse_bitstream, data[:-6] + data[-3:], "in.bin")

        assert warning == "in.bin: it has no CRC, so damage to it cannot be seen"
        assert bitstream.facts()["crc"] is None

    def test_bad_crc_gives_both_values(self):
        good = encode_bin(blank_image())

        assert refusal(good[:-5] + b"\x12\x34" + good[-3:], "in.bin") == (
            "in.bin: byte 32215: bad CRC: the file says 0x1234, "
            f"but its data gives 0x{good[-5:-3].hex().upper()}"
        )

    @pytest.mark.parametrize(
        ("length", "cause"),
        [
            (0, "the file is empty"),
            (6, "byte 6: file ends before the sync word 7EAA997E"),
            (13, "byte 13: file ends before the wake-up command"),
            (1000, "byte 1000: file ends inside CRAM bank 0, which needs 5976 bytes of data"),
            (32000, "byte 32000: file ends inside BRAM bank 3, which needs 1024 bytes of data"),
            (32217, "byte 32217: file ends before the wake-up command"),
        ],
    )
    def test_cut_image_is_reported_at_the_byte_where_it_ends(self, length, cause):
        assert refusal(encode_bin(blank_image())[:length], "cut.bin") == f"cut.bin: {cause}"

    @pytest.mark.parametrize(
        ("old", "new", "cause"),
        [
            ("1100", "1107", "byte 24: bank 7 is selected, but the banks are 0 to 3"),
            ("1100", "3100", "byte 24: unknown command 31"),
            ("1100 0101", "1100 0102", "byte 26: unknown command 01 02"),
            ("5100", "5103", "byte 8: frequency range 3 is selected, but they are 0 to 2"),
            ("720090", "720000", "byte 26: CRAM bank 0 is sent as 332 x 0 bits: not whole bytes"),
            ("820000", "820001", "byte 28: no iCE40 has CRAM banks of 332 x 145 bits"),
            ("1101", "1100", "byte 32219: the image ends with 144 rows of CRAM bank 1 unwritten"),
            (
                "0000 1101",
                "0001 1101",
                "byte 6004: the data of CRAM bank 0 is not followed by two zero bytes",
            ),
            (
                "820080",
                "820081",
                (
                    "byte 24996: data for 64 x 257 bits does not fit "
                    "BRAM bank 0 of the 1k die, 64 x 256"
                ),
            ),
        ],
    )
    def test_bad_command_is_reported(self, old, new, cause):
        assert refusal(edited(encode_bin(blank_image()), old, new), "in.bin") == f"in.bin: {cause}"

    @pytest.mark.parametrize(
        ("data", "cause"),
        [
            (b"\xff" * 5000, "every byte is FF, as in an erased flash"),
            (SYNC + b"\x01\x06", "byte 6: the image ends without any CRAM data"),
            (SYNC + b"\x22\x00\x00", "byte 4: the CRC is checked but was never reset"),
            (SYNC * 300, "more than the limit of 256 images"),
            (
                SYNC + b"\x11\x00" * 30000,
                "byte 40002: no wake-up command among the first 20000 commands",
            ),
        ],
        ids=["erased", "no data", "no reset", "many images", "many commands"],
    )
    def test_what_is_no_image_is_refused(self, data, cause):
        assert refusal(data, "in.bin") == f"in.bin: {cause}"

    @pytest.mark.parametrize(("die", "family"), [("u4k", "Ultra"), ("lm4k", "LM")])
    def test_other_dies_are_named(self, die, family):
        text = f".device {die}\n".encode()
        cause = f"the iCE40 {family} ({die}) is not supported; the 384, 1k, 5k and 8k dies are"

        assert refusal(text, "in.asc") == f"in.asc:1: {cause}"
        assert refusal(run("icepack", given=text + b".sym 1 a\n"), "in.bin") == f"in.bin: {cause}"

    def test_no_flipped_bit_of_a_file_gives_other_bits_in_silence(self):
        image = random_image("384")
        good = encode_bin(image)
        commands = [*range(8 * 32), *range(8 * (len(good) - 8), 8 * len(good))]
        refused = 0
        for bit in commands + np.random.default_rng(3).integers(8 * len(good), size=200).tolist():
            data = bytearray(good)
            data[bit // 8] ^= 1 << bit % 8
            try:
                assert holds(quietly(parse_bitstream, bytes(data), "in.bin"), image)
            except InputError:
                refused += 1
        assert refused > 400


class TestAsc:
    ROWS = ("0" * 18,) * 16

    @pytest.mark.parametrize(
        "save",
        [
            lambda text: text.replace(b"\n", b"\r\n"),
            lambda text: codecs.BOM_UTF8 + text,
            lambda text: text.decode().replace("\n", "\r\n").encode("utf-16"),
        ],
        ids=["CRLF", "BOM", "UTF-16"],
    )
    def test_a_file_from_an_editor_reads_like_a_clean_one_and_stays_as_it_was(self, save):
        text = encode_asc(random_image("384", comment=(b"two", b"lines"), warm_boot=False))
        clean, saved = parse_bitstream(text, "a.asc"), parse_bitstream(save(text), "b.asc")
        faults = "X1Y1B2[3]", "bank0[0][0]", "bank0[0][1]", "bank0[0][2]", "bank0[0][3]"

        assert saved.encode("out.bin") == run("icepack", given=text)
        assert flip(saved, *faults).encode("o.asc") == save(flip(clean, *faults).encode("o.asc"))

    def test_a_flip_changes_only_its_line(self):
        path = shared("data/ice40/ramcrc/design.asc")
        before = path.read_bytes().splitlines()

        faulty = flip(read_bitstream(path), "X12Y7B3[45]", "X3Y13/ram[16][0]")

        pairs = enumerate(zip(before, faulty.encode("out.asc").splitlines(), strict=True))
        assert [index for index, (old, new) in pairs if old != new] == [
            before.index(b".logic_tile 12 7") + 4,
            before.index(b".ram_data 3 13") + 2,
        ]
        assert faulty.net_names == read_bitstream(path).net_names != {}

    def test_what_is_left_out_is_zero_and_can_be_set(self):
        text = b".device 1k\n.extra_bit 0 20 19\n.extra_bit 1 330 142"
        bitstream, warning = warned(parse_bitstream, text, "in.asc")

        faulty = flip(bitstream, "X1Y1B3[2]", "X2Y2B0[0]", "X3Y7/ram[1][2]", "bank0[331][0]")

        assert warning == "in.asc: it leaves out 248 of the 248 tiles; their bits are taken to be 0"
        assert bitstream.encode("out.bin") == run("icepack", given=text)
        packed = parse_bitstream(run("icepack", given=faulty.encode("out.asc")), "out.bin")
        assert bitstream.part.bit_names(np.flatnonzero(packed.configuration.unpacked())) == [
            "X2Y2B0[0]",
            "X3Y7/ram[1][2]",
            "bank0[331][0]",
            "bank1[330][142]",
        ]

    @pytest.mark.parametrize(
        ("lines", "cause"),
        [
            ([".io_tile 1 0", *ROWS[1:]], "17: '.io_tile 1 0' ends after 15 of its 16 rows"),
            ([".io_tile 1 0", ".io_tile 2 0"], "2: '.io_tile 1 0' ends after 0 of its 16 rows"),
            ([".io_tile 1 0", "000"], "3: this row of '.io_tile 1 0' has 3 digits, not 18"),
            ([".io_tile 1 0", "002"], "3: '2' in a row of '.io_tile 1 0' is no binary digit"),
            ([".ram_data 3 1", "fg"], "3: 'g' in a row of '.ram_data 3 1' is no hexadecimal digit"),
            ([".io_tile 1 0", *ROWS, "0110"], "19: expected a statement, found '0110'"),
            ([".io_tile 1 0", *ROWS] * 2, "19: '.io_tile 1 0' was already given on line 2"),
            ([".io_tile 1 1"], "2: tile 1 1 of the 1k die is logic, not io"),
            ([".ram_data 3 2"], "2: tile 3 2 of the 1k die is ramt, not ramb"),
            ([".io_tile 14 1"], "2: the 1k die has no tile 14 1"),
            ([".io_tile -1 1"], "2: expected '.io_tile X Y'"),
            ([".extra_bit 4 0 0"], "2: there is no bank 4: the banks are 0 to 3"),
            ([".extra_bit 0 332 0"], "2: bit 332 0 is outside bank 0, which is 332 x 144"),
            ([".extra_bit 0 1"], "2: expected '.extra_bit BANK X Y'"),
            ([".sym 12"], "2: expected '.sym WIRE NAME'"),
            ([".warmboot on"], "2: expected '.warmboot enabled' or '.warmboot disabled'"),
            ([".device 1k"], "2: a second .device line"),
            ([".tile 1 1"], "2: expected a statement, found '.tile'"),
        ],
    )
    def test_bad_line_is_reported(self, lines, cause):
        assert refusal("\n".join([".device 1k", *lines]).encode(), "in.asc") == f"in.asc:{cause}"

    @pytest.mark.parametrize(
        ("text", "cause"),
        [
            (b".comment\nonly\n", "2: file ends without a .device line"),
            (b".io_tile 1 0\n", "1: .io_tile comes before any .device line"),
            (b".device 2k\n", "1: unknown device '2k'; the dies are 384, 1k, 5k, 8k"),
        ],
    )
    def test_the_device_must_be_given_first(self, text, cause):
        assert refusal(text, "in.asc") == f"in.asc:{cause}"
