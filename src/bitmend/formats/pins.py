"""Read pin files: ``.pcf`` as nextpnr, arachne-pnr and iCEcube2 take them, and ISE's ``.ucf``.

The format is told from the contents. Whether a package has a pin is for the caller to say.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from bitmend.errors import BitmendWarning, InputError
from bitmend.files import PathLike, read_text
from bitmend.formats.ucf import is_ucf, locations

__all__ = ["PinAssignment", "PinFile", "parse_pins", "read_pins"]

MAX_PIN_FILE_BYTES = 16 << 20

_WEAK = "100K"
_OTHER_COMMANDS = {"set_frequency", "set_io_ff", "set_location"}
_FLAGS = {"-nowarn", "--warn-no-port"}
_OPTIONS = {
    "-pullup": ("yes|no|1|0", "yes or no"),
    "-pullup_resistor": ("3P3K|6P8K|10K|100K", "3P3K, 6P8K, 10K or 100K"),
    "-io_std": (r"SB_\w+", "a standard such as SB_LVCMOS"),
}


@dataclass(frozen=True)
class PinAssignment:
    port: str
    pin: str | tuple[int, int, int]
    """A pin of the package, in upper case; or a pad, as tile x, tile y and index."""
    line: int
    pull_up: str | None = field(default=None, compare=False)
    """The resistor that the line asks for, such as ``100K``. Only a build has use for it."""
    constraints: Mapping[str, str] = field(default_factory=dict, compare=False)
    """What else a UCF file says of the port, such as its ``IOSTANDARD``."""


@dataclass(frozen=True)
class PinFile:
    source: str
    assignments: tuple[PinAssignment, ...]
    """In the order of the file, one for each port."""


def read_pins(path: PathLike) -> PinFile:
    return parse_pins(read_text(path, limit=MAX_PIN_FILE_BYTES), str(path))


def parse_pins(text: str, source: str) -> PinFile:
    read, lacking = (_from_ucf, "pin with a LOC") if is_ucf(text) else (_from_pcf, "set_io line")
    assignments: dict[str, PinAssignment] = {}
    for each in read(text, source):
        first = assignments.setdefault(each.port, each)
        if first.pin != each.pin:
            raise InputError(
                f"{source}:{each.line}: '{each.port}' is set to {_describe(each.pin)}, "
                f"but line {first.line} set it to {_describe(first.pin)}"
            )
    if not assignments:
        raise InputError(f"{source}: there is no {lacking} in it")
    return PinFile(source, tuple(assignments.values()))


def _from_ucf(text: str, source: str) -> Iterator[PinAssignment]:
    for port, pin, line, constraints in locations(re.sub(r"\r\n?", "\n", text), source):
        is_pulled_up = constraints.get("PULLUP") in ("TRUE", "YES")
        yield PinAssignment(port, pin, line, _WEAK if is_pulled_up else None, constraints)


def _from_pcf(text: str, source: str) -> Iterator[PinAssignment]:
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        place, words = f"{source}:{number}", line.partition("#")[0].split()
        if not words or words[0] in _OTHER_COMMANDS:
            continue
        if words[0] != "set_io":
            raise InputError(f"{place}: expected set_io, found {words[0][:40]!r}")
        operands, options = _split_options(words[1:], place)
        port, pin = _port_and_pin(operands, place)
        pulled = options.get("-pullup") in ("YES", "1")
        pull_up = options.get("-pullup_resistor", _WEAK) if pulled else None
        yield PinAssignment(port, pin, number, pull_up)


def _split_options(words: list[str], place: str) -> tuple[list[str], dict[str, str]]:
    operands, options, remaining = [], {}, iter(words)
    for word in remaining:
        if word in _OPTIONS:
            pattern, wanted = _OPTIONS[word]
            value = next(remaining, "")
            if not re.fullmatch(pattern, value, re.IGNORECASE):
                found = f", not {value!r}" if value else ""
                raise InputError(f"{place}: {word} needs a value: {wanted}{found}")
            options[word] = value.upper()
        elif not word.startswith("-"):
            operands.append(word)
        elif word not in _FLAGS:
            warnings.warn(f"{place}: unknown option {word!r} ignored", BitmendWarning, stacklevel=4)
    return operands, options


def _port_and_pin(operands: list[str], place: str) -> tuple[str, str | tuple[int, int, int]]:
    match operands:
        case [port, pin]:
            return port, pin.upper()
        case [port, x, y, index] if all(re.fullmatch(r"\d{1,6}", word) for word in (x, y, index)):
            return port, (int(x), int(y), int(index))
    raise InputError(f"{place}: expected 'set_io PORT PIN' or 'set_io PORT X Y INDEX'")


def _describe(pin: str | tuple[int, int, int]) -> str:
    return f"pin {pin}" if isinstance(pin, str) else "pad {} {} {}".format(*pin)
