"""Think up tests that should expose about half of some suspects.

The aim is taken from structure alone, which is quick but only nearly right. The fault dictionary
then says what each proposal really does.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, islice, product

import numpy as np

from bitmend.diagnose.candidates import Candidates
from bitmend.diagnose.cones import NEVER, Cone, grow
from bitmend.diagnose.detours import Detours
from bitmend.diagnose.rewriter import Contents, Rewriter
from bitmend.diagnose.scrambled import as_designed, scrambled
from bitmend.diagnose.single_term import single_term
from bitmend.diagnose.wiring import Flags
from bitmend.diagnose.written import written
from bitmend.faults.edits import BRIDGE_EDITS
from bitmend.faults.table import Edit
from bitmend.formats.waveform import PinLevel
from bitmend.locate.dictionary import Numbers
from bitmend.locate.experiment import Experiment
from bitmend.locate.suspects import Floats

__all__ = ["Proposer"]

_AT_REST = "suspects at rest"

_ATTEMPTS = 60
_LEVELS_TRIED = 24
_FEW_NETS = 4
"""With suspects on no more nets than this, detours are worth the router's time."""

_FLOATING = Edit.WIRE_OPEN, Edit.SWITCH_OFF

# By the kind of a defect and the levels of its two wires. Where structure cannot say, a guess.
_ACTIVATION = np.full((len(Edit), 2, 2), 0.6)
_ACTIVATION[[Edit.WIRE_STUCK_0, Edit.SWITCH_STUCK_0]] = [[0], [1]]
_ACTIVATION[[Edit.WIRE_STUCK_1, Edit.SWITCH_STUCK_1]] = [[1], [0]]
_ACTIVATION[list(BRIDGE_EDITS)] = [[0, 1], [1, 0]]

_Maker = Callable[[], Experiment | None]


