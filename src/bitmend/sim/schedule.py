"""When the patches of timed faults are present, and which stored bits those faults flip."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bitmend.design.circuit import Patches
from bitmend.design.storage import stored_bits
from bitmend.design.trace import Traced
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.fabric.rows import rows_between, rows_of
from bitmend.faults.timing import A_BIT, FOREVER, POWER_UP, Phases, Timing
from bitmend.sim.lanes import LANES, WORDS
from bitmend.sim.layout import Layout
from bitmend.sim.timeline import FLIP, IN_MEMORY, Timeline

__all__ = ["NO_CHANGES", "Schedule"]

_CHANGE = np.dtype(
    [(name, "i4") for name in ("fault", "cycle", "node", "word", "bit", "rises", "falls")]
)
"""A stored bit is changed: whether a 0 then becomes 1, and whether a 1 becomes 0."""
NO_CHANGES = np.empty(0, _CHANGE)


class Schedule:
    """``traced`` has a fault for each of the ``phases``."""

    def __init__(
        self,
        configuration: Configuration,
        traced: Traced,
        layout: Layout,
        timing: Timing,
        phases: Phases,
    ) -> None:
        self._timing, self._layout = timing, layout
        self.patches = _regrouped(traced.patches, phases)
        """By fault, with those of all its phases."""
        phase = np.repeat(np.arange(len(phases.begin)), np.diff(traced.patches.first))
        self.begin, self.end = phases.begin[phase], phases.end[phase]
        """For each patch."""
        self.changes = _changes(configuration, traced, layout, timing)
        """Of stored bits, by fault."""
        self._first_change = np.searchsorted(self.changes["fault"], np.arange(len(phases.first)))

        self.is_timed = np.diff(timing.first) > 0
        self.is_staggered = np.diff(starts(np.diff(phases.table.first) > 0)[phases.first]) > 1
        """Whether a fault has more than one faulty configuration."""
        self.onset = np.full(len(self.is_timed), FOREVER, np.int32)
        self._last = np.full_like(self.onset, POWER_UP)
        np.minimum.at(self.onset, timing.owner, timing.begin)
        np.maximum.at(self._last, timing.owner, timing.end)
        lasting = np.diff(phases.table.first)[phases.first[:-1]] > 0
        self.onset[lasting], self._last[lasting] = POWER_UP, FOREVER

    def due(
        self, faults: NDArray[np.int64], activated: NDArray[np.int64], segments: list[slice]
    ) -> NDArray[np.int64]:
        """The segments in which each fault is there and ``activated``, or changes a stored bit."""

        def segment(cycles: Ints) -> NDArray[np.int64]:
            return np.searchsorted([each.stop for each in segments], cycles, side="right")

        present = (-1 << segment(self.onset[faults])) & ~(-2 << segment(self._last[faults]))
        due: NDArray[np.int64] = activated & present
        places, rows = rows_of(self._first_change, faults)
        np.bitwise_or.at(due, places, 1 << segment(self.changes["cycle"][rows]))
        return due

    def timeline(self, faults: NDArray[np.int64], span: slice) -> Timeline:
        """For some cycles, with one fault to a lane."""
        timing = self._timing
        _, upsets = rows_of(timing.first, faults)
        watched_from = np.zeros(LANES, np.int32)
        watched_from[: len(faults)] = timing.watched_from[faults]
        moments = np.unique(
            np.concatenate((timing.begin[upsets], timing.end[upsets], watched_from))
        )
        moments = moments[(moments >= span.start) & (moments < span.stop)]
        watched = watched_from <= np.append(span.start, moments)[:, None]

        lanes, rows = rows_of(self._first_change, faults)
        changes = self.changes[rows]
        inside = (changes["cycle"] >= span.start) & (changes["cycle"] < span.stop)
        lanes, changes = lanes[inside], changes[inside]
        keys = np.column_stack([changes[name] for name in ("cycle", "word", "bit")])
        keys, flip = np.unique(keys, axis=0, return_inverse=True)
        flips = np.empty(len(keys), FLIP)
        cycles, flips["word"], flips["bit"] = keys.T
        in_register = flips["word"] < self._layout.registers
        flips["net"] = np.where(in_register, self._layout.first_register + flips["word"], IN_MEMORY)
        flip_lanes = np.zeros((2 * len(flips), WORDS), np.int64)
        for row, name in enumerate(("rises", "falls")):
            masks = changes[name].astype(np.int64) << (lanes & 63)
            np.bitwise_or.at(flip_lanes, (2 * flip.ravel() + row, lanes >> 6), masks)

        moments = np.append(moments, FOREVER).astype(np.int32)
        return Timeline(
            start=span.start,
            moments=moments,
            first_flip=np.searchsorted(cycles, moments).astype(np.int32),
            flips=flips,
            flip_lanes=flip_lanes,
            watched=np.packbits(watched, axis=1, bitorder="little").view(np.int64),
        )


def _regrouped(patches: Patches, phases: Phases) -> Patches:
    """Only the cells that are faulty from power-up are kept. Timed upsets of cells are changes."""
    at_power_up = phases.first[:-1]
    _, rows = rows_of(patches.first_cell, at_power_up)
    columns = {name: each[rows] for name, each in patches._asdict().items() if "cell_" in name}
    first_cell = starts(np.diff(patches.first_cell)[at_power_up])
    return patches._replace(first=patches.first[phases.first], first_cell=first_cell, **columns)


def _changes(
    configuration: Configuration, traced: Traced, layout: Layout, timing: Timing
) -> NDArray[np.void]:
    """An upset flips what is stored. A rewrite gives it the level that the bitstream has."""
    circuit, stored = traced.circuit, stored_bits(traced, configuration.part.fabric)

    def key(target: Ints, cell: Ints | int) -> NDArray[np.int64]:
        return (target.astype(np.int64) << 32) + cell

    names = np.concatenate((key(circuit.signal[stored.node], stored.cell), key(stored.bit, A_BIT)))
    order, wanted = np.argsort(names), key(timing.target, timing.cell)
    upset, found = rows_between(*np.searchsorted(names[order], (wanted, wanted + 1)))
    rows = np.tile(np.arange(len(stored.node)), 2)[order[found]]

    flips = np.ones(len(rows), _CHANGE)
    flips["fault"], flips["cycle"] = timing.owner[upset], timing.begin[upset]
    flips["node"] = nodes = stored.node[rows]
    flips["word"], flips["bit"] = layout.net[nodes] - layout.first_register, 0
    in_memory = circuit.op[nodes] == Op.MEMORY
    memories = layout.memories[layout.net[nodes[in_memory]]]
    offsets, flips["bit"][in_memory] = np.divmod(stored.cell[rows[in_memory]], memories["width"])
    flips["word"][in_memory] = memories["first_word"] + offsets

    rewritten = timing.end[upset] != FOREVER
    rewrites, rows = flips[rewritten], rows[rewritten]
    rewrites["cycle"] = timing.end[upset[rewritten]]
    rewrites["rises"] = configuration[stored.bit[rows]] ^ stored.inverted[rows]
    rewrites["falls"] = 1 - rewrites["rises"]
    changes = np.concatenate((flips, rewrites))
    return changes[np.argsort(changes["fault"], kind="stable")]
