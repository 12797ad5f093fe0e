"""Lay frames out as the packets of a whole, a compressed or a partial bitstream.

The whole one is word for word what the vendor's BitGen writes. CRC checks are left zero, for
:func:`bitmend.devices.virtex4.contents.sealed` to fill in.
"""

from itertools import pairwise

import numpy as np

from bitmend.devices.virtex4.chips import VIRTEX4, VIRTEX5, Kind
from bitmend.devices.virtex4.contents import Contents, Packet
from bitmend.devices.virtex4.frames import FRAME_BYTES, FRAME_WORDS, PAD, FrameMap, Indices, Words
from bitmend.devices.virtex4.packets import (
    DUMMY,
    Command,
    Control,
    Opcode,
    Register,
    Stream,
    header,
)
from bitmend.errors import InputError

__all__ = [
    "DEFAULT_OPTIONS",
    "compressed_frames",
    "partial_stream",
    "plain_frames",
    "reframed",
    "restarting_stream",
    "whole_stream",
]

DEFAULT_OPTIONS = {VIRTEX4: 0x0004_3FE5, VIRTEX5: 0x0000_3FE5}

_BUS_WIDTH_PATTERN = [DUMMY] * 8 + [0xBB, 0x1122_0044, DUMMY]
_COPYING = 1 << 12
"""The bit of a Virtex-5's CTL1 that is set while frames are copied."""


def plain_frames(layout: FrameMap, frames: Indices, words: Words) -> Words:
    """The packets that write some frames, or all, one after another."""
    stream = Stream()
    if len(frames) == layout.count:
        in_order = np.zeros((len(layout.order), FRAME_WORDS), np.uint32)
        in_order[layout.order != PAD] = words[layout.order[layout.order != PAD]]
        return (
            stream.write(Register.FAR, 0).command(Command.WCFG).write(Register.FDRI, in_order).words
        )
    for run in layout.runs(frames):
        stream.command(Command.WCFG).write(Register.FAR, layout.address[frames[run[0]]]).nop()
        stream.write(Register.FDRI, np.pad(words[run], ((0, 1), (0, 0))))
    return stream.words


def compressed_frames(layout: FrameMap, frames: Indices, words: Words) -> Words:
    """Equal frames are sent once and copied. A copy also stands in for each pad frame."""
    is_data = layout.is_of(frames, Kind.BRAM_DATA)
    keys = np.ascontiguousarray(words).view(f"V{FRAME_BYTES}").ravel()
    _, kinds = np.unique(2 * np.unique(keys, return_inverse=True)[1] + is_data, return_inverse=True)
    counts = np.bincount(kinds)
    lone = np.flatnonzero(counts[kinds] == 1)
    groups = np.split(np.lexsort((layout.slot[frames], kinds)), np.cumsum(counts)[:-1])
    writes = [(lone[run], lone[:0]) for run in layout.runs(frames[lone])]
    writes += [(group[:1], group[1:]) for group in groups if len(group) > 1]

    stream, is_virtex5 = Stream(), layout.chip.generation is VIRTEX5
    if is_virtex5:
        stream.masked(Register.CTL1, _COPYING, _COPYING)
    for sent, copies in sorted(writes, key=lambda write: layout.slot[frames[write[0][0]]]):
        filler = 6 if is_virtex5 and is_data[sent[0]] else 2
        store = [*header(Opcode.WRITE, Register.MFWR, filler), *[0] * filler]
        stream.write(Register.FAR, layout.address[frames[sent[0]]]).command(Command.WCFG)
        stream.write(Register.FDRI, words[sent]).command(Command.MFWR).raw(store)
        moves = np.tile([*header(Opcode.WRITE, Register.FAR, 1), 0, *store], (len(copies), 1))
        moves[:, 1] = layout.address[frames[copies]]
        stream.raw(moves)
    if is_virtex5:
        stream.masked(Register.CTL1, _COPYING, 0)
    return stream.words


def whole_stream(layout: FrameMap, body: Words) -> Words:
    if layout.chip.generation is VIRTEX5:
        return _whole_virtex5(layout, body)
    beyond = layout.chip.bottom_regions << 14 | (len(layout.chip.kinds) + 1) << 6
    beyond -= len(layout.columns_of(Kind.BRAM)) << 6
    stream = Stream().sync().command(Command.RCRC, nops=2)
    stream.write(Register.COR, DEFAULT_OPTIONS[VIRTEX4]).write(Register.IDCODE, layout.chip.idcode)
    stream.command(Command.SWITCH).masked(Register.CTL, 0x600, 0x600).nop(1150)
    stream.masked(Register.CTL, 0x600, 0).command(Command.NULL)
    stream.raw(body).write(Register.CRC, 0)
    stream.command(Command.GRESTORE).command(Command.LFRM, nops=100).command(Command.GRESTORE)
    stream.command(Command.NULL).write(Register.FAR, beyond).command(Command.START)
    stream.masked(Register.CTL, 0, 0).write(Register.CRC, 0)
    return stream.command(Command.DESYNC, nops=16).words


