"""A board in software: the twin of a chip on a scan chain, with the kernel as its fabric."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from bitmend.design.core import Core, Surroundings, Wiring
from bitmend.design.design import open_design
from bitmend.design.family import Bitstream, port_of
from bitmend.design.inject import beyond_bits, edits_of_bits
from bitmend.design.packages import place_ports
from bitmend.design.port import Report, WordPort
from bitmend.errors import InputError
from bitmend.fabric.cells import Role, Terminal
from bitmend.fabric.part import Part
from bitmend.faults.fault_list import combine, resolve
from bitmend.faults.table import Edit, FaultTable
from bitmend.jtag.chain import Chain
from bitmend.jtag.model import ChainModel
from bitmend.sim.live import LiveCore
from bitmend.target.device import Device, part_named

__all__ = ["SimulatedBoard", "simulated_board", "surroundings"]


class SimulatedBoard(NamedTuple):
    part: Part
    chain: ChainModel
    icap: WordPort


def simulated_board(
    device: Device | Bitstream,
    defects: Iterable[str] = (),
    chain: str | None = None,
    report: Report = lambda event: None,
    board: Surroundings | None = None,
) -> SimulatedBoard:
    """Given a bitstream, the chip has started with it, as from a PROM. Otherwise it is blank."""
    part, holding = _part_and_design(device)
    neighbours = Chain() if chain is None else Chain.parse(chain)
    port, faults = port_of(part), resolve(defects, part)
    of_bits = edits_of_bits(faults)
    if beyond_bits(faults):
        combine(faults)  # refuses two defects of one wire or cell
    cores = partial(_core, faults.table)
    tap, icap = port.twin(of_bits, cores, board or Surroundings(), holding, report)
    return SimulatedBoard(part, ChainModel.around(tap, neighbours), icap)


def surroundings(
    device: Device | Bitstream,
    package: str | None,
    clocks: Iterable[str],
    ties: Mapping[str, int],
) -> Surroundings:
    """Both name pins. A clock may also be an output of a clock source that the bitstream uses."""
    part, holding = _part_and_design(device)
    if not (clocks := list(clocks)) and not ties:
        return Surroundings()
    package, _ = place_ports(part, None, set(), package or part.default_package)
    pads = {pad.name: pad for pad in part.fabric.cells(Role.PAD)}

    def pad_at(pin: str) -> str:
        if pin.upper() not in part.packages[package]:
            raise InputError(f"'{pin}' is not an I/O pin of the {part.name} in package {package}")
        return part.packages[package][pin.upper()]

    def terminal(clock: str) -> int:
        if holding and "." in clock:
            usage = open_design(holding, package=package).port(clock, "--clock").usage
            return usage.cell.terminal(usage.terminal)
        if pad_at(clock) in tied:
            raise InputError(f"pin {clock} is both a clock and tied")
        return pads[pad_at(clock)].terminal(Terminal.OUTSIDE_LEVEL)

    if wrong := [pin for pin, level in ties.items() if level not in (0, 1)]:
        raise InputError(f"pin {wrong[0]} must be tied to 0 or 1")
    tied = {pad_at(pin): level for pin, level in ties.items()}
    return Surroundings(list(map(terminal, clocks)), tied)


def _part_and_design(device: Device | Bitstream) -> tuple[Part, Bitstream | None]:
    if isinstance(device, Bitstream):
        return device.part, device
    return part_named(device), None


def _core(faults: FaultTable, wiring: Wiring) -> Core:
    """The memory has the upsets. Stuck bits go to the kernel too, for those that are in RAM."""
    edits = np.unique(np.stack(faults[1:])[:, faults.kind != Edit.FLIP_BIT], axis=1)
    first = np.array([0, edits.shape[1]], np.int32)
    return LiveCore(FaultTable(first, *np.ascontiguousarray(edits)), wiring)
