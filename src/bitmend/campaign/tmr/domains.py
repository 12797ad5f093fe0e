"""Give each node of a triplicated design its domain.

Registers come first. One whose name fits a pattern has that pattern's domain. For the others,
the circuit is cut at the inputs of its voters, and falls into pieces; pieces that hold copies
of one register get different domains. Logic then belongs to the one domain that it feeds, or
else to the one that feeds it. A wire goes with its driver, unless that is shared and the wire
feeds one domain alone. All else is shared.

A set of domains is a mask, with bit ``n`` for domain ``n``.
"""

import re
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bitmend.campaign.tmr.copies import classes_of_copies
from bitmend.campaign.tmr.links import Flags, Links, Numbers
from bitmend.design.circuit import FIRST_TRACED
from bitmend.design.design import Design
from bitmend.design.harness import Harness, Phase
from bitmend.design.nets import Nets
from bitmend.design.trace import NO_FAULTS, trace
from bitmend.errors import InputError
from bitmend.fabric.primitives import Op
from bitmend.faults.table import FaultTable
from bitmend.formats.waveform import Waveform

__all__ = ["Domains", "by_domain", "several"]

COPIES = 3
_LETTERS = "A", "B", "C"
_WILDCARDS = {"*": "(.*)", "?": "(.)"}
_NAMES_IN_A_HINT = 4


def by_domain(masks: Numbers, reach: Callable[[Flags], Flags]) -> Numbers:
    """For each node, the domains from whose nodes it is reached."""
    return np.asarray(sum(reach(masks >> n & 1 > 0) << n for n in range(COPIES)), np.int64)


def several(masks: Numbers) -> Flags:
    return np.asarray(masks & masks - 1 > 0)


