"""Read pin files (``.pcf``), as nextpnr, arachne-pnr and iCEcube2 take them.

Only pins and pull-ups are kept. Whether a package has a pin is for the caller to say.
"""

import re
import warnings
from dataclasses import dataclass, field

from bitmend.errors import BitmendWarning, InputError
from bitmend.files import PathLike, read_text

__all__ = ["PinAssignment", "PinFile", "parse_pins", "read_pins"]

MAX_PIN_FILE_BYTES = 16 << 20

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


@dataclass(frozen=True)
class PinFile:
    source: str
    assignments: tuple[PinAssignment, ...]
    """In the order of the file, one for each port."""


def read_pins(path: PathLike) -> PinFile:
    return parse_pins(read_text(path, limit=MAX_PIN_FILE_BYTES), str(path))


def parse_pins(text: str, source: str) -> PinFile:
    assignments: dict[str, PinAssignment] = {}
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        place, words = f"{source}:{number}", line.partition("#")[0].split()
        if not words or words[0] in _OTHER_COMMANDS:
            continue
        if words[0] != "set_io":
            raise InputError(f"{place}: expected set_io, found {words[0][:40]!r}")
        operands, options = _split_options(words[1:], place)
        port, pin = _port_and_pin(operands, place)
        pulled = options.get("-pullup") in ("YES", "1")
        pull_up = options.get("-pullup_resistor", "100K") if pulled else None
        first = assignments.setdefault(port, PinAssignment(port, pin, number, pull_up))
        if first.pin != pin:
            raise InputError(
                f"{place}: '{port}' is set to {_describe(pin)}, "
                f"but line {first.line} set it to {_describe(first.pin)}"
            )
    if not assignments:
        raise InputError(f"{source}: there is no set_io line in it")
    return PinFile(source, tuple(assignments.values()))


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
            warnings.warn(f"{place}: unknown option {word!r} ignored", BitmendWarning, stacklevel=3)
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
