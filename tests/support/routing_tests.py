"""The experiments on the routing tests, which the benchmarks run in full and the tests in part."""

import random
from typing import NamedTuple

import numpy as np

import bitmend
from bitmend.design.track_tester import CHECKING_CYCLES
from bitmend.faults.fault_list import resolve
from bitmend.faults.table import FaultTable
from bitmend.locate.dictionary import Answer, predict
from bitmend.locate.experiment import Experiment
from bitmend.locate.flags import Flag
from bitmend.pnr.lift import lift
from bitmend.pnr.switches import switches_of
from bitmend.selftest.routing.cells import NONE
from bitmend.selftest.routing.tracks import Way
from bitmend.selftest.run import run_suite
from bitmend.selftest.test import Reading
from bitmend.sim.random_stimulus import random_stimulus
from bitmend.target.tester import write_test
from bitmend.target.twin import ProbedTwin
from support.building import passes_outside_tester
from support.defects import works
from support.repairing import timed

AT_A_TIME = 1 << 15


def detects(test, faults, numbers, cycles=None):
    """Whether the kernel finds each of these single faults critical in a test."""
    stimulus, expected = test.stimulus[:cycles], test.flags.expected[:cycles]
    experiment, found = Experiment(test.name, test.design, stimulus, expected), [[]]
    for begin in range(0, len(numbers), AT_A_TIME):
        share = numbers[begin : begin + AT_A_TIME]
        first = np.arange(len(share) + 1, dtype=np.int32)
        table = FaultTable(first, *(column[share] for column in faults.table[1:]))
        found.append(predict(experiment, table) == Answer.FAIL)
    return np.concatenate(found).astype(bool)


class Injection(NamedTuple):
    """For each fault that was injected."""

    claimed: np.ndarray
    confirmed: np.ndarray
    """Some test that claims it detects it."""
    detected: np.ndarray


def inject_generated(suite, numbers, tests_for_the_rest=None):
    """Each fault meets the tests that claim it until one detects it; the rest meet all tests."""
    faults, tests = suite.faults(), suite.tests()
    claimed, confirmed = np.zeros((2, len(numbers)), bool)
    for test in tests:
        claims = np.unpackbits(suite.claims[test.name])[numbers] == 1
        chosen = np.flatnonzero(claims & ~confirmed)
        claimed |= claims
        confirmed[chosen] = detects(test, faults, numbers[chosen])
    detected = confirmed.copy()
    for test in tests[:tests_for_the_rest]:
        chosen = np.flatnonzero(~detected)
        detected[chosen] = detects(test, faults, numbers[chosen])
    return Injection(claimed, confirmed, detected)


def signatures(suite):
    """By site of a track suite: the flag that fails in each fixed test, or ``NONE``."""
    return np.stack([suite.scans[test.name].flag_at for test in suite.tests()], axis=-1)


def supposed_readings(suite, track, way):
    """What the paths say that a chip would show with this site stuck."""
    readings = []
    for test in suite.tests():
        flags = np.zeros(len(test.flags), np.uint8)
        if (flag := suite.scans[test.name].flag_at[track, way]) != NONE:
            flags[[flag, test.flags.names.index("any path")]] = Flag.FAIL
        readings.append(Reading(test.name, test.flags.names, flags))
    return readings


def candidates(suite):
    """For each site of the suite's faults: how many muxes and tiles have sites that fail alike."""
    flags = signatures(suite)
    _, group = np.unique(flags.reshape(-1, flags.shape[-1]), axis=0, return_inverse=True)
    group, tracks = group.ravel(), np.repeat(np.arange(len(flags)), len(Way))
    counts = []
    for owner in tracks, suite.tracks.tile[tracks]:
        groups, _ = np.unique([group, owner], axis=1)
        counts.append(np.bincount(groups)[group][suite.sites().ravel()])
    return counts


def result_with(suite, defect):
    """The result of the whole suite on a twin that hides the defect."""
    return run_suite(suite, ProbedTwin(suite.chip.part, [defect]))


def mux_faults_in_use(suite, design, seed):
    """Stuck-ats, at inputs and outputs alike, of the switch box muxes that a design uses."""
    rng, fabric, switches = random.Random(seed), design.part.fabric, switches_of(design.part.fabric)
    rows = switches.describe(np.concatenate(list(lift(design).routes.values())))
    boxes, tracks = set(suite.tracks.wire[suite.tracks.in_box].tolist()), set(suite.tracks.wire)
    used = [pair for pair in zip(rows.source, rows.sink, strict=True) if pair[1] in boxes]
    while True:
        source, sink = rng.choice(used)
        wires = (source, sink) if source in tracks and rng.random() < 0.75 else (sink,)
        yield "->".join(fabric.wire_names(w)[0] for w in wires) + rng.choice((" sa0", " sa1"))


def avoided(repairer, design, defect, muxes, level):
    """A repair around all candidates, tried on the faulty twin, or ``None``; and its seconds."""
    repair, seconds = timed(repairer.repair, muxes, level=level)
    if isinstance(repair, bitmend.NoRepairError):
        return None, seconds
    stimulus = random_stimulus(design, 64, seed=1)
    assert works(repair.design, stimulus, bitmend.simulate(design, stimulus), [defect])
    return repair, seconds


def inject_tracks(suite, numbers):
    """By test and fault: whether it lies on a path, and whether the kernel sees the OR of flags."""
    on_paths = np.repeat(signatures(suite)[suite.sites()] != NONE, 2, axis=0)[numbers].T
    found = [detects(test, suite.faults(), numbers, CHECKING_CYCLES) for test in suite.tests()]
    return on_paths, np.array(found)


def outside_trial(test, pcf, scratch, cycles=None):
    """A wire that the twin calls critical, and whether the test passes outside without and with."""
    stimulus, expected = test.stimulus[:cycles], test.flags.expected[:cycles]
    bitstream, *tables = write_test(test.design, stimulus, expected, scratch / test.name)
    faults = resolve([f"X5Y7/local_g1_{n} sa1" for n in range(8)], test.design.part)
    defect = faults.texts[detects(test, faults, np.arange(len(faults)), cycles).argmax()]
    return defect, *(passes_outside_tester(bitstream, pcf, *tables, d) for d in ([], [defect]))
