"""A chip that is driven at its terminals, edge by edge, and whose bits change while it runs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.design.core import Levels, Stored, Wiring
from bitmend.design.harness import UNKNOWN, Phase
from bitmend.fabric.arrays import Ints
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import MAX_WORD_BITS, FlopPin, Op
from bitmend.faults.table import FaultTable
from bitmend.sim.batch import Bench, Scenario, apply_differences
from bitmend.sim.kernel import Cycles, Failures, run_cycles
from bitmend.sim.lanes import LANES
from bitmend.sim.layout import Words
from bitmend.sim.model import Model
from bitmend.sim.program import START
from bitmend.sim.timeline import UNEVENTFUL

__all__ = ["LiveCore"]

_ONLY_FAULT = np.zeros(1, np.int64)
_NO_OUTPUTS = np.zeros(0, np.intp)


class _Leads(NamedTuple):
    terminals: Mapping[int, int]
    roots: Sequence[int]
    observed: Sequence[int]
    phases: Ints


class LiveCore:
    """A :class:`Core` on one lane of the kernel. Undefined nodes are low.

    The lane stays loaded between steps, so a step costs only the gates that it changes.
    """

    def __init__(self, defects: FaultTable, wiring: Wiring) -> None:
        self._defects, self._wiring = defects.as_one(), wiring
        self._failures = Failures(*np.zeros((2, LANES), np.int32))

    def configure(
        self, configuration: Configuration, registers: Sequence[int], inputs: Levels, *, keep: bool
    ) -> None:
        held, words = self._flip_flops() if keep else (np.zeros(0, np.int32), None)
        terminals, outputs, _ = self._wiring
        leads = _Leads(terminals, outputs, outputs, np.full(len(inputs), Phase.DATA, np.int32))
        self._model = model = Model(configuration, leads, self._defects, [*registers, *held])
        self._program = model.program(_ONLY_FAULT, everything=True)
        self._bench, self._inputs = Bench(model.layout), inputs.copy()
        self._flops = np.flatnonzero(model.circuit.op == Op.FLOP)
        self._flop_words = model.layout.net[self._flops] - model.layout.first_register
        self._first_bits = _first_bits(model, self._flops)
        self._read = np.zeros(len(inputs), np.bool_)
        self._read[model.circuit.value[model.circuit.op == Op.INPUT]] = True

        blank = model.blank_state(Scenario.LOW)
        self._load(apply_differences(blank, model.faulty_contents(_ONLY_FAULT, blank)), True)
        if words is not None:
            state, signals = self._state(), model.circuit.signal[self._flops]
            _, old, new = np.intersect1d(held, signals, return_indices=True)
            state[self._flop_words[new]] = words[old]
            self._load(state, False)

    def step(self, rows: Levels, outputs: NDArray[np.intp]) -> Levels:
        levels = self._run(np.ascontiguousarray(rows), outputs, False)
        self._inputs[: rows.shape[1]] = rows[-1]
        return levels

    def stored(self) -> Stored:
        model, state = self._model, self._state()
        has_bit, bits, inverted = self._first_bits
        found = [(bits, _levels(state[self._flop_words[has_bit]], 0), inverted)]
        for memory in model.layout.memories:
            cells, inverted = model.configuration.part.fabric.bits_of(
                int(model.circuit.signal[memory["node"]])
            )
            words = state[memory["first_word"] :][: len(cells) // memory["width"]]
            levels = _levels(words[:, None], np.arange(memory["width"])).ravel()
            found.append((cells, levels, inverted))
        bits, levels, inverted = (np.concatenate(column) for column in zip(*found, strict=True))
        return Stored(bits, np.where(levels == UNKNOWN, levels, levels ^ inverted))

    def reads(self, inputs: NDArray[np.intp]) -> bool:
        return bool(self._read[inputs].any())

    def varies(self, output: int) -> bool:
        return bool(self._program.classes[self._program.observed[output]] & ~START)

    def _flip_flops(self) -> tuple[Ints, Words]:
        """The signal and the state of each, but for those that are cells of a RAM."""
        has_bit, bits, _ = self._first_bits
        is_ram = has_bit.copy()
        is_ram[has_bit] = self._wiring.is_ram(bits)
        signals = self._model.circuit.signal[self._flops[~is_ram]]
        return signals, self._state()[self._flop_words[~is_ram]]

    def _state(self) -> Words:
        return apply_differences(self._start, self._bench.differences(self._start))

    def _load(self, state: Words, power_up: bool) -> None:
        self._start, stuck = state, self._model.stuck_cells(_ONLY_FAULT)
        self._bench.load(self._program, Scenario.LOW, state, stuck=stuck)
        self._run(np.zeros((0, len(self._inputs)), np.uint8), _NO_OUTPUTS, power_up)

    def _run(self, rows: Levels, outputs: NDArray[np.intp], power_up: bool) -> Levels:
        levels = np.empty((len(rows), len(outputs)), np.uint8)
        cycles = Cycles(
            phases=self._model.layout.phases[: rows.shape[1]],
            resting=self._inputs,
            inputs=rows,
            outputs=levels,
            recording=True,
            power_up=power_up,
            hazards=False,
            strict=False,
        )
        program = self._program._replace(observed=self._program.observed[outputs])
        run_cycles(program, self._bench.machine, cycles, UNEVENTFUL, self._failures)
        return levels


def _first_bits(
    model: Model, flops: NDArray[np.intp]
) -> tuple[NDArray[np.bool_], NDArray[np.int64], Levels]:
    """Which flip-flops start as one bit says; those bits; and whether each says the opposite."""
    circuit, fabric = model.circuit, model.configuration.part.fabric
    sources, a = circuit.inputs[circuit.first[flops] + FlopPin.INITIAL], fabric.arrays
    signals = circuit.signal[sources]
    tiles = fabric.tiles_of(signals)
    types = a.tile_type[tiles]
    entries = a.type_first_entry[types] + a.type_slots[types] + signals - a.tile_first_signal[tiles]
    first, stop = a.entry_first_bit[entries], a.entry_first_bit[entries + 1]
    has_bit = (stop - first == 1) & (circuit.arity[sources] == 0)
    bits = (a.tile_origin[tiles[has_bit]] + (a.entry_bits[first[has_bit]] >> 1)).astype(np.int64)
    levels = (circuit.value[sources[has_bit]] & 1).astype(np.uint8)
    return has_bit, bits, model.configuration[bits] ^ levels


def _levels(words: Words, bits: NDArray[np.integer] | int) -> Levels:
    surely, maybe = words >> bits & 1, words >> bits + MAX_WORD_BITS & 1
    return np.where(surely == maybe, surely, UNKNOWN).astype(np.uint8)
