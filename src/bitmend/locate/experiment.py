"""One download and one answer."""

from dataclasses import dataclass

from bitmend.design.design import Design
from bitmend.formats.waveform import Waveform
from bitmend.target.protocols import Target

__all__ = ["Experiment"]


@dataclass(frozen=True, eq=False)
class Experiment:
    """``expected`` has a column for each output of the design, unknown where nobody looks."""

    name: str
    design: Design
    stimulus: Waveform
    expected: Waveform

    def fails_on(self, target: Target) -> bool:
        target.load(self.design)
        return not target.passes(self.stimulus, self.expected)
