"""Find what is on a scan chain, and talk to one device of it as if it were alone.

Devices are listed from TDI to TDO. Those nearer to TDO get the first bits of a scan, which SVF
calls its header; the others get its trailer.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bitmend.errors import BitmendError, InputError
from bitmend.jtag.bits import Bits, from_int, ones, to_int, zeros
from bitmend.jtag.cable import Cable, DataScan, InstructionScan, Reset, Scan, Sent, Step

__all__ = ["Chain", "Neighbour", "Padding", "Survey", "Tap", "dead_chain", "survey"]

MAX_DEVICES = 32
MAX_IR_BITS = 1024

_NEIGHBOUR = re.compile(r"(\d{1,4})(?::(?:0x)?([0-9a-f]{8}))?")
_HOW_TO_GIVE = (
    "list the devices from TDI to TDO, the others by the length of their instruction "
    "registers: --chain 16,fpga,8"
)


class Neighbour(NamedTuple):
    ir_length: int
    idcode: int | None = None


class Padding(NamedTuple):
    """The bits that the other devices add to a scan while they are in BYPASS."""

    ir_header: int = 0
    ir_trailer: int = 0
    dr_header: int = 0
    dr_trailer: int = 0


@dataclass(frozen=True)
class Chain:
    """The devices before and after the one that matters, as a user gives them."""

    before: tuple[Neighbour, ...] = ()
    after: tuple[Neighbour, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Chain:
        """From ``16,fpga,8``. A length may have an IDCODE after it: ``16:05059093``."""
        words = [word.strip() for word in text.lower().split(",")]
        if words.count("fpga") != 1:
            raise InputError(f"the chain {text!r} must have 'fpga' once", hint=_HOW_TO_GIVE)
        at = words.index("fpga")
        others = tuple(_neighbour(word, text) for word in words if word != "fpga")
        if len(words) > MAX_DEVICES or sum(other.ir_length for other in others) >= MAX_IR_BITS:
            raise InputError(
                f"the chain is beyond the limit of {MAX_DEVICES} devices "
                f"and {MAX_IR_BITS:,} instruction bits"
            )
        return cls(others[:at], others[at:])

    @property
    def padding(self) -> Padding:
        header, trailer = (sum(n.ir_length for n in side) for side in (self.after, self.before))
        return Padding(header, trailer, len(self.after), len(self.before))


def _neighbour(word: str, text: str) -> Neighbour:
    if not (match := _NEIGHBOUR.fullmatch(word)) or int(match[1]) < 2:
        raise InputError(
            f"the chain {text!r}: {word!r} is not a length of 2 or more", hint=_HOW_TO_GIVE
        )
    idcode = int(match[2], 16) if match[2] else None
    if idcode is not None and (idcode % 2 == 0 or idcode == 0xFFFF_FFFF):
        raise InputError(f"the chain {text!r}: an IDCODE is odd, and is not all ones")
    return Neighbour(int(match[1]), idcode)


@dataclass(frozen=True, eq=False)
class Survey:
    """What a chain tells of itself. A device that has no IDCODE is ``None``."""

    idcodes: tuple[int | None, ...]
    capture: Bits
    """What all instruction registers capture, as it comes out."""

    def __str__(self) -> str:
        return ", ".join("no IDCODE" if code is None else f"{code:08X}" for code in self.idcodes)

    def position_of(self, chain: Chain) -> int:
        """Where the device that matters is, if this is that chain."""
        given = [*chain.before, Neighbour(0), *chain.after]
        if len(given) != len(self.idcodes):
            raise InputError(
                f"the chain was given with {len(given)} devices, "
                f"but has {len(self.idcodes)}: {self}"
            )
        for number, (device, found) in enumerate(zip(given, self.idcodes, strict=True), 1):
            if device.idcode is not None and (device.idcode ^ (found or 0)) & 0x0FFF_FFFF:
                raise InputError(f"device {number} of the chain is not {device.idcode:08X}: {self}")
        return len(chain.before)

    def padding(self, position: int, ir_lengths: Sequence[int | None]) -> Padding:
        """Lengths that are ``None`` are deduced: each register captures a 1 and then a 0."""
        nearer_tdo, length = ir_lengths[:position:-1], ir_lengths[position]
        assert length is not None
        total = len(self.capture)
        headers = [
            header
            for header in self._ends({0}, nearer_tdo)
            if total in self._ends({header}, ir_lengths[position::-1])
        ]
        if not headers:
            raise InputError(
                f"the chain has {total} instruction bits, which capture "
                f"{''.join(map(str, self.capture))} (first bit first); that does not fit the "
                f"lengths {', '.join(str(each or '?') for each in ir_lengths)}",
                hint=_HOW_TO_GIVE,
            )
        if len(headers) > 1:
            raise InputError(
                f"the chain ({self}) has {total} instruction bits, "
                "which its devices could share in several ways",
                hint=_HOW_TO_GIVE,
            )
        return Padding(headers[0], total - headers[0] - length, len(nearer_tdo), position)

    def _ends(self, starts: set[int], lengths: Sequence[int | None]) -> set[int]:
        """Where registers of these lengths can end, if they follow each other."""
        total = len(self.capture)
        openings = set(np.flatnonzero(self.capture[:-1] > self.capture[1:]).tolist())
        for length in lengths:
            starts = starts & openings
            if length:
                starts = {start + length for start in starts}
            else:
                starts = set(range(min(starts, default=total) + 2, total + 1))
        return starts


def survey(cable: Cable) -> Survey:
    """It leaves every device in BYPASS, and has selected no other instruction on the way."""
    flush = ones(32 * (MAX_DEVICES + 1))
    marked = np.concatenate([zeros(1), ones(2 * MAX_IR_BITS - 1)])
    identities, echo = cable.run(
        [
            Reset(),
            DataScan(flush, zeros(len(flush))),
            InstructionScan(marked, zeros(len(marked))),
        ]
    )
    for tdo in identities, echo:
        if tdo.all() or not tdo.any():
            raise dead_chain(cable, int(tdo[0]))
    idcodes: list[int | None] = []
    while not identities[:32].all() and len(idcodes) <= MAX_DEVICES:
        idcodes.append(to_int(identities[:32]) if identities[0] else None)
        identities = identities[32 if identities[0] else 1 :]
    length = int(np.flatnonzero(echo == 0)[-1])
    if not 0 < len(idcodes) <= MAX_DEVICES or not 2 * len(idcodes) <= length <= MAX_IR_BITS:
        raise BitmendError(
            f"{cable.name}: what comes out of TDO is no chain of up to {MAX_DEVICES} devices",
            hint="check the wiring, and try a slower clock",
        )
    return Survey(tuple(reversed(idcodes)), echo[:length])


def dead_chain(cable: Cable, level: int) -> BitmendError:
    return BitmendError(
        f"{cable.name}: the chain is dead: TDO gives all {'ones' if level else 'zeros'}",
        hint="check the board's power, the cable's reference voltage, and TDI and TDO",
    )


@dataclass(frozen=True)
class Tap:
    """One device. The others are kept in BYPASS, and their bits out of sight."""

    cable: Cable
    ir_length: int
    padding: Padding

    def instruction(self, code: int, mask: int | None = None) -> InstructionScan:
        bits = None if mask is None else from_int(mask, self.ir_length)
        return InstructionScan(from_int(code, self.ir_length), bits)

    @property
    def lead(self) -> int:
        """The zeros that the device is given in a data scan before the scan's own first bit."""
        return self.padding.dr_header + self.padding.dr_trailer

    def run(self, steps: Sequence[Step], sent: Sent = lambda share: None) -> list[Bits]:
        padded = [self._padded(step) if isinstance(step, Scan) else step for step in steps]
        reads = [step for step in steps if isinstance(step, Scan) and step.mask is not None]
        return [
            tdo[self._widths(scan)[0] :][: len(scan.tdi)]
            for scan, tdo in zip(reads, self.cable.run(padded, sent), strict=True)
        ]

    def _widths(self, scan: Scan) -> tuple[int, int]:
        return self.padding[:2] if isinstance(scan, InstructionScan) else self.padding[2:]

    def _padded(self, scan: Scan) -> Scan:
        widths, bypass = self._widths(scan), isinstance(scan, InstructionScan)
        mask = None if scan.mask is None else np.pad(scan.mask, widths)
        return replace(scan, tdi=np.pad(scan.tdi, widths, constant_values=bypass), mask=mask)
