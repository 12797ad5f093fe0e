"""Let upsets pile up in the configuration, with no scrubbing, until the design fails.

A *trial* is a random sequence of upsets. After each of them the workloads run from power-up, as on
a bench. One upset can undo the harm of another, so every step is judged, not only some.

Under a fast scrubber most failures come from a first upset, and few trials end so soon. So each
trial also judges some bits alone.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import KW_ONLY, dataclass, field, replace
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.judging import Judging
from bitmend.campaign.labels import resource_windows
from bitmend.campaign.population import Population, Scope, Stratum
from bitmend.campaign.studies import Measured
from bitmend.campaign.table import Rows
from bitmend.design.trace import trace
from bitmend.errors import InputError
from bitmend.fabric.arrays import starts
from bitmend.fabric.cells import Resource
from bitmend.fabric.part import Configuration, Part
from bitmend.faults.fault_list import FaultList
from bitmend.faults.outcomes import NEVER, Verdict
from bitmend.faults.table import FaultTable
from bitmend.runs.store import Store
from bitmend.seeds import check_seed

__all__ = ["ALONE", "COUNTS", "STUDY", "UPSETS", "Accumulation", "Sequences"]

MAX_TRIALS = 100_000
MAX_THAT_MATTER = 256
"""A trial is given up once it has so many upsets in the circuit, or in what they have woken."""

STUDY, UPSETS = "accumulation", "upsets"
COUNTS = {
    Verdict.LATENT: "upsets_until_latent",
    Verdict.UNCERTAIN: "upsets_until_uncertain",
    Verdict.CRITICAL: "upsets_until_critical",
}
"""The columns with the number of upsets at which a trial was first this bad, or worse."""
ALONE = {Verdict.LATENT: "alone_not_masked", Verdict.CRITICAL: "alone_critical"}
"""The columns with how many of a trial's single bits were this bad, or worse."""

_BITS_ALONE = 64
_TRIALS_AT_A_TIME, _HITS_AT_A_TIME, _DRAWS_AT_A_TIME = 256, 8, 1024

Bits = NDArray[np.int64]


@dataclass(frozen=True)
class Accumulation:
    """A fault model, to give to :func:`run_campaign` as its ``faults``."""

    trials: int
    _: KW_ONLY
    seed: int = 0

    def __post_init__(self) -> None:
        if not 2 <= self.trials <= MAX_TRIALS:
            raise InputError(f"accumulation takes 2 to {MAX_TRIALS:,} trials, not {self.trials:,}")
        check_seed(self.seed)

    def settings(self) -> object:
        return vars(self)

    def population(self, scope: Scope) -> Population:
        return _Trials(self, scope)


class Sequences:
    """The upsets of each trial. They fall evenly on all bits but the contents of block RAM."""

    def __init__(self, part: Part, seed: int) -> None:
        masks = [resources != Resource.RAM_CONTENTS for _, resources in resource_windows(part)]
        packed = np.concatenate([np.packbits(mask, bitorder="little") for mask in masks])
        self._exposed, self._seed = Configuration(part, packed), seed
        self.bit_count = sum(int(mask.sum()) for mask in masks)

    def among(self, bits: Bits) -> Bits:
        return bits.compress(self._exposed[bits] == 1)

    def alone(self, trial: int, bits: Bits) -> Bits:
        """A draw from these, which has nothing to do with the trial's sequence."""
        return np.random.default_rng([self._seed, trial, 1]).choice(bits, _BITS_ALONE)

    def of(self, trial: int, count: int) -> Bits:
        """The first so many."""
        random = np.random.default_rng([self._seed, trial])
        drawn, total = [np.empty(0, np.int64)], 0
        while total < count:
            bits = random.integers(self._exposed.part.bit_count, size=_DRAWS_AT_A_TIME + total)
            drawn.append(self.among(bits))
            total += len(drawn[-1])
        return np.concatenate(drawn)[:count]


@dataclass
class _Trial:
    number: int
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(COUNTS.values(), NEVER))
    bits: list[int] = field(default_factory=list)
    """Those that are flipped at the last step that was judged, and that may matter."""


