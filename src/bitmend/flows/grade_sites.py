"""Whether a list of suspects names the site of a fault.

It does if it has the faulty bit, wire or switch, at whatever level; the wire or a switch of the mux
that a faulty bit or switch belongs to; or the cell or tile that holds it. The inverter of a pin
counts as part of its cell.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from bitmend.fabric.fabric import FieldBit, MuxBit
from bitmend.fabric.part import Part
from bitmend.faults.avoid import resolve_avoid_list
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS, SWITCH_EDITS
from bitmend.faults.table import FaultTable

__all__ = ["Sites"]

Site: TypeAlias = tuple[str | int, ...]


class Sites:
    def __init__(self, part: Part) -> None:
        self._part, self._fabric = part, part.fabric
        self._lines: dict[str, set[Site]] = {}

    def named_by(self, suspects: Iterable[str]) -> set[Site]:
        named: set[Site] = set()
        for line in suspects:
            if line not in self._lines:
                self._lines[line] = set(self._of_line(line))
            named |= self._lines[line]
        return named

    def holding(self, faults: FaultTable, number: int) -> Iterator[Site]:
        """The narrowest come first, so that a search seldom needs the others."""
        edits = slice(*faults.first[number : number + 2])
        for kind, target, other in zip(*(each[edits].tolist() for each in faults[1:]), strict=True):
            if kind in BIT_EDITS:
                yield from self._of_bit(target)
            elif kind in SWITCH_EDITS:
                yield "switch", target, other
            for wire in [target] * (kind not in BIT_EDITS) + [other] * (kind in BRIDGE_EDITS):
                yield from self._of_wire(wire)

    def _of_line(self, line: str) -> Iterator[Site]:
        avoided = resolve_avoid_list([line], self._part)
        yield from (("cell", cell.name) for cell in avoided.cells)
        yield from (("tile", tile) for tile in avoided.tiles)
        for kind, target, other in avoided.edits:
            if kind in SWITCH_EDITS:
                yield from [("switch", target, other), ("mux", target)]
            else:
                yield "bit" if kind in BIT_EDITS else "wire", target
            if kind in BRIDGE_EDITS:
                yield "wire", other

    def _of_bit(self, bit: int) -> Iterator[Site]:
        yield "bit", bit
        for use in self._fabric.uses(bit):
            yield "tile", use.tile
            if isinstance(use.what, FieldBit):
                yield "cell", self._fabric.cells_in(use.tile)[use.what.site].name
            elif isinstance(use.what, MuxBit):
                sink = int(self._fabric.tile(use.tile).wires[use.what.mux.sink])
                yield from [("mux", sink), ("wire", sink)]
                if any(switch.inverts for switch in use.what.mux.switches):
                    yield from self._of_wire(sink)

    def _of_wire(self, wire: int) -> Iterator[Site]:
        yield "wire", wire
        for tile, slot in self._fabric.segments(wire):
            yield "tile", tile
            cells = self._fabric.cells_in(tile)
            yield from (("cell", cell.name) for cell in cells if slot in cell.site.pins.values())
