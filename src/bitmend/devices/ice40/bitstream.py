"""An iCE40 bitstream in either format, and the way from one format to the other."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import PurePath

from bitmend.design.family import Bitstream
from bitmend.devices.ice40.ascii import AscFile, encode_asc, is_asc
from bitmend.devices.ice40.binary import BinFile, encode_bin, is_reversed, reversed_bits
from bitmend.devices.ice40.image import Image
from bitmend.devices.ice40.part import PARTS, Ice40Part, usual_part
from bitmend.devices.ice40.symbols import names_from_symbols
from bitmend.errors import BitmendWarning, InputError
from bitmend.fabric.part import Configuration
from bitmend.files import PathLike

__all__ = ["Ice40Bitstream"]

_ENCODERS = {BinFile.extension: encode_bin, AscFile.extension: encode_asc}


class Ice40Bitstream(Bitstream):
    def __init__(
        self,
        file: AscFile | BinFile,
        part: Ice40Part,
        *,
        is_new: bool = False,
        reverses: bool = False,
    ) -> None:
        self._file, self._is_new, self._reverses = file, is_new, reverses
        self.source = file.source
        self.configuration = Configuration.from_bits(part, file.image.bits)
        symbols = file.symbols if isinstance(file, AscFile) else {}
        self.net_names = names_from_symbols(symbols, part.die)

    @classmethod
    def parse(cls, data: bytes, source: str) -> Ice40Bitstream:
        reverses = not is_asc(data) and is_reversed(data)
        data = reversed_bits(data) if reverses else data
        file = AscFile(data, source) if is_asc(data) else BinFile(data, source)
        for caveat in file.caveats():
            warnings.warn(f"{source}: {caveat}", BitmendWarning, stacklevel=2)
        return cls(file, usual_part(file.image.die), reverses=reverses)

    @classmethod
    def new(cls, configuration: Configuration, net_names: Mapping[int, str]) -> Ice40Bitstream:
        part = PARTS[configuration.part.name]
        image = Image(die=part.die, bits=configuration.unpacked())
        return cls(_with_symbols(image, net_names, "new bitstream"), part, is_new=True)

    def facts(self) -> dict[str, object]:
        return self._file.facts() | ({"order": "bits reversed"} if self._reverses else {})

    def with_configuration(self, configuration: Configuration) -> Ice40Bitstream:
        part = configuration.part
        if not isinstance(part, Ice40Part) or part.die is not self._file.image.die:
            raise InputError(f"{self.source}: it is for the {self.part.name}, not the {part.name}")
        file = self._file.with_bits(configuration.unpacked())
        return Ice40Bitstream(file, part, is_new=self._is_new, reverses=self._reverses)

    def with_names(self, net_names: Mapping[int, str]) -> Ice40Bitstream:
        if not isinstance(self._file, AscFile):
            return self
        file = _with_symbols(self._file.image, net_names, self.source)
        return Ice40Bitstream(file, PARTS[self.part.name], is_new=self._is_new)

    def encode(self, name: PathLike) -> bytes:
        extension = PurePath(name).suffix.lower()
        if extension not in _ENCODERS:
            raise InputError(f"{name}: the name of an iCE40 bitstream must end in .bin or .asc")
        if extension == self._file.extension:
            return reversed_bits(self._file.data) if self._reverses else self._file.data
        if not self._is_new and (lost := ", ".join(self._file.beyond_image())):
            message = f"{name}: left out, since the format has no place for it: {lost}"
            warnings.warn(message, BitmendWarning, stacklevel=2)
        return _ENCODERS[extension](self._file.image)


def _with_symbols(image: Image, net_names: Mapping[int, str], source: str) -> AscFile:
    symbols = "".join(
        f".sym {wire} {' '.join(net.split())}\n"
        for wire, net in sorted(net_names.items())
        if wire < image.die.net_count and net.strip()
    )
    return AscFile(encode_asc(image) + symbols.encode(errors="replace"), source)
