"""Write steps as Serial Vector Format, for any player.

A file cannot answer. So the steps are run on a model of the board, and what that answers is
written as what the real one must answer.
"""

from collections.abc import Sequence

from bitmend.jtag.bits import Bits, to_hex
from bitmend.jtag.cable import Cable, Idle, InstructionScan, Scan, Sent, Step

__all__ = ["SvfRecorder", "statement"]

_DIGITS_PER_LINE = 128
_OPENING = """\
! Written by bitmend. Each scan is of the whole chain.
TRST OFF;
ENDIR IDLE;
ENDDR IDLE;
FREQUENCY 1E6 HZ;
HIR 0;
TIR 0;
HDR 0;
TDR 0;
"""


class SvfRecorder(Cable):
    def __init__(self, model: Cable) -> None:
        super().__init__(model.name)
        self._model = model
        self._statements = [_OPENING]

    @property
    def text(self) -> str:
        return "".join(self._statements)

    def _run(self, steps: Sequence[Step], sent: Sent) -> list[Bits]:
        answers = self._model.run(steps, sent)
        unwritten = iter(answers)
        for step in steps:
            is_read = isinstance(step, Scan) and step.mask is not None
            self._statements.append(statement(step, next(unwritten) if is_read else None))
        return answers


def statement(step: Step, tdo: Bits | None) -> str:
    if isinstance(step, Idle):
        return f"RUNTEST {step.clocks} TCK;\n"
    if not isinstance(step, Scan):
        return "STATE RESET;\nSTATE IDLE;\n"
    vectors = {"TDI": step.tdi}
    if tdo is not None and step.mask is not None:
        vectors |= {"TDO": tdo & step.mask, "MASK": step.mask}
    space = " " if len(step.tdi) <= _DIGITS_PER_LINE else "\n"
    fields = space.join(f"{name} ({_wrapped(to_hex(bits))})" for name, bits in vectors.items())
    return f"{'SIR' if isinstance(step, InstructionScan) else 'SDR'} {len(step.tdi)} {fields};\n"


def _wrapped(digits: str) -> str:
    starts = range(0, len(digits), _DIGITS_PER_LINE)
    return "\n".join(digits[start : start + _DIGITS_PER_LINE] for start in starts)
