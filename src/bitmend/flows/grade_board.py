"""Grade on a chip: download, plant the fault in its frames, clock, and read the flags."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bitmend.errors import BitmendError, InputError
from bitmend.faults.fault_list import FaultList
from bitmend.faults.table import Edit, FaultTable
from bitmend.locate.flags import States
from bitmend.locate.signatures import Signatures
from bitmend.progress import Progress
from bitmend.selftest.session import Session
from bitmend.selftest.test import SelfTest
from bitmend.target.editor import VerifyError
from bitmend.target.injector import refuse_unplantable
from bitmend.target.protocols import StartsOver, WritesBits

__all__ = ["FAULTS_BETWEEN_CHECKS", "BoardGrader"]

FAULTS_BETWEEN_CHECKS = 32


class BoardGrader:
    """A fault that the chip does not take is marked ``unmodelled``, and fails no flag."""

    def __init__(self, target: StartsOver, faults: FaultList) -> None:
        refuse_unplantable(faults)
        self._target, self._session = target, Session(target)

    def measure(
        self, chain: Sequence[SelfTest], faults: FaultTable, progress: Progress
    ) -> list[Signatures]:
        """The chip must pass with no fault before and after, or nothing is believed."""
        self._check_sound(chain)
        states = [np.zeros((faults.size, len(test.flags)), np.uint8) for test in chain]
        refused = np.zeros(faults.size, np.bool_)
        for number in range(faults.size):
            progress("injecting", number, faults.size)
            shown = self._shown(chain, faults, slice(*faults.first[number : number + 2]))
            refused[number] = len(shown) < len(chain)
            for table, flags in zip(states, shown, strict=False):
                table[number] = flags
        self._check_sound(chain)
        return [replace(_signatures(table), unmodelled=refused) for table in states]

    def _check_sound(self, chain: Sequence[SelfTest]) -> None:
        nothing = FaultTable.of_upsets([])
        for test, flags in zip(chain, self._shown(chain, nothing, slice(0)), strict=True):
            if flags.any():
                flag = test.flags.names[int(flags.argmax())]
                raise BitmendError(
                    f"{test.name}: the flag '{flag}' fails on this chip with no fault planted",
                    hint="grade the suite on the kernel first; if that works, suspect the board",
                )

    def _shown(self, chain: Sequence[SelfTest], faults: FaultTable, edits: slice) -> list[States]:
        """The flags of each test, as far as the chip takes the fault."""
        target, session, shown = self._target, self._session, []
        bits, kinds = faults.target[edits], faults.kind[edits]
        for test in chain:
            is_first = test is chain[0]
            # A new start is as good as a download, and far quicker.
            if not (is_first and session.held is test):
                session.load(test, fresh=is_first)
            flipped = 1 - test.design.configuration[bits]
            levels = np.where(kinds == Edit.FLIP_BIT, flipped, kinds == Edit.BIT_STUCK_1)
            try:
                if is_first:
                    target.start_over([*map("{} {}".format, target.part.bit_names(bits), levels)])
                elif len(bits):
                    assert isinstance(target, WritesBits)
                    target.write_bits(bits, levels)
            except (InputError, VerifyError):
                if not len(bits):
                    raise
                break
            shown.append(session.observe(test))
        return shown


def _signatures(states: States) -> Signatures:
    fault, flag = np.nonzero(states)
    return Signatures.of_entries(len(states), states.shape[1], fault, flag, states[fault, flag])
