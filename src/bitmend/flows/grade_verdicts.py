"""What a suite did with each fault. Only a flag that surely fails is a detection."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bitmend.fabric.cells import Resource
from bitmend.fabric.fabric import Fabric
from bitmend.faults.edits import BIT_EDITS, BRIDGE_EDITS
from bitmend.faults.fault_list import FaultList
from bitmend.faults.table import FaultTable
from bitmend.locate.flags import Flag
from bitmend.locate.signatures import Signatures
from bitmend.selftest.suite import Suite

__all__ = ["FAILS_EITHER_WAY", "UNDEFINED_FLAG", "Status", "Verdicts", "judge"]

FAILS_EITHER_WAY = "one test fails with undefined nodes all low, and with all high"
UNDEFINED_FLAG = "a flag is undefined"


class Status(IntEnum):
    DETECTED = 0
    UNDEFINED = 1
    """No flag surely fails, but one is undefined."""
    UNDETECTED = 2
    UNMODELLED = 3
    """No flag fails on the twin, which does not know all that the fault does."""
    NOT_INJECTED = 4
    UNTESTABLE = 5
    """It is proved that no configuration can show it."""

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")


class Verdicts(NamedTuple):
    status: NDArray[np.uint8]
    reason: NDArray[np.object_]


def judge(
    suite: Suite,
    faults: FaultList,
    found: Sequence[Signatures],
    either_way: NDArray[np.bool_],
    *,
    on_board: bool,
) -> Verdicts:
    """Whatever a test showed outweighs a proof that none can."""
    fabric, table = suite.chip.part.fabric, faults.table
    worst = np.max([each.worst for each in found], axis=0)
    doubted = np.any([each.unmodelled for each in found], axis=0)
    idle = np.all([each.idle for each in found], axis=0)
    proofs = np.full(len(faults), "", object)
    proofs[_all_edits(table, _of_unread_wires(fabric, table))] = "nothing can read the wire"
    gaps = np.full(len(faults), "", object)
    for texts, claimed in (proofs, suite.untestable(faults)), (gaps, suite.unmodelled(faults)):
        texts[list(claimed)] = list(claimed.values())
    unknown_bits = ~_all_edits(table, ~_of_unknown_bits(fabric, table))

    cases = [
        (worst == Flag.FAIL, Status.DETECTED, ""),
        (either_way, Status.UNDEFINED, FAILS_EITHER_WAY),
        (worst == Flag.UNKNOWN, Status.UNDEFINED, UNDEFINED_FLAG),
        (doubted & on_board, Status.NOT_INJECTED, "the bit is out of reach, or may harm the board"),
        (doubted, Status.UNMODELLED, "it reaches something that the twin does not model"),
        (unknown_bits & (not on_board), Status.UNMODELLED, "the database has no use for the bit"),
        ((gaps != "") & (not on_board), Status.UNMODELLED, ""),
        (proofs != "", Status.UNTESTABLE, ""),
        (idle, Status.UNDETECTED, "it changes nothing that a flag depends on"),
        (np.True_, Status.UNDETECTED, "every flag passes"),
    ]
    conditions, statuses, reasons = zip(*cases, strict=True)
    case = np.select(np.broadcast_arrays(*conditions), list(range(len(cases))))
    status = np.array(statuses, np.uint8)[case]
    reason = np.where(status == Status.UNTESTABLE, proofs, np.array(reasons, object)[case])
    unexplained = (status == Status.UNMODELLED) | (reason == UNDEFINED_FLAG)
    reason = np.where(unexplained & (gaps != ""), gaps, reason)
    return Verdicts(status, reason)


def _all_edits(table: FaultTable, holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.logical_and.reduceat(holds, table.first[:-1])


def _of_unknown_bits(fabric: Fabric, table: FaultTable) -> NDArray[np.bool_]:
    unknown = np.isin(table.kind, BIT_EDITS)
    if len(bits := table.target[unknown]):
        lowest = int(bits.min())
        resources = fabric.resources(lowest, int(bits.max()) + 1)
        unknown[unknown.copy()] = resources[bits - lowest] == Resource.UNASSIGNED
    return unknown


def _of_unread_wires(fabric: Fabric, table: FaultTable) -> NDArray[np.bool_]:
    """The edits of a wire, or of a switch into one, that feeds no switch and no pin of a cell."""
    unread = ~np.isin(table.kind, (*BIT_EDITS, *BRIDGE_EDITS))
    if unread.any():
        a, is_read = fabric.arrays, np.zeros(fabric.wire_count, np.bool_)
        for number, kind in enumerate(fabric.types):
            slots = {switch.source for mux in kind.muxes for switch in mux.switches}
            slots |= {site.pins[pin] for site in kind.sites for pin in site.type.inputs}
            firsts = a.tile_first_slot[:-1][a.tile_type == number]
            is_read[a.slot_wire[np.add.outer(firsts, np.array([*slots], np.intp))]] = True
        unread[unread.copy()] = ~is_read[table.target[unread]]
    return unread
