"""Prove from the lowered cells that no configuration can show a stuck bit.

A test must pass on every sound chip, so it cannot rest on an undefined level. If each gate that
reads a bit gives, with the bit stuck, what it would otherwise give wherever that is defined, then
so does every circuit around it. That is tried for all inputs, and all values of the other bits.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.fabric import Fabric
from bitmend.fabric.lowering import Node
from bitmend.fabric.primitives import FLOATING_WIRE, Op
from bitmend.fabric.tiles import Site, TileType
from bitmend.faults.table import Edit, FaultTable

__all__ = ["open_wires", "untestable_bits"]

PROOF = "wherever its cell is defined without the fault, it gives the same with it"


def untestable_bits(fabric: Fabric, faults: FaultTable) -> dict[int, str]:
    """By their numbers: the faults of one stuck bit for which the proof holds."""
    a, proved = fabric.arrays, [np.empty(0, np.int64)]
    for number, kind in enumerate(fabric.types):
        if not kind.sites:
            continue
        tiles = np.flatnonzero(a.tile_type == number)
        slots = np.unique([site.pins[pin] for site in kind.sites for pin in site.type.inputs])
        wires = a.slot_wire[a.tile_first_slot[tiles, None] + slots.astype(np.intp)]
        is_open = open_wires(fabric)[wires]
        cases, case_of = np.unique(is_open, axis=0, return_inverse=True)
        for case, chosen in enumerate(cases):
            codes = np.array(_harmless(kind, frozenset(slots[chosen].tolist())), np.int64)
            origins = a.tile_origin[tiles[case_of.ravel() == case]].astype(np.int64)
            proved.append(np.add.outer(2 * origins, codes).ravel())

    kinds, bits = faults.kind[faults.first[:-1]], faults.target[faults.first[:-1]].astype(np.int64)
    lone = (np.diff(faults.first) == 1) & np.isin(kinds, (Edit.BIT_STUCK_0, Edit.BIT_STUCK_1))
    lone &= np.isin(2 * bits + (kinds == Edit.BIT_STUCK_1), np.concatenate(proved))
    # A bit that serves a second tile is left to the tests.
    shared = {n for n in np.flatnonzero(lone).tolist() if _serves_several(fabric, int(bits[n]))}
    return {number: PROOF for number in np.flatnonzero(lone).tolist() if number not in shared}


@lru_cache(maxsize=2)
def open_wires(fabric: Fabric) -> NDArray[np.bool_]:
    """By wire: whether it is undefined in every configuration, since nothing can drive it."""
    a, is_open = fabric.arrays, np.ones(fabric.wire_count, np.bool_)
    for number, kind in enumerate(fabric.types):
        slots = {n for n, slot in enumerate(kind.slots) if slot.idle != FLOATING_WIRE}
        slots |= {mux.sink for mux in kind.muxes}
        slots |= {s.pins[pin] for s in kind.sites for pin in s.type.outputs if pin in s.pins}
        firsts = a.tile_first_slot[:-1][a.tile_type == number]
        is_open[a.slot_wire[np.add.outer(firsts, np.array([*slots], np.intp))]] = False
    return is_open


def _serves_several(fabric: Fabric, bit: int) -> bool:
    return len({use.tile for use in fabric.uses(bit)}) > 1


@cache
def _harmless(kind: TileType, open_slots: frozenset[int]) -> list[int]:
    """Twice the offset of each such bit of a tile, plus the level at which it is stuck."""
    holds: dict[int, bool] = defaultdict(lambda: True)
    for site in kind.sites:
        for code, verdict in _readings(site, open_slots):
            holds[code] &= verdict
    of_muxes = {offset for mux in kind.muxes for offset in mux.bits.offsets}
    return [code for code, verdict in holds.items() if verdict and code >> 1 not in of_muxes]


def _readings(site: Site, open_slots: Collection[int]) -> Iterator[tuple[int, bool]]:
    """For each node that reads a bit, and each stuck level: whether the node takes no harm."""
    nodes = site.type.lowered.nodes

    def is_undefined(source: str | int) -> bool:
        if isinstance(source, str):
            return site.pins[source] in open_slots
        return nodes[source].op == Op.FLOATING

    for node in nodes:
        is_table = node.op == Op.GATE and len(node.values) == 1 << len(node.bits)
        undefined = sum(is_undefined(each.source) << n for n, each in enumerate(node.inputs[:4]))
        for place, (name, index) in enumerate(node.bits):
            bits = site.fields[name]
            for level in 0, 1:
                code = 2 * bits.offsets[index] + (level ^ bits.inverted >> index & 1)
                yield code, is_table and _refines(node, undefined, place, level)


@cache
def _refines(node: Node, undefined: int, place: int, level: int) -> bool:
    """``undefined`` marks the inputs that are; the bit at ``place`` is stuck at ``level``."""
    entries = range(1 << len(node.inputs))
    for choice, table in enumerate(node.values):
        stuck = node.values[choice & ~(1 << place) | level << place]
        for known in {entry & ~undefined for entry in entries}:
            alike = [entry for entry in entries if entry & ~undefined == known]
            good, faulty = ({each >> entry & 1 for entry in alike} for each in (table, stuck))
            if len(good) == 1 and faulty != good:
                return False
    return True
