"""A scan chain in software, exact to the clock. Stretches in one state are taken at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bitmend.jtag.bits import Bits, from_int, ones, to_int
from bitmend.jtag.cable import ClockedCable
from bitmend.jtag.chain import Chain
from bitmend.jtag.states import NEXT, State

__all__ = ["ChainModel", "DataRegister", "ModelCable", "ShiftRegister", "TapModel"]


class DataRegister(Protocol):
    """What lies between TDI and TDO from one Capture state to the next."""

    @property
    def tdo(self) -> int: ...

    def shift(self, tdi: Bits) -> Bits: ...


class ShiftRegister:
    def __init__(self, value: int, length: int) -> None:
        self.bits = from_int(value, length)

    @property
    def tdo(self) -> int:
        return int(self.bits[0])

    def shift(self, tdi: Bits) -> Bits:
        passing = np.concatenate([self.bits, tdi])
        self.bits = passing[len(tdi) :]
        return passing[: len(tdi)]


class TapModel:
    """The least that the standard asks: BYPASS, and perhaps an IDCODE after a reset."""

    def __init__(self, ir_length: int, idcode: int | None = None) -> None:
        self.ir_length, self.idcode = ir_length, idcode
        self._was_reset = True

    def reset(self) -> None:
        self._was_reset = True

    def enter(self, state: State) -> None:
        """Told before any of the calls below that the state brings."""

    def capture_ir(self) -> int:
        return 0b01

    def update_ir(self, code: int) -> None:
        self._was_reset = False

    def capture_dr(self) -> DataRegister:
        if self._was_reset and self.idcode is not None:
            return ShiftRegister(self.idcode, 32)
        return ShiftRegister(0, 1)

    def idle(self, clocks: int) -> None:
        """So many rising edges have come in Run-Test/Idle."""


class ChainModel:
    """Its devices go from TDI to TDO. Outside the Shift states, TDO is pulled up."""

    def __init__(self, devices: Sequence[TapModel]) -> None:
        self.devices = devices
        self.state = State.RESET
        self._instructions: list[ShiftRegister] = []
        self._path: Sequence[DataRegister] = []

    @classmethod
    def around(cls, device: TapModel, chain: Chain) -> ChainModel:
        before, after = ([TapModel(*n) for n in side] for side in (chain.before, chain.after))
        return cls([*before, device, *after])

    @property
    def tdo(self) -> int:
        """As it is before the next rising edge."""
        return self._path[-1].tdo if self._is_shifting else 1

    def clock(self, tms: Bits, tdi: Bits) -> Bits:
        """Give rising edges. The result is TDO as it was before each."""
        tdo, levels, at = ones(len(tms)), tms.tobytes(), 0
        while at < len(levels):
            stop = at + 1
            if NEXT[self.state][levels[at]] is self.state:
                stop = levels.find(1 - levels[at], at) + 1 or len(levels)
            if self._is_shifting:
                bits = tdi[at:stop]
                for register in self._path:
                    bits = register.shift(bits)
                tdo[at:stop] = bits
            elif self.state is State.IDLE:
                for device in self.devices:
                    device.idle(stop - at)
            self._enter(NEXT[self.state][levels[stop - 1]])
            at = stop
        return tdo

    @property
    def _is_shifting(self) -> bool:
        return self.state in (State.SHIFT_DR, State.SHIFT_IR)

    def _enter(self, state: State) -> None:
        if state is not self.state:
            for device in self.devices:
                device.enter(state)
        self.state = state
        match state:
            case State.RESET:
                for device in self.devices:
                    device.reset()
            case State.CAPTURE_DR:
                self._path = [device.capture_dr() for device in self.devices]
            case State.CAPTURE_IR:
                self._path = self._instructions = [
                    ShiftRegister(device.capture_ir(), device.ir_length) for device in self.devices
                ]
            case State.UPDATE_IR:
                for device, register in zip(self.devices, self._instructions, strict=True):
                    device.update_ir(to_int(register.bits))


class ModelCable(ClockedCable):
    """To a chain in this process."""

    def __init__(self, chain: ChainModel) -> None:
        super().__init__("the twin")
        self._chain = chain

    def _clock(self, tms: Bits, tdi: Bits) -> Bits:
        return self._chain.clock(tms, tdi)
