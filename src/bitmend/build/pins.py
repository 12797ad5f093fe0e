"""The pin file that a build obeys, and the one that it leaves beside its bitstream."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from bitmend.design.packages import place_ports
from bitmend.errors import InputError
from bitmend.fabric.cells import Role
from bitmend.fabric.part import Part
from bitmend.files import read_text
from bitmend.formats.pins import PinFile, parse_pins
from bitmend.netlist.netlist import Direction, Netlist
from bitmend.pnr.pack import Pinout

__all__ = [
    "check_outputs_have_pins",
    "check_port_names",
    "format_pins",
    "pinout_of",
    "should_write",
]

_SIGNATURE = "# Written by bitmend build"
_KEPT = "IOSTANDARD", "DRIVE", "SLEW", "FAST", "SLOW", "PULLDOWN", "KEEPER"


def pinout_of(
    part: Part, pins: PinFile | None, ports: Collection[str], package: str | None
) -> Pinout:
    """The package is never guessed: on a wrong one, the design would drive the wrong pins."""
    package, on_board = place_ports(part, pins, set(), package or part.default_package)
    if pins is None:
        return Pinout(package=package)
    own = tuple(each for each in pins.assignments if each.port in ports)
    every_pad = {pad.name for pad in part.fabric.cells(Role.PAD)}
    _, pads = place_ports(part, replace(pins, assignments=own), every_pad, package)
    pull_ups = {each.port: each.pull_up for each in own if each.pull_up}
    said = {each.port: {k: v for k, v in each.constraints.items() if k in _KEPT} for each in own}
    return Pinout(package=package, pads=on_board | pads, pull_ups=pull_ups, constraints=said)


def check_port_names(ports: Collection[str], source: str) -> None:
    for port in ports:
        if (
            port.split() != [port]
            or {"#", '"'} & {*port}
            or port.startswith("-")
            or not port.isprintable()
        ):
            raise InputError(f"{source}: a pin file cannot name the port {port!r}")


def check_outputs_have_pins(netlist: Netlist, pinout: Pinout, source: str) -> None:
    for port in netlist.ports:
        if port.direction is not Direction.INPUT and port.name not in pinout.pads:
            raise InputError(
                f"{source}: it has no pin for the output '{port.name}'",
                hint="a pin that the file does not name is never driven",
            )


def format_pins(part: Part, pinout: Pinout, extension: str) -> str:
    lines = [f"{_SIGNATURE} for the {part.name} in package {pinout.package}."]
    for port, pin in _pins(part, pinout).items():
        resistor = pinout.pull_ups.get(port)
        if extension == ".ucf":
            name = re.sub(r"\[(\d+)\]$", r"<\1>", port)
            said = {**pinout.constraints.get(port, {}), **({"PULLUP": "TRUE"} if resistor else {})}
            more = "".join(
                f" | {key} = {value}".removesuffix(" = TRUE") for key, value in said.items()
            )
            lines.append(f'NET "{name}" LOC = "{pin}"{more};')
            continue
        options = " -pullup yes" * bool(resistor)
        options += f" -pullup_resistor {resistor}" * (resistor not in (None, "100K"))
        lines.append(f"set_io{options} {port} {pin}")
    return "".join(f"{line}\n" for line in lines)


def should_write(path: Path, part: Part, pinout: Pinout, given: Path | None) -> bool:
    """Only a pin file of an earlier build is replaced. Any other must already have the pins."""
    if not path.exists():
        return True
    text, is_given = read_text(path), given is not None and given.exists() and given.samefile(path)
    if text.startswith(_SIGNATURE) and not is_given:
        return True
    try:
        there = pinout_of(part, parse_pins(text, str(path)), pinout.pads, pinout.package).pads
    except InputError:
        there = {}
    for port, pad in pinout.pads.items():
        if there.get(port) != pad:
            raise InputError(
                f"{path}: this file would have to change, since it lacks the pin of '{port}'",
                hint="give the bitstream another name, or name a pin file with all ports by --pcf",
            )
    return False


def _pins(part: Part, pinout: Pinout) -> Mapping[str, str]:
    """A pad with no pin goes by its tile and its index there."""
    bonded = {
        pad: pin for pin, pad in part.packages[pinout.package or part.default_package].items()
    }
    places: dict[str, str] = {}
    counts: dict[tuple[int, int], int] = {}
    for pad in part.fabric.cells(Role.PAD):
        x, y = pad.tile.x, pad.tile.y
        counts[x, y] = index = counts.get((x, y), -1) + 1
        places[pad.name] = bonded.get(pad.name, f"{x} {y} {index}")
    return {port: places[pad] for port, pad in pinout.pads.items()}
