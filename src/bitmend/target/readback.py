"""Make a bitstream of what a chip holds."""

import warnings

import numpy as np

from bitmend.design.family import Bitstream, port_of
from bitmend.errors import BitmendWarning
from bitmend.progress import Progress
from bitmend.target.protocols import Scrubbable

__all__ = ["read_back"]


def read_back(
    target: Scrubbable, golden: Bitstream | None, *, is_running: bool, progress: Progress
) -> Bitstream:
    """A running design's volatile bits cannot be read. Those of ``golden`` stand in for them."""
    memory = port_of(target.part).memory
    frames = np.arange(memory.frame_count)
    if not is_running:
        return memory.to_bitstream(frames, target.read(frames, progress))
    if golden:
        golden.check_is_for(target.part)
        golden.check_is_whole()
    readable = frames[~memory.is_busy(frames)]
    data = target.read(readable, progress)
    if golden:
        whole = golden.configuration.packed.reshape(len(frames), -1).copy()
        whole[readable] ^= (whole[readable] ^ data) & ~memory.volatile(readable, data)
        _warn(f"RAM and other volatile bits are not the chip's, but copied from {golden.source}")
        return memory.to_bitstream(frames, whole)
    if memory.hides_bits(readable, data):
        _warn("LUT RAM, shift registers and dynamic ports read back as zeros while the design runs")
    return memory.to_bitstream(readable, data)


def _warn(message: str) -> None:
    warnings.warn(message, BitmendWarning, stacklevel=4)
