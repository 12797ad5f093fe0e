"""The vendor's Virtex files, and a slow, obvious reading of such files to hold ours against."""

import gzip
import re
from functools import cache

import numpy as np

from bitmend.design.family import family_of, find_part, parse_bitstream
from bitmend.fabric.part import Configuration
from support.outside import shared

DESIGNS = "xc4vlx25.kicker", "xc4vfx20.ml405", "xc4vfx20.ml405-noboot"
DEBUG = tuple(
    f"{part}.debug" for part in ("xc4vlx25", "xc4vsx35", "xc4vfx12", "xc4vfx40", "xc5vlx20t")
)
SAMPLES = *DESIGNS, *DEBUG, "xc4vlx15.reference", "xc5vlx20t.reference"


def vendor_path(name):
    return shared(f"data/virtex4/{name}.bit.gz")


@cache
def vendor_bytes(name):
    return gzip.decompress(vendor_path(name).read_bytes())


@cache
def vendor(name):
    return parse_bitstream(vendor_bytes(name), name)


def with_fabric(device):
    """A part whose fabric can be had. The suite's BITMEND_DB names the folder of its database."""
    shared("database/virtex4.txt")
    return find_part(device)


@cache
def database():
    return shared("database/virtex4.txt").read_text()


def database_bits(tile, bel, attribute):
    """Rectangle, minor and bit of each bit of an attribute, the lowest first."""
    text = database()
    for opening in f"tile_class {tile} {{", f"bel {bel} {{", f"attribute {attribute} @":
        text = text[text.index(opening) :]
    places = re.findall(r"(?:\[(\d+)\])?\[(\d+)\]\[(\d+)\]", text[: re.search("[;{]", text).end()])
    return [(int(rectangle or 0), int(minor), int(bit)) for rectangle, minor, bit in places][::-1]


def made(device, ones=()):
    """A whole bitstream in which only the named bits are set."""
    part = find_part(device)
    empty = Configuration(part, np.zeros(part.bit_count // 8, np.uint8))
    configuration = empty.flipped([part.find_bit(name) for name in ones])
    return family_of(part).new_bitstream(configuration, {})


def words_of(bitstream):
    return bitstream.contents.words.tolist()


def parse_words(words, source="made.bin"):
    return parse_bitstream(np.array(words, ">u4").tobytes(), source)


def hex_words(text):
    return [int(word, 16) for word in text.split()]


def plain_crc(writes, value=0):
    for register, word in writes:
        for place in range(37):
            bit = (register << 32 | word) >> place & 1
            value = value >> 1 ^ (0x82F63B78 if (value ^ bit) & 1 else 0)
    return value


def plain_ecc(frame):
    """Of the 41 words of a frame that has no volatile bits."""
    ecc = 0
    for position in range(1312):
        if frame[position // 32] >> position % 32 & 1 and not 640 <= position < 652:
            ecc ^= 0x800 | position + (704 if position < 320 else 736)
    return ecc ^ (ecc & 0x7FF).bit_count() % 2 << 11


def plain_writes(words):
    """Each write of a stream, as its register and its words."""
    at, register = words.index(0xAA995566) + 1, None
    while at < len(words):
        kind, length = words[at] >> 29, 0
        if kind == 1 and words[at] >> 27 & 3 == 2:
            register, length = words[at] >> 13 & 31, words[at] & 0x7FF
        elif kind == 2:
            length = words[at] & 0x7FFFFFF
        if length:
            yield register, words[at + 1 : at + 1 + length]
        at += 1 + length


def plain_frames(words, addresses):
    """The frames that a stream writes. ``addresses`` is how the FAR counts; a pad is ``None``."""
    slots = {address: slot for slot, address in enumerate(addresses)}
    frames, buffer, waiting, slot = {}, None, False, 0
    for register, data in plain_writes(words):
        if register == 1:
            slot, waiting = slots.get(data[0]), False
        elif register == 10:
            frames[addresses[slot]] = buffer
        elif register == 2:
            for at in range(0, len(data), 41):
                if waiting:
                    frames[addresses[slot]] = buffer
                    slot += 1
                buffer, waiting = data[at : at + 41], True
    frames.pop(None, None)
    return frames


@cache
def debug_addresses(device):
    """The order of the FAR as the vendor's debug file spells it out, with a row's two pads."""
    louts = [
        data[0]
        for register, data in plain_writes(words_of(vendor(f"{device}.debug")))
        if register == 8
    ][1:]
    row_shift = 15 if device.startswith("xc5") else 14
    addresses = []
    for address, following in zip(louts, [*louts[1:], -1], strict=True):
        addresses += [address] + [None] * 2 * (address >> row_shift != following >> row_shift)
    return addresses
