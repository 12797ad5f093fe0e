"""The port through which a design reaches the configuration logic of its own chip."""

import numpy as np

from bitmend.devices.virtex4.frames import Words
from bitmend.devices.virtex4.twin.logic import ConfigurationLogic

__all__ = ["Icap"]


class Icap:
    """It is 32 bits wide, and dead unless a design is running. Frames come a word late."""

    def __init__(self, logic: ConfigurationLogic) -> None:
        self._logic = logic

    def write(self, words: Words) -> None:
        if self._logic.sequencer.has_started:
            self._logic.write(words)

    def read(self, count: int) -> Words:
        if self._logic.sequencer.has_started:
            self._logic.delay_frames()
            return self._logic.read(count)
        return np.zeros(count, np.uint32)
