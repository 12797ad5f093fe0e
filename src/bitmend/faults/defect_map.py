"""What is known to be wrong with one chip: an avoid list with a heading."""

import re
from collections.abc import Iterable

from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.faults.avoid import load_avoid_list
from bitmend.files import PathLike, read_text, write_bytes

__all__ = ["read_defect_map", "write_defect_map"]

FORMAT_VERSION = 1

_HEADING = re.compile(r"# bitmend defect map, format (\d{1,9}), (\S+)")


def read_defect_map(path: PathLike, part: Part) -> list[str]:
    """Any avoid list will do, but one with a heading must be for this part."""
    lines = read_text(path).split("\n")
    if heading := _HEADING.fullmatch(lines[0].strip()):
        if int(heading[1]) > FORMAT_VERSION:
            raise InputError(f"{path}:1: format {heading[1]} is newer than this bitmend")
        if heading[2] != part.name:
            raise InputError(f"{path}:1: this is the map of a {heading[2]}, not of a {part.name}")
    entries = [entry for line in lines if (entry := line.partition("#")[0].strip())]
    if entries:
        load_avoid_list(path, part)  # so that a wrong entry is reported with its line
    return entries


def write_defect_map(path: PathLike, part: Part, defects: Iterable[str], *, adding: bool) -> None:
    """When ``adding``, the file keeps all that it has, comments included."""
    text = f"# bitmend defect map, format {FORMAT_VERSION}, {part.name}\n"
    known: list[str] = []
    if adding:
        text, known = read_text(path).rstrip("\n") + "\n", read_defect_map(path, part)
    text += "".join(f"{new}\n" for new in defects if new not in known)
    write_bytes(path, text.encode(), revising=adding)
