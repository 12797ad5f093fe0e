"""Hold repaired bits against the original design, on a chip that has all that was avoided.

The bits are traced by the twin's decoder. Nothing that the router or the placer noted is used.

The defects may be mere suspects, and one may hide another: a wire that is stuck at 0 does away
with the harm of a switch that is stuck on behind it. So the bits must match with all of them
present, with none, and with each one alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress

import numpy as np

from bitmend.design.design import Design
from bitmend.design.equivalence import Comparison, Mismatch
from bitmend.design.survey import Direction
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Cell, Fabric
from bitmend.fabric.part import Configuration
from bitmend.faults.avoid import AvoidList
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS, NO_OTHER, EditRow
from bitmend.faults.table import Edit, FaultTable
from bitmend.pnr.bits import read_field
from bitmend.pnr.switches import switches_of
from bitmend.progress import Progress, silent

__all__ = ["find_mismatch"]


def find_mismatch(
    original: Design, repaired: Configuration, avoid: AvoidList, progress: Progress = silent
) -> Mismatch | None:
    if mismatch := next(chain(_dead_ports(original, avoid), _lost_pull_ups(original, avoid)), None):
        return mismatch
    edits = [*avoid.edits, *_dead_outputs(avoid, repaired), *_dead_switches(avoid, repaired)]
    comparisons = _comparisons(original, repaired, list(dict.fromkeys(edits)), progress)
    return next(filter(None, map(Comparison.mismatch, comparisons)), None)


def _comparisons(
    original: Design, repaired: Configuration, edits: list[EditRow], progress: Progress
) -> Iterator[Comparison]:
    """A trace that no defect touches is the same whichever are present, and so settles it."""
    suspects, groups = _as_fault(edits), _without_clashes(edits)
    if (
        repaired is original.configuration
        and not Comparison(original, repaired).touched_by(suspects).any()
    ):
        return
    for group in groups:
        yield (faulty := Comparison(original, repaired, _as_fault(group)))
        if not faulty.touched_by(suspects).any():
            return
    yield (sound := Comparison(original, repaired))
    alone = [
        edit
        for edit in compress(edits, sound.touched_by(suspects))
        if [edit] not in groups and not _holds_as_it_is(edit, repaired)
    ]
    for count, edit in enumerate(alone):
        progress("checking", count, len(alone))
        yield Comparison(original, repaired, _as_fault([edit]))


def _holds_as_it_is(edit: EditRow, configuration: Configuration) -> bool:
    kind, bit, _ = edit
    return kind in BIT_EDITS and bool(kind == Edit.BIT_STUCK_0 + configuration[bit])


def _dead_ports(design: Design, avoid: AvoidList) -> Iterator[Mismatch]:
    """A pad drives its pin over no wire that could be left open."""
    dead = {cell.name: why for cell, why in _dead_cells(avoid, design.part.fabric)}
    for port in design.ports.values() if dead else ():
        if (cell := port.usage.cell.name) in dead and port.direction is not Direction.UNUSED:
            yield Mismatch(cell, f"'{dead[cell]}' hits the port '{port.name}'")


def _lost_pull_ups(design: Design, avoid: AvoidList) -> Iterator[Mismatch]:
    """The trace takes every input as driven, but a button or an open drain needs its resistor."""
    struck = {
        edit[1]: why
        for edit, why in avoid.edits.items()
        if edit[0] in BIT_EDITS and not _holds_as_it_is(edit, design.configuration)
    }
    for port in design.ports.values() if struck else ():
        pad, may_float = port.usage.cell, port.direction is Direction.INPUT or port.usage.tristate
        fields = [
            name
            for name, field in pad.type.fields.items()
            if field.resource is Resource.PULL_UP and pad.site.fields[name].offsets
        ]
        for bit in (bit for name in fields for bit in pad.bits(name).tolist() if bit in struck):
            if may_float and all(read_field(design.configuration, pad, name) for name in fields):
                yield Mismatch(pad.name, f"'{struck[bit]}' hits the pull-up of '{port.name}'")


def _dead_cells(avoid: AvoidList, fabric: Fabric) -> Iterator[tuple[Cell, str]]:
    yield from avoid.cells.items()
    yield from ((cell, why) for tile, why in avoid.tiles.items() for cell in fabric.cells_in(tile))


def _dead_outputs(avoid: AvoidList, configuration: Configuration) -> Iterator[EditRow]:
    for cell, _ in _dead_cells(avoid, configuration.part.fabric):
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


def _without_clashes(edits: Iterable[EditRow]) -> list[list[EditRow]]:
    """The edits as few faults, in none of which two act on the same bit or wire."""
    faults: list[tuple[set[tuple[bool, int]], list[EditRow]]] = []
    for edit in edits:
        kind, target, other = edit
        claims = {(kind in BIT_EDITS, target), *[(False, other)] * (kind in BRIDGE_EDITS)}
        fault = next((fault for fault in faults if not fault[0] & claims), None)
        if fault is None:
            faults.append(fault := (set(), []))
        fault[0].update(claims)
        fault[1].append(edit)
    return [rows for _, rows in faults]


def _as_fault(edits: Sequence[EditRow]) -> FaultTable:
    columns = np.array(edits, np.int32).reshape(-1, 3).T.copy()
    return FaultTable(np.array([0, len(edits)], np.int32), *columns)
