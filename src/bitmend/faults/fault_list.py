"""A list of faults on one part: their texts, beside the table that a simulator takes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bitmend.errors import InputError
from bitmend.fabric.part import Part
from bitmend.faults.edits import (
    BIT_EDITS,
    BRIDGE_EDITS,
    NO_OTHER,
    SWITCH_EDITS,
    EditRow,
    edits_of,
    timed_row,
)
from bitmend.faults.models import Fault, TimedUpset
from bitmend.faults.spelling import fault_lines, located, parse_fault, quoted
from bitmend.faults.table import Edit, FaultTable
from bitmend.faults.timing import Timing, first_overlap
from bitmend.files import PathLike

__all__ = ["FaultList", "check_times", "combine", "combine_timing", "load_faults", "resolve"]


@dataclass(frozen=True, eq=False)
class FaultList:
    """Fault ``n`` of the table is spelled ``texts[n]``, and has the edits of all its parts.

    Parts with a time are not in the table, but in ``timing``.
    """

    texts: Sequence[str]
    table: FaultTable
    timing: Timing | None = None

    def __len__(self) -> int:
        return len(self.texts)


def resolve(faults: Iterable[str | Fault], part: Part, *, timed: bool = False) -> FaultList:
    """Find the bits and wires of each fault. Order and duplicates are kept.

    A fault with a time is refused, unless the caller says that it honours ``timed`` ones.
    """
    given = [faults] if isinstance(faults, str) else faults
    return _resolve(((f, f.place if isinstance(f, Fault) else None) for f in given), part, timed)


def load_faults(path: PathLike, part: Part, *, timed: bool = False) -> FaultList:
    """Read and resolve a fault file."""
    return _resolve(fault_lines(path), part, timed)


def combine(faults: FaultList) -> FaultTable:
    """All faults of the list at once, as a table of one fault."""
    table = faults.table.as_one()
    if clash := _first_clash(table):
        raise _clash_error(faults, clash)
    return table


def combine_timing(faults: FaultList) -> Timing | None:
    """The timing to go with :func:`combine`."""
    if faults.timing is None:
        return None
    timing = faults.timing.as_one()
    if (upset := first_overlap(faults.table.as_one(), timing)) is not None:
        raise _overlap_error(faults.texts[faults.timing.owner[upset]])
    return timing


def check_times(faults: FaultList, cycles: int) -> None:
    """Refuse an upset that would come after the last cycle, and so look harmless."""
    if faults.timing is not None and (late := faults.timing.begin >= cycles).any():
        text = faults.texts[faults.timing.owner[late.argmax()]]
        raise InputError(f"{quoted(text)}: the stimulus ends with cycle {cycles - 1}")


def _resolve(
    faults: Iterable[tuple[str | Fault, str | None]], part: Part, timed: bool
) -> FaultList:
    texts, places, first, first_upset = [], [], [0], [0]
    edits: list[int] = []
    upsets: list[tuple[int, int, int, int]] = []
    for fault, place in faults:
        try:
            text, rows, later = _text_and_edits(fault, part, timed)
            upsets += [timed_row(upset, part) for upset in later]
        except InputError as error:
            raise located(error, place) from None
        for row in rows:
            edits += row
        texts.append(text)
        places.append(place)
        first.append(first[-1] + len(rows))
        first_upset.append(len(upsets))

    kind, target, other = np.array(edits, np.int32).reshape(-1, 3).T.copy()
    timing = Timing.of(first_upset, *np.array(upsets).T) if upsets else None
    resolved = FaultList(texts, FaultTable(np.array(first, np.int32), kind, target, other), timing)
    if clash := _first_clash(resolved.table):
        raise located(_clash_error(resolved, clash), places[_owner(resolved.table, clash[0])])
    if timing and (upset := first_overlap(resolved.table, timing)) is not None:
        raise located(_overlap_error(texts[timing.owner[upset]]), places[timing.owner[upset]])
    return resolved


def _text_and_edits(
    fault: str | Fault, part: Part, timed: bool
) -> tuple[str, list[EditRow], list[TimedUpset]]:
    if isinstance(fault, str):
        # Long lists are of plain bit names, which are found sooner than they are parsed.
        if (bit := part.find_bit(fault)) is not None:
            return fault, [(Edit.FLIP_BIT, bit, NO_OTHER)], []
        fault = parse_fault(fault)
    later = [model for model in fault.parts if timed and isinstance(model, TimedUpset)]
    lasting = [model for model in fault.parts if not (timed and isinstance(model, TimedUpset))]
    return fault.text, [row for model in lasting for row in edits_of(model, part)], later


def _overlap_error(text: str) -> InputError:
    return InputError(f"{quoted(text)}: a bit is upset while another fault acts on it")


def _first_clash(table: FaultTable) -> tuple[int, int] | None:
    """Two edits of one fault that claim the same bit, wire or switch.

    An edit claims its target, and a bridge both its wires. A switch claims only its own way into
    its sink, so that other switches of that sink may be faulty too.
    """
    bridges = np.flatnonzero(np.isin(table.kind, BRIDGE_EDITS))
    edit = np.concatenate((np.arange(len(table.kind)), bridges))
    claimed = np.concatenate((table.target, table.other[bridges]))
    fault = np.repeat(np.arange(table.size), np.diff(table.first))[edit]
    is_bit = np.isin(table.kind, BIT_EDITS)[edit]
    way = np.where(np.isin(table.kind, SWITCH_EDITS), table.other, NO_OTHER)[edit]

    # A claim on a whole wire sorts before those on its switches, so every clash has neighbours.
    order = np.lexsort((way, claimed, is_bit, fault))
    a, b = order[:-1], order[1:]
    same_thing = (fault[a] == fault[b]) & (is_bit[a] == is_bit[b]) & (claimed[a] == claimed[b])
    clashes = np.flatnonzero(same_thing & ((way[a] == NO_OTHER) | (way[a] == way[b])))
    if not len(clashes):
        return None
    earlier, later = sorted((int(edit[a[clashes[0]]]), int(edit[b[clashes[0]]])))
    return earlier, later


def _clash_error(faults: FaultList, clash: tuple[int, int]) -> InputError:
    table = faults.table

    def spelling(edit: int) -> str:
        fault = _owner(table, edit)
        parts = faults.texts[fault].split("+")
        one_edit_each = len(parts) == table.first[fault + 1] - table.first[fault]
        return quoted(parts[edit - table.first[fault]] if one_edit_each else faults.texts[fault])

    kinds = table.kind[list(clash)]
    if np.isin(kinds, SWITCH_EDITS).all():
        thing = "switch"
    else:
        thing = "bit" if kinds[0] in BIT_EDITS else "wire"
    return InputError(
        f"{spelling(clash[0])} and {spelling(clash[1])} cannot be present at once: "
        f"they act on the same {thing}"
    )


def _owner(table: FaultTable, edit: int) -> int:
    return int(np.searchsorted(table.first, edit, side="right")) - 1
