"""Further questions about each fault, asked once its verdict is known."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.judging import Judging
from bitmend.campaign.table import Rows
from bitmend.faults.fault_list import FaultList

__all__ = ["Measured", "Study"]


class Measured(NamedTuple):
    fault: NDArray[np.int64]
    """Places in the list of faults."""
    columns: Mapping[str, NDArray[np.integer]]
    """``NEVER`` stands for no value, as it does for the faults that are not measured."""


class Study(Protocol):
    @property
    def name(self) -> str: ...

    def settings(self) -> object:
        """As JSON. A run is taken up again only with the same."""

    def measure(
        self, judging: Judging, faults: FaultList, rows: Rows, wanted: NDArray[np.bool_]
    ) -> Generator[Measured, None, None]:
        """``rows`` has the outcome of each of ``faults``; ``wanted`` those not yet measured."""
