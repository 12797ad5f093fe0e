"""Look inside the fault-free twin, to learn what a configuration really does."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.design.harness import Harness
from bitmend.design.trace import NO_FAULTS
from bitmend.fabric.fabric import SignalId
from bitmend.fabric.part import Configuration
from bitmend.formats.waveform import Waveform
from bitmend.sim.batch import Bench, Scenario
from bitmend.sim.kernel import Cycles
from bitmend.sim.model import Model

__all__ = ["levels_before_edges", "levels_of", "reconfigured", "trace_of"]

Levels = NDArray[np.uint8]


def reconfigured(design: Design, configuration: Configuration) -> Design:
    """Other bits behind the same ports, which keep their directions even if they are not read."""
    other = copy(design)
    other.configuration = configuration
    return other


def trace_of(design: Design, stimulus: Waveform) -> Waveform:
    """The outputs, unknown also where they hang on a glitch or a race."""
    harness = Harness.for_stimulus(design, stimulus)
    return harness.decode(_record(harness, stimulus))


def levels_of(design: Design, stimulus: Waveform, signals: Sequence[int]) -> Levels:
    """0, 1 or unknown for each signal, at the end of each cycle."""
    harness = Harness.for_stimulus(design, stimulus)
    harness.observed = list(map(SignalId, signals))
    harness.roots = list(signals)
    return _record(harness, stimulus)


def levels_before_edges(design: Design, stimulus: Waveform, signals: Sequence[int]) -> Levels:
    """Two rows for each cycle: before the clocks rise, and before they fall."""
    unclocked = copy(design)
    unclocked.clocks = ()
    clock = np.tile(np.array([[0], [1], [0]], np.uint8), (len(stimulus), len(design.clocks)))
    rows = np.hstack((np.repeat(stimulus.levels, 3, axis=0), clock))
    levels = levels_of(unclocked, Waveform(stimulus.ports + design.clocks, rows), signals)
    return np.delete(levels, np.s_[2::3], axis=0)


def _record(harness: Harness, stimulus: Waveform) -> Levels:
    model, inputs = (
        Model(harness.design.configuration, harness, NO_FAULTS),
        harness.encode(stimulus),
    )
    levels = np.empty((len(inputs), len(harness.observed)), np.uint8)
    bench = Bench(model.layout)
    bench.load(
        model.program(np.empty(0, np.int64)), Scenario.OPEN, model.blank_state(Scenario.OPEN)
    )
    bench.run(
        Cycles(
            phases=harness.phases,
            resting=inputs[0],
            inputs=inputs,
            outputs=levels,
            recording=True,
            power_up=True,
            hazards=True,
            strict=False,
        )
    )
    return levels
