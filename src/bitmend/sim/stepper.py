"""One chip, stepped: the kernel with a single lane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.design.harness import Harness
from bitmend.design.reach import registers_in_reach
from bitmend.design.trace import NO_FAULTS
from bitmend.errors import InputError
from bitmend.fabric.part import Configuration
from bitmend.fabric.primitives import Op
from bitmend.faults.table import FaultTable
from bitmend.faults.timing import Timing
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.progress import Progress, silent
from bitmend.sim.batch import Bench, Scenario, apply_differences
from bitmend.sim.kernel import Cycles
from bitmend.sim.layout import BOTH_HALVES, Words
from bitmend.sim.model import Model

__all__ = ["Snapshot", "Stepper"]

_CYCLES_AT_A_TIME = 20_000  # Python sees a Ctrl-C only between calls of the kernel
_ONLY_FAULT = np.zeros(1, np.int64)


@dataclass(frozen=True)
class Snapshot:
    """The state of a chip between two cycles."""

    cycle: int
    _model: Model
    _state: Words
    _inputs: NDArray[np.uint8] | None


class Stepper:
    """A chip that keeps its state from one stretch of stimulus to the next.

    With ``whole_chip`` it also follows the registers of used tiles that no output depends on,
    which matters only if a new configuration may bring them to light.
    """

    def __init__(
        self,
        design: Design,
        columns: Sequence[str],
        fault: FaultTable = NO_FAULTS,
        *,
        timing: Timing | None = None,
        scenario: Scenario = Scenario.OPEN,
        hazards: bool = False,
        whole_chip: bool = True,
        source: str = "stimulus",
    ) -> None:
        self._harness = Harness(design, columns, columns, source)
        self._scenario, self._hazards, self._whole_chip = scenario, hazards, whole_chip
        self._fault, self._timing = fault.as_one(), timing.as_one() if timing else None
        # One upset may strike idle logic that a later one wakes.
        self._whole_chip |= timing is not None and len(fault.kind) + len(timing.target) > 1
        self._followed: set[int] = set()
        self._configure(design.configuration)
        self.cycle = 0
        self._inputs: NDArray[np.uint8] | None = None
        self._state = self._blank

    def run(self, stimulus: Waveform, progress: Progress = silent) -> Waveform:
        """Apply more cycles, and give the outputs after each."""
        if set(stimulus.ports) != set(self._harness.columns):
            wanted = ", ".join(self._harness.columns)
            raise InputError(f"{stimulus.source}: the columns must be {wanted}")
        inputs = self._harness.encode(stimulus)
        outputs = np.empty((len(inputs), len(self._harness.observed)), np.uint8)
        for begin in range(0, len(inputs), _CYCLES_AT_A_TIME):
            progress("simulating", begin, len(inputs))
            span = slice(begin, begin + _CYCLES_AT_A_TIME)
            self._advance(inputs[span], outputs[span])
        return self._harness.decode(outputs)

    def flip_flops(self) -> list[tuple[int, PinLevel]]:
        """The signal of each flip-flop that is followed, with its level."""
        circuit, layout = self._model.circuit, self._model.layout
        flops = np.flatnonzero(circuit.op == Op.FLOP)
        words = self._state[layout.net[flops] - layout.first_register]
        defined = {0: PinLevel.LOW, BOTH_HALVES: PinLevel.HIGH}
        levels = [defined.get(word, PinLevel.UNKNOWN) for word in words.tolist()]
        return list(zip(circuit.signal[flops].tolist(), levels, strict=True))

    def save(self) -> Snapshot:
        return Snapshot(self.cycle, self._model, self._state, self._inputs)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back to a saved state, under the present configuration."""
        self.cycle, self._inputs = snapshot.cycle, snapshot._inputs
        if snapshot._model is self._model:
            self._state = snapshot._state
        elif self._inputs is None:
            self._state = self._blank
        else:
            self._state = self._carried_over(snapshot._model, snapshot._state)

    def reconfigure(self, configuration: Configuration) -> None:
        """Change bits while the chip runs. Registers and memories keep what they hold.

        The exception is a bit of a memory's initial contents: if it changes, it is written.
        """
        if configuration.part is not self._model.configuration.part:
            raise InputError(f"the configuration is for another part, {configuration.part.name}")
        snapshot = self.save()
        self._configure(configuration)
        self.restore(snapshot)

    def _configure(self, configuration: Configuration) -> None:
        # A register that one configuration leaves aside still holds its value for the next.
        also = self._followed | set(registers_in_reach(configuration) if self._whole_chip else ())
        model = Model(configuration, self._harness, self._fault, sorted(also), self._timing)
        self._model = model
        self._followed = set(model.circuit.signal[model.registers].tolist())
        self._program = model.program(_ONLY_FAULT, everything=True)
        self._bench = Bench(model.layout)
        self._stuck = model.stuck_cells(_ONLY_FAULT)
        self._blank = self._blank_of(model)

    def _blank_of(self, model: Model) -> Words:
        blank = model.blank_state(self._scenario)
        return apply_differences(blank, model.faulty_contents(_ONLY_FAULT, blank))

    def _advance(self, inputs: NDArray[np.uint8], outputs: NDArray[np.uint8]) -> None:
        resting = inputs[0] if self._inputs is None else self._inputs
        self._state = self._after(self._state, resting, inputs, outputs, self._inputs is None)
        self.cycle, self._inputs = self.cycle + len(inputs), inputs[-1]

    def _after(
        self,
        state: Words,
        resting: NDArray[np.uint8],
        inputs: NDArray[np.uint8],
        outputs: NDArray[np.uint8],
        power_up: bool,
    ) -> Words:
        self._bench.load(self._program, self._scenario, state, stuck=self._stuck)
        self._bench.run(
            Cycles(
                phases=self._harness.phases,
                resting=resting,
                inputs=inputs,
                outputs=outputs,
                recording=True,
                power_up=power_up,
                hazards=self._hazards,
                strict=False,
            ),
            self._model.timeline(_ONLY_FAULT, slice(self.cycle, self.cycle + len(inputs))),
        )
        return apply_differences(state, self._bench.differences(state))

    def _carried_over(self, old: Model, old_state: Words) -> Words:
        """A register that the old configuration never clocked still has its initial value."""
        assert self._inputs is not None
        nothing = np.empty((0, 0), np.uint8)
        state = self._after(self._blank, self._inputs, nothing, nothing, True)
        old_places, new_places = _places(old), _places(self._model)
        rewritten = self._blank_of(old)
        for key in old_places.keys() & new_places.keys():
            before, after = old_places[key], new_places[key]
            written = rewritten[before] ^ self._blank[after]
            state[after] = old_state[before] & ~written | self._blank[after] & written
        return state


def _places(model: Model) -> dict[tuple[int, str], slice]:
    """Where each flip-flop, read register and memory is in the state, by its signal."""
    circuit, layout, places = model.circuit, model.layout, {}
    for node in np.flatnonzero(circuit.op == Op.FLOP).tolist():
        word = layout.net[node] - layout.first_register
        places[int(circuit.signal[node]), "flip-flop"] = slice(word, word + 1)
    for node, address_bits, width, ports, first_word, first_read in layout.memories.tolist():
        signal, word = int(circuit.signal[node]), first_read - layout.first_register
        places[signal, "read"] = slice(word, word + ports * width)
        places[signal, "words"] = slice(first_word, first_word + (1 << address_bits))
    return places
