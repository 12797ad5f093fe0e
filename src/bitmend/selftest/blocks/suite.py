"""The frame of the block suites. A resource subclasses :class:`BlockSuite` and gives its trials."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bitmend.design.family import family_of, port_of
from bitmend.errors import InputError
from bitmend.fabric.fabric import Cell
from bitmend.fabric.part import Configuration
from bitmend.fabric.tiles import TileType
from bitmend.faults.fault_list import FaultList
from bitmend.pnr.errors import UnroutableError
from bitmend.pnr.place import NoRoomError
from bitmend.progress import Progress
from bitmend.selftest.blocks.layout import Layout, stamped
from bitmend.selftest.blocks.panels import Shape, panels_of
from bitmend.selftest.blocks.proofs import untestable_bits
from bitmend.selftest.blocks.results import blame, flags_of, suspects_of
from bitmend.selftest.blocks.ring import LEAST_LUT_INPUTS, Ring
from bitmend.selftest.blocks.stencil import Bits, Stencil
from bitmend.selftest.blocks.trial import Block, Trial
from bitmend.selftest.chip import Chip, UnsuitableChipError
from bitmend.selftest.fault_lists import stuck_bits
from bitmend.selftest.suite import Finding, Suite
from bitmend.selftest.test import Download, Reading, SelfTest

__all__ = ["BlockSuite", "Results"]

Results: TypeAlias = Literal["readback", "pins"]

_MOST_ROLES = 4


class BlockSuite(Suite):
    """``results`` are by default read back on a part that allows it, and else come out on a pin.

    Every test starts as from power-up, whatever its ``download``.
    """

    panel: Shape
    """On a chip that is too large to be routed as one."""

    def __init__(
        self, chip: Chip, *, results: Results | None = None, download: Download = Download.FULL
    ) -> None:
        super().__init__(chip)
        self.rules = family_of(chip.part).rules(chip.part)
        if len(self.rules.logic.inputs) < LEAST_LUT_INPUTS:
            raise UnsuitableChipError(f"a comparator needs LUTs of {LEAST_LUT_INPUTS} inputs")
        self.results: Results = results or ("readback" if _has_port(chip) else "pins")
        self.download = download
        if download is not Download.FULL and not _has_port(chip):
            raise UnsuitableChipError(f"the {chip.part.name} takes no {download} bitstreams")
        self._port = chip.ports(0, 1)[1][0] if self.results == "pins" else None
        self._layouts: dict[str, Layout] = {}

    @abstractmethod
    def trials(self) -> Sequence[Trial]:
        """Each gives one configuration, or several if its blocks must take turns."""

    def retouch(self, trial: Trial, blocks: Sequence[Block], bits: Bits) -> None:
        """Change what no field covers in a configuration that tests these blocks."""

    def generate(self, progress: Progress) -> list[SelfTest]:
        groups: dict[Hashable, list[Trial]] = defaultdict(list)
        for trial in self._trials:
            cells = tuple(cell.first_signal for block in trial.blocks for cell in block.values())
            groups[trial.mode.wiring, trial.generator, cells].append(trial)
        tests: list[SelfTest] = []
        for trials in groups.values():
            layouts = self._lay_out(trials, progress)
            for role, layout in enumerate(layouts, 1):
                for trial in trials:
                    progress("setting modes", len(tests), None)
                    name = f"{self.name}-{trial.mode.name}" + f"-{role}" * (len(layouts) > 1)
                    test = self._test(name, layout, trial, len(tests))
                    tests.append(self._sent(test, None if trial is trials[0] else tests[-1]))
        return tests

    def faults(self) -> FaultList:
        cells = {c.first_signal: c for t in self._trials for b in t.blocks for c in b.values()}
        return self.stuck_fields([*cells.values()])

    def stuck_fields(self, cells: Sequence[Cell], *, but: Sequence[str] = ()) -> FaultList:
        """Every bit of these cells at 0 and at 1, ``but`` for some fields; tile after tile."""
        by_tile = defaultdict(list)
        for cell in cells:
            by_tile[cell.tile.type, cell.tile.origin].append(cell.site.name)

        @cache
        def offsets(kind: TileType, names: tuple[str, ...]) -> NDArray[np.int64]:
            fields = (site.fields for site in kind.sites if site.name in names)
            kept = (bits for own in fields for name, bits in own.items() if name not in but)
            return np.unique([offset for bits in kept for offset in bits.offsets])

        bits = [origin + offsets(kind, tuple(names)) for (kind, origin), names in by_tile.items()]
        return stuck_bits(self.chip.part, np.concatenate(bits))

    def untestable(self, faults: FaultList) -> Mapping[int, str]:
        return untestable_bits(self.chip.part.fabric, faults.table)

    def diagnose(self, readings: Sequence[Reading]) -> Finding:
        self.tests()
        blames = [blame(self._layouts[r.name], r.flags) for r in readings if not r.passed]
        blocks = any(each.blocks for each in blames)
        note = "no block failed both of its comparators: the logic or the wires around are at fault"
        suspects = suspects_of(blames)
        return Finding(suspects, [note] * bool(suspects and not blocks), {"names_blocks": blocks})

    def facts(self) -> Mapping[str, object]:
        return {"results": self.results, "configurations": len(self.tests())}

    @cached_property
    def _trials(self) -> Sequence[Trial]:
        return self.trials()

    def _lay_out(self, trials: Sequence[Trial], progress: Progress) -> list[Layout]:
        """One layout for each role, in as few roles as leave room for the logic around."""
        # A mode that sets the neighbours of its blocks cannot have blocks for neighbours.
        trial, fewest = trials[0], 1 + any(each.mode.others for each in trials)
        stencils: dict[bytes, list[Stencil]] = {}
        shape, fabric = None if self.rules.leeway is None else self.panel, self.chip.part.fabric

        @cache
        def ring_of(blocks: int) -> Ring:
            if blocks < 2:
                raise NoRoomError("a block has no other to be compared with")
            wiring, size = trial.mode.wiring, len(self.rules.logic.inputs)
            return Ring(blocks, wiring, trial.generator, size, scanned=self._port is not None)

        def layout(role: int, roles: int) -> Layout:
            panels, stamps = panels_of(fabric, trial.blocks, shape, role, roles), []
            for number, panel in enumerate(panels):
                progress(f"laying out '{trial.mode.name}'", role + number / len(panels), roles)
                stamps.append(stamped(self.chip, panel, stencils, ring_of))
            return Layout(self.chip, stamps, self._port)

        for roles in range(fewest, _MOST_ROLES + 1):
            try:
                return [layout(role, roles) for role in range(roles)]
            except (NoRoomError, UnroutableError) as error:
                cause = error
        raise UnsuitableChipError(f"the {self.chip.part.name} cannot hold '{self.name}': {cause}")

    def _test(self, name: str, layout: Layout, trial: Trial, number: int) -> SelfTest:
        self.retouch(trial, layout.blocks, bits := layout.bits(trial))
        design = self.chip.design(Configuration.from_bits(self.chip.part, bits))
        flags, self._layouts[name] = flags_of(layout, trial.cycles, number), layout
        return SelfTest(name, design, self.chip.idle(design, len(flags.expected)), flags)

    def _sent(self, test: SelfTest, base: SelfTest | None) -> SelfTest:
        """Routes that are half rewritten may fight, so a partial file changes only the mode."""
        if self.download is not Download.PARTIAL:
            return replace(test, download=self.download)
        if base is None:
            return replace(test, download=Download.COMPRESSED)
        return replace(test, download=Download.PARTIAL, base=base, restarts=True)


def _has_port(chip: Chip) -> bool:
    try:
        port_of(chip.part)
    except InputError:
        return False
    return True
