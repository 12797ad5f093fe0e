"""Avoid lists: fault lists that may also name a thing without saying what is wrong with it::

    X12Y7                  a whole tile
    X12Y7/lutff_3          a cell
    X12Y7/sp4_h_r_3        a wire
    X1Y1/a->X1Y1/b         a switch, which is taken to be stuck off
    X12Y7B3[45]            a bit, which may hold either value

Its entries are suspects, so unlike the parts of one fault they may contradict each other.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from bitmend.errors import InputError
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Part
from bitmend.faults.edits import EditRow, edit_of, edits_of
from bitmend.faults.models import Stuck
from bitmend.faults.spelling import fault_lines, located, parse_fault, quoted
from bitmend.files import PathLike

__all__ = ["MAX_AVOIDED", "AvoidList", "load_avoid_list", "resolve_avoid_list"]

MAX_AVOIDED = 100_000

_TILE = re.compile(r"X(\d{1,6})Y(\d{1,6})", re.IGNORECASE)
_BARE_WIRE = re.compile(r"X\d+Y\d+/\S+", re.IGNORECASE)
_BARE_SWITCH = re.compile(r"\S+\s*->\s*\S+")


@dataclass(frozen=True)
class AvoidList:
    """Each thing maps to the words that named it."""

    edits: dict[EditRow, str] = field(default_factory=dict)
    cells: dict[Cell, str] = field(default_factory=dict)
    tiles: dict[int, str] = field(default_factory=dict)


def load_avoid_list(path: PathLike, part: Part) -> AvoidList:
    return _resolve(fault_lines(path), part)


def resolve_avoid_list(entries: Iterable[str], part: Part) -> AvoidList:
    return _resolve(((entry, None) for entry in entries), part)


def _resolve(entries: Iterable[tuple[str, str | None]], part: Part) -> AvoidList:
    avoid = AvoidList()
    for count, (entry, place) in enumerate(entries):
        try:
            if count == MAX_AVOIDED:
                raise InputError(f"more than the limit of {MAX_AVOIDED:,} things to avoid")
            for text in entry.partition("#")[0].split("+"):
                _add(avoid, text.strip(), part)
        except InputError as error:
            raise located(error, place) from None
    return avoid


def _add(avoid: AvoidList, text: str, part: Part) -> None:
    if spelled := _TILE.fullmatch(text):
        if not (tiles := part.fabric.tiles_at(*map(int, spelled.groups()))):
            raise InputError(f"the {part.name} has no tile {quoted(text)}")
        avoid.tiles.update(dict.fromkeys(tiles, text))
    elif cell := part.fabric.find_cell(text):
        avoid.cells[cell] = text
    else:
        (model,) = parse_fault(_with_kind(text, part)).parts
        for edit in edits_of(model, part) if isinstance(model, Stuck) else [edit_of(model, part)]:
            avoid.edits.setdefault(edit, " ".join(text.split()))


def _with_kind(text: str, part: Part) -> str:
    if _BARE_SWITCH.fullmatch(text):
        return f"{text} off"
    return f"{text} open" if _BARE_WIRE.fullmatch(text) and part.find_bit(text) is None else text
