"""Which flags each of many faults would fail: a fault dictionary with an entry for each flag."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.design.design import Design
from bitmend.design.reach import registers_in_reach
from bitmend.design.trace import NO_FAULTS
from bitmend.errors import InputError
from bitmend.fabric.arrays import Ints, starts
from bitmend.fabric.cells import CellType, Resource
from bitmend.fabric.fabric import Fabric
from bitmend.fabric.primitives import Op
from bitmend.fabric.rows import rows_of
from bitmend.faults.selection import among
from bitmend.faults.table import FaultTable
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.locate.flags import NO_FLAG, Flag, Flags, States
from bitmend.progress import Progress, silent
from bitmend.sim.batch import Scenario
from bitmend.sim.witness import Checks, Witness

__all__ = [
    "FlaggedTest",
    "Signatures",
    "flip_flop_of",
    "signatures",
    "signatures_in_turn",
    "sound_chip",
]

_FAULTS_AT_A_TIME = 1 << 17
_FAULTS_OF_A_NEIGHBOURHOOD = 1 << 15
_MANY_FLIP_FLOPS = 128
"""With more flags in flip-flops, only the circuit behind those near the faults is traced."""


class FlaggedTest(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def design(self) -> Design: ...
    @property
    def stimulus(self) -> Waveform: ...
    @property
    def flags(self) -> Flags: ...
    def __hash__(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Signatures:
    """What faults do to the flags of one test. Each distinct *signature* is kept once.

    Signature ``n`` has the entries ``first[n]:first[n + 1]``, one for each flag that does not
    pass, in the order of the flags. Signature 0 has none.
    """

    of: Ints
    """The signature of each fault."""
    first: Ints
    flag: Ints
    state: States
    flags: int
    """How many flags the test has."""
    idle: NDArray[np.bool_]
    """The faults that change nothing which a flag depends on."""
    unmodelled: NDArray[np.bool_]
    """The faults that reach something which the twin does not model."""

    @classmethod
    def of_entries(
        cls, faults: int, flags: int, fault: ArrayLike, flag: ArrayLike, state: ArrayLike
    ) -> Signatures:
        """From a row for each flag of each fault that does not pass, in any order."""
        fault = np.asarray(fault, np.intp)
        codes = np.asarray(flag, np.int64) << 2 | np.asarray(state, np.int64)
        codes = codes[np.lexsort((codes, fault))]
        counts = np.bincount(fault, minlength=faults)
        begins, of = starts(counts)[:-1], np.zeros(faults, np.int32)
        kept, lengths = [codes[:0]], [0]
        for count in np.unique(counts[counts > 0]).tolist():
            members = np.flatnonzero(counts == count)
            rows = codes[begins[members, None] + np.arange(count)]
            texts = rows.view(np.dtype((np.void, rows.itemsize * count))).ravel()
            _, firsts, group = np.unique(texts, return_index=True, return_inverse=True)
            of[members] = len(lengths) + group
            kept.append(rows[firsts].ravel())
            lengths += [count] * len(firsts)
        codes, no = np.concatenate(kept), np.zeros(faults, np.bool_)
        entries = (codes >> 2).astype(np.int32), (codes & 3).astype(np.uint8)
        return cls(of, starts(lengths), *entries, flags, no, no)

    @classmethod
    def joined(cls, parts: Sequence[Signatures]) -> Signatures:
        """The faults of several lists, one list after another."""
        if len(parts) == 1:
            return parts[0]
        offsets = starts(part.count for part in parts)
        entries = [(p.owner + n, p.flag, p.state) for p, n in zip(parts, offsets, strict=False)]
        columns = map(np.concatenate, zip(*entries, strict=True))
        return cls.of_entries(int(offsets[-1]), parts[0].flags, *columns).picked(
            np.concatenate([part.of + n for part, n in zip(parts, offsets, strict=False)]),
            np.concatenate([part.idle for part in parts]),
            np.concatenate([part.unmodelled for part in parts]),
        )

    def picked(
        self, faults: NDArray[np.integer], idle: NDArray[np.bool_], unmodelled: NDArray[np.bool_]
    ) -> Signatures:
        """For other faults, each of which acts as one of these."""
        entries = self.first, self.flag, self.state
        return Signatures(self.of[faults], *entries, self.flags, idle, unmodelled)

    def among(self, faults: NDArray[np.intp]) -> Signatures:
        """Those of some of the faults, and no others."""
        kept, of = np.unique(np.append(0, self.of[faults]), return_inverse=True)
        first, (_, rows) = (
            starts(self.first[kept + 1] - self.first[kept]),
            rows_of(self.first, kept),
        )
        entries = of[1:].astype(np.int32), first, self.flag[rows], self.state[rows]
        return Signatures(*entries, self.flags, self.idle[faults], self.unmodelled[faults])

    def spread(self, faults: NDArray[np.intp], count: int) -> Signatures:
        """As these ``faults`` of a longer list. The others show nothing."""
        of, idle = np.zeros(count, np.int32), np.ones(count, np.bool_)
        unmodelled = np.zeros(count, np.bool_)
        of[faults], idle[faults], unmodelled[faults] = self.of, self.idle, self.unmodelled
        return replace(self, of=of, idle=idle, unmodelled=unmodelled)

    @property
    def count(self) -> int:
        return len(self.first) - 1

    @property
    def owner(self) -> NDArray[np.intp]:
        """The signature of each entry."""
        return np.repeat(np.arange(self.count), np.diff(self.first))

    @property
    def worst(self) -> States:
        """For each fault, the highest :class:`Flag` that it brings about."""
        worst = np.zeros(self.count, np.uint8)
        np.maximum.at(worst, self.owner, self.state)
        return worst[self.of]

    def states(self, fault: int) -> States:
        """Every flag under one fault."""
        span = self._span(fault)
        states = np.zeros(self.flags, np.uint8)
        states[self.flag[span]] = self.state[span]
        return states

    def flags_at(self, fault: int, state: Flag) -> Ints:
        """Those that fail under one fault, or those that are unknown."""
        span = self._span(fault)
        return self.flag[span].compress(self.state[span] == state)

    def fits(self, seen: States) -> NDArray[np.bool_]:
        """Which faults could have shown these flags. An unknown flag, on either side, fits all."""
        owner, seen_here = self.owner, seen[self.flag]
        denied = (self.state == Flag.FAIL) & (seen_here == Flag.PASS)
        explained = np.bincount(owner[seen_here == Flag.FAIL], minlength=self.count)
        fits = explained == np.count_nonzero(seen == Flag.FAIL)
        fits[owner[denied]] = False
        return np.asarray(fits[self.of])

    def _span(self, fault: int) -> slice:
        signature = self.of.item(fault)
        return slice(self.first.item(signature), self.first.item(signature + 1))


def signatures(
    test: FlaggedTest,
    faults: FaultTable,
    *,
    scenario: Scenario = Scenario.OPEN,
    progress: Progress = silent,
) -> Signatures:
    """After a full download. Undefined nodes are unknown, or at the levels of ``scenario``."""
    return signatures_in_turn([test], faults, scenario=scenario, progress=progress)[0]


def signatures_in_turn(
    tests: Sequence[FlaggedTest],
    faults: FaultTable,
    *,
    scenario: Scenario = Scenario.OPEN,
    progress: Progress = silent,
) -> list[Signatures]:
    """The first test is downloaded in full; each other finds the registers as they were left."""
    if len(tests) == 1 and len(tests[0].flags.cells) > _MANY_FLIP_FLOPS:
        return [_by_neighbourhood(tests[0], faults, scenario, progress)]
    configurations = [test.design.configuration for test in tests] * (len(tests) > 1)
    follow = sorted({signal for each in configurations for signal in registers_in_reach(each)})
    checks, parts = [*map(_checks, tests)], [list[Signatures]() for _ in tests]
    for begin in range(0, max(faults.size, 1), _FAULTS_AT_A_TIME):
        share = among(faults, np.arange(begin, min(begin + _FAULTS_AT_A_TIME, faults.size)))
        before = None
        for test, wanted, found in zip(tests, checks, parts, strict=True):

            def tick(done: int, lanes: int, at: int = begin, size: int = share.size) -> None:
                progress("simulating faults", at + size * done / lanes, faults.size)

            given = test.design, test.stimulus, wanted, share
            witness = Witness(*given, scenario=scenario, follow=follow, before=before)
            found.append(_witnessed(test, witness, tick))
            before = witness.leftovers() if test is not tests[-1] else None
    return [*map(Signatures.joined, parts)]


def flip_flop_of(fabric: Fabric, name: str) -> int | None:
    """The signal of the flip-flop that readback shows for a logic cell."""
    cell = fabric.find_cell(name)
    node = _flip_flop_in(cell.type) if cell else None
    return cell.first_signal + node if cell and node is not None else None


@cache
def _flip_flop_in(cell_type: CellType) -> int | None:
    flops = [n for n, node in enumerate(cell_type.lowered.nodes) if node.op == Op.FLOP]
    is_logic = any(field.resource is Resource.FLIP_FLOP for field in cell_type.fields.values())
    return flops[-1] if flops and is_logic else None


def _by_neighbourhood(
    test: FlaggedTest, faults: FaultTable, scenario: Scenario, progress: Progress
) -> Signatures:
    """It is quickest if faults that are near in the list are near on the chip."""
    (checks, whole), parts = sound_chip(test), []
    for begin in range(0, max(faults.size, 1), _FAULTS_OF_A_NEIGHBOURHOOD):
        progress("simulating faults", begin, faults.size)
        end = min(begin + _FAULTS_OF_A_NEIGHBOURHOOD, faults.size)
        near = whole.flops_near(share := among(faults, np.arange(begin, end)))
        flops, levels = [checks.flops[n] for n in near.tolist()], checks.flop_levels[near]
        given = test.design, test.stimulus, checks._replace(flops=flops, flop_levels=levels), share
        witness = Witness(*given, scenario=scenario, hazards=whole.hazards)
        found = _witnessed(test, witness, lambda done, lanes: None)
        flag_of = np.concatenate((np.arange(checks.first_flop), checks.first_flop + near))
        parts.append(replace(found, flag=flag_of[found.flag].astype(np.int32)))
    return Signatures.joined(parts)


@lru_cache(maxsize=1)
def sound_chip(test: FlaggedTest) -> tuple[Checks, Witness]:
    """What the test expects, and the whole chip with no fault, which must pass it."""
    checks = _checks(test)
    _check_passes(test, whole := Witness(test.design, test.stimulus, checks, NO_FAULTS))
    return checks, whole


def _check_passes(test: FlaggedTest, witness: Witness) -> None:
    if len(witness.fault_free.result):
        how = "fails" if witness.fault_free.wrong[0] else "is undefined"
        flag = test.flags.names[witness.fault_free.result[0]]
        raise InputError(f"{test.name}: the flag '{flag}' {how} on a chip with no fault")


def _witnessed(test: FlaggedTest, witness: Witness, tick: Callable[[int, int], None]) -> Signatures:
    _check_passes(test, witness)
    fault, flag, wrong = witness.run(tick)
    state = np.where(wrong, Flag.FAIL, Flag.UNKNOWN)
    leaders = Signatures.of_entries(len(witness.leader), len(test.flags), fault, flag, state)
    return leaders.picked(witness.leader, witness.idle, witness.unmodelled())


def _checks(test: FlaggedTest) -> Checks:
    flags, outputs = test.flags, test.design.outputs
    levels = np.full((len(test.stimulus), len(outputs)), PinLevel.UNKNOWN, np.uint8)
    flag_of = np.full(levels.shape, NO_FLAG, np.int32)
    for column, port in enumerate(flags.expected.ports):
        if port in outputs:
            levels[:, outputs.index(port)] = flags.expected.levels[:, column]
            flag_of[:, outputs.index(port)] = flags.flag_of[:, column]
        elif (flags.expected.levels[:, column] <= PinLevel.HIGH).any():
            raise InputError(f"{test.name}: a level is expected of '{port}', which is no output")
    flops, fabric = [], test.design.part.fabric
    for cell in flags.cells:
        if (flop := flip_flop_of(fabric, cell)) is None:
            raise InputError(f"{test.name}: '{cell}' is no logic cell with a flip-flop")
        flops.append(flop)
    return Checks(levels, flag_of, flags.first_cell, flops, flags.cell_levels)
