"""Judge faults on a chip, one at a time: plant it in the frames, run, and read the state back.

Each verdict is what this chip did once. What it cannot show is never called masked.
"""

from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from bitmend.design.design import Design
from bitmend.design.family import port_of
from bitmend.design.fold import fan_in
from bitmend.design.inject import beyond_bits
from bitmend.design.trace import Traced
from bitmend.errors import BitmendError, InputError
from bitmend.fabric.primitives import Op
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import NEVER, Outcomes, Verdict
from bitmend.faults.table import Edit
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.progress import Progress
from bitmend.target.editor import VerifyError
from bitmend.target.protocols import StartsOver

__all__ = ["ChipInjector", "refuse_unplantable"]

_FIRST_STRETCH = 32
_FAULTS_BETWEEN_CHECKS = 32

_HAZARD = "not injected, since it may harm the board"
_IN_A_PAD = "boundary scan does not see the buffers of a pad"
_NOT_TAKEN = "the bit does not take its new level"
_OVERWRITTEN = "a board cannot keep a cell of RAM stuck"
_UNMODELLED = "an output changes where the model does not know its level"
_UNREAD = "the state of RAM, DSP and I/O registers is not read back"


def refuse_unplantable(faults: FaultList) -> None:
    timed = faults.timing and f"'{faults.texts[faults.timing.owner[0]]}' has a time"
    if beyond := timed or beyond_bits(faults):
        raise InputError(
            f"{beyond}, which cannot be put into a chip",
            hint="leave out the target, and the campaign simulates it",
        )


class ChipInjector:
    """``expected`` is the fault-free trace by the model, which the chip must show first.

    Outputs that it lacks are not looked at, nor are the cycles before ``first_cycle``.
    """

    def __init__(
        self,
        target: StartsOver,
        design: Design,
        stimulus: Waveform,
        expected: Waveform,
        traced: Traced,
        first_cycle: int = 0,
    ) -> None:
        self._target, self._design, self._stimulus = target, design, stimulus
        self._expected, self._is_known = expected.levels, expected.levels != PinLevel.UNKNOWN
        self._columns = [design.outputs.index(output) for output in expected.ports]
        self._watched = slice(first_cycle, None)
        circuit, fabric = traced.circuit, design.part.fabric
        needed = traced.live & fan_in(circuit, traced.roots, True)
        registers = circuit.signal[needed & np.isin(circuit.op, (Op.FLOP, Op.READ))]
        self._cells = {fabric.cell_of(signal).name for signal in registers.tolist()}
        self._shown, self._sound = np.zeros((2, *expected.levels.shape), np.uint8)
        self._final: dict[str, PinLevel] | None = None
        self._ram = port_of(design.part).ram_frames(design.configuration)

    def outcomes(
        self, faults: FaultList, wanted: NDArray[np.bool_], progress: Progress
    ) -> Generator[Outcomes, None, None]:
        """None is given before the chip has run well again, with no fault."""
        numbers = np.flatnonzero(wanted)
        self._target.load(self._design)
        self._check_sound("before any fault")
        for begin in range(0, len(numbers), _FAULTS_BETWEEN_CHECKS):
            share, found = numbers[begin : begin + _FAULTS_BETWEEN_CHECKS], []
            for done, number in enumerate(share.tolist(), begin):
                progress("injecting", done, len(numbers))
                found.append(self._judge(faults, number))
            self._check_sound(f"after '{faults.texts[share[-1]]}' and the faults before it")
            verdicts, cycles, reasons = zip(*found, strict=True)
            yield Outcomes(
                share.astype(np.int64),
                np.array(verdicts, np.uint8),
                np.array(cycles, np.int32),
                np.array(reasons, object),
            )

    def _judge(self, faults: FaultList, number: int) -> tuple[Verdict, int, str]:
        edits = slice(*faults.table.first[number : number + 2])
        bits, kinds = faults.table.target[edits].astype(np.int64), faults.table.kind[edits]
        memory = port_of(self._design.part).memory
        is_electrical = memory.is_hazard(bits).any()
        if is_electrical and not self._target.force:
            return Verdict.UNCERTAIN, NEVER, _HAZARD
        try:
            self._target.start_over([faults.texts[number]])
        except VerifyError:
            return Verdict.UNCERTAIN, NEVER, _NOT_TAKEN
        if (cycle := self._first_wrong_cycle()) != NEVER:
            return Verdict.CRITICAL, cycle, ""
        if is_electrical:
            return Verdict.UNCERTAIN, NEVER, _IN_A_PAD
        if np.isin(bits[kinds != Edit.FLIP_BIT] // memory.frame_bits, self._ram).any():
            return Verdict.UNCERTAIN, NEVER, _OVERWRITTEN
        if not np.array_equal(self._shown[self._watched], self._sound[self._watched]):
            return Verdict.UNCERTAIN, NEVER, _UNMODELLED
        if (state := self._state()) != self._final:
            return Verdict.LATENT, NEVER, ""
        if len(state) < len(self._cells):
            return Verdict.LATENT, NEVER, _UNREAD
        return Verdict.MASKED, NEVER, ""

    def _check_sound(self, when: str) -> None:
        self._target.start_over()
        if (cycle := self._first_wrong_cycle()) != NEVER:
            raise BitmendError(
                f"{when}, the chip's outputs differ from the model's in cycle {cycle:,}",
                hint="the chip may be faulty, or the board may clock or reset it between two scans",
            )
        self._sound = self._shown.copy()
        first, self._final = self._final, self._state()
        if first not in (None, self._final):
            raise BitmendError(f"{when}, the design ends in another state than it did at first")

    def _first_wrong_cycle(self) -> int:
        """Most faults that show do so early, so the stretches start short."""
        begin, size = 0, _FIRST_STRETCH
        while begin < len(self._stimulus):
            span = slice(begin, begin + size)
            found = self._target.run(self._stimulus[span]).levels[:, self._columns]
            self._shown[span] = found
            if (wrong := ((found != self._expected[span]) & self._is_known[span]).any(1)).any():
                return begin + int(wrong.argmax())
            begin, size = span.stop, 2 * size
        return NEVER

    def _state(self) -> dict[str, PinLevel]:
        state = self._target.read_state()
        return {cell: state[cell] for cell in self._cells if cell in state}
