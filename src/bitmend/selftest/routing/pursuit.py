"""From the generated tests that failed to the fault: by structure, by simulation, by new tests."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.faults.edits import BIT_EDITS, SWITCH_EDITS
from bitmend.faults.fault_list import FaultList
from bitmend.faults.table import Edit
from bitmend.locate.dictionary import Dictionary
from bitmend.locate.experiment import Experiment
from bitmend.locate.flags import Flags
from bitmend.locate.splitter import Splitter
from bitmend.locate.suspects import Suspects
from bitmend.selftest.fault_lists import single_faults, spelled
from bitmend.selftest.routing.catalogue import Catalogue
from bitmend.selftest.routing.network import Mask
from bitmend.selftest.routing.weaver import Aim, Weaver
from bitmend.selftest.session import Session
from bitmend.selftest.suite import Finding
from bitmend.selftest.test import Reading, SelfTest

__all__ = ["Pursuit"]

_MOST_STEPS = 64
_MOST_SUSPECTS = 50_000
"""More are not listed; an avoid list takes twice as many."""
_MOST_BITS = 200_000
_DEMANDS = 0.9, 0.8, 0.7, 0.5, 0.3, 0.2, 0.1, *[0.0] * 33
"""The bits of information for which to settle, before each further proposal."""
_FIRST_NUMBER = 1 << 20


class Pursuit:
    def __init__(
        self, weaver: Weaver, catalogue: Catalogue, claims: Mapping[str, NDArray[np.uint8]]
    ) -> None:
        self._weaver, self._catalogue, self._claims = weaver, catalogue, claims
        self._faults = catalogue.faults().table
        self._exposed = cache(self._exposed_in)
        self._tests: WeakKeyDictionary[Experiment, SelfTest] = WeakKeyDictionary()

    def by_structure(self, readings: Sequence[Reading]) -> Finding:
        faults = self._catalogue.faults(self._candidates(readings))
        return _finding(faults.texts[:_MOST_SUSPECTS], len(faults))

    def by_simulation(self, session: Session, *, adaptive: bool) -> Finding:
        """All kinds are supposed at once, or a switch could take the blame for a stuck bit."""
        readings = session.readings
        bits = self._stuck_bits(readings)
        kinds = [self._catalogue.faults(self._candidates(readings)), self._stuck_inputs(readings)]
        faults = self._joined(kinds + [bits] * (len(bits) <= _MOST_BITS))
        dictionary = Dictionary(faults.table)
        suspects = self._after_readings(dictionary, session)
        if adaptive:
            suspects = self._after_new_tests(dictionary, suspects, session)
        likeliest = suspects.number[np.argsort(-suspects.weight, kind="stable")]
        finding = _finding(spelled(faults.texts, likeliest[:_MOST_SUSPECTS]), suspects.size)
        if len(bits) <= _MOST_BITS:
            return finding
        note = f"stuck configuration bits were not supposed, since {len(bits):,} are possible"
        return replace(finding, notes=[*finding.notes, note])

    def _joined(self, lists: Sequence[FaultList]) -> FaultList:
        columns = zip(*(each.table[1:] for each in lists), strict=True)
        return single_faults(self._weaver.chip.part, *map(np.concatenate, columns))

    def _stuck_inputs(self, readings: Sequence[Reading]) -> FaultList:
        """A mux input that is stuck at a level acts where its switch, stuck off, would."""
        _, kind, target, other = self._faults
        exposed = np.unpackbits(self._exposed_in_failed(readings), count=self._catalogue.size)
        switches = np.flatnonzero(exposed & (kind == Edit.SWITCH_OFF))[:, None]
        levels = Edit.SWITCH_STUCK_0, Edit.SWITCH_STUCK_1
        return single_faults(self._weaver.chip.part, levels, target[switches], other[switches])

    def _stuck_bits(self, readings: Sequence[Reading]) -> FaultList:
        """Such a bit has its other level in every test that failed."""
        part = self._weaver.chip.part
        failed = [test.design.configuration.packed for test in _failed(readings)]
        always = np.bitwise_and.reduce(failed), ~np.bitwise_or.reduce(failed)
        ones, zeros = (
            np.flatnonzero(np.unpackbits(each, count=part.bit_count, bitorder="little"))
            for each in always
        )
        kinds = np.repeat([Edit.BIT_STUCK_0, Edit.BIT_STUCK_1], [len(ones), len(zeros)])
        return single_faults(part, kinds, np.concatenate((ones, zeros)))

    def _candidates(self, readings: Sequence[Reading]) -> NDArray[np.intp]:
        """A claim is no proof, so a fault is dropped only when two tests that claim it pass."""
        exposed = self._exposed_in_failed(readings)
        once, twice = np.zeros((2, len(exposed)), np.uint8)
        for reading in readings:
            if reading.passed and reading.name in self._claims:
                twice |= once & self._claims[reading.name]
                once |= self._claims[reading.name]
        return np.flatnonzero(np.unpackbits(exposed & ~twice, count=self._catalogue.size))

    def _exposed_in_failed(self, readings: Sequence[Reading]) -> NDArray[np.uint8]:
        every = np.packbits(np.ones(self._catalogue.size, np.bool_))
        return reduce(np.bitwise_and, map(self._exposed, _failed(readings)), every)

    def _exposed_in(self, test: SelfTest) -> NDArray[np.uint8]:
        """A packed bit for each fault that changes what the outputs depend on."""
        network, configuration = self._weaver.network, test.design.configuration
        harness = Harness.for_stimulus(test.design, test.stimulus)
        signals = trace(configuration, harness.terminals, harness.roots).circuit.signal
        live = np.zeros(network.wire_count, np.bool_)
        live[signals[(signals >= 0) & (signals < len(live))]] = True
        _, kind, target, other = self._faults
        is_on = network.sources_in(configuration)[target] == other
        idle = (kind == Edit.SWITCH_OFF) & ~is_on | (kind == Edit.SWITCH_ON) & is_on
        return np.packbits(live[target] & ~idle)

    def _after_readings(self, dictionary: Dictionary, session: Session) -> Suspects:
        size = dictionary.faults.size
        suspects = Suspects.at_first(np.arange(size), np.ones(size))
        readings = sorted(session.readings, key=lambda reading: reading.passed)
        for done, reading in enumerate(readings):
            session.progress("simulating suspects", done, len(readings))
            if reading.test and suspects.size:
                answers = dictionary.answers(self._experiment(reading.test), suspects.number)
                suspects = suspects.after(answers, not reading.passed).credible()
        return suspects

    def _after_new_tests(
        self, dictionary: Dictionary, suspects: Suspects, session: Session
    ) -> Suspects:
        splitter, numbers = Splitter(dictionary), count(_FIRST_NUMBER + len(session.readings))
        for step in range(_MOST_STEPS):
            session.progress("narrowing", step, None)
            if suspects.size < 2:
                break
            proposals = self._proposals(dictionary, suspects, numbers)
            if not (chosen := splitter.choose(suspects, proposals, _DEMANDS)):
                break
            test = replace(self._tests[chosen], name=f"probe-{len(session.readings) + 1:03}")
            answers = dictionary.answers(chosen, suspects.number)
            suspects = suspects.after(answers, not session.run(test).passed).credible()
        return suspects

    def _proposals(
        self, dictionary: Dictionary, suspects: Suspects, numbers: Iterator[int]
    ) -> Iterator[Experiment]:
        """New configurations, each also cut short where only half of the suspects have failed."""
        for number in numbers:
            aim = self._aim(dictionary, suspects, np.random.default_rng(number))
            whole = self._weaver.weave("probe", number, aim).test
            test, early, late = whole, 0, len(whole.stimulus)
            for _ in range(1 + late.bit_length()):
                yield (experiment := self._experiment(test))
                answers = dictionary.answers(experiment, suspects.number)
                failing = suspects.weight @ suspects.chance_of_failing(answers)
                looked_at = len(whole.stimulus) if test is whole else (early + late) // 2
                early, late = (early, looked_at) if failing > 0.5 else (looked_at, late)
                if late - early < 2:
                    break
                test = _cut_short(whole, (early + late) // 2)

    def _aim(self, dictionary: Dictionary, suspects: Suspects, random: np.random.Generator) -> Aim:
        """Use one half of the suspects' switches and wires, and keep off the other."""
        network = self._weaver.network
        kind, target, other = (column[suspects.number] for column in dictionary.faults[1:])
        used = random.permutation(suspects.size) % 2 == 0
        is_switch, is_bit = np.isin(kind, SWITCH_EDITS), np.isin(kind, BIT_EDITS)
        edges, banned_edges = np.zeros((2, len(network.switch)), np.bool_)
        wires, banned_wires = np.zeros((2, network.wire_count), np.bool_)

        # A switch that is stuck on does no harm while it is in use.
        needs_edge: Mask = is_switch & (used != (kind == Edit.SWITCH_ON))
        for marks, chosen in (edges, needs_edge), (banned_edges, is_switch & ~needs_edge):
            marks[network.edges_between(other[chosen], target[chosen])] = True
        wires[target[used & ~is_bit]] = True
        banned_wires[target[~used & ~is_bit & (kind != Edit.SWITCH_OFF)]] = True
        return Aim(edges & ~banned_edges, wires, banned_edges, banned_wires & ~wires)

    def _experiment(self, test: SelfTest) -> Experiment:
        experiment = Experiment(test.name, test.design, test.stimulus, test.flags.expected)
        self._tests[experiment] = test
        return experiment


def _failed(readings: Sequence[Reading]) -> list[SelfTest]:
    return [reading.test for reading in readings if reading.test and not reading.passed]


def _cut_short(test: SelfTest, cycles: int) -> SelfTest:
    flags = Flags.per_pin(test.flags.expected[:cycles])
    return replace(test, stimulus=test.stimulus[:cycles], flags=flags)


def _finding(texts: Sequence[str], total: int) -> Finding:
    notes = []
    if not total:
        notes.append("no single fault of a wire, a switch or a bit explains these answers")
    if total > len(texts):
        notes.append(f"these are only the first of {total:,} suspects")
    return Finding(texts, notes, {"suspect_count": total})
