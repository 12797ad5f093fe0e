"""Number the terminals at which the twin drives and reads its own fabric.

Inputs that change with TCK come first, so that a step of theirs is a short row.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from bitmend.design.core import Surroundings, Wiring
from bitmend.design.decode import TIED_HIGH, TIED_LOW
from bitmend.devices.virtex4.cells.pad import SCAN_LEVEL, SCANNED
from bitmend.devices.virtex4.part import VirtexPart
from bitmend.devices.virtex4.registers import is_ram
from bitmend.fabric.cells import Role, Terminal

__all__ = ["DRCK", "OSCILLATOR", "SEL", "STROBES", "TDI", "USER_REGISTERS", "Leads"]

USER_REGISTERS = 4
STROBES = {"CAPTURE": 0, "SHIFT": 1, "UPDATE": 2, "RESET": 3}
TDI = len(STROBES)
SEL = TDI + 1
DRCK = SEL + USER_REGISTERS
OSCILLATOR = DRCK + USER_REGISTERS
"""The inputs that need no fabric to be named. SEL and DRCK have one for each USER register."""


class Leads:
    def __init__(self, part: VirtexPart, board: Surroundings) -> None:
        self.sites = {cell.site.name: cell for cell in part.fabric.cells(Role.CONFIGURATION)}
        self.pads = part.fabric.cells(Role.PAD)
        self._terminals, self._outputs = dict[int, int](), list[int]()
        self.input_count = OSCILLATOR + 1

        users = [self.sites[f"BSCAN_{n}"] for n in range(USER_REGISTERS)]
        for n, site in enumerate(users):
            inputs = {**STROBES, "TDI": TDI, "SEL": SEL + n, "DRCK": DRCK + n}
            self._terminals |= {site.terminal(pin): number for pin, number in inputs.items()}
        self.tdo = self._read([site.terminal("TDO") for site in users])

        access, capture = self.sites["USR_ACCESS"], self.sites["CAPTURE"]
        self.access_valid = self._drive([access.terminal("DATAVALID")])
        self.access_data = self._drive([access.terminal(pin) for pin in _word("DATA")])
        self.capture = self._read([capture.terminal(pin) for pin in ("CLK", "CAP")])
        icaps = [self.sites[f"ICAP_{n}"] for n in range(2)]
        self.icap_requests = [
            self._read([site.terminal(pin) for pin in ("CLK", "CE", "WRITE", *_word("I"))])
            for site in icaps
        ]
        self.icap_answers = [
            self._drive([site.terminal(pin) for pin in ("BUSY", *_word("O"))]) for site in icaps
        ]

        self.scanned = self._drive([self.pads[0].terminal(SCANNED)])
        self.scan_levels = self._drive([pad.terminal(SCAN_LEVEL) for pad in self.pads])
        drives = Terminal.DRIVES_LOW, Terminal.DRIVES_HIGH
        self.drives = self._read([pad.terminal(each) for each in drives for pad in self.pads])
        for pad in self.pads:
            level, tie = pad.terminal(Terminal.OUTSIDE_LEVEL), board.ties.get(pad.name)
            is_driven = tie is not None or level in board.clocks
            self._terminals[pad.terminal(SCANNED)] = self.scanned.item()
            self._terminals[pad.terminal(Terminal.OUTSIDE_DRIVES)] = _tie(is_driven)
            self._terminals[level] = _tie(bool(tie))
        self._terminals |= dict.fromkeys(board.clocks, OSCILLATOR)
        self.wiring = Wiring(self._terminals, self._outputs, partial(is_ram, part.frames))

    def _drive(self, terminals: list[int]) -> NDArray[np.intp]:
        numbers = self.input_count + np.arange(len(terminals))
        self._terminals |= zip(terminals, numbers.tolist(), strict=True)
        self.input_count += len(terminals)
        return numbers

    def _read(self, signals: list[int]) -> NDArray[np.intp]:
        self._outputs += signals
        return np.arange(len(self._outputs) - len(signals), len(self._outputs))


def _word(bus: str) -> list[str]:
    """The highest bit first, as words travel."""
    return [f"{bus}_{bit}" for bit in reversed(range(32))]


def _tie(level: bool) -> int:
    return TIED_HIGH if level else TIED_LOW
