"""Test a chip with a design's own routing, and if it fails, find out where."""

from functools import lru_cache

from bitmend.design.design import Design
from bitmend.design.equivalence import refuse_hidden_links
from bitmend.diagnose.candidates import Candidates
from bitmend.diagnose.cells import faulty_cells
from bitmend.diagnose.inquiry import Inquiry
from bitmend.diagnose.pins import Pins, held_levels
from bitmend.diagnose.result import Defect, Diagnosis, Finding, Phase
from bitmend.diagnose.schedule import Schedule
from bitmend.diagnose.wiring import Wiring
from bitmend.formats.waveform import PinLevel, Waveform
from bitmend.locate.experiment import Experiment
from bitmend.progress import Progress, silent
from bitmend.seeds import check_seed
from bitmend.sim.probe import trace_of
from bitmend.target.protocols import Target

__all__ = ["MAX_DEFECTS", "PASSES", "diagnose_chip", "schedule_for", "workload_tests"]

MAX_DEFECTS = 3
PASSES = 5
"""An open may settle well by chance, so a workload must pass after so many downloads."""

_STRAY = 0.25


def diagnose_chip(
    design: Design,
    target: Target,
    *,
    stimulus: Waveform | None = None,
    detect_only: bool = False,
    pins: Pins | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Diagnosis:
    """Find the defects of a chip in what a design uses, from pass and fail answers alone.

    ``stimulus`` is a workload for the unchanged design, which is the last test of detection.
    ``pins`` holds ports at ``0`` or ``1``, or leaves them alone with ``"z"``. Given the same
    answers, the same tests are run. Those that depend on no answer are kept for the next call.
    """
    progress("planning the tests", 0, None)
    inquiry = Inquiry(schedule_for(design, pins, seed), progress)
    if not inquiry.detect(target, workload_tests(design, stimulus) * PASSES):
        return Diagnosis(Finding.HEALTHY, (), inquiry.untested(), tuple(inquiry.log))
    if detect_only:
        return Diagnosis(Finding.FAULTY, log=tuple(inquiry.log))
    inquiry.name_nets(target)
    defects = _locate(inquiry, target)
    if not defects and len(inquiry.failed) > 1:
        defects = faulty_cells(inquiry, target, pins, progress)
    finding = Finding.LOCATED if defects else Finding.UNEXPLAINED
    return Diagnosis(finding, defects, log=tuple(inquiry.log))


def schedule_for(design: Design, pins: Pins | None, seed: int) -> Schedule:
    check_seed(seed)
    return _schedule(design, tuple(sorted(held_levels(design, pins).items())), seed)


def workload_tests(design: Design, stimulus: Waveform | None) -> list[Experiment]:
    if stimulus is None:
        return []
    return [Experiment("workload", design, stimulus, trace_of(design, stimulus))]


@lru_cache(maxsize=2)  # a design, and its latest repair
def _schedule(design: Design, pins: tuple[tuple[str, PinLevel], ...], seed: int) -> Schedule:
    refuse_hidden_links(design)
    return Schedule(Wiring(design, dict(pins)), seed)


def _locate(inquiry: Inquiry, target: Target) -> tuple[Defect, ...]:
    """Suppose one defect, then several. Nothing, if neither fits."""
    inquiry.narrow(target)  # first, since narrow tests leave few rare defects to be weighed
    inquiry.suppose_rare_defects()
    confirmed = inquiry.settle(target)
    # What no test can show again may be a slip of the tester.
    if len(inquiry.failed) == 1 and not inquiry.ask(target, inquiry.failed[0], Phase.CONFIRMATION):
        return ()
    if inquiry.suspects.size:
        return (inquiry.verdict(confirmed=confirmed),)
    return _several(inquiry, target)


def _several(inquiry: Inquiry, target: Target) -> tuple[Defect, ...]:
    """Find one defect while allowing for others, take it as given, and look for the next.

    They are named only if together they explain every answer, and each is then confirmed.
    """
    candidates, found = inquiry.schedule.candidates, list[Candidates]()

    def settle_beside(others: list[Candidates], stray: float = 0) -> bool:
        inquiry.suppose(candidates, Candidates.joined(*others) if others else None, stray)
        return inquiry.settle(target)

    while not inquiry.suspects.size:
        if len(found) + 1 == MAX_DEFECTS or inquiry.is_exhausted:
            return ()
        settle_beside(found, _STRAY)
        if not inquiry.suspects.size:
            return ()
        found.append(inquiry.leader())
        settle_beside(found)
    found.append(inquiry.leader())

    defects = []
    for number in range(len(found)):
        if not settle_beside(found[:number] + found[number + 1 :]):
            return ()
        found[number] = inquiry.leader()
        defects.append(inquiry.verdict(confirmed=True))
    return tuple(defects)
