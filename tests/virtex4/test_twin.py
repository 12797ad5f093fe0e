"""The twin under the published sequences, spelled out in hexadecimal, and under wrong ones."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bitmend
from bitmend.design.family import find_part
from bitmend.devices.virtex4 import sites
from bitmend.devices.virtex4.chips import Kind
from bitmend.devices.virtex4.frames import FRAME_BITS
from bitmend.jtag.bits import from_int, to_int, zeros
from bitmend.jtag.cable import DataScan, Idle, InstructionScan, Reset
from bitmend.jtag.model import ModelCable
from support.boards import PART, PLAIN_BIT, RAM, Bench, design
from support.virtex import (
    SAMPLES,
    database,
    database_bits,
    hex_words,
    made,
    parse_words,
    plain_crc,
    vendor,
    words_of,
)

CFG_OUT, CFG_IN, USERCODE, JPROGRAM, JSTART, JSHUTDOWN = 0x3C4, 0x3C5, 0x3C8, 0x3CB, 0x3CC, 0x3CD
CRC_ERROR, EOS, GTS, GWE, INIT, DONE, ID_ERROR = (1 << n for n in (0, 4, 5, 6, 12, 14, 15))

SYNC = "FFFFFFFF AA995566 20000000"
FRAME = "1 " + "0 " * 40
WRITE = f"""{SYNC} 30008001 7 20000000 20000000 30018001 01658093 30012001 100431E5 {{stop}}
    30008001 1 20000000 30002001 43 20000000 30004052 {FRAME} {"0 " * 41} {{start}}
    30000001 DEFC 30008001 D {"20000000 " * 4}"""
ACTIVE_WRITE = WRITE.format(stop="", start="")
RESTARTING_WRITE = WRITE.format(
    stop=f"30008001 B 20000000 30000001 DEFC {'20000000 ' * 4} 30008001 8 20000000",
    start=f"30008001 A 20000000 30008001 3 {'20000000 ' * 101} 30008001 A 20000000 30008001 5",
)
WRITTEN = [PLAIN_BIT, "Tb0r0c1f3w7b7"]


class Lab(Bench):
    """A lab script's few verbs. Each scan is followed by a reset, as in the published ones."""

    def run(self, *steps):
        return ModelCable(self).run([Reset(), *steps])

    def select(self, code, clocks=0):
        length = self.tap.ir_length
        code |= (1 << length) - 0x400
        (captured,) = self.run(InstructionScan(from_int(code, length), zeros(length)), Idle(clocks))
        return to_int(captured)

    def scan(self, code, tdi):
        self.select(code)
        return ModelCable(self).run([DataScan(tdi, zeros(len(tdi))), Reset()])[0]

    def send(self, words, lead=0):
        words = hex_words(words) if isinstance(words, str) else words
        bits = np.unpackbits(np.array(words, ">u4").view(np.uint8))
        self.scan(CFG_IN, np.concatenate([zeros(lead), bits]))

    def fetch(self, count):
        return np.packbits(self.scan(CFG_OUT, zeros(32 * count))).view(">u4").tolist()

    def register(self, number):
        self.send(f"{SYNC} {0x28000001 | number << 13:X} 20000000 20000000")
        return self.fetch(1)[0]

    def status(self):
        return self.register(7)

    def read(self, address, count=1, command=4):
        words = 41 * (count + 1)
        self.send(f"{SYNC} 30008001 {command} 30002001 {address:X} 28006000 {0x48000000 + words:X}")
        return self.fetch(words)

    def changed_data(self):
        return [name for name in self.changes() if "w20b" not in name]


@pytest.mark.parametrize("sample", [name for name in SAMPLES if name.startswith("xc4")])
def test_a_vendor_file_configures_the_twin(sample):
    lab = Lab(vendor(sample).part)
    assert lab.select(JPROGRAM) & 0x33 == 0x11

    lab.send(words_of(vendor(sample)))
    lab.select(JSTART, 12)

    assert lab.configuration == vendor(sample).configuration
    assert lab.events == ["PROGRAM: the memory is cleared", "started"]
    assert lab.select(0x3FF) & 0x33 == 0x31


