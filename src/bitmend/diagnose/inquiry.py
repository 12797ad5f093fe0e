"""The questioning of one chip: the answers so far, and the suspects that they leave."""

from collections.abc import Iterable, Iterator, Sized
from itertools import chain, cycle, islice

import numpy as np

from bitmend.design.trace import NO_FAULTS
from bitmend.diagnose.candidates import Candidates, rare_defects, spell
from bitmend.diagnose.detours import DETOUR
from bitmend.diagnose.proposals import Proposer
from bitmend.diagnose.result import Cost, Defect, Phase, Step
from bitmend.diagnose.schedule import Schedule
from bitmend.errors import InputError
from bitmend.faults.edits import BRIDGE_EDITS
from bitmend.faults.table import Edit
from bitmend.locate.dictionary import Answer, Dictionary, Numbers
from bitmend.locate.experiment import Experiment
from bitmend.locate.splitter import NEGLIGIBLE, Splitter, sample
from bitmend.locate.suspects import REMOTE, Suspects
from bitmend.progress import Progress
from bitmend.target.protocols import Target

__all__ = ["MAX_ADAPTIVE_TESTS", "Inquiry", "check_any"]

MAX_ADAPTIVE_TESTS = 200

_CONFIRMATIONS, _CONFIRMATIONS_TRIED, _JURY, _WITNESSES = 3, 8, 512, 24
_PATIENCE = 20
"""Narrowing ends when so many tests have not ruled out a fifth of the suspects."""
_ELUSIVE = 5
"""After so many passes in a row, the usual proposals are unlikely to show the defect."""
_RARE_BESIDE_SUSPECTS = 20_000
"""Where only broad tests have failed, there may be a million, which take hours to weigh."""
_FAINT = 2.0**-24
"""Odds down to which rivals are put to the test, if no suspect has foretold every answer."""
_LONG = 500
"""A test of so many cycles is simulated last, for the fewest suspects."""

# The bits to settle for, proposal by proposal. Among the last few suspects, no split is even.
_NAMING = 0.85, 0.85, 0.7, 0.5, 0.5
_REFINING = 0.6, 0.6, 0.35, 0.2, 0.1, 0.02, *[NEGLIGIBLE] * 12


def check_any(tests: Sized) -> None:
    if not len(tests):
        raise InputError(
            "no test can be made, since no output shows anything",
            hint="a design needs an output that --pins leaves free",
        )


