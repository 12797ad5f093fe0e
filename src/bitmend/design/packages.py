"""Find the package that a pin file speaks of, and the pad behind each of its ports."""

import warnings
from collections.abc import Mapping, Set

from bitmend.errors import BitmendWarning, InputError
from bitmend.fabric.cells import Role
from bitmend.fabric.part import Part
from bitmend.formats.pins import PinAssignment, PinFile

__all__ = ["place_ports"]


def place_ports(
    part: Part, pins: PinFile | None, used_pads: Set[str], package: str | None
) -> tuple[str, dict[str, str]]:
    """The package, and the pad of each port in the order of the file."""
    if package is None:
        package = _likeliest_package(part, pins, used_pads)
    elif (package := package.lower()) not in part.packages:
        raise InputError(
            f"the {part.name.upper()} has no package '{package}'",
            hint=f"its packages are {', '.join(sorted(part.packages))}",
        )
    if pins is None:
        return package, {}

    owners: dict[str, PinAssignment] = {}
    pads = [_pad(part, part.packages[package], assignment) for assignment in pins.assignments]
    is_complete = bool(used_pads) and used_pads <= set(pads)
    for assignment, pad in zip(pins.assignments, pads, strict=True):
        place, pin = f"{pins.source}:{assignment.line}", assignment.pin
        if pad is None:
            site = f"pin {pin}" if isinstance(pin, str) else "site {} {} {}".format(*pin)
            message = (
                f"{place}: '{assignment.port}' is set to {site}, which is not an I/O pin "
                f"of the {part.name.upper()} in package {package}"
            )
            if not is_complete:
                hint = "if the board uses another package, name it with --package"
                raise InputError(message, hint=hint)
            # Board-wide files name dedicated pins too, such as CDONE.
            warnings.warn(f"{message}; the design does not need it", BitmendWarning, stacklevel=3)
            continue
        first = owners.setdefault(pad, assignment)
        # Board-wide files give some pins two names; that is only ambiguous if the pin is used.
        if first.port != assignment.port and pad in used_pads:
            raise InputError(
                f"{place}: '{assignment.port}' is set to the same pin as '{first.port}' "
                f"on line {first.line}"
            )
    return package, {assignment.port: pad for pad, assignment in owners.items()}


def _likeliest_package(part: Part, pins: PinFile | None, used_pads: Set[str]) -> str:
    """The package under which the pins cover most of the pads that the bitstream uses."""

    def pads_in(package: str) -> list[str | None]:
        bonded = part.packages[package]
        return (
            [_pad(part, bonded, each) for each in pins.assignments] if pins else [*bonded.values()]
        )

    pads = {package: pads_in(package) for package in part.packages}
    scores = {name: (len(used_pads & {*found}), None not in found) for name, found in pads.items()}
    best = [package for package, score in scores.items() if score == max(scores.values())]
    if scores[part.default_package][0] == scores[best[0]][0] and (
        part.default_package in best or scores[best[0]][0] < len(used_pads)
    ):
        return part.default_package
    meanings = {tuple(pad if pad in used_pads else None for pad in pads[name]) for name in best}
    if pins and len(meanings) > 1:
        raise InputError(
            f"{pins.source}: the pins fit the packages {', '.join(best)} equally well",
            hint="name the one on the board with --package",
        )
    return min(best, key=len)


def _pad(part: Part, bonded: Mapping[str, str], assignment: PinAssignment) -> str | None:
    if isinstance(assignment.pin, str):
        return bonded.get(assignment.pin.upper())
    x, y, index = assignment.pin
    here = [pad.name for pad in part.fabric.cells(Role.PAD) if (pad.tile.x, pad.tile.y) == (x, y)]
    return here[index] if 0 <= index < len(here) else None
