"""A board in software: the twin of a chip, on a scan chain."""

from collections.abc import Iterable
from typing import NamedTuple

from bitmend.design.family import Bitstream, find_part, port_of
from bitmend.design.port import Report, WordPort
from bitmend.fabric.part import Part
from bitmend.jtag.chain import Chain
from bitmend.jtag.model import ChainModel

__all__ = ["SimulatedBoard", "simulated_board"]


class SimulatedBoard(NamedTuple):
    part: Part
    chain: ChainModel
    icap: WordPort


def simulated_board(
    device: str | Part | Bitstream,
    defects: Iterable[str] = (),
    chain: str | None = None,
    report: Report = lambda event: None,
) -> SimulatedBoard:
    """Given a bitstream, the chip has started with it, as from a PROM. Otherwise it is blank."""
    if isinstance(device, Bitstream):
        part, holding = device.part, device
    else:
        part, holding = find_part(device) if isinstance(device, str) else device, None
    neighbours = Chain() if chain is None else Chain.parse(chain)
    tap, icap = port_of(part).twin(defects, holding, report)
    return SimulatedBoard(part, ChainModel.around(tap, neighbours), icap)
