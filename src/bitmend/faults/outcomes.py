"""What faults did to a design."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

__all__ = ["NEVER", "Outcomes", "Verdict"]

NEVER = -1


class Verdict(IntEnum):
    UNUSED = 0
    """By structure, the fault cannot reach an output under any workload."""
    MASKED = 1
    """Under this workload, outputs and final state equal the fault-free run."""
    LATENT = 2
    """The outputs are right, but the final state differs or is unknown."""
    CRITICAL = 3
    """An output is wrong."""
    UNCERTAIN = 4
    """An output depends on what a logic model cannot know."""

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def harmless(self) -> bool:
        return self < Verdict.CRITICAL


class Outcomes(NamedTuple):
    """Verdicts on some faults of a list. ``fault`` has their numbers in it."""

    fault: NDArray[np.int64]
    verdict: NDArray[np.uint8]
    first_cycle: NDArray[np.int32]
    """The cycle by which a wrong output is certain, or :data:`NEVER`."""
    reason: NDArray[np.object_]
    """Why a fault is uncertain; otherwise empty."""
