"""A Virtex bitstream: its file, its packets, and the frames that those write."""

from __future__ import annotations

import warnings
from functools import cached_property
from pathlib import PurePath

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.family import Bitstream
from bitmend.devices.virtex4 import ecc, layouts
from bitmend.devices.virtex4.containers import EXTENSIONS, Container, Title, unwrap
from bitmend.devices.virtex4.contents import Contents, sealed
from bitmend.devices.virtex4.frames import FRAME_BITS, FRAME_BYTES, Data, Indices, Words
from bitmend.devices.virtex4.packets import Command, Options, Register, with_jtag_clock
from bitmend.devices.virtex4.part import VirtexPart, part_named
from bitmend.devices.virtex4.registers import ram_frames
from bitmend.devices.virtex4.volatile import governors, ram_bits
from bitmend.errors import BitmendWarning, InputError
from bitmend.fabric.part import Configuration
from bitmend.files import PathLike

__all__ = ["VirtexBitstream"]

_STARTUP_CLOCKS = {Options.CCLK: "CCLK", Options.JTAG_CLOCK: "JTAG"}


class VirtexBitstream(Bitstream):
    """Frames that a partial bitstream does not write are zeros in its configuration."""

    def __init__(self, contents: Contents, container: Container, source: str) -> None:
        self.contents, self._container, self.source = contents, container, source
        self._layout = layout = contents.part.frames
        self._data = np.zeros((layout.count, FRAME_BYTES), np.uint8)
        written = contents.written
        self._data[written] = layout.to_data(written, contents.words[contents.sources[written]])
        self.configuration = Configuration(contents.part, self._data.ravel())
        self.net_names = {}

    @classmethod
    def parse(cls, data: bytes, source: str) -> VirtexBitstream:
        container, words = unwrap(data, source)
        if container.title and container.title.part and not part_named(container.title.part):
            raise InputError(
                f"{source}: it is for a {container.title.part!r}; "
                "of Xilinx's parts, bitmend knows the Virtex-4 family and the xc5vlx20t"
            )
        contents = Contents(words, lambda word: f"{source}: {container.place(word)}")
        contents.verify()
        bitstream = cls(contents, container, source)
        if len(wrong := bitstream._wrong_ecc):
            _warn(f"{source}: the ECC is wrong in {bitstream._frames_in_words(wrong)}")
        if later := contents.later_images():
            place = container.place(later[0])
            _warn(f"{source}: only its first image is read; the next is at {place}")
        return bitstream

    @classmethod
    def new(cls, part: VirtexPart, configuration: Configuration) -> VirtexBitstream:
        data = configuration.packed.reshape(-1, FRAME_BYTES)
        return cls.of_all_frames(part, ecc.with_ecc(part.frames, np.arange(len(data)), data))

    @classmethod
    def of_all_frames(cls, part: VirtexPart, data: Data) -> VirtexBitstream:
        layout, frames = part.frames, np.arange(part.frames.count)
        body = layouts.plain_frames(layout, frames, layout.to_words(frames, data))
        return cls(sealed(layouts.whole_stream(layout, body)), Container("", None), "new bitstream")

    @classmethod
    def of_frames(
        cls, part: VirtexPart, frames: Indices, data: Data, options: int
    ) -> VirtexBitstream:
        """A partial bitstream, for a chip whose COR holds ``options``."""
        layout = part.frames
        body = layouts.plain_frames(layout, frames, layout.to_words(frames, data))
        words = layouts.partial_stream(layout, body, options)
        return cls(sealed(words), Container("", None), "partial bitstream")

    @property
    def is_partial(self) -> bool:
        return len(self.contents.written) < self._layout.count

    def covers(self, bits: ArrayLike) -> NDArray[np.bool_]:
        return np.isin(np.asarray(bits, np.int64) // FRAME_BITS, self.contents.written)

    def facts(self) -> dict[str, object]:
        container, title = self._container, self._container.title
        layout = "compressed" if self._is_compressed else "plain"
        facts: dict[str, object] = {
            "format": container.extension.removeprefix("."),
            "layout": "debug" if self.contents.to(Register.LOUT) else layout,
            "partial": self.is_partial,
            "frames_written": len(self.contents.written),
            "crc": [f"{value:08X}" for value in self.contents.values(Register.CRC)],
            "frames_with_wrong_ecc": list(map(self._layout.name, self._wrong_ecc.tolist())),
            "startup_clock": _STARTUP_CLOCKS.get(self._options & Options.STARTUP_CLOCK, "user"),
        }
        if container.extension == ".bin":
            facts["order"] = container.order.name
        if title:
            facts |= {"design": title.design, "device": title.part}
            facts["date"] = f"{title.date} {title.time}"
        return facts

    def with_configuration(self, configuration: Configuration) -> VirtexBitstream:
        self.check_is_for(configuration.part)
        layout, contents = self._layout, self.contents
        data = configuration.packed.reshape(-1, FRAME_BYTES)
        if len(absent := np.setdiff1d(self._differing(data), contents.written)):
            raise InputError(
                f"{self.source}: it is a partial bitstream that does not write "
                f"{self._frames_in_words(absent)}"
            )
        following = ecc.with_ecc_following(layout, np.arange(layout.count), self._data, data)
        if self._is_compressed:
            return self._laid_out(following, compressed=True)
        changed = np.intersect1d(self._differing(following), contents.written)
        words = contents.words.copy()
        words[contents.sources[changed]] = layout.to_words(changed, following[changed])
        return self._with_words(words)

    def compressed(self) -> VirtexBitstream:
        return self._laid_out(self._data, compressed=True)

    def expanded(self) -> VirtexBitstream:
        return self._laid_out(self._data, compressed=False)

    def changes_from(self, base: Bitstream) -> VirtexBitstream:
        if base.part is not self.part:
            raise InputError(
                f"{base.source} is for the {base.part.name}, "
                f"but {self.source} is for the {self.part.name}"
            )
        layout, written = self._layout, self.contents.written
        before = base.configuration.packed.reshape(-1, FRAME_BYTES)
        unknown = ~base.covers(written * FRAME_BITS)
        frames = written[unknown | np.isin(written, self._differing(before))]
        has_ram = ram_bits(layout, np.arange(layout.count), self._data)[frames].any(axis=1)
        if has_ram.any():
            _warn(
                f"the partial bitstream writes {self._frames_in_words(frames[has_ram])} with RAM "
                "or shift registers, whose contents it may set back in a running design"
            )
        partial = self.of_frames(self.contents.part, frames, self._data[frames], self._options)
        return VirtexBitstream(partial.contents, Container("", self._container.title), self.source)

    def restart_from(self, base: Bitstream) -> VirtexBitstream:
        """It also writes the frames that either design can change, and sends equal ones once."""
        layout, before = self._layout, base.configuration
        changing = [ram_frames(layout, each) for each in (before, self.configuration)]
        differing = self._differing(before.packed.reshape(-1, FRAME_BYTES))
        frames = np.unique(np.concatenate([differing, *changing]))
        words = layout.to_words(frames, self._data[frames])
        body = layouts.compressed_frames(layout, frames, words)
        stream = layouts.restarting_stream(layout, body, self._options)
        return VirtexBitstream(sealed(stream), Container("", self._container.title), self.source)

    def restarts(self, result: Configuration) -> bool:
        if not self.is_partial:
            return True
        writes_ram = np.isin(ram_frames(self._layout, result), self.contents.written).all()
        return bool(writes_ram and Command.GRESTORE in self.contents.values(Register.CMD))

    def started_by_jtag(self) -> Words:
        """Its words with TCK as the start-up clock, since a board's CCLK may be still."""
        words = self.contents.words.copy()
        for packet in self.contents.to(Register.COR):
            words[packet.stop - 1] = with_jtag_clock(words.item(packet.stop - 1))
        return sealed(words).words

    def encode(self, name: PathLike) -> bytes:
        extension, container = PurePath(name).suffix.lower(), self._container
        if extension not in EXTENSIONS:
            raise InputError(
                f"{name}: the name of a Virtex bitstream must end in .bit, .bin, .rbt or .h"
            )
        if extension != container.extension:
            if extension == ".bin" and container.extension and container.title:
                _warn(f"{name}: left out, since the format has no place for it: the header")
            device = self.part.name.removeprefix("xc") + self.part.default_package
            title = container.title or Title(PurePath(self.source).stem, device)
            container = Container(extension, title)
        return container.wrap(self.contents.words, str(name))

    @property
    def _is_compressed(self) -> bool:
        return bool(self.contents.to(Register.MFWR))

    @property
    def _options(self) -> int:
        default = layouts.DEFAULT_OPTIONS[self._layout.chip.generation]
        return [default, *self.contents.values(Register.COR)][-1]

    @cached_property
    def _wrong_ecc(self) -> Indices:
        """A frame cannot be checked without those that say which of its LUTs are RAM."""
        layout, written = self._layout, self.contents.written
        wrong = np.flatnonzero(ecc.syndromes(layout, np.arange(layout.count), self._data))
        return wrong[np.isin(governors(layout, wrong), written).all(axis=1)]

    def _differing(self, data: Data) -> Indices:
        return np.flatnonzero((data != self._data).any(axis=1))

    def _laid_out(self, data: Data, *, compressed: bool) -> VirtexBitstream:
        layout, frames = self._layout, self.contents.written
        lay_out = layouts.compressed_frames if compressed else layouts.plain_frames
        body = lay_out(layout, frames, layout.to_words(frames, data[frames]))
        return self._with_words(layouts.reframed(self.contents, body, self.source))

    def _with_words(self, words: Words) -> VirtexBitstream:
        return VirtexBitstream(sealed(words), self._container, self.source)

    def _frames_in_words(self, frames: Indices) -> str:
        first = f"frame {self._layout.name(int(frames[0]))}"
        return first if len(frames) == 1 else f"{first} and {len(frames) - 1:,} more"


def _warn(message: str) -> None:
    warnings.warn(message, BitmendWarning, stacklevel=3)