class Proposer:
    """``weight`` sums to 1 over the ``suspects``. Tests keep away from the ``known`` defects."""

    def __init__(
        self,
        rewriter: Rewriter,
        detours: Detours,
        suspects: Candidates,
        weight: Floats,
        random: np.random.Generator,
        known: Candidates | None,
    ) -> None:
        self._rewriter, self._detours, self._random = rewriter, detours, random
        self._wiring, self._freedom = wiring, _ = rewriter.wiring, rewriter.freedom
        self._suspects, self._weight = suspects, weight
        self._wires = np.union1d(suspects.wire, suspects.partner)
        self._nets = np.unique(wiring.net_of[self._wires])
        self._taps, self._shunned = np.zeros((2, wiring.tap_count), np.bool_)
        self._taps[wiring.taps_of_wire[self._wires].indices] = True
        if known is not None:
            self._shunned[wiring.taps_of_wire[np.union1d(known.wire, known.partner)].indices] = True

    def naming(self) -> Iterator[Experiment]:
        """Tests that hear all they can, with levels that activate half of the suspects."""

        def make() -> Experiment | None:
            tried = self._levels(_LEVELS_TRIED)
            levels = tried[np.abs(self._activation(tried) @ self._weight - 0.5).argmin()]
            cone = grow(
                self._freedom,
                levels,
                self._random,
                wanted=self._taps,
                late=self._late(self._victims(levels)),
                preset=self._wiring.can_preset,
            )
            return single_term("single-term", self._rewriter, levels, cone)

        return _made([make])

    def splitting(self, failed: Sequence[Experiment], *, elusive: bool) -> Iterator[Experiment]:
        """``failed`` are tests on the design's own routing that the chip has failed.

        An ``elusive`` defect has passed test after test, so it is sought where it did show.
        """
        at_rest, moving = (lambda: self._at_rest(0.5)), (lambda: self._moving(0.5, thin=True))
        # Only a test that moves is sure to show a wire that floats.
        floating = np.isin(self._suspects.kind, _FLOATING)
        first, second = at_rest, moving
        if floating @ self._weight > 0.4 or floating.mean() > 0.6:
            first, second = second, first
        makers: list[_Maker] = [first, first, second, first, second]
        window = partial(self._window, failed)
        makers = self._with_writes([*makers, lambda: self._moving(0.5, thin=False), window], 0.5)
        if elusive:
            makers[:0] = window, window, partial(as_designed, self._rewriter, self._random), window
        if len(self._nets) <= _FEW_NETS and len(self._wires) > 1:
            detour = partial(self._detour, failed)
            makers = [each for maker in makers for each in (detour, maker)]
        return _made(makers)

    def exposing(self) -> Iterator[Experiment]:
        """Tests that as many of the suspects as possible should fail, and little else."""
        makers: list[_Maker] = [lambda: self._at_rest(1), lambda: self._moving(1, thin=True)]
        return _made(self._with_writes(makers, 1))

    def covering(self) -> Iterator[Experiment]:
        """Tests that as many as possible should fail, whatever else does."""
        makers: list[_Maker] = [
            lambda: self._moving(1, thin=False),
            lambda: self._at_rest(1),
            lambda: as_designed(self._rewriter, self._random),
            lambda: self._moving(0.2, thin=False),
            lambda: self._at_rest(1),
            lambda: self._moving(0.02, thin=False),
            lambda: self._moving(1, thin=True),
        ]
        return _made(self._with_writes(makers, 1))

    def sparing(self) -> tuple[Iterator[Experiment], Iterator[Experiment], Iterator[Experiment]]:
        """Tests that the suspects should pass, and as many other defects as possible fail.

        Two hear all but the suspects. Two hear them too, with their nets all low and all high,
        which a bridge passes but two stuck wires that pose as one do not. The last moves.
        """
        levels, everything = self._levels(1)[0], np.ones_like(self._taps)
        unheard = self._taps | self._shunned

        def cone(levels: Numbers, shunned: Flags) -> Cone:
            return grow(self._freedom, levels, self._random, wanted=everything, shunned=shunned)

        def at_rest(name: str, levels: Numbers, shunned: Flags) -> Experiment | None:
            levels = self._freedom.obeying(levels)
            return single_term(name, self._rewriter, levels, cone(levels, shunned))

        def resting_at(level: int) -> Numbers:
            return np.where(np.isin(np.arange(len(levels)), self._nets), level, levels ^ level)

        deaf = [at_rest("all but the suspects", levels ^ n, unheard) for n in (0, 1)]
        resting = [at_rest(_AT_REST, resting_at(n), self._shunned) for n in (0, 1)]
        moving = [scrambled(self._rewriter, cone(levels, unheard), self._random, shunned=unheard)]
        return filter(None, deaf), filter(None, resting), filter(None, moving)

    def parting(self) -> Iterator[Experiment]:
        """For a bridge whose loop spoils a test at rest: both nets level, and one wire heard."""
        ends, everyone = (self._suspects.wire, self._suspects.partner), np.ones(len(self._weight))
        for level, wires in product((0, 1), ends):
            levels = self._levels(1)[0]
            levels[self._nets] = level
            levels = self._freedom.obeying(levels)
            cone = self._cone(levels, wires, everyone, 1)
            if test := single_term(_AT_REST, self._rewriter, levels, cone):
                yield test

    def _at_rest(self, share: float) -> Experiment | None:
        tried = self._levels(_LEVELS_TRIED)
        goal = share if self._random.random() < 0.5 else 1
        levels = tried[np.abs(self._activation(tried) @ self._weight - goal).argmin()]
        cone = self._cone(levels, self._victims(levels), self._activation(levels), share)
        contents = Contents(int(self._random.integers(1 << 32)))
        return single_term("masked", self._rewriter, levels, cone, contents)

    def _with_writes(self, makers: list[_Maker], share: float) -> list[_Maker]:
        """With tests that write a word among them, the more the more suspects lead to a memory."""
        wiring = self._wiring
        nets = [net for memory in wiring.memories for net in wiring.nets_into(memory.instance)]
        feeding = np.isin(wiring.net_of[self._suspects.wire], nets) @ self._weight
        if not feeding:
            return makers
        writing: _Maker = partial(self._writing, share)
        step = 1 if feeding > 0.5 else 3
        groups = (makers[n : n + step] for n in range(0, len(makers), step))
        return [each for group in groups for each in (writing, *group)]

    def _writing(self, share: float) -> Experiment | None:
        wiring, random = self._wiring, self._random
        wanted = wiring.net_of[random.choice(self._suspects.wire, 64, p=self._weight)]
        memories = [
            m for m in wiring.memories if np.isin(wiring.nets_into(m.instance), wanted).any()
        ]
        chosen = [memory for memory in memories if random.random() < 0.7] or memories[:1]
        heard = 1 if share == 1 else random.choice([1, 0.5, 0.5, 0.2])
        return written(self._rewriter, chosen, self._shunned, heard, random)

    def _moving(self, share: float, *, thin: bool) -> Experiment | None:
        everyone = np.ones(len(self._weight))
        cone = self._cone(self._levels(1)[0], self._suspects.wire, everyone, share)
        return scrambled(self._rewriter, cone, self._random, thin=thin)

    def _recent(self, failed: Sequence[Experiment]) -> Experiment:
        return failed[-min(len(failed), int(self._random.geometric(0.5)))]

    def _window(self, failed: Sequence[Experiment]) -> Experiment:
        """A failed test, looking at only some of its outputs or only its first cycles."""
        experiment = self._recent(failed)
        cycles, random = len(experiment.stimulus), self._random
        levels = experiment.expected.levels.copy()
        if random.random() < 0.5:
            levels[:, random.random(levels.shape[1]) < 0.5] = PinLevel.UNKNOWN
        else:
            cycles = int(np.ceil(cycles * random.random() ** 2))
        expected = replace(experiment.expected, levels=levels[:cycles])
        return Experiment("window", experiment.design, experiment.stimulus[:cycles], expected)

    def _detour(self, failed: Sequence[Experiment]) -> Experiment | None:
        wiring, random, experiment = self._wiring, self._random, self._recent(failed)
        sinks = wiring.index(wiring.switches.sink)
        routed = np.flatnonzero(np.isin(sinks, self._wires))
        if not len(routed):
            return None
        chosen = random.permutation(routed)[: 1 + random.integers(-(-len(routed) // 3))]
        if random.random() < 0.3:
            return self._detours.around(experiment, (), wiring.switch_numbers[chosen].tolist())
        return self._detours.around(experiment, wiring.switches.sink[chosen].tolist(), ())

    def _levels(self, count: int) -> Numbers:
        return self._freedom.random_levels(count, self._random)

    def _activation(self, levels: Numbers) -> Floats:
        """For each row of levels, the chance that each suspect makes a wire wrong."""
        kind, _, _, wire, partner, _ = self._suspects
        own, other = (levels[..., self._wiring.net_of[each]] for each in (wire, partner))
        return np.asarray(_ACTIVATION[kind, own, other])

    def _victims(self, levels: Numbers) -> Numbers:
        """The wire that it would make wrong."""
        kind, _, _, wire, partner, _ = self._suspects
        prevailing = np.where(levels[self._wiring.net_of[wire]], Edit.BRIDGE_OR, Edit.BRIDGE_AND)
        return np.where(kind == prevailing, partner, wire)

    def _cone(self, levels: Numbers, victims: Numbers, chance: Floats, share: float) -> Cone:
        """Grow a whole cone, and keep the taps that hear that share of the weight first."""
        wiring, random = self._wiring, self._random
        late, shunned = self._late(victims), self._shunned
        cone = grow(self._freedom, levels, random, wanted=self._taps, late=late, shunned=shunned)
        wires, group = np.unique(victims, return_inverse=True)
        rows, taps = wiring.taps_of_wire[wires].nonzero()
        times = np.full(len(wires), NEVER)
        np.minimum.at(times, rows, cone.when[taps])
        moments, group = np.unique(times[group], return_inverse=True)
        exposed = np.cumsum(np.bincount(group, self._weight * chance))[moments < NEVER]
        if not len(exposed):
            return cone
        kept = moments[: 1 + np.abs(exposed - share).argmin()]
        return cone.only(np.flatnonzero(np.isin(cone.when, kept)))

    def _late(self, victims: Numbers) -> Flags:
        """The LUTs that would keep some of the victims from being heard, if they joined early."""
        wiring, late = self._wiring, np.zeros(len(self._wiring.luts), np.bool_)
        count = int(max(8, len(wiring.luts) / 4) ** self._random.uniform(0.2, 1))
        drawn = self._random.choice(victims, count, p=self._weight)
        reach = wiring.taps_of_wire
        for wire in drawn.tolist():
            taps = reach.indices[reach.indptr[wire] : reach.indptr[wire + 1]]
            if len(taps) and (tap := self._random.choice(taps)) < wiring.first_output:
                late[wiring.luts_behind[wiring.pin_net.item(tap)]] = True
        return late


def _made(makers: Sequence[_Maker]) -> Iterator[Experiment]:
    return filter(None, (make() for make in islice(cycle(makers), _ATTEMPTS)))