@settings(max_examples=4)
@given(st.integers(0, 2**32), st.integers(0, 70))
def test_a_compressed_download_may_come_in_any_pieces_at_any_bit(seed, lead):
    lab, words = Lab(PART), design().compressed().contents.words
    bits = np.concatenate([zeros(lead), np.unpackbits(words.astype(">u4").view(np.uint8))])
    lab.select(CFG_IN)
    register = lab.tap.capture_dr()

    for piece in np.split(bits, np.sort(np.random.default_rng(seed).integers(0, len(bits), 40))):
        register.shift(piece)

    assert (lab.changes(), lab.events) == ([], ["started"])


def test_the_published_read_gives_a_pad_and_the_frame_and_stops_the_design():
    lab = Lab()
    lab.send(f"{SYNC} 30008001 7 20000000 20000000")
    lab.select(JSHUTDOWN, 12)

    words = lab.read(0x43)

    assert [n for n, word in enumerate(words) if word] == [41 + 7, 41 + 20]
    assert (words[41 + 7], lab.status() & DONE) == (0x80, 0)
    assert lab.register(1) == 0x44
    lab.send(RESTARTING_WRITE)
    assert (lab.changed_data(), lab.status() & DONE) == (WRITTEN, DONE)


def test_the_published_active_write_leaves_the_design_running():
    lab = Lab()

    lab.send(ACTIVE_WRITE)

    assert (lab.changed_data(), lab.events) == (WRITTEN, ["started"])


@pytest.mark.parametrize(
    ("old", "new", "status", "event"),
    [
        ("AA995566", "AA995567", 0, "started"),
        ("30018001 01658093", "", ID_ERROR, "frames without the right IDCODE"),
        ("01658093", "0167C093", ID_ERROR, "frames without the right IDCODE"),
        ("30008001 1 ", "30008001 4 ", 0, "frames without the WCFG command"),
        ("30002001 43", "30002001 56", 0, "an address outside the chip"),
        (f"30004052 {FRAME} {'0 ' * 41}", f"30004029 {FRAME}", 0, "started"),
        ("30018001", "3000C001 30 3000A001 20 30018001", 0, "security bits forbid writing"),
    ],
    ids=["sync", "no IDCODE", "other IDCODE", "WCFG", "address", "pad", "security"],
)
def test_a_wrong_write_changes_nothing(old, new, status, event):
    lab = Lab()

    lab.send(ACTIVE_WRITE.replace(old, new))

    assert (lab.changes(), lab.status() & (ID_ERROR | CRC_ERROR)) == ([], status)
    assert event in lab.events[-1]


def test_the_misprinted_read_gives_nothing():
    lab = Lab()

    assert not any(lab.read(0x43, command=7))
    assert lab.events[-1] == "rejected: a read of FDRO without the RCFG command"


def test_the_crc_register_has_the_reference_values():
    lab = Lab()
    lab.send(f"{SYNC} 30008001 7 30012001 43FE5 30018001 01658093")

    assert lab.register(0) == plain_crc([(9, 0x43FE5), (12, 0x01658093)]) == 0xE788A78A


def test_a_crc_error_pulls_init_low_and_the_design_does_not_start():
    lab, words = Lab(PART), words_of(design())
    words[5000] ^= 1

    lab.send(words)
    lab.select(JSTART, 12)

    assert lab.status() & (CRC_ERROR | INIT | DONE) == CRC_ERROR
    assert re.fullmatch(
        r"rejected: the CRC is \w{8}, but the words before it give \w{8}", *lab.events
    )
    lab.send(f"{SYNC} 30008001 7")
    assert lab.status() & (CRC_ERROR | INIT | DONE) == INIT


