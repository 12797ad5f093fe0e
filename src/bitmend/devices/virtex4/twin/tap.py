"""The TAP of a Virtex-4: its instructions, and the two registers that carry words."""

import numpy as np

from bitmend.devices.virtex4.packets import SYNC, Captured, Instruction, Status, bits_of, words_of
from bitmend.devices.virtex4.sites import usercode_bits
from bitmend.devices.virtex4.twin.logic import ConfigurationLogic
from bitmend.jtag.bits import Bits, to_int, zeros
from bitmend.jtag.model import DataRegister, ShiftRegister, TapModel

__all__ = ["VirtexTap"]

_SYNC_BITS = bits_of(np.array([SYNC], np.uint32)).tobytes()
_STATUS_BITS = 6
_CAPTURED = {
    Status.EOS: Captured.STARTED,
    Status.INIT_COMPLETE: Captured.INIT_COMPLETE,
    Status.DONE: Captured.DONE,
}
_NEED_A_DESIGN = "EXTEST", "SAMPLE", "INTEST", "USER1", "USER2", "USER3", "USER4"


class VirtexTap(TapModel):
    def __init__(self, logic: ConfigurationLogic) -> None:
        chip = logic.layout.chip
        super().__init__(chip.ir_length, chip.idcode)
        self.logic = logic
        self._by_code = {each.code(chip.ir_length): each for each in Instruction}
        self._instruction = Instruction.IDCODE

    def reset(self) -> None:
        self._select(Instruction.IDCODE)

    def capture_ir(self) -> int:
        status = self.logic.status
        flags = sum(bit for flag, bit in _CAPTURED.items() if flag in status)
        return (1 << self.ir_length) - (1 << _STATUS_BITS) | flags | 0b01

    def update_ir(self, code: int) -> None:
        if (instruction := self._by_code.get(code)) is None:
            self.logic.report(f"unknown, and taken for BYPASS: instruction {code:03X}")
        elif instruction.name in _NEED_A_DESIGN:
            self.logic.report(f"not modelled, and taken for BYPASS: {instruction.name}")
        self._select(instruction or Instruction.BYPASS)

    def capture_dr(self) -> DataRegister:
        match self._instruction:
            case Instruction.IDCODE:
                return ShiftRegister(self.idcode or 0, 32)
            case Instruction.USERCODE:
                bits = usercode_bits(self.logic.layout)
                stored = self.logic.cells.data.ravel()[bits // 8] >> bits % 8 & 1
                return ShiftRegister(to_int(stored == 0), 32)
            case Instruction.CFG_IN:
                return _Input(self.logic)
            case Instruction.CFG_OUT:
                return _Output(self.logic)
        return ShiftRegister(0, 1)

    def idle(self, clocks: int) -> None:
        if self._instruction is Instruction.JSTART:
            self.logic.clock_startup(clocks)
        elif self._instruction is Instruction.JSHUTDOWN:
            self.logic.clock_shutdown(clocks)

    def _select(self, instruction: Instruction) -> None:
        self._instruction = instruction
        self.logic.is_held = instruction is Instruction.JPROGRAM
        if self.logic.is_held:
            self.logic.program()


class _Input:
    """The sync word is found at any bit, and aligns the words. Odd bits end with their scan."""

    tdo = 0

    def __init__(self, logic: ConfigurationLogic) -> None:
        self._logic, self._waiting = logic, zeros(0)

    def shift(self, tdi: Bits) -> Bits:
        bits, logic = np.concatenate([self._waiting, tdi]), self._logic
        while len(bits) >= 32:
            if logic.is_synchronised:
                bits = bits[32 * logic.take(words_of(bits[: len(bits) // 32 * 32])) :]
            elif (at := bits.tobytes().find(_SYNC_BITS)) >= 0:
                bits, logic.is_synchronised = bits[at + 32 :], True
            else:
                bits = bits[-31:]
        self._waiting = bits
        return zeros(len(tdi))


class _Output:
    """The rest of a word that a scan has begun is lost."""

    def __init__(self, logic: ConfigurationLogic) -> None:
        self._logic, self._waiting = logic, zeros(0)

    @property
    def tdo(self) -> int:
        return int(self._waiting[0] if len(self._waiting) else self._logic.peek(1)[0] >> 31)

    def shift(self, tdi: Bits) -> Bits:
        words = self._logic.read(-((len(self._waiting) - len(tdi)) // 32))
        bits = np.concatenate([self._waiting, bits_of(words)])
        self._waiting = bits[len(tdi) :]
        return bits[: len(tdi)]
