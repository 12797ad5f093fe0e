"""The suites ``logic`` and ``lutram``: every mode that the family names, under all patterns."""

from __future__ import annotations

from bitmend.design.family import family_of
from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Cell
from bitmend.faults.fault_list import FaultList
from bitmend.selftest.blocks.panels import Shape
from bitmend.selftest.blocks.suite import BlockSuite, Results
from bitmend.selftest.blocks.trial import Counter, Trial, blocks_of
from bitmend.selftest.chip import Chip, UnsuitableChipError
from bitmend.selftest.test import Download

__all__ = ["LogicSuite", "LutRamSuite"]


class _CountingSuite(BlockSuite):
    panel = Shape(columns=2, rows=16)
    resource: str

    def __init__(
        self, chip: Chip, *, results: Results | None = None, download: Download = Download.FULL
    ) -> None:
        super().__init__(chip, results=results, download=download)
        self._modes = family_of(chip.part).modes(chip.part).get(self.name, ())
        if not self._modes:
            raise UnsuitableChipError(f"the {chip.part.name} has no {self.resource}")
        self.blocks = blocks_of(chip.part.fabric, self._modes[0].fields)

    def trials(self) -> list[Trial]:
        counters = (Counter(len(mode.wiring.lines)) for mode in self._modes)
        return [
            Trial(mode, self.blocks, counter, counter.cycles)
            for mode, counter in zip(self._modes, counters, strict=True)
        ]

    def _cells(self) -> list[Cell]:
        return [cell for block in self.blocks for cell in block.values()]


class LogicSuite(_CountingSuite):
    name, resource = "logic", "logic cells"

    def faults(self) -> FaultList:
        """All bits of the logic cells, but those that serve only LUT RAM."""
        types = {cell.type for cell in self.blocks[0].values()}
        of_ram = {name for t in types for name, f in t.fields.items() if f.resource is Resource.RAM}
        return self.stuck_fields(self._cells(), but=[*of_ram, *self.rules.logic.storing])


class LutRamSuite(_CountingSuite):
    name, resource = "lutram", "LUT RAM"

    def faults(self) -> FaultList:
        """All bits of the memories: the cells that are other views of the blocks' tables."""
        logic, fabric, first = self.rules.logic, self.chip.part.fabric, self.blocks[0]
        tables = {cell.site.fields[logic.table] for cell in first.values()}
        sites = next(iter(first.values())).tile.type.sites
        views = [s.name for s in sites if s.name not in first and tables & {*s.fields.values()}]
        origins = {cell.tile.origin for cell in self._cells()}
        cells = (cell for block in blocks_of(fabric, views) for cell in block.values())
        return self.stuck_fields([cell for cell in cells if cell.tile.origin in origins])
