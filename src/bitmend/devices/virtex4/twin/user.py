"""What the TAP does at the four BSCAN sites.

Source: Xilinx's simulation models of the TAP and of BSCAN_VIRTEX4. All sites share TDI and the four
strobes, whatever the instruction. DRCK is low unless its register is selected; then it follows TCK
in Capture-DR and Shift-DR, and is high otherwise. So selecting a register gives one rising edge.
"""

import numpy as np

from bitmend.devices.virtex4.packets import Instruction
from bitmend.devices.virtex4.twin.leads import DRCK, OSCILLATOR, SEL, STROBES, TDI, USER_REGISTERS
from bitmend.devices.virtex4.twin.running import Running
from bitmend.jtag.bits import Bits
from bitmend.jtag.states import State

__all__ = ["UserRegisters"]

_STROBE_IN = {
    State.CAPTURE_DR: STROBES["CAPTURE"],
    State.SHIFT_DR: STROBES["SHIFT"],
    State.UPDATE_DR: STROBES["UPDATE"],
    State.RESET: STROBES["RESET"],
}
_STROBES, _REGISTERS = np.arange(len(STROBES)), np.arange(USER_REGISTERS)
_BITS_AT_A_TIME = 1 << 14


class UserRegisters:
    """It is also the data register of whichever is selected. TDI moves only while one is."""

    def __init__(self, running: Running) -> None:
        self._running = running
        self._selected: int | None = None
        self._strobe: int | None = None

    def select(self, instruction: Instruction) -> None:
        users = Instruction.users()
        selected = users.index(instruction) if instruction in users else None
        if selected != self._selected:
            self._selected = selected
            for first in SEL, DRCK:
                self._running.drive(first + _REGISTERS, [n == selected for n in range(len(users))])

    def enter(self, state: State) -> None:
        if (strobe := _STROBE_IN.get(state)) != self._strobe:
            self._strobe = strobe
            self._running.drive(_STROBES, [n == strobe for n in STROBES.values()])
        if state is State.CAPTURE_DR and self._selected is not None:
            for level in 0, 1:
                self._running.drive([DRCK + self._selected], level)

    @property
    def tdo(self) -> int:
        assert self._selected is not None
        return int(self._running.look(self._running.leads.tdo[[self._selected]]).item())

    def shift(self, tdi: Bits) -> Bits:
        assert self._selected is not None
        running, tdo = self._running, [np.array([self.tdo], np.uint8)]
        for first in range(0, len(tdi), _BITS_AT_A_TIME):
            bits = tdi[first : first + _BITS_AT_A_TIME]
            rows = np.tile(running.inputs[:OSCILLATOR], (2 * len(bits), 1))
            rows[:, TDI], rows[::2, DRCK + self._selected] = bits.repeat(2), 0
            tdo.append(running.step(rows, running.leads.tdo[[self._selected]])[1::2, 0])
        return np.concatenate(tdo)[:-1]
