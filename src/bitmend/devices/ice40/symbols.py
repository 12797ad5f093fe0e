"""Net names, from the ``.sym`` lines of an ``.asc`` file or from nextpnr's routed JSON."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from bitmend.devices.ice40.die import Die
from bitmend.devices.ice40.part import PARTS, Ice40Part
from bitmend.errors import InputError
from bitmend.files import PathLike, read_text

__all__ = ["names_from_symbols", "plain_name", "read_routed_names"]

# What nextpnr appends to a net that it leads through a pad or a global buffer.
_DECORATIONS = re.compile(r"(?<=.)(\$SB_IO_(IN|OUT)|_\$glb_(clk|ce|sr)|\$rename\$\d+)+$")
_NEXTPNR_WIRE = re.compile(r"X(\d+)/Y(\d+)/(.+)")
# nextpnr permutes the inputs of a LUT through wires that the chip does not have.
_PERMUTED_INPUT = re.compile(r".*/lutff_\d:in_\d_lut")
_HOW_TO_WRITE = "nextpnr-ice40 writes the routed design with --write FILE.json"


def plain_name(net: str) -> str:
    """The name that a net had before nextpnr packed the design."""
    return _DECORATIONS.sub("", net)


def names_from_symbols(symbols: Mapping[int, str], die: Die) -> dict[int, str]:
    """Numbers past IceStorm's nets are nextpnr's own wires, and are dropped."""
    return {wire: plain_name(net) for wire, net in symbols.items() if wire < die.net_count}


def read_routed_names(path: PathLike, part: Ice40Part) -> dict[int, str]:
    names: dict[int, str] = {}
    for net, wire_name in _read_routes(path, part):
        if _PERMUTED_INPUT.fullmatch(wire_name):
            continue
        match = _NEXTPNR_WIRE.fullmatch(wire_name)
        wire = match and part.fabric.find_wire(match.expand(r"X\1Y\2/\3").replace(":", "/"))
        if wire is None:
            raise InputError(f"{path}: net {net!r} uses {wire_name!r}, no wire of the {part.name}")
        names[wire] = plain_name(net)
    if not names:
        raise InputError(f"{path}: no net in it is routed", hint=_HOW_TO_WRITE)
    return names


def _read_routes(path: PathLike, part: Ice40Part) -> list[tuple[str, str]]:
    """Each net with each of its wires."""
    try:
        modules = json.loads(read_text(path))["modules"].values()
        devices = {module.get("settings", {}).get("arch.type", part.name) for module in modules}
        routes = [route for module in modules for route in _routes(module)]
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not JSON: {error.msg}") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        raise InputError(f"{path}: not a design written by nextpnr", hint=_HOW_TO_WRITE) from None
    for device in devices:
        if device not in PARTS or PARTS[device].die is not part.die:
            raise InputError(f"{path}: routed for the {device}, not for the {part.name}")
    return routes


def _routes(module: Any) -> Iterator[tuple[str, str]]:
    for net, details in module.get("netnames", {}).items():
        # The attribute is a flat list of triples: wire, the switch that drives it, strength.
        if routing := details.get("attributes", {}).get("ROUTING", "").strip():
            yield from ((net, wire) for wire in routing.split(";")[::3])
