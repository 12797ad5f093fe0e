"""Upsets beyond single bits at power-up: at some cycle, in flip-flops and RAM, or in clusters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.campaign.persistence import Recovery, Unscrubbed
from bitmend.campaign.population import (
    Population,
    Scope,
    Storage,
    Stratum,
    by_resource,
    untried_ram,
)
from bitmend.errors import InputError
from bitmend.fabric.arrays import starts
from bitmend.fabric.cells import Resource
from bitmend.faults.clusters import NO_NEIGHBOUR, clusters_on, parse_shape
from bitmend.faults.fault_list import FaultList
from bitmend.faults.stored import stored_name
from bitmend.faults.table import FaultTable
from bitmend.faults.timing import A_BIT, FOREVER, POWER_UP, Timing

__all__ = ["GRACE", "Upsets"]

GRACE = 32

_REWRITTEN = (
    "each bit is rewritten after {:,} cycles, so the verdicts and failure rates of this run hold "
    "only for a scrubber that fast"
)
_LATE = (
    "a configuration bit that is upset in mid-run meets only the rest of the stimulus, and may be "
    "masked for lack of time; the upper bound of a failure rate has those that fail from power-up"
)
_UNEVEN = (
    "upsets fall evenly on the cycles of the longest workload, so a shorter one meets only some of "
    "them and counts for less: make all equally long, or assess each in a run of its own"
)


@dataclass(frozen=True, kw_only=True)
class Upsets:
    """A fault model, to give to :func:`run_campaign` as its ``faults``."""

    storage: str | Sequence[str] | None = None
    """Of ``configuration``, ``flip-flop`` and ``ram``. By default, all that can be."""
    at: int | range | Literal["random"] | None = None
    """The cycle, or those to draw from. By default it is random, but for configuration bits that
    are neither rewritten nor LUT RAM: those are upset from power-up."""
    cluster: str | None = None
    """The shape of a multi-bit upset, such as ``2x1``."""
    rewrite_after: int | None = None
    """Cycles until a scrubber puts the bit right."""
    grace: int = GRACE
    """Cycles that the outputs then have to recover."""

    def __post_init__(self) -> None:
        if self.rewrite_after is not None and self.rewrite_after < 1:
            raise InputError(f"a bit is rewritten after 1 cycle or more, not {self.rewrite_after}")
        if self.grace < 0:
            raise InputError(f"the grace must not be negative, as {self.grace} is")
        if self.at not in (None, "random") and not isinstance(self.at, int | range):
            raise InputError(f"an upset is at a cycle, a range or 'random', not {self.at!r}")
        if self.cluster is not None:
            parse_shape(self.cluster)
        self.classes()

    def classes(self) -> list[Storage]:
        possible, why = list(Storage), ""
        if self.cluster is not None:
            possible = [Storage.CONFIGURATION, Storage.RAM]
            why = "a cluster needs the places of its bits on the die"
        if self.rewrite_after is not None:
            possible, why = [Storage.CONFIGURATION], "a scrubber rewrites only the configuration"
        if self.storage is None:
            return possible
        names = [self.storage] if isinstance(self.storage, str) else list(self.storage)
        for name in names or [""]:
            if name not in list(Storage):
                raise InputError(f"'{name}' is no class of bit; they are {', '.join(Storage)}")
            if name not in possible:
                raise InputError(f"the class '{name}' cannot be upset here: {why}")
        return [each for each in possible if each in names]

    def settings(self) -> object:
        at = [self.at.start, self.at.stop, self.at.step] if isinstance(self.at, range) else self.at
        return vars(self) | {"storage": self.classes(), "at": at}

    def population(self, scope: Scope) -> Population:
        return _Struck(self, scope)


class _Sites(NamedTuple):
    """What one particle flips: a row of targets, with their ``cell`` as in a ``Timing``."""

    targets: NDArray[np.int64]
    cell: NDArray[np.int64]


class _Struck(Population):
    """A fault's number is that of its site times the number of cycles, plus its cycle's place."""

    def __init__(self, model: Upsets, scope: Scope) -> None:
        self._model, self._part = model, scope.design.part
        self._cycles = _cycles(model, scope)
        self._in_lut_ram = scope.state.lut_ram
        groups = _of_the_bitstream(model, scope) + _beyond_the_bitstream(model, scope)
        groups = [group for group in groups if group[0].storage in model.classes()]
        self._sites = _Sites(*map(np.concatenate, zip(*(each for _, each in groups), strict=True)))
        self._first_site = starts(stratum.size for stratum, _ in groups).astype(np.int64)

        from_power_up = model.at is None and model.rewrite_after is None
        self._is_timed = np.array([not from_power_up or each.is_snapshot for each, _ in groups])
        self.strata = [
            _in_each_cycle(stratum, len(self._cycles)) if is_timed else stratum
            for (stratum, _), is_timed in zip(groups, self._is_timed, strict=True)
        ]
        if not any(stratum.size for stratum in self.strata):
            raise InputError(f"the design uses no bit of the class {' or '.join(model.classes())}")
        lasting = Unscrubbed(
            [n for n, each in enumerate(self.strata) if each.storage is Storage.CONFIGURATION]
        )
        caveats = []
        if model.rewrite_after is not None:
            self.studies = Recovery(model.rewrite_after, model.grace), lasting
            caveats.append(_REWRITTEN.format(model.rewrite_after))
        elif not from_power_up and lasting.strata:
            self.studies = (lasting,)
            caveats.append(_LATE)
        if self._is_timed.any() and self._cycles[-1] >= min(map(len, scope.workloads)):
            caveats.append(_UNEVEN)
        self.caveats = caveats

    def numbers(self, stratum: int, places: NDArray[np.int64]) -> NDArray[np.int64]:
        cycles = len(self._cycles)
        first = int(self._first_site[stratum]) * cycles
        return first + (places if self._is_timed[stratum] else places * cycles)

    def faults(self, numbers: NDArray[np.int64]) -> FaultList:
        sites, moments = np.divmod(numbers, len(self._cycles))
        is_timed = self._is_timed[np.searchsorted(self._first_site, sites, side="right") - 1]
        begin = np.where(is_timed, self._cycles.start + self._cycles.step * moments, POWER_UP)
        rows = self._sites.targets[sites]
        fault, _ = np.nonzero(rows != NO_NEIGHBOUR)
        target, begin = rows[rows != NO_NEIGHBOUR], begin[fault]
        cell = self._sites.cell[sites][fault]
        end = np.full(len(fault), FOREVER)
        if self._model.rewrite_after is not None:
            scrubbed = ~np.isin(target, self._in_lut_ram)
            end[scrubbed] = begin[scrubbed] + self._model.rewrite_after

        def first(chosen: NDArray[np.bool_]) -> NDArray[np.int32]:
            return starts(np.bincount(fault[chosen], minlength=len(numbers)))

        parts, timed = self._spelled(target, cell, begin, end), is_timed[fault]
        bounds = first(fault >= 0).tolist()
        texts = [" + ".join(parts[low:high]) for low, high in pairwise(bounds)]
        table = FaultTable.of_upsets(target[~timed])._replace(first=first(~timed))
        upsets = target[timed], cell[timed], begin[timed], end[timed]
        return FaultList(texts, table, Timing.of(first(timed), *upsets) if timed.any() else None)

    def _spelled(self, *upsets: NDArray[np.int64]) -> list[str]:
        bit_names = iter(self._part.bit_names(upsets[0][upsets[1] == A_BIT]))
        return [
            (next(bit_names) if cell == A_BIT else stored_name(target, cell, self._part))
            + ("" if begin == POWER_UP else f" @{begin}")
            + ("" if end == FOREVER else f"..{end}")
            for target, cell, begin, end in zip(*(each.tolist() for each in upsets), strict=True)
        ]


def _in_each_cycle(stratum: Stratum, cycles: int) -> Stratum:
    is_snapshot = stratum.is_snapshot and cycles == 1
    return stratum._replace(size=stratum.size * cycles, is_snapshot=is_snapshot)


def _cycles(model: Upsets, scope: Scope) -> range:
    """Random ones leave half of the stimulus to see whether a design has recovered."""
    first, stop = scope.watch.first_cycle, max(map(len, scope.workloads))
    anytime, reason = range(first, stop), "the stimulus has no later one"
    if model.rewrite_after is not None:
        stop = min(map(len, scope.workloads)) - model.rewrite_after - model.grace
        anytime = range(first, (first + stop + 1) // 2)
        reason = "the outputs must be seen after the rewrite and the grace"
        if not anytime:
            raise InputError(
                f"the stimulus is too short to rewrite a bit after {model.rewrite_after:,} cycles "
                f"and give the outputs a grace of {model.grace:,}"
            )
    if not isinstance(model.at, int | range):
        return anytime
    cycles = model.at if isinstance(model.at, range) else range(model.at, model.at + 1)
    if not (cycles and 0 <= cycles[0] <= cycles[-1] < stop):
        raise InputError(f"upsets must come in the cycles 0 to {stop - 1:,}: {reason}")
    return cycles


def _of_the_bitstream(model: Upsets, scope: Scope) -> list[tuple[Stratum, _Sites]]:
    """A cluster counts to the resource of its first bit."""
    part, rows = scope.design.part, scope.bits[:, None]
    if model.cluster is not None:
        rows = clusters_on(part, parse_shape(model.cluster), scope.bits)
    in_lut_ram = np.isin(rows, scope.state.lut_ram).sum(axis=1) > 0
    return [
        (stratum, _Sites(rows[np.searchsorted(rows[:, 0], bits)], np.full(len(bits), A_BIT)))
        for stratum, bits in zip(*by_resource(part, rows[:, 0], in_lut_ram), strict=True)
    ]


def _beyond_the_bitstream(model: Upsets, scope: Scope) -> list[tuple[Stratum, _Sites]]:
    """The flip-flops and memories in use that it does not hold. No cluster finds their places."""
    if model.cluster is not None:
        nowhere = np.empty((0, len(parse_shape(model.cluster))), np.int64)
        return [(untried_ram(scope), _Sites(nowhere, nowhere[:, 0]))]
    return [
        (
            Stratum(storage, str(resource), len(keys), len(keys), is_snapshot=True),
            _Sites(keys[:, None] >> 32, keys & 0xFFFF_FFFF),
        )
        for storage, resource, keys in (
            (Storage.FLIP_FLOP, Resource.FLIP_FLOP, scope.state.flip_flops),
            (Storage.RAM, Resource.RAM_CONTENTS, scope.state.bare_ram),
        )
    ]
