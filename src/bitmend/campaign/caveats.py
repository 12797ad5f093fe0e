"""What a user must know before trusting the harmless verdicts of a campaign."""

import numpy as np

from bitmend.design.fold import fan_in
from bitmend.design.harness import Phase
from bitmend.fabric.primitives import Op
from bitmend.formats.waveform import Waveform
from bitmend.sim.judge import Judge
from bitmend.sim.simulator import unknown_outputs

__all__ = ["caveats_of", "caveats_of_a_chip"]

_SHARE_BEFORE_A_STALL = 0.1
_NAMES_SHOWN = 4


def caveats_of(judge: Judge, stimulus: Waveform) -> list[str]:
    caveats, first = [], judge.watch.first_cycle
    if stall := _stall(judge.trace, first, stimulus.source):
        caveats.append(stall)
    if following := _outputs_that_follow_a_clock(judge):
        caveats.append(
            f"outputs are sampled while the clock is low, so what {_listed(following)} "
            "should show while it is high is not checked, and bits will look harmless that are "
            "not: give the clock as a column, with two rows to a cycle"
        )
    if len(clocks := judge.harness.design.clocks) > 1:
        caveats.append(
            f"{_listed(list(clocks))} are pulsed together, so a fault that takes one for another "
            "looks harmless: if they differ on the board, give them as columns"
        )
    if unknown := unknown_outputs(judge.trace, first):
        caveats.append(f"{unknown}; those samples are compared with undefined levels low and high")
    if not judge.hazards:
        caveats.append(
            "the fault-free design has a race or glitch on a clock or an asynchronous reset, "
            "so faults that only add another are not found"
        )
    return caveats


def caveats_of_a_chip(is_exhaustive: bool) -> list[str]:
    """Those of a campaign whose faults are planted in a chip."""
    once = (
        "each verdict is what this chip did once, at the pace of boundary scan: an open, a fight "
        "or a slower path that was harmless here may not be so on another chip or at full speed"
    )
    unused = "the bits that are called unused were not injected; that verdict is the model's"
    return [once, unused] if is_exhaustive else [once]


def _stall(trace: Waveform, first_cycle: int, source: str) -> str | None:
    """A reset of the wrong level lets a design run for a few cycles, and then holds it."""
    if not trace.ports:
        return "the design drives no output, so no fault can be seen to break it"
    levels = trace.levels[first_cycle:]
    changes = first_cycle + 1 + np.flatnonzero((levels[1:] != levels[:-1]).any(axis=1))
    if not len(changes):
        return (
            f"no output ever changes under {source}, so bits will look harmless that "
            "are not: is the design held in reset, or the stimulus too short?"
        )
    if changes[-1] < _SHARE_BEFORE_A_STALL * len(trace):
        return (
            f"no output changes after cycle {changes[-1]:,} of {len(trace):,} under {source}, "
            "so bits may look harmless that are not: is the design held in reset?"
        )
    return None


def _outputs_that_follow_a_clock(judge: Judge) -> list[str]:
    """Such as a forwarded clock or a DDR output: a pulsed clock reaches it with no register."""
    harness, (same_as, circuit, _) = judge.harness, judge.plan.folded
    pulsed = np.flatnonzero(harness.phases == Phase.CLOCK)
    clocks = (circuit.op == Op.INPUT) & np.isin(circuit.value, pulsed)
    drives = same_as[judge.plan.model.observed].reshape(-1, 2)
    return [
        output
        for output, nodes in zip(harness.outputs, drives, strict=True)
        if fan_in(circuit, nodes, False)[clocks].any()
    ]


def _listed(ports: list[str]) -> str:
    names = [f"'{port}'" for port in ports[:_NAMES_SHOWN]]
    if len(ports) > _NAMES_SHOWN:
        names.append(f"{len(ports) - _NAMES_SHOWN} more")
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
