"""A random run that stands in for a missing stimulus."""

import numpy as np

from bitmend.design.design import Design
from bitmend.diagnose.pins import Pins, held_levels
from bitmend.formats.waveform import Waveform
from bitmend.sim.random_stimulus import random_stimulus, release_inouts

__all__ = ["random_workload"]

_STRETCHES, _CYCLES_EACH = 20, 50


def random_workload(design: Design, pins: Pins | None, seed: int) -> Waveform | None:
    """None if an output is to be held, since the design itself would toggle it."""
    held = held_levels(design, pins)
    if held.keys() & set(design.outputs):
        return None
    stimulus = random_stimulus(design, _STRETCHES * _CYCLES_EACH, seed=seed)
    # Inputs rest for whole stretches, or a reset among them would let nothing happen.
    resting = np.random.default_rng(seed).random((_STRETCHES, len(stimulus.ports))) < 0.5
    for stretch, still in zip(np.split(stimulus.levels, _STRETCHES), resting, strict=True):
        stretch[:, still] = stretch[0, still]
    for port in held.keys() & set(stimulus.ports):
        stimulus.column(port)[:] = held[port]
    release_inouts(design, stimulus)
    return stimulus
