"""A device's boundary register, driven by what its BSDL file says."""

from collections.abc import Sequence

import numpy as np

from bitmend.errors import InputError
from bitmend.jtag.bits import Bits, from_int, zeros
from bitmend.jtag.bsdl import Bsdl
from bitmend.jtag.cable import DataScan, Reset, Step
from bitmend.jtag.chain import Tap

__all__ = ["Boundary"]

_MARKER = from_int(0xB17_3E4D_5A0F_96C1_D2B4_78E3_65A9, 108)


class Boundary:
    """Nothing but SAMPLE is selected before the register has proved to have the file's length."""

    def __init__(self, tap: Tap, bsdl: Bsdl, idcode: int) -> None:
        self.bsdl, self._tap = bsdl, tap
        self._clocks_at_rest = -1
        if bsdl.ir_length != tap.ir_length or not bsdl.allows(idcode):
            raise InputError(f"{bsdl.source}: it is for the {bsdl.entity}, and not for this chip")
        for name in "SAMPLE", "INTEST":
            if name not in bsdl.opcodes:
                raise InputError(f"{bsdl.source}: it has no {name} instruction")
        probe = np.concatenate([_MARKER, bsdl.safe])
        (echo,) = tap.run([self._select("SAMPLE"), DataScan(probe, zeros(len(probe)))])
        if not _MARKER.tobytes().startswith(echo[len(bsdl.safe) + tap.lead :].tobytes()):
            raise InputError(
                f"{bsdl.source}: the chip's boundary register has not the {len(bsdl.safe):,} cells "
                "that the file gives it",
                hint="a board needs its vendor's file, and the twin that of 'serve --write-bsdl'",
            )

    @property
    def is_cut_off(self) -> bool:
        """Whether INTEST still holds. Any other use of the chain ends it."""
        return self._clocks_at_rest == self._tap.cable.clocks

    def sample(self, times: int) -> Bits:
        """A row for each look at the pins, which stay the design's."""
        look = DataScan(self.bsdl.safe, zeros(len(self.bsdl.safe)))
        return np.array(self._tap.run([self._select("SAMPLE"), *[look] * times]))

    def cut_off(self, cells: Bits) -> None:
        """From now on the design has these cells in place of its pins."""
        self._tap.run([self._select("SAMPLE"), DataScan(cells), self._select("INTEST")])
        self._clocks_at_rest = self._tap.cable.clocks

    def apply(self, rows: Bits, wanted: Sequence[bool]) -> list[Bits]:
        """What the cells capture just before each of the ``wanted`` rows takes effect."""
        mask = zeros(rows.shape[1])
        scans = [DataScan(row, mask if on else None) for row, on in zip(rows, wanted, strict=True)]
        captured = self._tap.run(scans)
        self._clocks_at_rest = self._tap.cable.clocks
        return captured

    def release(self) -> None:
        if self.is_cut_off:
            self._tap.run([Reset()])

    def _select(self, name: str) -> Step:
        return self._tap.instruction(self.bsdl.opcodes[name])