class Domains:
    """``patterns`` are three or none. ``faults`` are traced along, for whoever asks about them."""

    def __init__(
        self,
        design: Design,
        stimulus: Waveform,
        patterns: Sequence[str] = (),
        faults: FaultTable = NO_FAULTS,
    ) -> None:
        if len(patterns) not in (0, COPIES):
            raise InputError(f"--domain: give three patterns or none, not {len(patterns)}")
        harness = Harness.for_stimulus(design, stimulus)
        self.names = tuple(patterns) or _LETTERS
        self.traced = traced = trace(design.configuration, harness.terminals, harness.roots, faults)
        self.nets = nets = Nets(design, traced)
        circuit, size = traced.circuit, len(traced.live)
        self.all_links = Links(nets.sources.astype(np.int64), nets.readers, size)
        self.links = self.all_links.where(
            traced.live[nets.readers] & (nets.sources >= FIRST_TRACED)
        )
        """Those of the fault-free design."""
        is_register = traced.live & np.isin(circuit.op, (Op.FLOP, Op.MEMORY))
        self.logic = self.links.where(~is_register[self.links.readers])
        """Those of them that no register interrupts."""
        self._is_gate = is_gate = (circuit.op == Op.GATE) & ~nets.is_wire
        self.in_luts = self.logic.where(is_gate[self.logic.sources] & is_gate[self.logic.readers])
        """Those within a cell's logic: a LUT may be several gates, each with some of its inputs."""

        self._registers = registers = np.flatnonzero(is_register)
        self._register_names = nets.names(registers.astype(np.int32))
        self._named, stems = _match(patterns, self._register_names.tolist())
        self._alike = classes_of_copies(circuit, traced.order, self._kinds(harness, stimulus))
        self._family = _families(self._alike[registers], stems)
        self._copies = np.bincount(self._family)[self._family]
        self.triplicated = int(np.count_nonzero(self._copies >= COPIES)) // COPIES
        """How many registers there are three of."""

        own = np.zeros(size, np.int64)
        own[registers] = self._domains_of_registers()
        places = np.unique((self._family << COPIES | own[registers])[self._copies >= COPIES])
        spread = np.unique(places >> COPIES, return_counts=True)[1]
        self.unparted = int(np.count_nonzero(spread < COPIES))
        """How many of those have copies that seem to lie in one domain."""
        self.is_single = is_register & (own == 0)
        self.fed_by = by_domain(own, self.logic.after)
        self.feeds = by_domain(own, self.leading_to)
        self.feeds_single = self.leading_to(self.is_single)
        self.feeds_output = self.logic.before(np.isin(np.arange(size), traced.roots))
        feeds_one = (self.feeds > 0) & ~(
            several(self.feeds) | self.feeds_single | self.feeds_output
        )
        own = np.select([own > 0, feeds_one, ~several(self.fed_by)], [own, self.feeds, self.fed_by])
        self.of_node: Numbers = np.where(
            traced.live & (own[nets.driver] > 0), own[nets.driver], own
        )
        """The mask of each node's domain; 0 for one that is shared."""

    def leading_to(self, registers: Flags) -> Flags:
        """The nodes that reach a pin of these with no register between."""
        return self.logic.before(self.links.read_by(registers))

    def of_wires(self) -> dict[int, int]:
        """For each wire in use that has a domain, its number, counted from 1."""
        nodes = np.flatnonzero(self.nets.is_wire & (self.of_node > 0))
        numbers = 1 + (self.of_node[nodes] >> 1)
        return dict(zip(self.traced.circuit.signal[nodes].tolist(), numbers.tolist(), strict=True))

    def single_registers(self) -> list[dict[str, Any]]:
        """Those with fewer than three copies. One that is named as a copy was ``merged``."""
        lacking = self._copies < COPIES
        columns = self._register_names, self._copies, self._named > 0
        rows = zip(*(column[lacking].tolist() for column in columns), strict=True)
        return [
            {"name": name, "copies": copies, "merged": merged}
            for name, copies, merged in sorted(rows, key=lambda row: (not row[2], row[0]))
        ]

    def _kinds(self, harness: Harness, stimulus: Waveform) -> Numbers:
        """What tells nodes apart beside their pins: a memory's contents, an input's levels."""
        circuit, configuration = self.traced.circuit, harness.design.configuration
        kinds = circuit.value.astype(np.int64)
        for node in np.flatnonzero(self.traced.live & (circuit.op == Op.MEMORY)).tolist():
            cell = configuration.part.fabric.cell_of(signal := circuit.signal.item(node))
            fields = {name for name, _ in cell.type.lowered.nodes[signal - cell.first_signal].bits}
            contents = (configuration[cell.bits(name)].tobytes() for name in sorted(fields))
            kinds[node] = zlib.crc32(b"".join(contents))
        inputs = circuit.op == Op.INPUT
        kinds[inputs] = _first_of_three(harness, stimulus)[circuit.value[inputs]]
        return kinds

    def _domains_of_registers(self) -> Numbers:
        """Masks. The largest pieces choose first."""
        has_copies = self._copies > 1
        masks = np.where(has_copies, self._named, 0)
        taken = np.zeros((len(masks), COPIES), np.int64)
        np.add.at(taken, (self._family[masks > 0], masks[masks > 0] >> 1), 1)

        # Nothing ties pieces together that only vote with each other, except how they are named.
        by_name = np.lexsort((self._register_names.astype(str), self._family))
        rank = np.empty_like(by_name)
        in_order = self._family[by_name]
        rank[by_name] = (np.arange(len(rank)) - np.searchsorted(in_order, in_order)) % COPIES

        pieces = self._pieces(has_copies)
        members = np.flatnonzero(has_copies)[np.argsort(pieces, kind="stable")]
        groups = np.split(members, np.flatnonzero(np.diff(np.sort(pieces))) + 1)
        for group in sorted(groups, key=len, reverse=True):
            open_ = group[masks[group] == 0]
            named = np.bincount(masks[group][masks[group] > 0] >> 1, minlength=COPIES)
            clashes = taken[self._family[open_]].sum(axis=0)
            domain = np.lexsort((-np.bincount(rank[open_], minlength=COPIES), clashes, -named))[0]
            masks[open_] = 1 << domain
            np.add.at(taken[:, domain], self._family[open_], 1)
        return masks

    def _pieces(self, has_copies: Flags) -> Numbers:
        """For those registers. They reach from the voters before them, and stop at the next."""
        links, alike, op = self.links, self._alike, self.traced.circuit.op
        is_vote = self._votes()
        voting = self.in_luts.after(np.isin(np.arange(links.size), links.readers[is_vote]))
        is_voter = voting & links.read_by(~self._is_gate)
        is_copy = np.isin(np.arange(links.size), self._registers[has_copies])

        seeds = is_copy.copy()
        for kind in is_voter, self.traced.live & (op == Op.INPUT):
            seeds |= kind & (np.bincount(alike[kind], minlength=links.size)[alike] >= COPIES)
        is_single = np.isin(links.readers, self._registers[~has_copies])
        uncut = links.where(~is_vote & ~is_single)
        inside = uncut.after(seeds) & uncut.before(is_copy)
        pieces = uncut.where(inside[uncut.sources] & inside[uncut.readers]).pieces()
        return np.asarray(pieces[self._registers[has_copies]])

    def _votes(self) -> Flags:
        """The links by which a LUT reads two copies of one signal, which makes it a voter."""
        sources, readers, size = self.links
        is_pin = self._is_gate[readers] & ~self._is_gate[sources]
        signal = self.in_luts.pieces()[readers] * size + self._alike[sources]
        read = np.unique(np.column_stack((signal, self.nets.driver[sources]))[is_pin], axis=0)
        signals, copies = np.unique(read[:, 0], return_counts=True)
        return np.asarray(is_pin & np.isin(signal, signals[copies > 1]))


