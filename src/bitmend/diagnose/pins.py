"""Pins that a test must not toggle, because of what they are wired to on the board::

motor_on   0      an output that the chip must hold low (0, 1)
mode       1      an input that the rig must hold high
sda        z      left alone: neither side drives it, and nobody looks
"""

import re
from collections.abc import Mapping
from typing import TypeAlias

from bitmend.design.design import Design
from bitmend.design.family import family_of
from bitmend.errors import InputError
from bitmend.fabric.fabric import Cell
from bitmend.faults.spelling import quoted
from bitmend.files import PathLike, read_text
from bitmend.formats.waveform import PinLevel
from bitmend.pnr.bits import read_field

__all__ = ["Pins", "drive_of", "held_levels", "read_held_pins"]

Pins: TypeAlias = Mapping[str, int | str]
"""``0``, ``1`` or ``"z"`` for some ports."""

_LEVELS = {"0": PinLevel.LOW, "1": PinLevel.HIGH, "z": PinLevel.RELEASED}


def read_held_pins(path: PathLike, design: Design) -> dict[str, str]:
    pins: dict[str, str] = {}
    if not (lines := read_text(path).rstrip()):
        raise InputError(f"{path}: the file is empty", hint="to hold no pin, write a # comment")
    for number, line in enumerate(lines.split("\n"), 1):
        place, text = f"{path}:{number}", line.partition("#")[0]
        match re.findall(r'[^\s=,;"]+', text):
            case []:
                pass
            case [port, level] if not pins and port not in design.ports and _is_heading(level):
                pass
            case [port, level]:
                _level(design, port, level, place)
                if pins.setdefault(port, level.lower()) != level.lower():
                    raise InputError(f"{place}: '{port}' is already held at {pins[port]}")
            case _:
                raise InputError(f"{place}: expected a port and 0, 1 or z, found {quoted(text)}")
    return pins


def held_levels(design: Design, pins: Pins | None) -> dict[str, PinLevel]:
    return {port: _level(design, port, level, "pins") for port, level in (pins or {}).items()}


def drive_of(design: Design, pad: Cell) -> dict[str, int]:
    """The pad's own strength and slew. The board was made for those, so every test keeps them."""
    electrical = family_of(design.part).rules(design.part).pad.electrical
    names = electrical({}, True) if electrical else {}
    return {name: read_field(design.configuration, pad, name) for name in names}


def _is_heading(word: str) -> bool:
    return word.lower() in ("level", "value", "state", "hold")


def _level(design: Design, port: str, level: int | str, place: str) -> PinLevel:
    design.port(port, place)
    if port in design.clocks:
        raise InputError(f"{place}: '{port}' is the clock, which every test pulses")
    if str(level).lower() not in _LEVELS:
        raise InputError(f"{place}: '{port}' takes 0, 1 or z, not {quoted(str(level))}")
    return _LEVELS[str(level).lower()]
