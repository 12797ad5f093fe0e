"""The TAP of a Virtex-4: its instructions, and the register that each selects."""

from bitmend.devices.virtex4.packets import Captured, Instruction, Status
from bitmend.devices.virtex4.sites import usercode_bits
from bitmend.devices.virtex4.twin.boundary import BoundaryRegister
from bitmend.devices.virtex4.twin.logic import ConfigurationLogic
from bitmend.devices.virtex4.twin.user import UserRegisters
from bitmend.devices.virtex4.twin.words import WordsIn, WordsOut
from bitmend.jtag.bits import to_int
from bitmend.jtag.model import DataRegister, ShiftRegister, TapModel
from bitmend.jtag.states import State

__all__ = ["VirtexTap"]

_STATUS_BITS = 6
_CAPTURED = {
    Status.EOS: Captured.STARTED,
    Status.INIT_COMPLETE: Captured.INIT_COMPLETE,
    Status.DONE: Captured.DONE,
}
_AT_THE_BOUNDARY = Instruction.EXTEST, Instruction.SAMPLE, Instruction.INTEST
_NEED_THE_FABRIC = *_AT_THE_BOUNDARY, Instruction.HIGHZ, *Instruction.users()


class VirtexTap(TapModel):
    def __init__(self, logic: ConfigurationLogic) -> None:
        chip = logic.layout.chip
        super().__init__(chip.ir_length, chip.idcode)
        self.logic = logic
        self._by_code = {each.code(chip.ir_length): each for each in Instruction}
        self._instruction = Instruction.IDCODE
        self._users, self._boundary = UserRegisters(logic.running), BoundaryRegister(logic)

    def reset(self) -> None:
        self._select(Instruction.IDCODE)
        self._boundary.reset()

    def enter(self, state: State) -> None:
        self._users.enter(state)
        if state is State.UPDATE_DR and self._instruction in _AT_THE_BOUNDARY:
            self._boundary.update()

    def capture_ir(self) -> int:
        status = self.logic.status
        flags = sum(bit for flag, bit in _CAPTURED.items() if flag in status)
        return (1 << self.ir_length) - (1 << _STATUS_BITS) | flags | 0b01

    def update_ir(self, code: int) -> None:
        if (instruction := self._by_code.get(code)) is None:
            self.logic.report(f"unknown, and taken for BYPASS: instruction {code:03X}")
        elif instruction in _NEED_THE_FABRIC and not self.logic.running.wake(instruction.name):
            instruction = None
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
                return WordsIn(self.logic)
            case Instruction.CFG_OUT:
                return WordsOut(self.logic)
            case instruction if instruction in _AT_THE_BOUNDARY:
                return self._boundary.capture()
            case instruction if instruction in Instruction.users():
                return self._users
        return ShiftRegister(0, 1)

    def idle(self, clocks: int) -> None:
        self.logic.running.pulse(clocks)
        if self._instruction is Instruction.JSTART:
            self.logic.clock_startup(clocks)
        elif self._instruction is Instruction.JSHUTDOWN:
            self.logic.clock_shutdown(clocks)

    def _select(self, instruction: Instruction) -> None:
        self._instruction = instruction
        self.logic.is_held = instruction is Instruction.JPROGRAM
        if self.logic.is_held:
            self.logic.program()
        self._users.select(instruction)
        self._boundary.select(instruction)
