"""One placement and routing of a whole chip, which serves every mode of its wiring."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from bitmend.design.rules import Fields
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Configuration
from bitmend.pnr.sites import sites_of
from bitmend.pnr.switches import OFF, switches_of
from bitmend.selftest.blocks.hub import Link, joined
from bitmend.selftest.blocks.panels import Panel
from bitmend.selftest.blocks.proofs import open_wires
from bitmend.selftest.blocks.ring import Ring
from bitmend.selftest.blocks.stencil import Bits, Stencil, field_bits, outline_of
from bitmend.selftest.blocks.trial import Block, Trial, wire_of
from bitmend.selftest.chip import Chip

__all__ = ["Layout", "Stamp", "stamped"]


class Stamp:
    """A stencil on one panel."""

    def __init__(self, stencil: Stencil, panel: Panel) -> None:
        self.stencil, self.ring = stencil, stencil.ring
        self.tiles, self.blocks = panel.tiles, panel.blocks
        self.latches, self.done = self.cells(self.ring.latches), self.cells(self.ring.done)

    def cells(self, nets: Iterable[int]) -> list[Cell]:
        """Those that drive these nets of the ring."""
        return [cell for net in nets if (cell := self.stencil.cell(self.tiles, net))]


def stamped(
    chip: Chip,
    panel: Panel,
    stencils: dict[bytes, list[Stencil]],
    ring_of: Callable[[int], Ring],
) -> Stamp:
    """With one of the ``stencils`` that fits, or else with a new one, which joins them."""
    alike = stencils.setdefault(outline_of(chip.part.fabric, panel), [])
    if (stencil := next((each for each in alike if each.fits(panel)), None)) is None:
        alike.append(stencil := Stencil(chip.part, panel, ring_of(len(panel.blocks))))
    return Stamp(stencil, panel)


class Layout:
    """With a ``port``, the latches of all panels are one scan chain that ends there."""

    def __init__(self, chip: Chip, stamps: Sequence[Stamp], port: str | None) -> None:
        self.stamps, self.port, self._part = stamps, port, chip.part
        self.blocks = [block for stamp in stamps for block in stamp.blocks]
        self._logic = sites_of(chip.part).rules.logic
        inputs = [(stamp, *stamp.stencil.scan_input()) for stamp in stamps if port]
        chain = [Link(stamp.latches[0], pin, stamp.latches[-1]) for stamp, pin, _ in inputs]
        self._heads = [(stamp.latches[0], table) for stamp, _, table in inputs[1:]]
        used = np.concatenate([stamp.stencil.switches(stamp.tiles) for stamp in stamps])
        clocks = np.concatenate([stamp.stencil.clock_wires(stamp.tiles) for stamp in stamps])
        self._routed = joined(chip, used, clocks, stamps[len(stamps) // 2].done[0], chain, port)

    def bits(self, trial: Trial) -> Bits:
        mode, switches = trial.mode, switches_of(self._part.fabric)
        packed = self._routed.packed.copy()
        idle = [wire_of(block, pin) for pin in mode.idle for block in self.blocks]
        switches.drive(packed, idle, [OFF] * len(idle))
        bits = Configuration(self._part, packed).unpacked()

        self._set_all_logic(bits, mode.others)
        by_stencil = defaultdict(list)
        for stamp in self.stamps:
            by_stencil[stamp.stencil].append(stamp.tiles)
        for stencil, panels in by_stencil.items():
            stencil.write(bits, panels, {**trial.tables, **stencil.ring.comparing(mode.ignored)})
        for cell, table in self._heads:
            _set(bits, [{"head": cell}], {"head": {self._logic.table: table}})
        _set(bits, self.blocks, mode.fields)
        for pin, fields in mode.unwired.items():
            unwired = [b for b in self.blocks if open_wires(self._part.fabric)[wire_of(b, pin)]]
            _set(bits, unwired, fields)
        return bits

    def _set_all_logic(self, bits: Bits, fields: Fields) -> None:
        fabric = self._part.fabric
        for number, kind in enumerate(fabric.types):
            origins = fabric.arrays.tile_origin[fabric.arrays.tile_type == number]
            for site in kind.sites:
                if fields and site.type.name == self._logic.cell_type:
                    offsets, levels = field_bits(site, fields)
                    bits[np.add.outer(origins, offsets)] = levels


def _set(bits: Bits, blocks: Sequence[Block], fields: Mapping[str, Fields]) -> None:
    for name, values in fields.items():
        by_type = defaultdict(list)
        for block in blocks:
            by_type[block[name].tile.type].append(block[name])
        for cells in by_type.values():
            offsets, levels = field_bits(cells[0].site, values)
            origins = np.array([cell.tile.origin for cell in cells])
            bits[np.add.outer(origins, np.array(offsets, np.intp))] = levels
