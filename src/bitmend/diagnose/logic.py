"""Built-in self-diagnosis (BISD): find the faulty logic cells of a design, and what ails them.

After M. B. Tahoori, "High Resolution Application Specific Fault Diagnosis of FPGAs" (2011). The
design's cells stay where they are, and a checker is built around them in spare ones.

A syndrome only accuses. A cell is convicted when it also fails alone, twice, in configurations
that share no test logic and no wire. Where a syndrome leads to no conviction, the cells are split
in two and screened with new checkers.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from bitmend.design.design import Design
from bitmend.diagnose.logic_dictionary import (
    CellFault,
    detected_by,
    faults_of,
    name_faults,
    rests_on,
)
from bitmend.diagnose.logic_layout import LogicTest
from bitmend.diagnose.logic_plan import Compaction, LogicPlan, Scheme, split
from bitmend.diagnose.logic_reading import Reading, first_wrong_states
from bitmend.diagnose.logic_subjects import Group, Subject
from bitmend.diagnose.logic_verilog import emit_verilog
from bitmend.diagnose.pins import Pins
from bitmend.errors import InputError
from bitmend.fabric.cells import Resource
from bitmend.formats.waveform import PinLevel
from bitmend.progress import Progress, silent
from bitmend.target.protocols import ReadsState, Target

__all__ = ["CellSuspect", "LogicDiagnosis", "diagnose_logic", "emit_verilog", "run_plan"]


@dataclass(frozen=True)
class CellSuspect:
    """``faults`` maps the spelling of each fault that explains the cell's answers to words for it.

    The test cannot tell these apart. If there are none, the cell fits no modelled fault.
    """

    cell: str
    faults: Mapping[str, str]
    confirmed: bool
    """False if there was no room for a second placement, so that its test logic may be at fault."""


@dataclass(frozen=True)
class LogicDiagnosis:
    suspects: tuple[CellSuspect, ...]
    passed: bool
    """No test failed. A failure with no suspect clears none of the cells in ``untested``."""
    dead_outputs: tuple[str, ...]
    """Ports that could not show the heartbeat. If all are, the clock or an input may be dead."""
    untested: Mapping[str, str]
    """Faults that would have gone unseen, and blocks such as RAMs, with words for each."""
    cells: int
    """The design's logic cells."""
    test_cells: int
    """The cells that the screenings added to them, summed over all."""
    screenings: int
    configurations: int
    """All that were loaded, screenings included."""
    downloads: int
    cycles: int

    @property
    def overhead(self) -> float:
        return self.test_cells / max(self.cells, 1)

    @property
    def faults(self) -> tuple[str, ...]:
        """Of all suspects, as an avoid list takes them."""
        return tuple(dict.fromkeys(fault for each in self.suspects for fault in each.faults))