def test_another_parts_bitstream_neither_writes_nor_starts():
    lab = Lab("xc4vfx12")

    lab.send(words_of(design()))

    assert not lab.configuration.packed.any()
    assert lab.status() & (ID_ERROR | DONE) == ID_ERROR


def test_start_up_takes_its_phases_from_cor_and_needs_its_clock():
    lab, seen = Lab(PART), []
    lab.logic.has_cclk = False
    lab.send(words_of(design()))
    lab.select(JSTART, 12)
    assert not lab.status() & DONE

    lab.select(JPROGRAM)
    lab.send(design().started_by_jtag())
    for _ in range(7):
        lab.select(JSTART)  # the clock that leaves Run-Test/Idle counts
        seen.append(lab.status() & (DONE | GTS | GWE | EOS))

    assert seen == [0, 0, 0, DONE, DONE | GTS, DONE | GTS | GWE, DONE | GTS | GWE | EOS]


def test_start_needs_a_crc_before_desync():
    lab, words = Lab(PART), words_of(design())
    last_check = len(words) - words[::-1].index(0x30000001) - 1

    lab.send(words[:last_check] + words[last_check + 2 :])

    assert lab.events == ["rejected: START, without a good CRC and IDCODE"]


def test_a_long_read_has_the_two_pads_at_the_end_of_a_row():
    lab = Lab(made("xc4vlx15", ["Tb0r0c28f29w0b0", "Tb0r1c0f0w0b1"]))

    assert lab.read(28 << 6 | 29, 4)[::41] == [0, 1, 0, 0, 2]


def test_glutmask_hides_lut_ram_and_guards_it_unless_it_is_lifted():
    lab, unmask = Lab(), f"{SYNC} 3000C001 100 3000A001 100"
    wipe = ACTIVE_WRITE.replace("30002001 43", "30002001 55").replace(
        f"52 {FRAME}", "52 " + "0 " * 41
    )

    hidden = lab.read(0x55)[41] & 0xFFFF
    lab.send(wipe)
    lab.send(unmask)
    live = lab.read(0x55)[41] & 0xFFFF
    lab.send(wipe)

    assert (hidden, f"{live:016b}"[::-1], lab.lut(RAM)) == (0, f"{0xBEEF:016b}", 0)


def test_a_stuck_cell_outlives_downloads_and_an_upset_strikes_the_first():
    lab = Lab(design(), ["Tb0r0c1f3w7b7 sa0", "Bb0r0c2f0w0b0 sa1", PLAIN_BIT])
    first = lab.changes()

    lab.select(JPROGRAM)
    lab.send(words_of(design()))

    assert set(lab.changes()) == set(first) - {PLAIN_BIT} == {"Tb0r0c1f3w7b7", "Bb0r0c2f0w0b0"}
    assert PLAIN_BIT in first


def test_the_user_code_is_in_the_frames_where_the_database_has_it():
    layout = PART.frames
    (centre,) = layout.columns_of(Kind.CENTRE)
    listed = database_bits("CFG", "MISC_CFG", "USERCODE")
    bits = [layout.bit_of(centre, 24 + row, minor) + bit for row, minor, bit in listed]
    zeros_of_code = [bit for n, bit in enumerate(bits) if not 0x1234ABCD >> n & 1]

    lab, kicker = (
        Lab(made(PART.name, PART.bit_names(zeros_of_code))),
        Lab(vendor("xc4vlx25.kicker")),
    )

    assert to_int(lab.scan(USERCODE, zeros(32))) == 0x1234ABCD
    assert to_int(kicker.scan(USERCODE, zeros(32))) == 0xFFFFFFFF


def test_what_is_not_modelled_says_so(no_database):
    lab = Lab()

    for code in 0x3C0, 0x3C2, 0x005:
        assert lab.scan(code, from_int(0b1011, 4)).tolist() == [0, 1, 1, 0]

    assert lab.events[1:] == [
        "not modelled without the database: EXTEST",
        "not modelled without the database: USER1",
        "unknown, and taken for BYPASS: instruction 005",
    ]


