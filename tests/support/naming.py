"""How many configurations the published procedure took to name a stuck net or a bridged pair."""

import math
from itertools import dropwhile, takewhile

import numpy as np
from scipy.sparse import csgraph, csr_array

from bitmend.diagnose.result import Phase
from bitmend.diagnose.wiring import CLOCK, NONE
from bitmend.faults.fault_list import resolve
from bitmend.locate.dictionary import Answer, predict
from bitmend.locate.experiment import Experiment


def named_after(wiring, defect, log, tests):
    """The tests until one has failed, and the true net or pair is the only one that fits.

    ``None`` for a defect that the procedure is not for; infinite if it needed refinement.
    ``tests`` are all that the chip was given, after any runs of the design itself.
    """
    is_bridge = defect.kind == "bridge"
    if not (is_bridge or defect.kind == "stuck wire") or not {*defect.nets} <= {*wiring.data_nets}:
        return None
    if is_bridge and closes_a_loop(wiring, *defect.nets):
        return None
    truth = resolve([defect.text], wiring.design.part).table
    steps = takewhile(lambda step: step.phase in (Phase.DETECTION, Phase.LOCATION), log)
    tests = dropwhile(lambda test: test[0] is wiring.design, tests)
    for count, (step, test) in enumerate(zip(steps, tests, strict=False), 1):
        # A step counts the faults whose answers were all certain, so the true one must be such.
        if predict(Experiment(step.test, *test), truth)[0] not in (Answer.PASS, Answer.FAIL):
            break
        if (step.bridged_pairs if is_bridge else step.stuck_nets) == 1:
            return count
    return math.inf


def closes_a_loop(wiring, first, second):
    """Whether either net reaches the other with no flip-flop between."""
    links = [
        (source, wiring.lut_net[lut])
        for lut in np.flatnonzero(~wiring.has_flip_flop)
        for net in wiring.pin_net[lut, :CLOCK]
        if net != NONE
        for source in (net, *wiring.lut_net[wiring.luts_behind[net]])
    ]
    graph = csr_array((np.ones(len(links)), np.transpose(links)), (len(wiring.nets),) * 2)
    steps = csgraph.shortest_path(graph, indices=[first, second])
    return bool(np.isfinite(steps[0, second]) or np.isfinite(steps[1, first]))
