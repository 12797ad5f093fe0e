"""The configuration port of a Virtex-4, as shared code sees it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bitmend.design.core import Cores, Levels, Surroundings
from bitmend.design.family import Bitstream
from bitmend.design.inject import BitEdits
from bitmend.design.port import FlipFlops, Link, Memory, Port, Report, WordPort
from bitmend.devices.virtex4 import ecc, pads, registers, sites, volatile
from bitmend.devices.virtex4.bitstream import VirtexBitstream
from bitmend.devices.virtex4.chips import VIRTEX4, FrameAddress, Kind
from bitmend.devices.virtex4.frames import FRAME_BITS, Data, Indices, Words
from bitmend.devices.virtex4.jtag_link import JtagLink
from bitmend.devices.virtex4.layouts import DEFAULT_OPTIONS
from bitmend.devices.virtex4.link import IcapLink
from bitmend.devices.virtex4.part import VirtexPart
from bitmend.devices.virtex4.twin.cells import Cells
from bitmend.devices.virtex4.twin.icap import Icap
from bitmend.devices.virtex4.twin.logic import ConfigurationLogic
from bitmend.devices.virtex4.twin.sites import Sites
from bitmend.devices.virtex4.twin.tap import VirtexTap
from bitmend.devices.virtex4.user_sites import VirtexUserSites
from bitmend.errors import InputError
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Configuration
from bitmend.jtag.bsdl import Bsdl
from bitmend.jtag.chain import Tap

__all__ = ["VirtexPort"]


class VirtexPort(Port):
    part: VirtexPart

    def __init__(self, part: VirtexPart) -> None:
        self.part, self.ir_length, self.memory = part, part.chip.ir_length, _Memory(part)
        self.idcode, self.user_sites = part.chip.idcode, VirtexUserSites(part)

    def flip_flops(self, configuration: Configuration) -> FlipFlops:
        return registers.flip_flops(configuration)

    def ram_frames(self, configuration: Configuration) -> Indices:
        return registers.ram_frames(self.part.frames, configuration)

    def pulled_levels(self, configuration: Configuration, cells: Sequence[Cell], /) -> Levels:
        return pads.pulled_levels(configuration, pads.pull_bits(cells))

    def twin_bsdl(self, package: str) -> Bsdl:
        return pads.twin_bsdl(self.part, package)

    def over_jtag(self, tap: Tap) -> Link:
        return JtagLink(self.part, tap)

    def over_words(self, port: WordPort) -> Link:
        return IcapLink(self.part, port)

    def twin(
        self,
        faults: BitEdits,
        cores: Cores,
        board: Surroundings,
        holding: Bitstream | None,
        report: Report,
    ) -> tuple[VirtexTap, Icap]:
        logic = ConfigurationLogic(self.part, Cells(self.part.frames, faults), cores, board, report)
        logic.running.watcher = Sites(logic)
        if holding:
            holding.check_is_whole()
            assert isinstance(holding, VirtexBitstream)
            logic.write(holding.contents.words)
            logic.clock_startup(8)
        return VirtexTap(logic), Icap(logic)


class _Memory(Memory):
    frame_bits = FRAME_BITS

    def __init__(self, part: VirtexPart) -> None:
        self._part, self._layout, self.frame_count = part, part.frames, part.frames.count

    def name(self, frame: int) -> str:
        return self._layout.name(frame)

    def frame_at(self, address: int | Sequence[int]) -> int:
        if isinstance(address, Sequence):
            fields = FrameAddress(*address)
            frame = self._layout.find(fields)
            spelled = ", ".join(f"{name} {value}" for name, value in fields._asdict().items())
        else:
            frame, spelled = self._layout.at(address), f"0x{address:06X}"
        if frame is None:
            raise InputError(f"the {self._part.name} has no frame at {spelled}")
        return frame

    def to_words(self, frames: Indices, data: Data) -> Words:
        return self._layout.to_words(frames, data)

    def to_data(self, frames: Indices, words: Words) -> Data:
        return self._layout.to_data(frames, words)

    def to_bitstream(self, frames: Indices, data: Data) -> Bitstream:
        if len(frames) == self.frame_count:
            return VirtexBitstream.of_all_frames(self._part, data)
        return VirtexBitstream.of_frames(self._part, frames, data, DEFAULT_OPTIONS[VIRTEX4])

    def governors(self, frames: Indices) -> Indices:
        return volatile.governors(self._layout, frames)

    def volatile(self, frames: Indices, data: Data) -> Data:
        return volatile.volatile_bits(self._layout, frames, data)

    def hides_bits(self, frames: Indices, data: Data) -> bool:
        return bool(volatile.masked_bits(self._layout, frames, data).any())

    def is_busy(self, frames: Indices) -> NDArray[np.bool_]:
        return self._layout.is_of(frames, Kind.BRAM_DATA)

    def is_hazard(self, bits: Indices) -> NDArray[np.bool_]:
        return sites.is_hazard(self._layout, bits)

    def has_wrong_ecc(self, frames: Indices, data: Data) -> NDArray[np.bool_]:
        return np.asarray(ecc.syndromes(self._layout, frames, data) != 0)

    def upsets_by_ecc(self, frames: Indices, data: Data) -> Indices:
        """An upset that opens a dynamic port hides 16 bits, and may look like any other bit."""
        syndromes = ecc.syndromes(self._layout, frames, data)
        syndromes[volatile.has_dynamic_ports(self._layout, frames)] = 0
        bits = [
            frames[row] * FRAME_BITS + place
            for row in np.flatnonzero(syndromes)
            if (place := ecc.culprit(self._layout, frames[row], syndromes[row])) is not None
        ]
        named = self.mask_of(frames, np.array(bits, np.int64))
        return self.bits_in(frames, named & ~self.volatile(frames, data))

    def with_ecc_following(self, frames: Indices, old: Data, new: Data) -> Data:
        return ecc.with_ecc_following(self._layout, frames, old, new)