class _Trials(Population):
    """The fault of a trial is its last step. It is also the study that gives the counts."""

    name = STUDY

    def __init__(self, model: Accumulation, scope: Scope) -> None:
        self._scope, self._sequences = scope, Sequences(scope.design.part, model.seed)
        self._trials = {number: _Trial(number) for number in range(model.trials)}
        self.strata = [Stratum(None, "trials", model.trials, model.trials)]
        self.studies = [self]
        self._in_use = self._sequences.among(scope.bits)
        if not len(self._in_use):
            raise InputError("no output rests on a configuration bit, so no trial could fail")

    def numbers(self, stratum: int, places: NDArray[np.int64]) -> NDArray[np.int64]:
        return places

    def prepare(self, store: Store, judgings: Sequence[Judging], numbers: Bits) -> None:
        kept = store.facts()
        for begin in range(0, len(numbers), _TRIALS_AT_A_TIME):
            if (key := f"trials from {begin}, by {version('bitmend')}") not in kept:
                share = [_Trial(n) for n in numbers[begin : begin + _TRIALS_AT_A_TIME].tolist()]
                stage = f"trials {begin + 1:,} to {begin + len(share):,} of {len(numbers):,}: "
                announced = [_announced(each, stage) for each in judgings]
                self._search(share, announced)
                self._judge_alone(share, announced)
                kept[key] = [vars(trial) for trial in share]
                with store.transaction():
                    store.note(**{key: kept[key]})
            self._trials |= {each["number"]: _Trial(**each) for each in kept[key]}

    def faults(self, numbers: NDArray[np.int64]) -> FaultList:
        return _listed(self._scope.design.part, [self._trials[n].bits for n in numbers.tolist()])

    def settings(self) -> object:
        return {
            "bits": self._sequences.bit_count,
            "in_use": len(self._in_use),
            "alone": _BITS_ALONE,
        }

    def measure(
        self, judging: Judging, faults: FaultList, rows: Rows, wanted: NDArray[np.bool_]
    ) -> Generator[Measured, None, None]:
        counts = [self._trials[number].counts for number in rows.number[wanted].tolist()]
        names = UPSETS, *COUNTS.values(), *ALONE.values()
        columns = {name: np.array([each[name] for each in counts], np.int64) for name in names}
        yield Measured(np.flatnonzero(wanted), columns)

    def _judge_alone(self, trials: list[_Trial], judgings: Sequence[Judging]) -> None:
        drawn = np.array([self._sequences.alone(trial.number, self._in_use) for trial in trials])
        bits, places = np.unique(drawn, return_inverse=True)
        worst = _worst(judgings, _listed(self._scope.design.part, bits[:, None].tolist()))
        for trial, reached in zip(trials, worst[places].reshape(drawn.shape), strict=True):
            for verdict, name in ALONE.items():
                trial.counts[name] = int((reached > list(COUNTS).index(verdict)).sum())

    def _search(self, trials: list[_Trial], judgings: Sequence[Judging]) -> None:
        """Each round takes the trials that have not failed some upsets further."""
        read, done = self._scope.bits, 0
        stride = _HITS_AT_A_TIME * self._sequences.bit_count // max(len(read), 1)
        while trials:
            horizon = done + max(stride, done // 2)
            upsets = [self._sequences.of(trial.number, horizon) for trial in trials]
            read, steps = self._steps(upsets, done, read)
            worst = _worst(judgings, _listed(self._scope.design.part, [bits for *_, bits in steps]))
            for (place, count, bits), reached in zip(steps, worst.tolist(), strict=True):
                _note(trials[place], count, bits, reached)

            trials = [each for each in trials if each.counts[COUNTS[Verdict.CRITICAL]] == NEVER]
            for trial in trials:
                trial.counts[UPSETS] = horizon
            trials = [each for each in trials if len(each.bits) < MAX_THAT_MATTER]
            if (done := horizon) >= self._sequences.bit_count:
                break

    def _steps(
        self, upsets: list[Bits], done: int, read: Bits
    ) -> tuple[Bits, list[tuple[int, int, list[int]]]]:
        """Only a bit that some circuit reads can matter; but an upset may have it read more.

        Gives all such bits, and each new step that flips one: its trial, number and flipped bits.
        """
        design, scope = self._scope.design, self._scope
        harnesses = [scope.watch.harness(design, stimulus) for stimulus in scope.workloads]
        hits = [np.flatnonzero(np.isin(each, read)) for each in upsets]
        while True:
            steps = [
                (place, count, bits)
                for place, (sequence, found) in enumerate(zip(upsets, hits, strict=True))
                for count, bits in _flipped(sequence, found)
                if count > done
            ]
            table = _table([bits for *_, bits in steps])
            for harness in harnesses:
                traced = trace(design.configuration, harness.terminals, harness.roots, table)
                read = np.union1d(read, replace(traced, live=np.ones_like(traced.live)).bits)
            known, hits = hits, [np.flatnonzero(np.isin(each, read)) for each in upsets]
            if sum(map(len, hits)) == sum(map(len, known)):
                return read, steps


def _flipped(sequence: Bits, hits: NDArray[np.intp]) -> Iterator[tuple[int, list[int]]]:
    """After each hit: the upsets so far, and the bits that are flipped, the latest first."""
    bits: list[int] = []
    for place, bit in zip(hits.tolist(), sequence[hits].tolist(), strict=True):
        bits = [each for each in bits if each != bit] if bit in bits else [bit, *bits]
        if bits:
            yield place + 1, bits


def _note(trial: _Trial, count: int, bits: list[int], reached: int) -> None:
    if trial.counts[COUNTS[Verdict.CRITICAL]] != NEVER:
        return
    trial.bits, trial.counts[UPSETS] = bits, count
    for name in list(COUNTS.values())[:reached]:
        if trial.counts[name] == NEVER:
            trial.counts[name] = count


def _worst(judgings: Sequence[Judging], faults: FaultList) -> NDArray[np.int64]:
    """For each fault, how many of ``COUNTS`` it reaches under its worst workload."""
    reaches = np.zeros(len(Verdict), np.int64)
    reaches[list(COUNTS)] = 1 + np.arange(len(COUNTS))
    worst = np.zeros(len(faults), np.int64)
    for judging in judgings:
        undecided = worst < len(COUNTS)
        with closing(judging.outcomes(judging.judge(faults), faults, undecided)) as shares:
            for fault, verdict, *_ in shares:
                worst[fault] = np.maximum(worst[fault], reaches[verdict])
    return worst


def _table(faults: list[list[int]]) -> FaultTable:
    table = FaultTable.of_upsets([bit for bits in faults for bit in bits])
    return table._replace(first=starts(map(len, faults)))


def _listed(part: Part, faults: list[list[int]]) -> FaultList:
    table = _table(faults)
    names = iter(part.bit_names(table.target))
    return FaultList([" + ".join(next(names) for _ in bits) for bits in faults], table)


def _announced(judging: Judging, prefix: str) -> Judging:
    return replace(judging, progress=lambda stage, *rest: judging.progress(prefix + stage, *rest))
