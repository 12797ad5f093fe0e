"""What each column of a stimulus or a trace holds, from its name."""

import re
from collections.abc import Iterator
from enum import Enum, auto
from itertools import islice
from typing import NamedTuple
from unicodedata import normalize

from bitmend.errors import InputError
from bitmend.formats.buses import Buses, split_name
from bitmend.formats.cells import RADIXES, plain, spelled_bits
from bitmend.formats.sheets import Sheet

__all__ = ["Column", "Kind", "columns_of", "is_column_name"]

MAX_BUS_BITS = 1024

_ROWS_TO_TELL = 8
_CYCLE = re.compile(r"#|(cycle|step|sample|index|row)s?", re.IGNORECASE)
_TIME = re.compile(r"(t|time|timestamp)([\s_\[(]*[fpnuµm]?s\s*[\])]?)?", re.IGNORECASE)
_REMARK = re.compile(r"(comment|note|remark|description)s?", re.IGNORECASE)
_RADIX = re.compile(r"(.+?)\s*[\[(](bin|dec|hex)[a-z]*[\])]", re.IGNORECASE)
_IDENTIFIER = re.compile(r"(?!([xz]|true|false)$)[^\W\d][\w.$/]*", re.IGNORECASE)


class Kind(Enum):
    PORTS = auto()
    CYCLE = auto()
    TIME = auto()
    REMARK = auto()
    UNNAMED = auto()
    STRANGE = auto()
    """Its name is none of the design's."""


class Column(NamedTuple):
    name: str
    kind: Kind
    ports: tuple[str | None, ...] = ()
    """One for each bit of a cell, top bit first. A design may lack some bits of a bus."""
    radix: int | None = None


def is_column_name(name: str, buses: Buses | None) -> bool:
    name, _ = _without_radix(name)
    if buses is None:
        return bool(_IDENTIFIER.fullmatch(split_name(name)[0]) or _TIME.fullmatch(name))
    return bool(buses.bits(name)) or _aside(name) is not Kind.STRANGE


def columns_of(sheet: Sheet, buses: Buses | None) -> list[Column]:
    """Without a design's ``buses``, a name such as ``notes`` is a port's if it heads levels."""
    columns, owners = list(_columns(sheet, buses)), dict[str, int]()
    for number, column in enumerate(columns, 1):
        for port in filter(None, column.ports):
            if (first := owners.setdefault(port, number)) != number:
                raise InputError(f"{sheet.place}: columns {first} and {number} are both {port!r}")
    return columns


def _columns(sheet: Sheet, buses: Buses | None) -> Iterator[Column]:
    for index, heading in enumerate(sheet.names):
        name, radix = _without_radix(heading)
        may_be_aside = _aside(name) is not Kind.STRANGE
        if buses is None:
            leads = index == 0 and name.lower().startswith(("cycle", "time"))
            is_aside = may_be_aside and (leads or not _begins_with_levels(sheet, index))
        else:
            is_repeated = index == 0 and heading in sheet.names[1:]
            is_aside = not buses.bits(name) or (may_be_aside and is_repeated)
        if not name:
            yield Column(name, Kind.UNNAMED)
        elif is_aside:
            yield Column(name, _aside(name))
        else:
            yield Column(name, Kind.PORTS, _ports(name, buses, sheet.place), radix)


def _begins_with_levels(sheet: Sheet, index: int) -> bool:
    cells = ("".join(row[index : index + 1]) for _, row in islice(sheet.rows(), _ROWS_TO_TELL))
    return all(spelled_bits(plain(cell), 1, 10) for cell in cells)


def _without_radix(heading: str) -> tuple[str, int | None]:
    spelled = _RADIX.fullmatch(normalize("NFKC", heading[:1000]))
    return (spelled[1], RADIXES[spelled[2].lower()]) if spelled else (heading, None)


def _aside(name: str) -> Kind:
    patterns = {_CYCLE: Kind.CYCLE, _TIME: Kind.TIME, _REMARK: Kind.REMARK}
    return next((kind for each, kind in patterns.items() if each.fullmatch(name)), Kind.STRANGE)


def _ports(name: str, buses: Buses | None, place: str) -> tuple[str | None, ...]:
    bus, bits = split_name(name)
    known = buses.bits(name) if buses else {}
    if bits is None and known:
        if min(known):
            raise InputError(
                f"{place}: '{name}' has no bit 0, so its numbers can be read in two ways",
                hint=f"name the column {bus}[{max(known)}:{min(known)}] or {bus}[{max(known)}:0]",
            )
        bits = range(max(known), -1, -1)
    if bits is None or (len(bits) == 1 and not known):
        return (name,)
    if len(bits) > MAX_BUS_BITS:
        raise InputError(f"{place}: '{name}' is wider than the limit of {MAX_BUS_BITS:,} bits")
    return tuple(known.get(bit) if known else f"{bus}[{bit}]" for bit in bits)
