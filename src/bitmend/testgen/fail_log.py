"""Logic that finds rows, columns and words in a map of failures, and sends them down one wire.

Two sound RAMs hold the failing bits of each word, by row and column. *Failed* keeps them;
*pending* loses each bit that a record has told of. The logic goes over the map four times: for
runs longer than half a row, for columns, for other rows, and for what is left. A run starts at a
word with pending bits, and goes on while one of those has failed in the next word too.

The wire is low between records. A record is a 1, its :class:`Kind`, the column and row at which
it starts, its length less one, and the bits that fail in all its words, each least significant
bit first. After the last record the wire stays high.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from operator import or_, xor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.netlist.netlist import ONE, ZERO, Net
from bitmend.testgen.gates import Gates
from bitmend.testgen.generators import counter
from bitmend.testgen.march import Access, Marching
from bitmend.testgen.terms import Term, any_of

__all__ = ["SHORTEST_RUN", "FailLog", "Kind", "Pattern"]

SHORTEST_RUN = 4
"""Fewer words in a line are sent singly: they may well be neighbours by chance."""

_KIND_BITS, _PASSES, _STATES = 2, 4, 10
_CYCLES_PER_WORD_OF_A_RUN = 5


class Kind(IntEnum):
    ROW = 0
    COLUMN = 1
    WORD = 2

    def __str__(self) -> str:
        return self.name.lower()


class Pattern(NamedTuple):
    kind: Kind
    row: int
    column: int
    length: int
    mask: int


@dataclass(frozen=True)
class FailLog:
    row_bits: int
    column_bits: int
    width: int

    @property
    def record_bits(self) -> int:
        return 1 + sum(self._fields)

    @property
    def most_cycles(self) -> int:
        """After the March test, if each failing bit took a record for the longest run."""
        words, longest = 1 << self.row_bits + self.column_bits, 1 << self._length_bits
        each = 2 * self.record_bits + _STATES + _CYCLES_PER_WORD_OF_A_RUN * longest
        return words * (self.width + _PASSES) * each

    def has_ended(self, levels: NDArray[np.uint8]) -> bool:
        return len(levels) >= self.record_bits and bool(levels[-self.record_bits :].all())

    def records(self, levels: NDArray[np.uint8]) -> list[Pattern] | None:
        """From the wire's level in each cycle; ``None`` if that is no whole and sound log."""
        if levels.max(initial=0) > 1 or not self.has_ended(levels):
            return None
        text, records, at = (levels + ord("0")).tobytes().rstrip(b"1"), list[Pattern](), 0
        while at := text.find(b"1", at) + 1:
            if at + self.record_bits > len(text):
                return None
            values = []
            for size in self._fields:
                values.append(int(text[at : at + size][::-1], 2))
                at += size
            kind, column, row, further, mask = values
            room = (1 << self.column_bits) - column, (1 << self.row_bits) - row, 1, 0
            if further >= room[kind] or not mask:
                return None
            records.append(Pattern(Kind(kind), row, column, further + 1, mask))
        return records

    def build(
        self,
        gates: Gates,
        clock: Net,
        march: Marching,
        wrong: list[Net],
        new_ram: Callable[[Access, list[Net]], None],
    ) -> Net:
        """The wire. ``wrong`` are the bits that fail the present check, and low at other times.

        ``new_ram`` is called twice, with the access to a RAM of zeros and the nets of its output.
        """
        netlist, either = gates.netlist, partial(any_of, gates)

        def nets(count: int) -> list[Net]:
            return [netlist.net() for _ in range(count)]

        failed, pending, mask = nets(self.width), nets(self.width), nets(self.width)
        fetch, look, extend, probe, test, judge, send, recall, strike, advance = nets(_STATES)
        begun, ended = nets(2)
        further = nets(self._length_bits)
        scan = counter(gates, clock, self.row_bits + self.column_bits + 2, [advance])
        *origin, odd_pass, late_pass = scan.lines
        down, singly = either((odd_pass, ~late_pass)), either((odd_pass, late_pass))
        wraps = gates.all_of(scan.wraps)

        column = _plus(gates, origin[: self.column_bits], further, either(~down))
        row = _plus(gates, origin[self.column_bits :], further, down)
        at_edge = either((~down, *column), (down, *row))
        hit = either(*zip(mask, failed, pending, strict=True))
        is_run = either(tuple(further[:2]) if len(further) > 1 else ZERO, *further[2:])
        enough = either(
            *((is_run, n) for n in (odd_pass, late_pass, further[self.column_bits - 1]))
        )
        at_start = gates.none_of(further)
        place = counter(gates, clock, (self.record_bits - 1).bit_length(), [send])
        sent = gates.all_of(place.wraps)

        entered: dict[Net, list[Net | Term]] = {
            begun: [march.done],
            fetch: [(march.done, ~begun), (strike, at_start), (advance, ~wraps)],
            look: [fetch],
            extend: [(look, hit, ~singly), (test, hit)],
            probe: [(extend, ~at_edge)],
            test: [probe],
            judge: [(extend, at_edge), (test, ~hit)],
            send: [(look, hit, singly), (judge, enough), (send, ~sent)],
            recall: [sent, (strike, ~at_start)],
            strike: [recall],
            advance: [(look, ~hit), (judge, ~enough)],
            ended: [ended, wraps],
        }
        for state, terms in entered.items():
            netlist.flip_flop(either(*terms), clock, output=state)

        grows, shrinks = either((extend, ~at_edge)), either((test, ~hit), (strike, ~at_start))
        for bit, line in enumerate(further):
            lower = further[:bit]
            toggles = either((grows, *lower), (shrinks, *(~net for net in lower)))
            netlist.flip_flop(netlist.gate(xor, line, toggles), clock, reset=advance, output=line)
        narrows = either(fetch, (look, hit), (test, hit))
        for kept, fails, waits in zip(mask, failed, pending, strict=True):
            left = either((kept, fails, ~singly), (kept, waits, singly))
            netlist.flip_flop(left, clock, enable=narrows, reset=fetch, reset_value=1, output=kept)

        # Pending is not read along a run, so its output still shows the word at the run's start.
        places = zip(march.access.address, column + row, strict=True)
        address = [gates.choose([march.done], pair) for pair in places]
        reads = either(march.access.read, fetch)
        noted = [netlist.gate(or_, *pair) for pair in zip(failed, wrong, strict=True)]
        untold = [either((p, ~m), w) for p, m, w in zip(pending, mask, wrong, strict=True)]
        new_ram(Access(address, either(reads, probe), march.check, noted), failed)
        new_ram(
            Access(address, either(reads, recall), either(march.check, strike), untold), pending
        )

        bit = gates.choose(place.lines, [ONE, down, singly, *origin, *further, *mask])
        return netlist.flip_flop(either((send, bit), ended), clock)

    @property
    def _length_bits(self) -> int:
        return max(self.row_bits, self.column_bits)

    @property
    def _fields(self) -> tuple[int, ...]:
        return _KIND_BITS, self.column_bits, self.row_bits, self._length_bits, self.width


def _plus(gates: Gates, number: list[Net], addend: list[Net], adds: Net) -> list[Net]:
    total, carry = [], ZERO
    for pair in zip(number, addend, strict=False):
        total.append(gates.netlist.gate(lambda a, b, on, c: a ^ b & on ^ c, *pair, adds, carry))
        carry = gates.netlist.gate(lambda a, b, on, c: a + (b & on) + c > 1, *pair, adds, carry)
    return total