def test_every_bit_that_the_database_gives_a_pad_or_a_bank_is_a_hazard():
    layout = find_part("xc4vfx20").frames
    io, centre = layout.columns_of(Kind.IO)[1], layout.columns_of(Kind.CENTRE)[0]

    def places(tile, bel):
        text = database()[database().index(f"tile_class {tile} {{") :]
        body = re.search(rf"(?s)bel {re.escape(bel)} {{.*?\n\t\t\t}}", text)[0]
        return {(int(m), int(b)) for m, b in re.findall(r"MAIN\[(\d+)\]\[(\d+)\]", body)}

    pads = set().union(*(places("IO", f"{bel}[{n}]") for bel in ("IOB", "OLOGIC") for n in (0, 1)))
    bank = places("HCLK_IO_DCI", "DCI") | places("HCLK_IO_LVDS", "LVDS")
    bits = [layout.bit_of(c, y, m) + b for c, y in ((io, 5), (centre, 8)) for m, b in pads]
    bits += [layout.bit_of(io, 0, minor) + 1280 + bit for minor, bit in bank]

    assert len(bits) > 450
    assert sites.is_hazard(layout, np.array(bits)).all()
    assert sites.is_hazard(layout, np.arange(layout.count * FRAME_BITS, step=101)).mean() < 0.04


headers = st.builds(
    lambda opcode, register, count: 1 << 29 | opcode << 27 | register << 13 | count,
    st.integers(0, 3),
    st.integers(0, 15),
    st.sampled_from([0, 1, 2, 41, 82]),
)
pieces = st.one_of(
    st.tuples(headers | st.sampled_from([0xAA995566, 0x4FFFFFFF, 0x50000029])),
    st.tuples(st.sampled_from([0x30008001, 0x30002001]), st.integers(0, 15) | st.just(0x7FFFFF)),
    st.sampled_from([(0x30018001, 0x01658093), (0x30014002, 0, 0), (0x30004052, *range(82))]),
)


@given(st.lists(pieces, max_size=40))
def test_after_any_packets_a_download_still_works(listed):
    lab, partial = Lab(PART), f"{SYNC} 30018001 01658093 30008001 1"
    lab.send([*hex_words(partial), *(word for piece in listed for word in piece)])
    lab.fetch(3)

    lab.select(JPROGRAM)
    lab.send(ACTIVE_WRITE)

    assert PART.bit_names(8 * np.flatnonzero(lab.configuration.packed)) == [PLAIN_BIT]


def test_icap_gives_a_frame_where_the_vendors_driver_takes_it():
    bench = Bench()
    request = f"{SYNC} 30008001 4 20000000 30002001 43 28006053 20000000 20000000"
    bench.icap.write(np.array(hex_words(request), np.uint32))

    words = np.concatenate([bench.icap.read(1), bench.icap.read(82)])

    assert words[42:].tolist() == bench.board().read_frame(0x43)
    assert words[42 + 7] == 1 << 7


def test_the_twin_and_the_reader_agree_that_a_new_address_runs_rcrc_again():
    crc = plain_crc([(4, 1)])
    stream = f"{SYNC} 30008001 7 30018001 01658093 30002001 43 30008001 1 30000001 {crc:X}"
    words, lab = hex_words(f"{stream} 30008001 D"), Lab()

    lab.send(words)

    assert parse_words(words).facts()["crc"] == [f"{crc:08X}"]
    assert not lab.status() & CRC_ERROR


def test_icap_is_dead_until_a_design_runs():
    with pytest.raises(bitmend.BitmendError, match=r"^ICAP: .* does not answer: STAT reads 0{8}$"):
        bitmend.Board.twin("xc4vlx15", icap=True)
