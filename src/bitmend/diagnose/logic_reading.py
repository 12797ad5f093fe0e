"""Find out what a chip shows under one test configuration, by whatever means its target has."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bitmend.diagnose.logic_layout import LogicTest
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.target.protocols import ReadsState, Runs, Target
from bitmend.target.twin import ProbedTwin

__all__ = ["Reading", "first_wrong_states"]

_ASKINGS = 10


class Reading:
    """Every question is whether some bits of the trace are as expected.

    A target that can ``run`` is run once. Any other is asked anew each time, with "don't look" on
    all other bits.
    """

    def __init__(self, target: Target, test: LogicTest) -> None:
        self.test, self._target = test, target
        self._recorded: NDArray[np.uint8] | None = None
        if isinstance(target, Runs):
            target.load(test.design)
            self._recorded = test.columns_of(target.run(test.stimulus))

    def shows(self, trace: NDArray[np.uint8], places: NDArray[np.int64] | None = None) -> bool:
        """``places`` count in the flattened trace. What it has as unknown is not looked at."""
        if places is not None:
            trace, whole = np.full_like(trace, PinLevel.UNKNOWN), trace
            trace.flat[places] = whole.flat[places]
        looked_at = trace != PinLevel.UNKNOWN
        if not looked_at.any():
            return True
        if self._recorded is not None:
            return bool((self._recorded == trace)[looked_at].all())
        cycles = np.flatnonzero(looked_at.any(axis=1))[-1] + 1
        self._target.load(self.test.design)
        expected = Waveform(self.test.outputs, trace[:cycles])
        return self._target.passes(self.test.stimulus[:cycles], expected)

    def first_wrong_step(self, trace: NDArray[np.uint8]) -> int:
        """For a trace that the chip does not show."""
        places = self.test.checker.places

        def is_wrong_by(step: int) -> bool:
            return not self.shows(trace, places[: step + 1])

        return bisect_left(range(len(places) - 1), True, key=is_wrong_by)

    def is_steadily_wrong(self, step: int) -> bool:
        """Whether a step has the inverse of its healthy levels, however often one asks."""
        inverse, places = 1 - self.test.healthy, self.test.checker.places[step]
        return all(self.shows(inverse, places) for _ in range(_ASKINGS))

    def syndrome(self, trace: NDArray[np.uint8], step: int) -> int:
        """The columns in which the chip differs from a trace."""
        places = self.test.checker.places[step, :, None]
        return sum((not self.shows(trace, place)) << column for column, place in enumerate(places))


def first_wrong_states(target: ReadsState, test: LogicTest, cells: Sequence[str]) -> list[int]:
    """Those of ``cells`` whose flip-flops ever differ from a sound chip's, the earliest first."""
    sound, wrong = ProbedTwin(target.part, undefined="fail"), dict[int, None]()
    for chip in target, sound:
        chip.load(test.design)
    for cycle in range(len(test.checker.patterns)):
        for chip in target, sound:
            chip.run(test.stimulus[cycle : cycle + 1])
        found, wanted = target.read_state(), sound.read_state()
        wrong |= {n: None for n, cell in enumerate(cells) if found.get(cell) != wanted[cell]}
    return list(wrong)
