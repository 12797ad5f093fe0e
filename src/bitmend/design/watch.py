"""Which outputs are looked at, and from which cycle on."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from bitmend.design.design import Design
from bitmend.design.harness import Harness
from bitmend.formats.waveform import Waveform

__all__ = ["EVERYTHING", "Watch"]


@dataclass(frozen=True)
class Watch:
    ignored: frozenset[str] = frozenset()
    first_cycle: int = 0

    def harness(self, design: Design, stimulus: Waveform) -> Harness:
        """It observes only the watched outputs, so what feeds the others alone is not traced."""
        harness = Harness.for_stimulus(design, stimulus)
        watched = [output not in self.ignored for output in harness.outputs]
        hazards = harness.roots[len(harness.observed) :]
        harness.outputs = tuple(compress(harness.outputs, watched))
        harness.observed = list(compress(harness.observed, np.repeat(watched, 2)))
        harness.roots = [*harness.observed, *hazards]
        return harness


EVERYTHING = Watch()
