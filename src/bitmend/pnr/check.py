"""Hold repaired bits against the original design, on a chip that has all that was avoided.

The bits are traced by the twin's decoder. Nothing that the router or the placer noted is used.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from bitmend.design.design import Design
from bitmend.design.equivalence import Mismatch, compare, disturbs
from bitmend.design.trace import NO_FAULTS
from bitmend.fabric.part import Configuration
from bitmend.faults.avoid import AvoidList
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS, NO_OTHER, EditRow
from bitmend.faults.table import Edit, FaultTable
from bitmend.pnr.switches import switches_of

__all__ = ["find_mismatch"]


def find_mismatch(original: Design, repaired: Configuration, avoid: AvoidList) -> Mismatch | None:
    edits = [*avoid.edits, *_dead_outputs(avoid, repaired), *_dead_switches(avoid, repaired)]
    tables = list(_without_clashes(edits))
    if repaired is original.configuration:
        tables = [table for table in tables if disturbs(original, table)]
    # Such a defect could put a wrong bit right, and a suspect need not be guilty.
    elif not tables or any(kind in (*BIT_EDITS, Edit.SWITCH_ON) for kind, _, _ in edits):
        tables.append(NO_FAULTS)
    return next(filter(None, (compare(original, repaired, table) for table in tables)), None)


def _dead_outputs(avoid: AvoidList, configuration: Configuration) -> Iterator[EditRow]:
    fabric = configuration.part.fabric
    for cell in [*avoid.cells, *(cell for tile in avoid.tiles for cell in fabric.cells_in(tile))]:
        wires = map(cell.wire, cell.type.outputs)
        yield from ((Edit.WIRE_OPEN, wire, NO_OTHER) for wire in wires if wire is not None)


def _dead_switches(avoid: AvoidList, configuration: Configuration) -> Iterator[EditRow]:
    """A dead tile leaves open whatever its bits say that it drives."""
    switches = switches_of(configuration.part.fabric)
    for tile in avoid.tiles:
        own = switches.in_tile(tile)
        sinks = np.unique(switches.describe(own).sink)
        driven = sinks[np.isin(switches.driving(configuration, sinks), own)]
        yield from ((Edit.WIRE_OPEN, wire, NO_OTHER) for wire in driven.tolist())


def _without_clashes(edits: Iterable[EditRow]) -> Iterator[FaultTable]:
    """The edits as few faults, in none of which two act on the same bit or wire."""
    faults: list[tuple[set[tuple[bool, int]], list[EditRow]]] = []
    for edit in dict.fromkeys(edits):
        kind, target, other = edit
        claims = {(kind in BIT_EDITS, target), *[(False, other)] * (kind in BRIDGE_EDITS)}
        fault = next((fault for fault in faults if not fault[0] & claims), None)
        if fault is None:
            faults.append(fault := (set(), []))
        fault[0].update(claims)
        fault[1].append(edit)
    for _, rows in faults:
        yield FaultTable(np.array([0, len(rows)], np.int32), *np.array(rows, np.int32).T.copy())
