"""The faults of logic cells, and what each would do under a test configuration."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.diagnose.logic_layout import LogicTest
from bitmend.diagnose.logic_reading import Reading
from bitmend.fabric.cells import Resource
from bitmend.fabric.part import Configuration
from bitmend.faults.fault_list import resolve
from bitmend.faults.outcomes import Verdict
from bitmend.formats.waveform import PinLevel
from bitmend.pnr.implementation import Instance, Net
from bitmend.sim.batch import Scenario
from bitmend.sim.judge import Judge

__all__ = ["CellFault", "detected_by", "faults_of", "name_faults", "rests_on"]


class CellFault(NamedTuple):
    text: str
    """In the fault spelling."""
    cell: str
    phrase: str
    """What is at fault, in words, with ``{net}`` for the net that the cell drives."""
    resource: Resource | None = None
    """Of a bit."""


def faults_of(
    configuration: Configuration, instance: Instance, kinds: Iterable[str] = ("sa0", "sa1")
) -> Iterator[CellFault]:
    """Each bit of its fields stuck at the wrong level, and ``kinds`` on each pin with a net."""
    cell, part = instance.placed, configuration.part
    for name in instance.fields:
        bits, field = cell.bits(name), cell.type.fields[name]
        for index, (bit, level) in enumerate(
            zip(part.bit_names(bits), configuration[bits], strict=True)
        ):
            phrase = field.phrase.format(index=index, net="{net}")
            yield CellFault(f"{bit} sa{1 - level}", cell.name, phrase, field.resource)
    for pin, load in (instance.outputs | instance.inputs).items():
        if isinstance(load, Net):
            wire = part.fabric.wire_names(instance.wire(pin))[0]
            phrase = cell.type.inputs.get(pin, f"output '{pin}' of the cell that drives {{net}}")
            yield from (CellFault(f"{wire} {kind}", cell.name, phrase) for kind in kinds)


@lru_cache(maxsize=256)
def detected_by(test: LogicTest) -> frozenset[str]:
    """The faults of the cells under test that are sure to fail it."""
    texts = [fault.text for fault in _faults_under(test, ("sa0", "sa1"))]
    if not texts:
        return frozenset()
    judge = Judge(test.design, test.stimulus, resolve(texts, test.design.part).table)
    failing = (each.fault[each.verdict == Verdict.CRITICAL] for each in judge.outcomes())
    return frozenset(texts[fault] for faults in failing for fault in faults.tolist())


def rests_on(test: LogicTest, fault: CellFault) -> bool:
    """Whether the checker itself uses a bit or pin that the fault names."""
    return not _checker_names(test).isdisjoint(fault.text.split())


def name_faults(reading: Reading) -> list[CellFault]:
    """The faults that explain a failed test, which therefore cannot tell them apart.

    An undefined level could explain anything, so it is named only if the chip wavers.
    """
    test, entries = reading.test, _dictionary(reading.test)
    step = reading.first_wrong_step(test.healthy)
    for entry in entries:
        if entry.first_wrong_step == step and entry.is_certain and reading.shows(entry.trace):
            return entry.faults
    if fault := _several_entries(reading, entries):
        return [fault]
    if reading.is_steadily_wrong(step):
        return []
    vague = (entry for entry in entries if not entry.is_certain)
    return [fault for entry in vague if reading.shows(entry.trace) for fault in entry.faults]


class _Entry(NamedTuple):
    trace: NDArray[np.uint8]
    first_wrong_step: int
    faults: list[CellFault]

    @property
    def is_certain(self) -> bool:
        return PinLevel.UNKNOWN not in self.trace


@lru_cache(maxsize=16)
def _dictionary(test: LogicTest) -> list[_Entry]:
    """A fault that leaves a level undefined is also entered with that level low, and high."""
    entries: dict[bytes, _Entry] = {}
    for fault in _faults_under(test, ("sa0", "sa1", "open")):
        traces = [test.supposing([fault.text])]
        if PinLevel.UNKNOWN in traces[0]:
            traces += (test.supposing([fault.text], each) for each in (Scenario.LOW, Scenario.HIGH))
        for key, trace in {trace.tobytes(): trace for trace in traces}.items():
            wrong = (trace != test.healthy).ravel()[test.checker.places].any(axis=1)
            if wrong.any():
                entries.setdefault(key, _Entry(trace, int(wrong.argmax()), [])).faults.append(fault)
    return list(entries.values())


def _several_entries(reading: Reading, entries: list[_Entry]) -> CellFault | None:
    """All entries of a LUT that the chip has wrong, as one fault, if they explain everything.

    An open pin whose level wanders also gets entries wrong, but not the same ones every time.
    """
    test = reading.test
    wrong = [
        fault
        for entry in entries
        for fault in entry.faults
        if fault.resource is Resource.LUT
        and reading.shows(entry.trace, np.flatnonzero(entry.trace != test.healthy))
    ]
    texts = [fault.text for fault in wrong]
    if len(wrong) < 2 or not reading.shows(trace := test.supposing(texts)):
        return None
    if any(np.array_equal(entry.trace, trace) for entry in entries):
        return None
    phrase = f"{len(wrong)} entries of the LUT that drives {{net}}"
    return CellFault(" + ".join(texts), wrong[0].cell, phrase, Resource.LUT)


@lru_cache(maxsize=16)
def _checker_names(test: LogicTest) -> frozenset[str]:
    faults = (fault for each in test.spare for fault in faults_of(test.design.configuration, each))
    return frozenset(fault.text.split()[0] for fault in faults)


def _faults_under(test: LogicTest, kinds: tuple[str, ...]) -> list[CellFault]:
    """A wire or bit that several cells share is taken once."""
    faults: dict[str, CellFault] = {}
    for instance in test.under_test:
        for fault in faults_of(test.design.configuration, instance, kinds):
            faults.setdefault(fault.text, fault)
    return list(faults.values())