def diagnose_logic(
    design: Design,
    target: Target,
    *,
    code: str | None = None,
    locates: int = 1,
    compactors: int = 1,
    generator: str = "counter",
    transitions: bool = False,
    pins: Pins | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> LogicDiagnosis:
    """Test every logic cell that the design uses, with every pattern on its inputs.

    ``code`` is a :class:`Compaction`; by default ``odd-weight``, or ``bch`` if one syndrome
    ``locates`` several cells. More faults than that are found too, with more configurations.
    ``generator`` is ``counter`` or ``lfsr``. With ``transitions``, each pattern follows each.
    ``pins`` holds some ports at ``0`` or ``1``, or leaves them alone (``"z"``).
    """
    scheme = Scheme.checked(code, locates, compactors, generator, transitions)
    return run_plan(LogicPlan(design, scheme, pins=pins, seed=seed, progress=progress), target)


def run_plan(plan: LogicPlan, target: Target) -> LogicDiagnosis:
    """As :func:`diagnose_logic`, for many chips that carry one design."""
    if plan.scheme.compaction is Compaction.READBACK and not isinstance(target, ReadsState):
        raise InputError("this target cannot read its flip-flops back")
    return _Inquiry(plan, target).run()


class _Inquiry:
    def __init__(self, plan: LogicPlan, target: Target) -> None:
        self._plan, self._target = plan, target
        self._outputs = plan.ports.outputs
        self._has_failed = False
        self._examined: set[Subject] = set()
        self._convicted: dict[Subject, tuple[list[CellFault], bool]] = {}
        self._screenings: set[LogicTest] = set()
        self._loaded: set[LogicTest] = set()
        self._covered: set[str] = set()
        """Faults that some test would have shown."""
        self._excluded: set[str] = set()
        """Those of them whose test the chip passed."""

    def run(self) -> LogicDiagnosis:
        plan, target = self._plan, self._target
        downloads, cycles = target.downloads, target.cycles
        pending = plan.groups()
        total = sum(map(len, pending))
        while pending and self._outputs:
            plan.progress("testing logic cells", total - sum(map(len, pending)), total)
            pending = self._screen(pending[0]) + pending[1:]
        return LogicDiagnosis(
            suspects=tuple(self._suspects()),
            passed=not self._has_failed,
            dead_outputs=tuple(port for port in plan.ports.outputs if port not in self._outputs),
            untested=dict(self._untested()),
            cells=len(plan.cells),
            test_cells=sum(len(test.spare) for test in self._screenings or self._loaded),
            screenings=len(self._screenings),
            configurations=len(self._loaded),
            downloads=target.downloads - downloads,
            cycles=target.cycles - cycles,
        )

    def _screen(self, group: Group) -> list[Group]:
        """Gives the groups that are to be screened in its place."""
        if len(group) == 1:
            self._examine(group[0])
            return []
        test = self._plan.screening(group, self._outputs)
        if test and self._is_crippled(test):
            test = self._plan.screening(group, self._outputs, shunned=tuple(self._convicted))
        if test is None:
            return split(group, 2)
        self._screenings.add(test)
        reads_back = self._plan.scheme.compaction is Compaction.READBACK
        if (self._read_back if reads_back else self._decode)(group, test):
            return []
        rest = tuple(subject for subject in group if subject not in self._examined)
        is_accounted_for = not self._convicted.keys().isdisjoint(group)
        has_lost_outputs = not set(test.outputs) <= set(self._outputs)
        return split(rest, 1 if is_accounted_for or has_lost_outputs else 2)

    def _decode(self, group: Group, test: LogicTest) -> bool:
        """Whether the faults found, before or now, explain all that the chip shows."""
        reading = self._read(test)
        while not self._is_crippled(test):
            known = self._known_faults()
            expected = test.supposing(known) if known else test.healthy
            if reading.shows(expected):
                if PinLevel.UNKNOWN in expected:
                    return False
                self._credit(test, passed=bool((expected == test.healthy).all()))
                return True
            if not self._outputs_hold(test):
                return False
            syndrome = reading.syndrome(expected, reading.first_wrong_step(expected))
            culprits = test.checker.code.decode(syndrome)
            accused = [group[each] for each in culprits.responses] if culprits else []
            if not sum(self._examine(each) for each in accused if each not in self._examined):
                return False
        return False

    def _is_crippled(self, test: LogicTest) -> bool:
        """Whether a fault that was found may strike the checker too, as a tile's clock can."""
        found = (fault for faults, _ in self._convicted.values() for fault in self._likely(faults))
        return any(rests_on(test, fault) for fault in found)

    def _read_back(self, group: Group, test: LogicTest) -> bool:
        """Whether every cell that stored a wrong level is guilty."""
        assert isinstance(self._target, ReadsState)
        self._loaded.add(test)
        cells = [subject.observed.placed.name for subject in group]
        for number in first_wrong_states(self._target, test, cells):
            if not (self._outputs_hold(test) and self._examine(group[number])):
                return False
        configuration = test.design.configuration
        shown = (fault for each in test.under_test for fault in faults_of(configuration, each))
        self._covered.update(fault.text for fault in shown if fault.resource is Resource.LUT)
        return True

    def _examine(self, subject: Subject) -> bool:
        """Test it alone, and say whether it is guilty."""
        self._examined.add(subject)
        if not self._outputs or (first := self._plan.isolating(subject, self._outputs)) is None:
            return False
        if self._passes(reading := self._read(first)):
            return False
        if not self._outputs_hold(first):
            return self._examine(subject)
        second = self._plan.isolating(subject, self._outputs, unlike=first)
        if second and self._passes(self._read(second)):
            return False
        self._credit(first, passed=False)
        self._convicted[subject] = name_faults(reading), second is not None
        return True

    def _outputs_hold(self, failed: LogicTest) -> bool:
        """After the first failure, give up the outputs that cannot even show a bare heartbeat."""
        if not self._has_failed:
            self._has_failed = True
            self._outputs = self._living_outputs()
        return set(failed.outputs) <= set(self._outputs)

    def _living_outputs(self) -> tuple[str, ...]:
        """An output is dead if it fails in two layouts."""
        first = self._plan.isolating(None, self._outputs)
        if dead := self._silent_outputs(first):
            dead &= self._silent_outputs(self._plan.isolating(None, self._outputs, unlike=first))
        return tuple(port for port in self._outputs if port not in dead)

    def _silent_outputs(self, test: LogicTest | None) -> set[str]:
        if test is None or (reading := self._read(test)).shows(test.healthy):
            return set()
        columns = zip(test.outputs, test.checker.places.T, strict=True)
        return {port for port, places in columns if not reading.shows(test.healthy, places)}

    def _read(self, test: LogicTest) -> Reading:
        self._loaded.add(test)
        return Reading(self._target, test)

    def _passes(self, reading: Reading) -> bool:
        if passed := reading.shows(reading.test.healthy):
            self._credit(reading.test, passed=True)
        return passed

    def _credit(self, test: LogicTest, *, passed: bool) -> None:
        self._covered |= detected_by(test)
        if passed:
            self._excluded |= detected_by(test)

    def _likely(self, faults: Iterable[CellFault]) -> list[CellFault]:
        """Those that no passed test rules out. The more cells one explains, the earlier it is."""
        explains = Counter(f.text for found, _ in self._convicted.values() for f in set(found))
        faults = sorted(dict.fromkeys(faults), key=lambda fault: -explains[fault.text])
        return [fault for fault in faults if fault.text not in self._excluded] or faults

    def _known_faults(self) -> list[str]:
        """One for each convicted cell, and no two on one bit or wire."""
        firsts = (self._likely(faults)[0].text for faults, _ in self._convicted.values() if faults)
        parts = (part for text in firsts for part in text.split(" + "))
        return list({part.split()[0]: part for part in parts}.values())

    def _suspects(self) -> Iterator[CellSuspect]:
        """Cells that fail for one reason, such as the clock of their tile, are one suspect."""
        seen: set[frozenset[str]] = set()
        for subject, (faults, confirmed) in self._convicted.items():
            likely, cell = self._likely(faults), subject.cell.name
            if (key := frozenset(fault.text for fault in likely) or frozenset({cell})) not in seen:
                seen.add(key)
                owners = [fault.cell for fault in likely]
                cell = owners[0] if owners and cell not in owners else cell
                yield CellSuspect(cell, dict(map(self._described, likely)), confirmed)

    def _untested(self) -> Iterator[tuple[str, str]]:
        plan = self._plan
        for instance in plan.cells:
            faults = faults_of(plan.design.configuration, instance)
            yield from (self._described(each) for each in faults if each.text not in self._covered)
        yield from ((block.name, f"a '{block.type.name}' cell") for block in plan.blocks)

    def _described(self, fault: CellFault) -> tuple[str, str]:
        return fault.text, fault.phrase.format(net=self._plan.nets.get(fault.cell, fault.cell))