class Inquiry:
    def __init__(self, schedule: Schedule, progress: Progress) -> None:
        self.schedule, self._progress = schedule, progress
        self.record: list[tuple[Experiment, bool]] = []
        """Each test, and whether the chip failed it."""
        self.log: list[Step] = []
        self._inseparable = b""
        """The last suspects between which no test could be found."""
        self.suppose(schedule.candidates)
        self.suspects: Suspects = Suspects.at_first(np.empty(0, np.intp), np.empty(0))
        """There are none until a test has failed."""

    @property
    def failed(self) -> list[Experiment]:
        return [test for test, failed in self.record if failed]

    @property
    def is_exhausted(self) -> bool:
        return sum(step.phase is not Phase.DETECTION for step in self.log) >= MAX_ADAPTIVE_TESTS

    @property
    def _is_elusive(self) -> bool:
        """Whether no test has failed of late, or none but the workload and windows of it."""
        design = self.schedule.wiring.design
        return all(test.design is design for test in self.failed) or not any(
            failed for _, failed in self.record[-_ELUSIVE:]
        )

    def suppose(
        self, candidates: Candidates, known: Candidates | None = None, stray: float = 0
    ) -> None:
        """Start again from these candidates, each beside the ``known`` defects.

        ``stray`` is the chance that yet another defect fails a test.
        """
        is_usual = candidates is self.schedule.candidates and known is None
        self.candidates, self._known, self._stray = candidates, known, stray
        beside = NO_FAULTS if known is None else known.table
        self._dictionary = (
            self.schedule.dictionary if is_usual else Dictionary(candidates.table, beside)
        )
        self._splitter = Splitter(self._dictionary, stray)
        self.suspects = Suspects.at_first(self._dictionary.possible(), candidates.prior)

        def use(answer: tuple[Experiment, bool]) -> tuple[bool, bool]:
            # Failures rule out the most, unless another defect may be to blame for them.
            return len(answer[0].stimulus) < _LONG, answer[1] != bool(stray)

        for test, failed in sorted(self.record, key=use)[::-1]:
            self._progress("weighing other faults", 0, None)
            self._weigh(test, failed)

    def suppose_rare_defects(self) -> None:
        """Beside the suspects that are left. One of them may only mimic a rarer defect."""
        wiring, dictionary = self.schedule.wiring, self.schedule.dictionary
        opens = np.flatnonzero(self.schedule.candidates.kind == Edit.WIRE_OPEN)
        witnesses = sorted(dict.fromkeys(self.failed), key=lambda test: len(test.stimulus))
        seen = [dictionary.answers(t, opens) != Answer.PASS for t in witnesses[:_WITNESSES]]
        left = self.candidates.among(self.suspects.number)
        rare = rare_defects(wiring, np.array(seen))
        if self.suspects.size:
            rare = rare.among(self._nearest(rare)[:_RARE_BESIDE_SUSPECTS])
        self.suppose(Candidates.joined(left, rare))

    def ask(self, target: Target, test: Experiment, phase: Phase) -> bool:
        """Whether the chip fails."""
        self._progress(f"test {len(self.log) + 1}: {phase}", 0, None)
        downloads, cycles = target.downloads, target.cycles
        failed = test.fails_on(target)
        self.note(test, failed, phase, Cost(target.downloads - downloads, target.cycles - cycles))
        return failed

    def note(self, test: Experiment, failed: bool, phase: Phase, cost: Cost) -> None:
        has_failed_before = bool(self.failed)
        self.record.append((test, failed))
        if has_failed_before:
            self._weigh(test, failed)
        elif failed:
            self.suppose(self.schedule.candidates)
        self.log.append(Step(phase, test.name, not failed, cost, *self._census()))

    def detect(self, target: Target, last: Iterable[Experiment]) -> bool:
        """Whether the chip fails a test of the schedule, or one of these. It stops at the first."""
        tests = chain(self.schedule.counting, self.schedule.covering(), last)
        has_failed = any(self.ask(target, test, Phase.DETECTION) for test in tests)
        check_any(self.record)
        return has_failed

    def name_nets(self, target: Target) -> None:
        """Finish the counting set; then halve the stuck nets and bridged pairs, ``m`` times."""
        for test in self.schedule.counting[len(self.log) :]:
            self.ask(target, test, Phase.LOCATION)
        for _ in range(len(self.schedule.counting) - 1):
            simple, nets = self._simple_faults()
            _, group, sizes = np.unique(nets, return_inverse=True, return_counts=True)
            if len(sizes) < 2:
                return
            simple = simple._replace(prior=1 / sizes[group])
            proposals = self._proposer(simple).naming()
            if not (halving := self._splitter.choose(simple, proposals, _NAMING)):
                return
            self.ask(target, halving, Phase.LOCATION)

    def narrow(self, target: Target, odds: float = REMOTE) -> None:
        """Split the credible suspects until one is left, or tests hardly tell them apart."""
        sizes: list[int] = []
        while (credible := self.suspects.credible(odds)).size > 1 and not self.is_exhausted:
            sizes.append(credible.size)
            if len(sizes) > _PATIENCE and 0.8 < credible.size / sizes[-_PATIENCE] <= 1:
                return
            edits = np.column_stack(self.candidates.among(credible.number)[:3]).tobytes()
            if edits == self._inseparable:
                return
            # However unlikely a suspect is, it lengthens the list until a test rules it out.
            credible = credible.levelled(0.3)
            failed = [test for test in self.failed if test.name != DETOUR]
            proposals = self._proposer(credible).splitting(failed, elusive=self._is_elusive)
            if not (test := self._splitter.choose(credible, proposals, _REFINING)):
                self._inseparable = edits
                return
            self.ask(target, test, Phase.REFINEMENT)

    def settle(self, target: Target) -> bool:
        """Narrow the suspects for good. Whether they are then confirmed."""
        while True:
            self.narrow(target)
            if not self.suspects.credible().is_certain.any():
                # Of a thousand opens, one fits the tosses of another's coin by luck alone.
                self.narrow(target, _FAINT)
            if not self.suspects.size or self.is_exhausted:
                return False
            before = self.suspects.credible().number
            confirmed = self._confirm(target)
            if np.isin(self.suspects.credible().number, before).all():
                return confirmed

    def leader(self) -> Candidates:
        return self.candidates.among(self.suspects.number[[self.suspects.weight.argmax()]])

    def verdict(self, *, confirmed: bool) -> Defect:
        wiring, credible = self.schedule.wiring, self.suspects.credible().number
        blamed = np.union1d(self.candidates.wire[credible], self.candidates.partner[credible])
        # An open, a fight or a loop that keeps to one level acts as a plainer defect of its wire,
        # however unlikely its tosses seem.
        harmed = self.candidates.among(self.suspects.number).harmed
        named = self.suspects.among(np.flatnonzero(np.isin(harmed, blamed).any(axis=1)))
        named = named.among(np.argsort(-named.weight, kind="stable"))
        defects = self.candidates.among(named.number)
        classes: dict[int, list[str]] = {}
        for signature, text in zip(named.signature.tolist(), spell(wiring, defects), strict=True):
            classes.setdefault(signature, []).append(text)
        wires = list(dict.fromkeys(defects.harmed.ravel()))
        return Defect(
            classes=tuple(map(tuple, classes.values())),
            nets=tuple(dict.fromkeys(map(wiring.net_name, wiring.net_of[wires]))),
            wires=tuple(wiring.design.part.fabric.wire_names(w)[0] for w in wiring.wires[wires]),
            confirmed=confirmed,
        )

    def untested(self) -> dict[str, tuple[str, ...]]:
        """By net, the harmful defects that the chip could have and still give these answers."""
        schedule, wiring = self.schedule, self.schedule.wiring
        numbers = schedule.harmful(np.arange(len(schedule.candidates.kind)))
        for done, (test, _) in enumerate(self.record):
            self._progress("finding what stays untested", done, len(self.record))
            numbers = schedule.missed_by([test], numbers)
        missed = schedule.candidates.among(numbers)
        by_net: dict[str, list[str]] = {}
        for net, text in zip(wiring.net_of[missed.wire], spell(wiring, missed), strict=True):
            by_net.setdefault(wiring.net_name(net), []).append(text)
        return {net: tuple(texts) for net, texts in sorted(by_net.items())}

    def _weigh(self, test: Experiment, failed: bool) -> None:
        answers = self._dictionary.answers(test, self.suspects.number)
        self.suspects = self.suspects.after(answers, failed, self._stray)

    def _nearest(self, defects: Candidates) -> Numbers:
        """Their order by the weight of the suspects on their nets, and then on their wires."""
        net_of = self.schedule.wiring.net_of
        harmed = self.candidates.among(self.suspects.number).harmed
        on_wire = np.bincount(harmed.ravel(), np.repeat(self.suspects.weight, 2), len(net_of))
        on_net = np.bincount(net_of, on_wire)[net_of]
        return np.lexsort([-weight[defects.harmed].max(axis=1) for weight in (on_wire, on_net)])

    def _proposer(self, suspects: Suspects) -> Proposer:
        return self.schedule.proposer(
            self.candidates, suspects, 1, len(self.log), known=self._known
        )

    def _confirm(self, target: Target) -> bool:
        """By turns, tests aimed at the suspects must fail and tests that hear all else pass."""
        credible = sample(self.suspects.credible(), _JURY)
        proposer, failed = self._proposer(credible), self.failed[::-1]

        def giving(answer: Answer, tests: Iterable[Experiment]) -> Iterator[Experiment]:
            for test in islice(tests, _CONFIRMATIONS_TRIED):
                answers = self._dictionary.answers(test, credible.number)
                if credible.weight @ (answers == answer) > 0.5:
                    yield test

        sure_to_fail = (giving(Answer.FAIL, each) for each in (proposer.exposing(), failed))
        aimed = next(chain.from_iterable(sure_to_fail), failed[0])
        deaf, resting, moving = (list(giving(Answer.PASS, each)) for each in proposer.sparing())
        if not (sparing := deaf + resting + moving):
            return False
        if self.leader().kind[0] in BRIDGE_EDITS and len(resting) < 2:
            sparing += giving(Answer.PASS, proposer.parting())
        return all(
            (turn >= _CONFIRMATIONS or self.ask(target, aimed, Phase.CONFIRMATION))
            and not self.ask(target, other, Phase.CONFIRMATION)
            for turn, other in enumerate(islice(cycle(sparing), max(len(sparing), _CONFIRMATIONS)))
        )

    def _simple_faults(self) -> tuple[Suspects, Numbers]:
        """The stuck wires, and the bridges whose answers were all certain; each with its nets.

        A net is given by its number, and a pair of nets by a negative one.
        """
        certain = self.suspects.among(self.suspects.is_certain)
        kind, _, _, wire, partner, _ = self.candidates.among(certain.number)
        net_of = self.schedule.wiring.signal_of
        low, high = np.sort(net_of[np.stack((wire, partner))], axis=0)
        simple = np.isin(kind, (Edit.WIRE_STUCK_0, Edit.WIRE_STUCK_1, *BRIDGE_EDITS))
        return certain.among(simple), np.where(low == high, low, -low * len(net_of) - high)[simple]

    def _census(self) -> tuple[int, int, int, int]:
        credible = self.candidates.among(self.suspects.credible().number)
        nets = np.unique(self._simple_faults()[1])
        wires = np.union1d(credible.wire, credible.partner)
        return len(credible.wire), len(wires), int((nets >= 0).sum()), int((nets < 0).sum())
