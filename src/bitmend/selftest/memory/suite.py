"""Screen all block RAMs with a March test, then have the chip log where each bad one fails."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bitmend.errors import InputError
from bitmend.faults.fault_list import FaultList
from bitmend.faults.ram import RamArray
from bitmend.faults.table import Edit
from bitmend.formats.waveform import Waveform
from bitmend.locate.flags import NO_FLAG, Flag, Flags
from bitmend.pnr.sites import sites_of
from bitmend.progress import Progress
from bitmend.selftest.chip import Chip, UnsuitableChipError
from bitmend.selftest.fault_lists import single_faults
from bitmend.selftest.memory.address_map import AddressMap
from bitmend.selftest.memory.bitmap import Bitmap
from bitmend.selftest.memory.circuits import Circuit
from bitmend.selftest.session import Session
from bitmend.selftest.suite import Finding, Suite
from bitmend.selftest.test import Reading, SelfTest
from bitmend.target.protocols import Runs
from bitmend.testgen.fail_log import FailLog, Pattern
from bitmend.testgen.march import March

__all__ = ["MemorySuite"]

_RAMS_AT_A_TIME = 48
_SPARES, _SPARES_TRIED = 2, 4
_CYCLES_AT_A_TIME = 1024
_CONTROLLER = "controller"
_CELL_FAULTS = Edit.BIT_STUCK_0, Edit.BIT_STUCK_1, Edit.NO_RISE, Edit.NO_FALL


class MemorySuite(Suite):
    """``rams`` names those to test, as ``X3Y7/ram``; by default it is all of them."""

    name = "memory"

    def __init__(
        self,
        chip: Chip,
        *,
        march: str = "c-",
        address_map: str | None = None,
        rams: Collection[str] = (),
    ) -> None:
        super().__init__(chip)
        self._march, sites = March.parse(march), sites_of(chip.part)
        rule = sites.rules.ram
        numbers = sites.of_kind(sites.rules.blocks[rule.block].cell_type) if rule else ()
        if rule is None or not len(numbers):
            raise UnsuitableChipError(f"the {chip.part.name} has no block RAM")
        arrays = [RamArray(chip.part, sites.cells[number]) for number in numbers]
        self._rule, self._rams = rule, {ram.name: ram for ram in sorted(arrays, key=_place)}
        self._chosen = self._named(rams) if rams else list(self._rams.values())
        bits = (len(arrays[0].bits) - 1).bit_length()
        self._map = AddressMap.parse(address_map, bits) if address_map else AddressMap.square(bits)
        self._log = FailLog(self._map.row_bits, self._map.column_bits, rule.width)
        self._cycles = self._march.cycles(bits, rule.width)
        self._loggers: dict[tuple[str, ...], tuple[SelfTest, str]] = {}

    def generate(self, progress: Progress) -> list[SelfTest]:
        starts = range(0, len(self._chosen), _RAMS_AT_A_TIME)
        return [
            self._screen(f"march-{number}", self._chosen[at : at + _RAMS_AT_A_TIME], progress)
            for number, at in enumerate(starts, 1)
        ]

    def faults(self) -> FaultList:
        """Those of one cell. Couplings and address faults are as many as there are pairs."""
        bits = np.concatenate([ram.bits.ravel() for ram in self._chosen])
        return single_faults(self.chip.part, _CELL_FAULTS, bits[:, None])

    def facts(self) -> Mapping[str, object]:
        rows, columns = self._map.addresses.shape
        return {
            "march": str(self._march),
            "width": self._rule.width,
            "address_map": {"rows": rows, "columns": columns, "text": str(self._map)},
        }

    def diagnose(self, readings: Sequence[Reading]) -> Finding:
        notes = [
            f"{reading.name}: the test's own logic failed, so it says nothing of its RAMs"
            for reading in readings
            if reading.flags[-1] == Flag.FAIL
        ]
        return Finding([ram.cell.name for ram in self._with(Flag.FAIL, readings)], notes)

    def refine(self, session: Session) -> Finding:
        finding, bad = self.diagnose(session.readings), [*self._with(Flag.FAIL, session.readings)]
        notes, bitmaps = list(finding.notes), list[Bitmap]()
        if bad and not isinstance(session.target, Runs):
            notes.append("a bitmap needs a target that records a pin; this one passes or fails")
        elif bad and len(sound := self._sound(session, bad[0])) < _SPARES:
            notes.append(f"a bitmap needs {_SPARES} RAMs that passed, to hold it")
        else:
            for number, ram in enumerate(bad):
                session.progress("reading the logs", number, len(bad))
                if records := self._read_log(session, ram, _nearest(sound, ram)[:_SPARES]):
                    bitmaps.append(Bitmap(ram.name, self._map, self._log, records))
                    notes += [""] * bool(notes) + bitmaps[-1].lines()
                elif records is None:
                    notes.append(f"{ram.name}: the log is garbled, so more than this RAM is faulty")
                else:
                    notes.append(f"{ram.name}: it passed alone; suspect its wires or comparator")
        return replace(finding, notes=notes, facts={"bitmaps": [b.summary() for b in bitmaps]})

    def _named(self, names: Collection[str]) -> list[RamArray]:
        known = {n.lower(): r.name for r in self._rams.values() for n in (r.name, r.cell.name)}
        for name in names:
            if name.lower() not in known:
                raise InputError(
                    f"the {self.chip.part.name} has no block RAM {name!r:.80}",
                    hint=f"it has {', '.join([*self._rams][:3])} and so on",
                )
        wanted = {known[name.lower()] for name in names}
        return [ram for name, ram in self._rams.items() if name in wanted]

    def _circuit(self) -> Circuit:
        return Circuit(self.chip, self._rule, self._march, self._map)

    def _screen(self, name: str, rams: Sequence[RamArray], progress: Progress) -> SelfTest:
        """The controller's flag is last: the port must be low before the RAMs' and high after."""
        circuit = self._circuit()
        circuit.screen(rams)
        design, count = circuit.implement(progress), len(rams)
        levels = np.zeros((self._cycles + count, 1), np.uint8)
        flag_of = np.full(levels.shape, NO_FLAG)
        levels[-1], flag_of[-count - 2 :, 0] = 1, [count, *range(count), count]
        names = [*(ram.name for ram in rams), _CONTROLLER]
        flags = Flags.grouped(Waveform((circuit.port,), levels), flag_of, names)
        return SelfTest(name, design, self.chip.idle(design, len(levels)), flags)

    def _with(self, state: Flag, readings: Sequence[Reading]) -> Iterator[RamArray]:
        """A broken controller neither blames a RAM nor clears it."""
        for reading in readings:
            if reading.flags[-1] != Flag.FAIL:
                numbers = np.flatnonzero(reading.flags[:-1] == state).tolist()
                yield from (self._rams[reading.flag_names[number]] for number in numbers)

    def _sound(self, session: Session, near: RamArray) -> list[RamArray]:
        """If too few of the chosen RAMs have passed, some others are screened."""
        others = [ram for ram in self._rams.values() if ram not in self._chosen]
        if others and len([*self._with(Flag.PASS, session.readings)]) < _SPARES:
            tried = _nearest(others, near)[:_SPARES_TRIED]
            session.run(self._screen("march-spares", tried, session.progress))
        return [*self._with(Flag.PASS, session.readings)]

    def _read_log(
        self, session: Session, ram: RamArray, spares: Sequence[RamArray]
    ) -> list[Pattern] | None:
        test, port = self._logger(ram, spares, session.progress)
        target, (download, cost) = session.target, session.load(test)
        assert isinstance(target, Runs)
        parts, most = [target.run(test.stimulus).column(port)], self._log.most_cycles
        idle = self.chip.idle(test.design, _CYCLES_AT_A_TIME)
        while not self._log.has_ended(parts[-1]) and len(parts) * len(idle) < most:
            parts.append(target.run(idle).column(port))
        levels = np.concatenate(parts)
        records = None if parts[0].any() else self._log.records(levels)
        flag = Flag.UNKNOWN if records is None else Flag.FAIL if records else Flag.PASS
        cost = replace(cost, test_cycles=len(levels))
        session.note(Reading(test.name, [ram.name], np.array([flag], np.uint8), cost, download))
        return records

    def _logger(
        self, ram: RamArray, spares: Sequence[RamArray], progress: Progress
    ) -> tuple[SelfTest, str]:
        """With its port. The stimulus ends where the log may begin."""
        if (key := tuple(each.name for each in (ram, *spares))) not in self._loggers:
            circuit = self._circuit()
            circuit.log(ram, self._log, spares)
            design, name = circuit.implement(progress), f"log-{ram.name.partition('/')[0]}"
            stimulus = self.chip.idle(design, self._cycles)
            self._loggers[key] = (
                SelfTest(name, design, stimulus, Flags.none(len(stimulus))),
                circuit.port,
            )
        return self._loggers[key]


def _place(ram: RamArray) -> tuple[int, int]:
    return ram.cell.tile.x, ram.cell.tile.y


def _nearest(rams: Sequence[RamArray], to: RamArray) -> list[RamArray]:
    return sorted(rams, key=lambda ram: np.abs(np.subtract(_place(ram), _place(to))).sum())
