"""Find the faults that put one unknown level in the place of another, where that matters.

A proof by structure takes all unknown levels for equal. But a PLL's reference clock is unknown
only because no stimulus gives it, and a fault that leaves its route floating is not unused.
"""

import numpy as np
from numpy.typing import NDArray

from bitmend.design.fold import fan_in, fold
from bitmend.fabric.primitives import Op
from bitmend.sim.plan import Plan

__all__ = ["swapped_unknowns"]

_UNMODELLED_OUTPUT = "replaces a level that the twin cannot compute"


def swapped_unknowns(plan: Plan) -> NDArray[np.object_]:
    """For each such fault, why it is uncertain; for the others, nothing."""
    traced, folded = plan.model.traced, plan.folded
    circuit = traced.circuit
    victim, substitute = traced.patches.victim, traced.patches.substitute
    watches = circuit.op == Op.WATCH
    # With each pad and unmodelled block as a source of its own, their levels stay apart.
    as_sources = np.where(watches, Op.INPUT, circuit.op).astype(circuit.op.dtype)
    same_as, _, doubts = fold(circuit._replace(op=as_sources), traced.order)
    swaps = (same_as[victim] != same_as[substitute]) | (doubts[victim] != doubts[substitute])
    swaps &= folded.doubts[victim] != 0

    reasons = np.full(plan.count, "", object)
    from_block = circuit.op[folded.same_as[victim]] == Op.UNKNOWN
    reasons[plan.any_patch(swaps & from_block)] = _UNMODELLED_OUTPUT
    names = plan.model.configuration.part.fabric.reasons
    for reason in np.unique(circuit.value[watches & traced.live]).tolist():
        nodes = np.flatnonzero(watches & traced.live & (circuit.value == reason))
        spans = zip(circuit.first[nodes], circuit.arity[nodes], strict=True)
        watched = np.concatenate([circuit.inputs[at + 1 : at + size] for at, size in spans])
        upstream = fan_in(circuit, watched, True)
        reasons[plan.any_patch(swaps & upstream[victim])] = names[reason]
    return reasons
