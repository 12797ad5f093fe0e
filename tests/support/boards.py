"""Twins on a bench: with their insides in view, behind cables that can be made to fail."""

from functools import cache

import numpy as np

import bitmend
from bitmend.design.family import find_part
from bitmend.devices.virtex4.frames import FRAME_BITS
from bitmend.fabric.part import Configuration
from bitmend.jtag.model import ModelCable
from bitmend.target.simulated import simulated_board
from support.virtex import made

PART = find_part("xc4vlx15")
PLAIN_BIT, PLAIN_FRAME = "Tb0r0c1f3w0b0", "0x000043"
RAM, NEIGHBOUR, RAM_SWITCH = "SLICE_X0Y64/F", "SLICE_X0Y64/G", "Tb0r0c1f20w0b8"
NEIGHBOUR_SWITCH = "Tb0r0c1f20w0b7"


@cache
def design():
    """For the smallest part. ``RAM`` is a LUT RAM, which shares its frame with ``NEIGHBOUR``."""
    faults = [f"{RAM}=BEEF", f"{NEIGHBOUR}=F000", "RAMB16_X0Y0/DATA[5]"]
    return bitmend.inject(made(PART.name, [RAM_SWITCH, "Tb0r0c1f3w7b7"]), faults)


class Bench:
    """``tamper`` may stand between cable and chain: it is called as ``tamper(clock, tms, tdi)``."""

    def __init__(self, device=None, defects=(), chain=None):
        self.events, self.tamper = [], None
        self.part, self.chain, self.icap = simulated_board(
            device or design(), defects, chain, self.events.append
        )
        (self.tap,) = (each for each in self.chain.devices if hasattr(each, "logic"))
        self.logic = self.tap.logic

    def clock(self, tms, tdi):
        if self.tamper:
            return self.tamper(self.chain.clock, tms, tdi)
        return self.chain.clock(tms, tdi)

    def board(self, device=None, chain=None):
        return bitmend.Board._through(lambda: ModelCable(self), device, chain)

    @property
    def configuration(self):
        return Configuration(self.part, self.logic.cells.data.ravel().copy())

    def changes(self, since=None):
        return self.part.bit_names(
            self.configuration.differences((since or design()).configuration)
        )

    def upset(self, *names):
        for name in names:
            frame, place = divmod(self.part.find_bit(name), FRAME_BITS)
            self.logic.cells.data[frame, place // 8] ^= 1 << place % 8

    def lut(self, name):
        return sum(
            int(bit) << k for k, bit in enumerate(self.configuration[self.part.find_lut(name)])
        )


def is_frame_write(tdi):
    """Whether the header of a write of one frame and its pad is among these bits."""
    return (
        np.unpackbits(np.frombuffer(bytes.fromhex("30004052"), np.uint8)).tobytes() in tdi.tobytes()
    )


def adapter(port):
    return (
        "adapter driver remote_bitbang\n"
        f"remote_bitbang host 127.0.0.1\nremote_bitbang port {port}\n"
    )
