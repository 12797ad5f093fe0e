"""The vendor-routed LX25 design on its board: a data logger with a gigabit Ethernet port.

Which pin is which is from the sources that were published beside the bitstream.
"""

import csv
import gzip
import struct
import zlib
from functools import cache

import numpy as np

from bitmend.design.design import Design
from bitmend.formats.waveform import Waveform
from support.outside import shared
from support.virtex import vendor, with_fabric

CLOCKS = "GEL_RXCLK", "SECONDARY_CLK"
RX_VALID, TX_ENABLE = "BUSC_27DP_54S", "BUSC_27DN_55S"
RX_DATA = [f"BUSC_{n // 2}D{'PN'[n % 2]}_{n}S" for n in (35, 34, 37, 36, 39, 38, 41, 40)]
TX_DATA = [f"BUSC_{n // 2}D{'PN'[n % 2]}_{n}S" for n in (51, 50, 49, 48, 31, 30, 29, 28)]

HOST_MAC, HOST_IP = bytes.fromhex("02b17e2d0001"), bytes([192, 168, 30, 1])
PREAMBLE = b"\x55" * 7 + b"\xd5"


@cache
def pad_report():
    """The vendor's row for each I/O pin."""
    with gzip.open(shared("data/virtex4/xc4vlx25.kicker.pads.csv.gz"), "rt") as file:
        rows = csv.DictReader(line for line in file if line.strip() and line[0] != "#")
        return [row for row in rows if "IOB" in (row["Pin Usage"] or "")]


@cache
def design():
    pads = with_fabric("xc4vlx25").packages["ff668"]
    named = {row["Signal Name"]: pads[row["Pin Number"]] for row in pad_report()}
    del named[""]
    configuration = vendor("xc4vlx25.kicker").configuration
    return Design(configuration, package="ff668", pads=named, clocks=[*CLOCKS, "dcm2.clk0"])


def address(host):
    """The design takes the last byte from eight pins."""
    return bytes([192, 168, 30, host])


def mac(host):
    return bytes([0x00, 0x80, 0x55, 0xEC, 0x00, host])


def framed(destination, kind, payload):
    frame = (destination + HOST_MAC + struct.pack(">H", kind) + payload).ljust(60, b"\0")
    return PREAMBLE + frame + struct.pack("<I", zlib.crc32(frame))


def arp_request(host):
    question = HOST_MAC + HOST_IP + bytes(6) + address(host)
    return framed(b"\xff" * 6, 0x0806, struct.pack(">HHBBH", 1, 0x0800, 6, 4, 1) + question)


def ip_checksum(data):
    total = sum(struct.unpack(f">{len(data) // 2}H", data)) % 0xFFFF
    return struct.pack(">H", (0xFFFF - total) % 0xFFFF)


def ip_packet(host, protocol, payload):
    start = struct.pack(">BBHHHBB", 0x45, 0, 20 + len(payload), 7, 0, 64, protocol)
    addresses = HOST_IP + address(host)
    return framed(mac(host), 0x0800, start + ip_checksum(start + addresses) + addresses + payload)


def udp_packet(host, payload):
    return ip_packet(host, 17, struct.pack(">HHHH", 2001, 2001, 8 + len(payload), 0) + payload)


def stimulus(host, frames, cycles):
    """``frames`` by the cycle in which each begins."""
    chip = design()
    ports = [p.name for p in chip.ports.values() if p.usage.read and p.name not in chip.clocks]
    ports = [name for name in ports if not name.endswith(".lock")]
    levels = np.zeros((cycles, len(ports)), np.uint8)
    for bit in range(8):
        levels[:, ports.index(f"IP_MAC_{bit}")] = host >> bit & 1
    for start, frame in frames.items():
        rows = slice(start, start + len(frame))
        levels[rows, ports.index(RX_VALID)] = 1
        for bit, name in enumerate(RX_DATA):
            levels[rows, ports.index(name)] = np.frombuffer(frame, np.uint8) >> bit & 1
    return Waveform(tuple(ports), levels)


def frames_sent(trace):
    enable = trace.column(TX_ENABLE)
    data = np.column_stack([trace.column(name) for name in TX_DATA])
    assert (enable <= 1).all()
    assert (data[enable == 1] <= 1).all()
    edges = np.flatnonzero(np.diff(enable, prepend=0, append=0)).reshape(-1, 2)
    return [np.packbits(data[a:b], axis=1, bitorder="little").tobytes() for a, b in edges]
