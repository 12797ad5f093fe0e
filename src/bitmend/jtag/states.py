"""The sixteen states of a TAP controller."""

from enum import Enum, auto

__all__ = ["NEXT", "State"]


class State(Enum):
    RESET = auto()
    IDLE = auto()
    SELECT_DR = auto()
    CAPTURE_DR = auto()
    SHIFT_DR = auto()
    EXIT1_DR = auto()
    PAUSE_DR = auto()
    EXIT2_DR = auto()
    UPDATE_DR = auto()
    SELECT_IR = auto()
    CAPTURE_IR = auto()
    SHIFT_IR = auto()
    EXIT1_IR = auto()
    PAUSE_IR = auto()
    EXIT2_IR = auto()
    UPDATE_IR = auto()


NEXT = {
    State.RESET: (State.IDLE, State.RESET),
    State.IDLE: (State.IDLE, State.SELECT_DR),
    State.SELECT_DR: (State.CAPTURE_DR, State.SELECT_IR),
    State.CAPTURE_DR: (State.SHIFT_DR, State.EXIT1_DR),
    State.SHIFT_DR: (State.SHIFT_DR, State.EXIT1_DR),
    State.EXIT1_DR: (State.PAUSE_DR, State.UPDATE_DR),
    State.PAUSE_DR: (State.PAUSE_DR, State.EXIT2_DR),
    State.EXIT2_DR: (State.SHIFT_DR, State.UPDATE_DR),
    State.UPDATE_DR: (State.IDLE, State.SELECT_DR),
    State.SELECT_IR: (State.CAPTURE_IR, State.RESET),
    State.CAPTURE_IR: (State.SHIFT_IR, State.EXIT1_IR),
    State.SHIFT_IR: (State.SHIFT_IR, State.EXIT1_IR),
    State.EXIT1_IR: (State.PAUSE_IR, State.UPDATE_IR),
    State.PAUSE_IR: (State.PAUSE_IR, State.EXIT2_IR),
    State.EXIT2_IR: (State.SHIFT_IR, State.UPDATE_IR),
    State.UPDATE_IR: (State.IDLE, State.SELECT_DR),
}
"""The state after a rising edge of TCK, with TMS low and with TMS high."""