def _whole_virtex5(layout: FrameMap, body: Words) -> Words:
    stream = Stream().raw(_BUS_WIDTH_PATTERN).sync().write(Register.WBSTAR, 0)
    stream.command(Command.NULL).command(Command.RCRC, nops=2)
    stream.write(Register.TIMER, 0).write(Register.READBACK_CRC, 0)
    stream.write(Register.COR, DEFAULT_OPTIONS[VIRTEX5]).write(Register.COR1, 0)
    stream.write(Register.IDCODE, layout.chip.idcode).command(Command.SWITCH)
    stream.masked(Register.CTL, 0x40_0000, 0x40_0000).masked(Register.CTL1, 0, 0).nop(8)
    stream.raw(body).write(Register.CRC, 0)
    stream.command(Command.GRESTORE).command(Command.LFRM, nops=100)
    stream.command(Command.GRESTORE, nops=30).command(Command.START).write(Register.FAR, 0xEF_8000)
    stream.masked(Register.CTL, 0x40_0000, 0x40_0000).write(Register.CRC, 0)
    return stream.command(Command.DESYNC, nops=61).words


def partial_stream(layout: FrameMap, body: Words, options: int) -> Words:
    """It leaves the design running. COR is written so that the chip checks the CRC as we do."""
    stream = Stream().raw(_BUS_WIDTH_PATTERN if layout.chip.generation is VIRTEX5 else [])
    stream.sync().command(Command.RCRC, nops=2)
    stream.write(Register.IDCODE, layout.chip.idcode).write(Register.COR, options)
    return stream.raw(body).write(Register.CRC, 0).command(Command.DESYNC, nops=4).words


def restarting_stream(layout: FrameMap, body: Words, options: int) -> Words:
    """A partial one that may write LUT RAM, and that gives each flip-flop its first level."""
    stream = Stream().sync().command(Command.RCRC, nops=2)
    stream.write(Register.IDCODE, layout.chip.idcode).write(Register.COR, options)
    stream.masked(Register.CTL, Control.UNMASK_LUTS, Control.UNMASK_LUTS).command(Command.NULL)
    stream.raw(body).masked(Register.CTL, Control.UNMASK_LUTS, 0).command(Command.GRESTORE)
    return stream.write(Register.CRC, 0).command(Command.DESYNC, nops=4).words


def reframed(contents: Contents, body: Words, source: str) -> Words:
    """The same bitstream with ``body`` in place of the packets that carry its frames."""
    words, packets = contents.words, contents.packets
    carriers = [n for n, p in enumerate(packets) if p.register in (Register.FDRI, Register.MFWR)]
    if not carriers:
        return words

    def serves_frames(number: int, packet: Packet) -> bool:
        value = words.item(packet.stop - 1)
        if packet.register == Register.CMD:
            return value in (Command.WCFG, Command.MFWR)
        if packet.register == Register.FAR:
            return number < carriers[-1]
        return packet.register in (Register.FDRI, Register.MFWR, Register.LOUT)

    dropped = np.array([serves_frames(*numbered) for numbered in enumerate(packets)])
    for number, (mask, control) in enumerate(pairwise(packets)):
        if control.register == Register.CTL1 and words.item(mask.stop - 1) == _COPYING:
            dropped[number : number + 2] = True
    between = range(carriers[0], carriers[-1])
    if any(not dropped[n] and packets[n].register != Register.CRC for n in between):
        raise InputError(f"{source}: it has commands among its frames, so those cannot be moved")

    # A write of the FAR runs the last command again, which must not be RCRC.
    earlier = (p for n, p in enumerate(packets[: carriers[0]]) if not dropped[n])
    commands = [words.item(p.stop - 1) for p in earlier if p.register == Register.CMD]
    if commands[-1:] == [Command.RCRC]:
        body = Stream().command(Command.NULL).raw(body).words

    # A packet takes the NOPs after it along, up to the next packet.
    starts = [0, *(packet.start for packet in packets), len(words)]
    kept = np.repeat(np.r_[True, ~dropped], np.diff(starts))
    cut = packets[carriers[-1]].start
    return np.concatenate([words[:cut][kept[:cut]], body, words[cut:][kept[cut:]]])
