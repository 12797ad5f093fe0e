"""The defects that a diagnosis supposes: one anywhere in what the design uses."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bitmend.diagnose.wiring import NONE, Flags, Wiring
from bitmend.fabric.arrays import Ints
from bitmend.fabric.rows import rows_of
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS, NO_OTHER, SWITCH_EDITS
from bitmend.faults.table import Edit, FaultTable
from bitmend.locate.dictionary import Numbers
from bitmend.locate.suspects import Floats

__all__ = ["Candidates", "in_memory", "likely_defects", "neighbours", "rare_defects", "spell"]

MAX_RARE_BRIDGES = 150_000

_STUCK_BIT = Edit.BIT_STUCK_0, Edit.BIT_STUCK_1
_WIRE_EDITS = Edit.WIRE_STUCK_0, Edit.WIRE_STUCK_1
_BROKEN_SWITCH = Edit.SWITCH_STUCK_0, Edit.SWITCH_STUCK_1, Edit.SWITCH_OFF
_WORDS = {kind: kind.name.rpartition("_")[2].lower() for kind in Edit}
_WORDS |= {kind: f"sa{word}" for kind, word in _WORDS.items() if word.isdigit()}


class Candidates(NamedTuple):
    """Arrays with an element for each defect. The first three are those of a fault table."""

    kind: Ints
    target: Ints
    other: Ints
    wire: Numbers
    """The wire of the design on which it shows first."""
    partner: Numbers
    """The second wire of a bridge; for any other defect, ``wire`` again."""
    prior: Floats

    @property
    def table(self) -> FaultTable:
        return FaultTable(np.arange(len(self.kind) + 1, dtype=np.int32), *self[:3])

    @property
    def harmed(self) -> Numbers:
        """Two columns with the wires that each makes wrong. A dominant wire is not one."""
        is_dominant = self.kind == Edit.BRIDGE_DOMINANT
        return np.column_stack((self.wire, np.where(is_dominant, self.wire, self.partner)))

    def among(self, chosen: Flags | Numbers) -> Candidates:
        return Candidates(*(column[chosen] for column in self))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, *groups: Candidates) -> Candidates:
        return cls(*map(np.concatenate, zip(*groups, strict=True)))


def likely_defects(wiring: Wiring) -> Candidates:
    """Stuck and open wires, broken switches, stuck bits, and bridges between neighbours.

    The shares only order the suspects and steer the choice of tests. They are not field data.
    """
    wires, switches = wiring.wires, wiring.switches
    everywhere, sinks = np.arange(len(wires)), wiring.index(switches.sink)
    mux_bits, driven = _mux_bits(wiring)
    wrong_way = Edit.BIT_STUCK_1 - wiring.design.configuration[mux_bits].astype(np.int32)
    cell_bits, outputs = _cell_bits(wiring)
    return Candidates.joined(
        *(_group(0.15, kind, wires, everywhere) for kind in _WIRE_EDITS),
        _group(0.15, Edit.WIRE_OPEN, wires, everywhere),
        *(_group(0.03, kind, switches.sink, sinks, switches.source) for kind in _BROKEN_SWITCH),
        _group(0.05, wrong_way, mux_bits, driven),
        *(_group(0.05, kind, cell_bits, outputs) for kind in _STUCK_BIT),
        _bridges(0.3, wiring, neighbours(wiring)),
    )


def rare_defects(wiring: Wiring, seen: Flags) -> Candidates:
    """Switches that are stuck on, and bridges between any two wires of a tile.

    ``seen[test, wire]`` is whether a test that failed may have seen the wire. A defect is left
    out unless each of them saw one of its wires. Of the bridges, ``MAX_RARE_BRIDGES`` are kept.
    """
    missed = np.packbits(~seen.T, axis=1)
    sources, sinks = _switches_into(wiring)
    new = np.isin(_pair(sources, wiring.wires[sinks]), _pair(*wiring.switches[2:]), invert=True)
    new &= ~missed[sinks].any(axis=1)
    stuck_on = _group(0.02, Edit.SWITCH_ON, wiring.wires[sinks[new]], sinks[new], sources[new])

    tiles, _, owners = _segments(wiring)
    pairs = [np.empty((0, 2), np.intp)]
    for tile in np.unique(tiles).tolist():
        here = owners[tiles == tile]
        pair = here[np.column_stack(np.triu_indices(len(here), 1))]
        pairs.append(pair[~(missed[pair[:, 0]] & missed[pair[:, 1]]).any(axis=1)])
    nearby = _of_two_nets(wiring, np.concatenate(pairs))
    nearby = nearby[np.isin(_pair(*nearby.T), _pair(*neighbours(wiring).T), invert=True)]
    return Candidates.joined(stuck_on, _bridges(0.05, wiring, nearby[:MAX_RARE_BRIDGES]))


@lru_cache(maxsize=2)
def neighbours(wiring: Wiring) -> Numbers:
    """Pairs of wires of two nets, of which one could be switched on to the other."""
    sources, sinks = _switches_into(wiring)
    pairs = np.column_stack((wiring.index(sources), sinks))
    return _of_two_nets(wiring, pairs[pairs[:, 0] != NONE])


def in_memory(wiring: Wiring, defects: Candidates) -> Flags:
    """Which of the defects are stuck bits in the words of a memory."""
    bits = [
        memory.instance.placed.bits(field)
        for memory in wiring.memories
        for field in {field for field, _ in memory.node.bits}
    ]
    return np.isin(defects.kind, BIT_EDITS) & np.isin(defects.target, np.concatenate([[], *bits]))


def spell(wiring: Wiring, defects: Candidates) -> list[str]:
    part = wiring.design.part
    is_bit = np.isin(defects.kind, BIT_EDITS)
    bit_names = iter(part.bit_names(defects.target[is_bit]))
    wires = np.union1d(defects.target[~is_bit], defects.other[defects.other != NO_OTHER])
    name = {wire: part.fabric.wire_names(wire)[0] for wire in wires.tolist()}

    def subject(kind: int, target: int, other: int) -> str:
        if kind in BIT_EDITS:
            return next(bit_names)
        if kind in SWITCH_EDITS:
            return f"{name[other]}->{name[target]}"
        return f"bridge {name[target]} {name[other]}" if kind in BRIDGE_EDITS else name[target]

    return [f"{subject(*edit)} {_WORDS[edit[0]]}" for edit in np.column_stack(defects[:3]).tolist()]


def _group(
    share: float, kind: ArrayLike, target: Ints, wire: Numbers, other: ArrayLike = NO_OTHER
) -> Candidates:
    edits = (np.broadcast_to(each, len(wire)).astype(np.int32) for each in (kind, target, other))
    kinds, targets, others = edits
    priors = np.full(len(wire), share / max(len(wire), 1))
    return Candidates(kinds, targets, others, wire, wire, priors)


def _bridges(share: float, wiring: Wiring, pairs: Numbers) -> Candidates:
    """The victim of a dominant bridge is its second wire."""
    wires = wiring.wires
    first, second = pairs.T
    rules = [(kind, first, second) for kind in BRIDGE_EDITS]
    rules.append((Edit.BRIDGE_DOMINANT, second, first))
    return Candidates.joined(
        *(
            _group(share / len(rules), kind, wires[a], b, wires[b])._replace(partner=a)
            for kind, a, b in rules
        )
    )


def _of_two_nets(wiring: Wiring, pairs: Numbers) -> Numbers:
    pairs = np.sort(pairs[wiring.net_of[pairs[:, 0]] != wiring.net_of[pairs[:, 1]]], axis=1)
    return pairs[np.unique(_pair(*pairs.T), return_index=True)[1]]


def _pair(first: NDArray[np.integer], second: NDArray[np.integer]) -> NDArray[np.int64]:
    return first.astype(np.int64) << 32 | second


def _cell_bits(wiring: Wiring) -> tuple[Ints, Numbers]:
    bits, wires = [], []
    for each in wiring.implementation.instances:
        for name in each.type.fields if each.outputs or each.inputs else ():
            bits.append(each.placed.bits(name))
            wires.append(np.full(len(bits[-1]), each.wire(next(iter(each.outputs or each.inputs)))))
    unique, first = np.unique(np.concatenate(bits), return_index=True)
    return unique.astype(np.int32), wiring.index(np.concatenate(wires)[first])


def _mux_bits(wiring: Wiring) -> tuple[Ints, Numbers]:
    """Those of every mux that can drive a wire in use, less the ones that belong to a cell."""
    a = wiring.design.part.fabric.arrays
    tiles, muxes, wires = _muxes(wiring)
    owners, rows = rows_of(a.mux_first_bit, muxes)
    bits = a.tile_origin[tiles[owners]] + (a.mux_bits[rows] >> 1)
    unique, first = np.unique(bits, return_index=True)
    own = np.isin(unique, _cell_bits(wiring)[0], invert=True)
    return unique[own], wires[owners[first[own]]]


def _switches_into(wiring: Wiring) -> tuple[Ints, Numbers]:
    """The source, in the fabric, of every switch that leads to a wire in use; and that wire."""
    a = wiring.design.part.fabric.arrays
    tiles, muxes, wires = _muxes(wiring)
    owners, rows = rows_of(a.mux_first_switch, muxes)
    return a.slot_wire[a.tile_first_slot[tiles[owners]] + a.switch_source[rows]], wires[owners]


def _muxes(wiring: Wiring) -> tuple[Ints, Numbers, Numbers]:
    a = wiring.design.part.fabric.arrays
    tiles, slots, wires = _segments(wiring)
    owners, muxes = rows_of(a.entry_first_mux, a.type_first_entry[a.tile_type[tiles]] + slots)
    return tiles[owners], muxes, wires[owners]


def _segments(wiring: Wiring) -> tuple[Ints, Ints, Numbers]:
    a = wiring.design.part.fabric.arrays
    wires, segments = rows_of(a.wire_first_segment, wiring.wires)
    return a.segment_tile[segments], a.segment_slot[segments], wires