def _match(patterns: Sequence[str], names: list[str]) -> tuple[Numbers, Numbers]:
    """The mask of the pattern that each name fits, and a number for its wildcards' text."""
    masks, stems = np.zeros(len(names), np.int64), np.arange(len(names))
    known: dict[tuple[str, ...], int] = {}
    for domain, pattern in enumerate(patterns):
        regex = re.compile("".join(_WILDCARDS.get(char) or re.escape(char) for char in pattern))
        fitting = [(n, match) for n, name in enumerate(names) if (match := regex.fullmatch(name))]
        for number, match in fitting:
            if masks[number]:
                other = patterns[masks[number] >> 1]
                raise InputError(f"--domain: '{names[number]}' fits '{other}' and '{pattern}'")
            masks[number], stems[number] = 1 << domain, known.setdefault(match.groups(), number)
    if patterns and not masks.any():
        raise InputError(
            "--domain: no register's name fits any of the patterns",
            hint=f"registers have names such as {', '.join(sorted(names)[:_NAMES_IN_A_HINT])}",
        )
    return masks, stems


def _families(classes: Numbers, stems: Numbers) -> Numbers:
    """Registers are copies if they behave alike, or if their names differ only by domain."""
    _, first, inverse = np.unique(classes, return_index=True, return_inverse=True)
    own = np.arange(len(classes))
    return Links(np.append(first[inverse], stems), np.append(own, own), len(own)).pieces()


def _first_of_three(harness: Harness, stimulus: Waveform) -> Numbers:
    """Each input's own number; but three that always change together all get the first one's."""
    levels, groups = harness.encode(stimulus), dict[tuple[int, bytes], list[int]]()
    for number, (phase, column) in enumerate(zip(harness.phases, levels.T, strict=True)):
        if phase == Phase.CLOCK or column.min() != column.max():
            groups.setdefault((phase, column.tobytes()), []).append(number)
    first = np.arange(len(harness.phases))
    for group in groups.values():
        if len(group) % COPIES == 0:
            first[group] = group[0]
    return first
