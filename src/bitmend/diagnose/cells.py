"""Ask logic diagnosis when no few defects explain the answers: it copes with many bad cells."""

from bitmend.diagnose.inquiry import Inquiry
from bitmend.diagnose.logic import diagnose_logic
from bitmend.diagnose.pins import Pins
from bitmend.diagnose.result import Cost, Defect, Phase, Step
from bitmend.errors import InputError
from bitmend.faults.fault_list import combine, resolve
from bitmend.locate.dictionary import Answer, predict
from bitmend.pnr.place import NoRoomError
from bitmend.pnr.route import UnroutableError
from bitmend.progress import Progress
from bitmend.target.protocols import Target

__all__ = ["faulty_cells"]


def faulty_cells(
    inquiry: Inquiry, target: Target, pins: Pins | None, progress: Progress
) -> tuple[Defect, ...]:
    """The cells that it convicts, but only if together they explain every answer so far."""
    design, seed = inquiry.schedule.wiring.design, inquiry.schedule.seed
    try:
        found = diagnose_logic(design, target, pins=pins, seed=seed, progress=progress)
    except (InputError, NoRoomError, UnroutableError):  # the design leaves no room, or no clock
        return ()
    cost = Cost(found.downloads, found.cycles)
    inquiry.log.append(
        Step(Phase.REFINEMENT, "logic", found.passed, cost, len(found.faults), 0, 0, 0)
    )
    if not found.suspects or not all(each.faults for each in found.suspects):
        return ()
    together = combine(resolve([next(iter(each.faults)) for each in found.suspects], design.part))
    for test, failed in inquiry.record:
        if predict(test, together)[0] == (Answer.PASS if failed else Answer.FAIL):
            return ()
    return tuple(
        Defect((tuple(each.faults),), (each.cell,), (each.cell,), each.confirmed)
        for each in found.suspects
    )
