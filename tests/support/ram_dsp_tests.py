"""What the tests and the benchmark of the suites bram and dsp have in common."""

import numpy as np

from bitmend.fabric.cells import Resource
from bitmend.locate.flags import Flag
from bitmend.locate.signatures import signatures
from bitmend.selftest.fault_lists import stuck_bits
from bitmend.target.tester import write_test
from support.building import passes_outside_tester


def modelled_faults(suite, cells):
    """Those of some cells that the suite does not count apart."""
    faults = suite.faults_of(cells)
    kept = np.delete(faults.table.target, list(suite.unmodelled(faults)))
    return stuck_bits(suite.chip.part, np.unique(kept))


def missed_contents(suite, cells):
    """How many faults the contents have, and how many pass both tests of the widest mode."""
    bits = [
        cell.bits(name)
        for cell in cells
        for name, field in cell.type.fields.items()
        if field.resource is Resource.RAM_CONTENTS
    ]
    faults = stuck_bits(suite.chip.part, np.concatenate(bits))
    second = next(test for test in suite.tests() if test.name.endswith("-complement"))
    first = next(test for test in suite.tests() if test.name + "-complement" == second.name)
    worst = np.max([signatures(test, faults.table).worst for test in (first, second)], axis=0)
    return len(faults), np.count_nonzero(worst != Flag.FAIL)


def outside_trial(test, pcf, scratch):
    """A bit of a RAM's write width, and whether the test passes outside without and with it."""
    part = test.design.part
    (bit,) = part.bit_names(part.fabric.find_cell("X3Y7/ram").bits("write_mode")[:1])
    files = write_test(test.design, test.stimulus, test.flags.expected, scratch / test.name)
    defect = f"{bit} sa1"
    return defect, *(passes_outside_tester(files[0], pcf, *files[1:], d) for d in ([], [defect]))
