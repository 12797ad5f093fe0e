"""Whole fault lists, made on arrays. A fault is spelled only when someone asks for its text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.fabric.part import Part
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS, NO_OTHER, SWITCH_EDITS
from bitmend.faults.fault_list import FaultList
from bitmend.faults.selection import among
from bitmend.faults.table import Edit, FaultTable

__all__ = ["of_resource", "single_faults", "spelled", "stuck_bits"]

_AT_A_TIME = 1 << 14
_WORDS = {
    Edit.FLIP_BIT: "",
    Edit.BIT_STUCK_0: " sa0",
    Edit.BIT_STUCK_1: " sa1",
    Edit.NO_RISE: " no-rise",
    Edit.NO_FALL: " no-fall",
    Edit.WIRE_STUCK_0: " sa0",
    Edit.WIRE_STUCK_1: " sa1",
    Edit.WIRE_OPEN: " open",
    Edit.SWITCH_STUCK_0: " sa0",
    Edit.SWITCH_STUCK_1: " sa1",
    Edit.SWITCH_ON: " on",
    Edit.SWITCH_OFF: " off",
    Edit.BRIDGE_AND: " and",
    Edit.BRIDGE_OR: " or",
    Edit.BRIDGE_DOMINANT: " dominant",
}


def single_faults(
    part: Part, kind: ArrayLike, target: ArrayLike, other: ArrayLike = NO_OTHER
) -> FaultList:
    """Faults of one :class:`Edit` each. The three columns are broadcast against each other."""
    columns = [
        np.array(each, np.int32).ravel() for each in np.broadcast_arrays(kind, target, other)
    ]
    table = FaultTable(np.arange(len(columns[0]) + 1, dtype=np.int32), *columns)
    return FaultList(_Spelled(part, table), table)


def stuck_bits(part: Part, bits: ArrayLike) -> FaultList:
    """Each bit stuck at 0, then at 1."""
    return single_faults(part, [Edit.BIT_STUCK_0, Edit.BIT_STUCK_1], np.reshape(bits, (-1, 1)))


def of_resource(part: Part, resource: Resource) -> FaultList:
    """Every bit that configures it, stuck at 0 and at 1."""
    bits = np.flatnonzero(part.fabric.resources(0, part.bit_count) == resource)
    if not len(bits):
        raise InputError(f"the {part.name} has no bits of the resource '{resource}'")
    return stuck_bits(part, bits)


def spelled(texts: Sequence[str], numbers: NDArray[np.intp]) -> list[str]:
    """Some of the texts of a list. Those of a whole list are far quicker to spell together."""
    return texts.among(numbers) if isinstance(texts, _Spelled) else [texts[n] for n in numbers]


class _Spelled(Sequence[str]):
    def __init__(self, part: Part, table: FaultTable) -> None:
        self._part, self._table = part, table
        self._wires: dict[int, str] = {}

    def __len__(self) -> int:
        return self._table.size

    def among(self, numbers: NDArray[np.intp]) -> list[str]:
        return _Spelled(self._part, among(self._table, numbers))[:]

    def __iter__(self) -> Iterator[str]:
        for begin in range(0, len(self), _AT_A_TIME):
            yield from self[begin : begin + _AT_A_TIME]

    @overload
    def __getitem__(self, index: int) -> str: ...

    @overload
    def __getitem__(self, index: slice) -> list[str]: ...

    def __getitem__(self, index: int | slice) -> str | list[str]:
        kinds, targets, others = (np.atleast_1d(column[index]) for column in self._table[1:])
        bits = iter(self._part.bit_names(targets[np.isin(kinds, BIT_EDITS)]))
        texts = [
            (next(bits) if kind in BIT_EDITS else self._place(kind, target, other)) + _WORDS[kind]
            for kind, target, other in np.column_stack((kinds, targets, others)).tolist()
        ]
        return texts if isinstance(index, slice) else texts[0]

    def _place(self, kind: Edit, target: int, other: int) -> str:
        if kind in SWITCH_EDITS:
            return f"{self._wire(other)}->{self._wire(target)}"
        if kind in BRIDGE_EDITS:
            return f"bridge {self._wire(target)} {self._wire(other)}"
        return self._wire(target)

    def _wire(self, wire: int) -> str:
        if wire not in self._wires:
            self._wires[wire] = self._part.fabric.wire_names(wire)[0]
        return self._wires[wire]
