"""Signatures for a test that repeats one circuit all over the chip: each is simulated once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bitmend.design.harness import Harness
from bitmend.design.trace import trace
from bitmend.fabric.arrays import Ints, starts
from bitmend.faults.selection import among
from bitmend.faults.table import FaultTable
from bitmend.locate.signatures import FlaggedTest, Signatures, signatures, sound_chip
from bitmend.progress import Progress, silent
from bitmend.sim.batch import Scenario
from bitmend.sim.congruence import Group, groups_by_tile

__all__ = ["CongruentTiles"]


class CongruentTiles:
    """Tiles whose faults have one form (:mod:`bitmend.sim.congruence`) share their signatures.

    Those are kept from call to call, with each flip-flop by its place among those of its group.
    """

    def __init__(self, test: FlaggedTest, scenario: Scenario = Scenario.OPEN) -> None:
        self._test, self._harness = test, Harness.for_stimulus(test.design, test.stimulus)
        self._scenario, self._known = scenario, dict[bytes, Signatures]()
        self.simulated = 0
        """How many faults had no congruent one."""

    def signatures(self, faults: FaultTable, progress: Progress = silent) -> Signatures:
        """The same as :func:`bitmend.locate.signatures.signatures` gives."""
        groups, new = self._groups(faults), dict[bytes, tuple[Group, Ints]]()
        for group, flags in groups:
            if group.form not in self._known:
                new.setdefault(group.form, (group, flags))
        if new:
            self._learn([*new.values()], faults, progress)

        parts = [Signatures.of_entries(0, len(self._test.flags), [], [], [])]
        for group, flags in groups:
            known = self._known[group.form]
            parts.append(replace(known, flag=flags[known.flag]))
        return Signatures.joined(parts).spread(_faults_of(groups), faults.size)

    def _groups(self, faults: FaultTable) -> list[tuple[Group, Ints]]:
        """Each with the flags that it may fail: those on pins, and its own flip-flops."""
        (checks, whole), harness = sound_chip(self._test), self._harness
        configuration, pins = self._test.design.configuration, len(harness.roots)
        near = whole.flops_near(faults)
        roots = [*harness.roots, *(checks.flops[n] for n in near.tolist())]
        traced = trace(configuration, harness.terminals, roots, faults)
        # A pin corresponds only to itself, and a flip-flop to any that should end at its level.
        labels = np.concatenate((-1 - np.arange(pins), checks.flop_levels[near]), dtype=np.int32)

        def flags_of(group: Group) -> Ints:
            flops = checks.first_flop + near[group.roots[group.roots >= pins] - pins]
            return np.concatenate((np.arange(checks.first_flop), flops), dtype=np.int32)

        return [(each, flags_of(each)) for each in groups_by_tile(configuration, traced, labels)]

    def _learn(
        self, groups: list[tuple[Group, Ints]], faults: FaultTable, progress: Progress
    ) -> None:
        chosen = among(faults, _faults_of(groups))
        found = signatures(self._test, chosen, scenario=self._scenario, progress=progress)
        self.simulated += chosen.size
        firsts = starts(len(group.faults) for group, _ in groups)
        for (group, flags), first in zip(groups, firsts, strict=False):
            own = found.among(first + np.arange(len(group.faults)))
            places = np.searchsorted(flags, own.flag).astype(np.int32)
            self._known[group.form] = replace(own, flag=places)


def _faults_of(groups: list[tuple[Group, Ints]]) -> NDArray[np.intp]:
    return np.concatenate([np.empty(0, np.intp), *(group.faults for group, _ in groups)])
