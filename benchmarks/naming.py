"""Count the configurations that name a stuck net or a bridged pair, before any refinement.

    python benchmarks/naming.py [DESIGN[:COUNT]]... [--log FILE] [--report]

A cell has the median, the most, and how many were within the published count.
"""

import math
from operator import attrgetter
from statistics import median

import numpy as np
from hidden import argument_parser, print_row, results_of
from scipy.sparse import csgraph, csr_array

from bitmend.diagnose.candidates import neighbours, spell
from bitmend.diagnose.diagnoser import schedule_for
from bitmend.diagnose.inquiry import Inquiry
from bitmend.diagnose.wiring import CLOCK, NONE
from bitmend.progress import silent
from support.diagnosing import edits
from support.hidden_defects import twin_with, wiring_of


def name_nets(name, defect):
    """The published procedure alone, for a stuck data net or a bridge that closes no loop."""
    wiring = wiring_of(name)
    if defect.kind not in ("stuck wire", "bridge") or not set(defect.nets) <= {*wiring.data_nets}:
        return None
    if defect.kind == "bridge" and closes_a_loop(wiring, *defect.nets):
        return None
    inquiry = Inquiry(schedule_for(wiring.design, None, 0), silent)
    chip = twin_with(name, defect)
    if not inquiry.detect(chip, ()):
        return {"named_after": math.inf}
    inquiry.name_nets(chip)
    rivals = attrgetter("bridged_pairs" if defect.kind == "bridge" else "stuck_nets")
    left = inquiry.candidates.among(inquiry.suspects.number[inquiry.suspects.if_erratic == 1])
    left = left.among(np.isin(wiring.net_of[left.wire], defect.nets))
    part = wiring.design.part
    is_left = edits([defect.text], part) <= edits(spell(wiring, left), part)
    return {"named_after": named_after(inquiry.log, rivals) if is_left else math.inf}


def named_after(log, rivals):
    """The tests until one has failed and one net or pair of the true kind fits all answers."""
    has_failed = False
    for count, step in enumerate(log, 1):
        has_failed |= not step.passed
        if has_failed and rivals(step) <= 1:
            return count if rivals(step) else math.inf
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


def main():
    """The bounds are those of information: the log of the cases to tell apart, and a sound chip."""
    results = results_of(name_nets, argument_parser(__doc__).parse_args())
    print_row("Design", "n", "Stuck net", "m + 1", "Bound", "Bridge", "2m + 1", "Bound")
    for name, rows in results.items():
        wiring = wiring_of(name)
        nets = len(wiring.data_nets)
        pairs = len(np.unique(np.sort(wiring.net_of[neighbours(wiring)]), axis=0))
        m, cells = nets.bit_length(), [name, nets]
        for kind, most, cases in ("stuck wire", m + 1, 0), ("bridge", 2 * m + 1, pairs):
            counts = [row["named_after"] for row in rows if row["kind"] == kind] or [math.nan]
            within = sum(count <= most for count in counts)
            figures = f"{median(counts):g}, {max(counts):g}; {within} of {len(counts)}"
            cells += [figures, most, (2 * nets + cases).bit_length()]
        print_row(*cells)


if __name__ == "__main__":
    main()
