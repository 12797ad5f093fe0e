"""The fabric against the two designs that the vendor's tools placed and routed."""

import struct
import zlib

import numpy as np
import pytest

import bitmend
from bitmend.design.survey import Direction
from bitmend.sim.probe import levels_of, reconfigured
from support import kicker
from support.census import census, unexplained_bits
from support.virtex import DEBUG, DESIGNS, vendor, with_fabric

HOST = 7


@pytest.fixture(autouse=True)
def _needs_database():
    with_fabric("xc4vlx25")


@pytest.mark.parametrize("name", [*DESIGNS, DEBUG[0], "xc4vfx12.debug", "xc4vlx15.reference"])
def test_every_set_bit_is_explained(name):
    assert unexplained_bits(vendor(name).configuration) == []


@pytest.mark.parametrize("name", DESIGNS[:2])
def test_nets_are_complete_and_have_one_driver(name):
    chip = census(vendor(name).configuration)

    assert chip.is_routed.sum() > 50_000
    assert (chip.unlisted, chip.broken_nets(), chip.drivers.max()) == (0, [], 1)


def test_a_cut_net_and_a_missing_clock_enable_are_noticed():
    configuration = vendor("xc4vlx25.kicker").configuration
    tile = configuration.part.fabric.tile(configuration.part.fabric.tiles_at(17, 0)[-1])
    assert tile.type.name == "CLK_TERM"

    without = configuration.flipped([tile.origin + tile.type.muxes[0].bits.offsets[0]])

    assert any(name.endswith("/CLK") for name in census(without).broken_nets())


@pytest.mark.parametrize(
    ("name", "reported"), [(DESIGNS[0], (2482, 384, 24)), (DESIGNS[1], (8752, 176, 263))]
)
def test_counts_are_those_of_the_vendors_report(name, reported):
    assert census(vendor(name).configuration).slices() == reported


def test_pads_in_use_are_those_of_the_vendors_pad_file():
    design = bitmend.open_design(vendor("xc4vlx25.kicker"))
    used = [row for row in kicker.pad_report() if row["Direction"] != "UNUSED"]

    found = {port.pin: port.direction for port in design.ports.values() if port.pin}

    assert (design.package, len(used)) == ("ff668", 96)
    assert found == {row["Pin Number"]: Direction(row["Direction"].lower()) for row in used}


def test_every_pin_of_the_pad_file_has_its_pad_and_its_partner():
    pads, pairs = with_fabric("xc4vlx25").packages["ff668"], {}
    for row in kicker.pad_report():
        name = row["Pin Name"].split("_")
        pairs.setdefault((name[1][:-1], name[-1]), {})[name[1][-1]] = pads[row["Pin Number"]]

    assert len(pads) == 2 * len(pairs) == 448
    assert all(pair["P"] == pair["N"].replace("IOB0", "IOB1") for pair in pairs.values())


def test_the_lx25_design_answers_arp_and_ping():
    echo = struct.pack(">HH", 1, 2) + bytes(range(40, 72))
    ping = kicker.ip_packet(HOST, 1, b"\x08\0" + kicker.ip_checksum(b"\x08\0" + echo) + echo)
    stimulus = kicker.stimulus(HOST, {150: kicker.arp_request(HOST), 350: ping}, 520)

    arp, pong = kicker.frames_sent(bitmend.simulate(kicker.design(), stimulus))

    ours, theirs = kicker.HOST_MAC + kicker.HOST_IP, kicker.mac(HOST) + kicker.address(HOST)
    for frame in arp, pong:
        assert frame.startswith(kicker.PREAMBLE + kicker.HOST_MAC + kicker.mac(HOST))
        assert frame[-4:] == struct.pack("<I", zlib.crc32(frame[8:-4]))
    assert arp[20:50] == struct.pack(">HHHBBH", 0x0806, 1, 0x0800, 6, 4, 2) + theirs + ours
    header, reply = pong[22:42], pong[42:-4]
    assert (kicker.ip_checksum(header), header[12:]) == (b"\0\0", theirs[6:] + ours[6:])
    assert reply == b"\0\0" + kicker.ip_checksum(echo) + echo


def test_a_register_that_is_written_by_udp_reads_back():
    """Commands and replies pass through its FIFOs, which are block RAM and LUT RAM."""
    register, value = 1 << 32 | 7, 0xC0FFEE123456
    commands = {
        150: struct.pack("<BBQQ", 1, 1, register, value),
        350: struct.pack("<BBQ", 0, 1, register),
    }
    frames = {cycle: kicker.udp_packet(HOST, command) for cycle, command in commands.items()}

    [reply] = kicker.frames_sent(
        bitmend.simulate(kicker.design(), kicker.stimulus(HOST, frames, 650))
    )

    assert reply[-4:] == struct.pack("<I", zlib.crc32(reply[8:-4]))
    assert reply[52:60] == struct.pack("<Q", value)


def test_a_ping_to_another_address_is_not_answered():
    ping = kicker.ip_packet(HOST, 1, b"\x08\0\xf7\xff" + bytes(36))

    trace = bitmend.simulate(kicker.design(), kicker.stimulus(HOST + 1, {150: ping}, 350))

    assert kicker.frames_sent(trace) == []


def counts(design, counter, cycles):
    outputs = [cell.wire("Q") for cell in counter]
    levels = levels_of(design, kicker.stimulus(HOST, {}, cycles), outputs)
    assert levels.max() <= 1
    return (levels @ (1 << np.arange(len(counter)))).tolist()


def test_its_counters_count():
    """The synthesis report has one counter of 16 bits, which times the reset, and one of 34."""
    design = kicker.design()
    counters = {len(each): each for each in census(design.configuration).counters()}

    assert counts(design, counters[16], 300) == [min(n + 1, 100) for n in range(300)]
    assert counts(design, counters[34], 300) == [max(n - 100, 0) for n in range(300)]


def test_a_carry_runs_the_whole_length_of_its_longest_counter():
    design = kicker.design()
    counter = max(census(design.configuration).counters(), key=len)
    reset_to_one = [cell.bits("SRVAL")[0] for cell in counter[4:-1]]

    preset = reconfigured(design, design.configuration.flipped(reset_to_one))

    assert counts(preset, counter, 130)[100:] == list(range(2**33 - 16, 2**33 + 14))
