"""What a map shows on its chip: faults or bits, each of one of a few kinds."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.report.floor import NOWHERE, floor_of
from bitmend.report.routes import Route

__all__ = ["Kind", "Marks", "chip_map"]

_PLACE = re.compile(r"X(\d{1,6})Y(\d{1,6})", re.IGNORECASE)
_FIRST_WORD = re.compile(r"[^\s@+]*")


@dataclass(frozen=True)
class Kind:
    name: str
    meaning: str
    look: str
    """``critical``, ``uncertain``, ``latent``, ``masked``, ``unsampled`` or ``unused``: a colour
    of the style sheet, with the shape that tells it apart without colour."""


@dataclass(frozen=True)
class Marks:
    """Columns with an element for each mark. One that ends early says nothing of the rest."""

    kind: ArrayLike = ()
    """Its place in the map's legend."""
    bit: ArrayLike = ()
    fault: Sequence[str] = ()
    """Of ``bit`` and ``fault``, either is enough."""
    net: Sequence[str] = ()
    note: Sequence[str] = ()
    """What follows its kind, as in "critical by cycle 12"."""
    sentence: Sequence[str] = ()


def chip_map(
    part: Part,
    legend: Sequence[Kind],
    marks: Marks,
    routes: Mapping[str, Route] | None = None,
    *,
    old_routes: Mapping[str, Route] | None = None,
    shown: Sequence[str] = (),
) -> dict[str, Any]:
    """The data of a ``bitmend.ChipMap``, ready for JSON.

    ``legend`` has the worst kind first, and ends with that of the bits that have no mark. The
    routes of the nets in ``shown`` are drawn from the start.
    """
    floor, old_routes = floor_of(part), old_routes or {}
    bits = np.asarray(marks.bit if np.size(marks.bit) else _bits(part, marks.fault), np.int64)
    tiles = floor.tiles_of(bits)
    if len(marks.fault):
        for number in np.flatnonzero(bits == NOWHERE).tolist():
            tiles[number] = _named_tile(part, marks.fault[number])
    return {
        "floor": floor.data(),
        "legend": [asdict(kind) for kind in legend],
        "marks": {
            "kind": np.asarray(marks.kind).tolist(),
            "bitStep": np.diff(bits, prepend=0).tolist(),  # which packs far better than the bits
            "tile": tiles.tolist(),
            "fault": list(marks.fault),
            **{name: _pooled(getattr(marks, name)) for name in ("net", "note", "sentence")},
        },
        "routes": [(name, route.data()) for name, route in (routes or {}).items()],
        "oldRoutes": [(name, route.data()) for name, route in old_routes.items()],
        "shown": list(shown),
    }


def _bits(part: Part, faults: Sequence[str]) -> NDArray[np.int64]:
    """A fault of several parts goes by its first. Suspects may be cells and tiles too."""

    def bit_of(fault: str) -> int:
        first = _FIRST_WORD.findall(fault.strip())[0]
        try:
            bit = part.find_bit(first)
        except InputError:
            return NOWHERE
        return NOWHERE if bit is None else bit

    return np.fromiter(map(bit_of, faults), np.int64, len(faults))


def _named_tile(part: Part, fault: str) -> int:
    """Of a switch or a dominant bridge, the wire that is harmed is named last."""
    places = _PLACE.findall(fault.partition("+")[0])
    tiles = part.fabric.tiles_at(*map(int, places[-1])) if places else []
    return tiles[0] if tiles else NOWHERE


def _pooled(texts: Sequence[str]) -> dict[str, Any]:
    numbers: dict[str, int] = {}
    return {"of": [numbers.setdefault(text, len(numbers)) for text in texts], "texts": [*numbers]}
