"""A traced design and its faults, ready to be put into lanes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bitmend.design.trace import trace
from bitmend.fabric.arrays import Ints
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.fabric.rows import rows_of
from bitmend.faults.table import Edit, FaultTable
from bitmend.faults.timing import Timing, phases_of
from bitmend.sim.assemble import assemble
from bitmend.sim.batch import DIFFERENCE, Scenario
from bitmend.sim.layout import BOTH_HALVES, Words, blank_state, lay_out
from bitmend.sim.program import LANE_PATCH, STUCK_CELL, Program
from bitmend.sim.routes import route_patches
from bitmend.sim.schedule import NO_CHANGES, Schedule
from bitmend.sim.timeline import UNEVENTFUL, Timeline

__all__ = ["Model"]


class Leads(Protocol):
    """Where a circuit is driven and read, as a ``Harness`` says it."""

    @property
    def terminals(self) -> Mapping[int, int]: ...

    @property
    def roots(self) -> Sequence[int]: ...

    @property
    def observed(self) -> Sequence[int]: ...

    @property
    def phases(self) -> Ints: ...


class Model:
    """``also`` are signals to follow beside those that the outputs need."""

    def __init__(
        self,
        configuration: Configuration,
        harness: Leads,
        faults: FaultTable,
        also: Sequence[int] = (),
        timing: Timing | None = None,
    ) -> None:
        self.configuration = configuration
        phases = phases_of(faults, timing) if timing else None
        roots = [*harness.roots, *also]
        traced = trace(configuration, harness.terminals, roots, phases.table if phases else faults)
        self.circuit, self.routes = route_patches(traced.circuit, traced.order, traced.patches)
        self.layout = lay_out(self.circuit, harness.phases)
        self.schedule = None
        if timing and phases:
            self.schedule = Schedule(configuration, traced, self.layout, timing, phases)
            traced = replace(traced, patches=self.schedule.patches)
        self.traced = traced
        self.patches = patches = traced.patches
        self.observed = self.traced.roots[: len(harness.observed)]
        holds_state = np.isin(self.circuit.op, (Op.FLOP, Op.READ))
        self.registers = np.flatnonzero(holds_state).astype(np.int32)
        self._live_registers = self.registers[self.traced.live[self.registers]]

        memories = self.layout.memories[self.layout.net[patches.cell_memory]]
        offsets, self.cell_bit = np.divmod(patches.cell_index, memories["width"])
        self.cell_word = memories["first_word"] + offsets
        offsets, self._other_bit = np.divmod(patches.cell_other, memories["width"])
        self._other_word = memories["first_word"] + offsets

    def blank_state(self, scenario: Scenario) -> Words:
        return blank_state(self.circuit, self.layout, self.configuration, scenario.floating)

    def program(self, faults: NDArray[np.integer], *, everything: bool = False) -> Program:
        """One fault to a lane. It keeps the registers of the design, or ``everything``."""
        kept = self.registers if everything else self._live_registers
        return self.program_for(faults, self.observed, kept)

    def program_for(self, faults: NDArray[np.integer], observed: Ints, kept: Ints) -> Program:
        """It computes only these nodes and registers, and what they depend on."""
        lanes, rows = rows_of(self.patches.first, faults)
        patches = np.zeros(len(rows), LANE_PATCH)
        patches["lane"], patches["route"] = lanes, self.routes[rows]
        patches["victim"] = self.patches.victim[rows]
        patches["substitute"] = self.patches.substitute[rows]
        if self.schedule:
            patches["begin"], patches["end"] = self.schedule.begin[rows], self.schedule.end[rows]
        return assemble(self.circuit, self.layout, observed, kept, patches)

    def timeline(self, faults: NDArray[np.int64], span: slice) -> Timeline:
        """To go with the program of these faults, for some cycles."""
        return self.schedule.timeline(faults, span) if self.schedule else UNEVENTFUL

    @property
    def changes(self) -> NDArray[np.void]:
        """Those that timed upsets make to stored bits."""
        return self.schedule.changes if self.schedule else NO_CHANGES

    def struck_nodes(self, faults: NDArray[np.integer]) -> Ints:
        """The victims of these faults, and the memories in which they change cells."""
        _, rows = rows_of(self.patches.first, faults)
        _, cells = rows_of(self.patches.first_cell, faults)
        return np.concatenate((self.patches.victim[rows], self.patches.cell_memory[cells]))

    def holders(self, words: NDArray[np.integer]) -> Ints:
        """The flip-flop or the memory that holds each of these words of the state."""
        layout, flops = self.layout, np.flatnonzero(self.circuit.op == Op.FLOP)
        reads = layout.memories["first_read"] - layout.first_register
        firsts = np.concatenate((np.arange(len(flops)), reads, layout.memories["first_word"]))
        nodes = np.concatenate((flops, *[layout.memories["node"]] * 2), dtype=np.int32)
        return nodes[np.searchsorted(firsts, words, side="right") - 1]

    def stuck_cells(self, faults: NDArray[np.integer]) -> NDArray[np.void]:
        """The cells with a defect of any kind, by memory and then by kind."""
        lanes, rows = rows_of(self.patches.first_cell, faults)
        order = np.lexsort((self.patches.cell_edit[rows], self.patches.cell_memory[rows]))
        cells, rows = np.zeros(len(rows), STUCK_CELL), rows[order]
        cells["lane"], cells["kind"] = lanes[order], self.patches.cell_edit[rows]
        cells["word"], cells["bit"] = self.cell_word[rows], self.cell_bit[rows]
        cells["other_word"], cells["other_bit"] = self._other_word[rows], self._other_bit[rows]
        return cells.compress(cells["kind"] != Edit.FLIP_BIT)

    def faulty_contents(self, faults: NDArray[np.integer], start: Words) -> NDArray[np.void]:
        """The words of memory that the faults change at once."""
        lanes, rows = rows_of(self.patches.first_cell, faults)
        words, edits = self.cell_word[rows], self.patches.cell_edit[rows]
        masks = (BOTH_HALVES << self.cell_bit[rows].astype(np.int64)).astype(np.uint32)
        flips = np.select(
            [edits == Edit.FLIP_BIT, edits == Edit.BIT_STUCK_0, edits == Edit.BIT_STUCK_1],
            [masks, start[words] & masks, ~start[words] & masks],
        )
        places, group = np.unique(lanes * len(start) + words, return_inverse=True)
        differences = np.empty(len(places), DIFFERENCE)
        differences["lane"], differences["word"] = np.divmod(places, max(len(start), 1))
        differences["value"] = start[differences["word"]]
        np.bitwise_xor.at(differences["value"], group, flips)
        return differences
