"""The suites ``bram`` and ``dsp``: every exercise that the family names for its hard blocks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from bitmend.design.exercise import Exercise, Group
from bitmend.design.family import family_of
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Cell, Fabric
from bitmend.faults.edits import BIT_EDITS
from bitmend.faults.fault_list import FaultList
from bitmend.pnr.switches import switches_of
from bitmend.selftest.blocks.panels import Shape
from bitmend.selftest.blocks.player import Player
from bitmend.selftest.blocks.proofs import open_wires
from bitmend.selftest.blocks.stencil import Bits
from bitmend.selftest.blocks.suite import BlockSuite, Results
from bitmend.selftest.blocks.trial import Block, Trial, blocks_of, wire_of
from bitmend.selftest.chip import Chip, UnsuitableChipError
from bitmend.selftest.fault_lists import stuck_bits
from bitmend.selftest.test import Download

__all__ = ["BramSuite", "DspSuite"]


class _HardBlockSuite(BlockSuite):
    panel = Shape(columns=1, rows=16, reach=4, spread=4)
    resource: Resource
    title: str

    def __init__(
        self, chip: Chip, *, results: Results | None = None, download: Download = Download.FULL
    ) -> None:
        super().__init__(chip, results=results, download=download)
        modes = family_of(chip.part).modes(chip.part).get(self.name, ())
        self._exercises = [m for m in modes if isinstance(m, Exercise) and self.blocks(m.group)]
        if not self._exercises:
            raise UnsuitableChipError(f"the {chip.part.name} has no {self.title}")

    def blocks(self, group: Group) -> list[Block]:
        fabric, blocks = self.chip.part.fabric, list[Block]()
        first = next(iter(group.members.values())).site
        for tile in (each[first].tile for each in blocks_of(fabric, [first])):
            found = {
                name: cell
                for name, (site, north) in group.members.items()
                if (cell := fabric.find_cell(f"X{tile.x}Y{tile.y + north}/{site}"))
            }
            if tile.y % group.period == group.row and len(found) == len(group.members):
                blocks.append(found)
        return blocks

    @cached_property
    def cells(self) -> list[Cell]:
        """All that are tested."""
        every = (cell for t in self._trials for block in t.blocks for cell in block.values())
        return [*{cell.name: cell for cell in every}.values()]

    def trials(self) -> list[Trial]:
        players = (Player(each.program) for each in self._exercises)
        return [
            Trial(each, self.blocks(each.group), player, each.program.cycles, player.tables)
            for each, player in zip(self._exercises, players, strict=True)
        ]

    def retouch(self, trial: Trial, blocks: Sequence[Block], bits: Bits) -> None:
        assert isinstance(trial.mode, Exercise)
        wires = {wire_of(block, pin) for block in blocks for pin in trial.mode.inverted}
        bits[[*_inverters(self.chip.part.fabric, wires)]] ^= 1

    def faults(self) -> FaultList:
        return self.faults_of(self.cells)

    def faults_of(self, cells: Iterable[Cell]) -> FaultList:
        """Their settings, and the inverters of their pins. Contents are another resource."""
        part, bits = self.chip.part, set[int]()
        for cell in cells:
            fields = (name for name, f in cell.type.fields.items() if f.resource is self.resource)
            bits.update(*(cell.bits(name).tolist() for name in fields))
            wires = (cell.tile.wires.item(cell.site.pins[pin]) for pin in cell.type.inputs)
            bits.update(_inverters(part.fabric, wires))
        return stuck_bits(part, sorted(bits))

    def unmodelled(self, faults: FaultList) -> Mapping[int, str]:
        is_open, reasons = open_wires(self.chip.part.fabric), dict[int, str]()
        for field, reason, places, pin in {gap for e in self._exercises for gap in e.unmodelled}:
            for cell in self.cells:
                if field in cell.type.fields and (pin is None or is_open[cell.wire(pin)]):
                    bits = cell.bits(field)[[*places] or slice(None)]
                    reasons |= dict.fromkeys(bits.tolist(), reason)
        table = faults.table
        edits = np.flatnonzero(np.isin(table.kind, BIT_EDITS) & np.isin(table.target, [*reasons]))
        owners = np.searchsorted(table.first, edits, side="right") - 1
        return {fault: reasons[bit] for fault, bit in np.c_[owners, table.target[edits]].tolist()}


class BramSuite(_HardBlockSuite):
    name, resource, title = "bram", Resource.RAM, "block RAM"


class DspSuite(_HardBlockSuite):
    name, resource, title = "dsp", Resource.DSP, "DSP blocks"


def _inverters(fabric: Fabric, wires: Iterable[int]) -> Iterator[int]:
    """The bits that choose between a level and its complement, for those wires that have one."""
    for wire in wires:
        for placed in switches_of(fabric).muxes_into(wire):
            if any(switch.inverts for switch in placed.mux.switches):
                yield from placed.bits
